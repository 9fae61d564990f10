"""Offer declared options as those of a typer command, and read back what was typed."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand

from ingest.errors import StreamGraphError, quoted
from stream_graph.pipeline.options.declaration import Option
from stream_graph.pipeline.options.settings import OPTIONS

_FLAG = re.compile("--?[A-Za-z]")

Quiet = Annotated[bool, typer.Option("--quiet", help=OPTIONS["quiet"].help)]


class Typed(NamedTuple):
    values: dict[str, Any]  # checked, by field of `Settings`; only those on the command line
    notes: list[str]


class StrictCommand(TyperCommand):
    """A command that words its own refusals, and keeps its arguments in order, which typer does not."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if ctx.resilient_parsing:  # a shell asks for completions
            return super().parse_args(ctx, args)
        if set(ctx.help_option_names) & set(args):
            return super().parse_args(ctx, ["--help"])
        if fault := next(self.faults(args), None):
            raise StreamGraphError(f"{fault}. See {ctx.command_path} --help.")
        ctx.meta["words"] = list(args)
        return self.read(ctx, args)

    def read(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from typer import rich_utils

        vars(rich_utils)["STYLE_OPTIONS_TABLE_PADDING"] = (0, 1, 0, 0)  # or 80 columns cut the longest flags short
        super().format_help(ctx, formatter)

    @property
    def takes_value(self) -> dict[str, bool]:
        options: list[Any] = [each for each in self.params if each.param_type_name == "option"]
        return {flag: not option.is_flag for option in options for flag in option.opts}

    def faults(self, words: list[str]) -> Iterator[str]:
        """typer would read -thread as the flags -t, -h and so on, and take a flag as the value of the one before it."""
        takes_value = self.takes_value
        for word, following in zip(words, [*words[1:], None], strict=False):
            flag, equals, _ = word.partition("=")
            if flag not in takes_value:
                if _FLAG.match(flag):
                    yield f"there is no option {flag}{_hint(flag, takes_value)}"
            elif equals and not takes_value[flag]:
                yield f"{flag} takes no value"
            elif takes_value[flag] and not equals and (following is None or _FLAG.match(following)):
                yield f"{flag} needs a value"


def _hint(flag: str, known: Iterable[str]) -> str:
    """The nearest flag, unless that would mean the opposite.

    >>> _hint("-thread", ["-threads"]), _hint("--weight", ["--unweighted"]), _hint("--unweight", ["--unweighted"])
    ('; the nearest is -threads', '', '; the nearest is --unweighted')
    """
    from difflib import get_close_matches

    def is_opposite(other: str) -> bool:
        negation = re.match("--(un|no-)(.*)", other)
        return negation is not None and flag.lstrip("-")[:2] == negation[2][:2]

    nearest = get_close_matches(flag, known, 1)
    return f"; the nearest is {nearest[0]}" if nearest and not is_opposite(nearest[0]) else ""


def spellings(flag: str) -> list[str]:
    """A flag with one dash also has a long form."""
    return [flag] if flag.startswith("--") else [f"-{flag.replace('_', '-')}", flag]


def with_options(options: Iterable[Option], spell: Callable[[str], list[str]] = spellings) -> Callable[[Any], Any]:
    """Give a `StrictCommand`'s function these options, in place of its `**keywords`. It reads them with `typed`."""

    def decorate(function: Any) -> Any:
        own = [each for each in inspect.signature(function).parameters.values() if each.kind is not each.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for option in options
            for name, annotation in _annotations(option, spell)
        ]
        function.__signature__ = inspect.Signature([*own, *added])
        return function

    return decorate


def _annotations(option: Option, spell: Callable[[str], list[str]]) -> Iterator[tuple[str, Any]]:
    shown: dict[str, Any] = {"rich_help_panel": option.group, "show_default": False}
    for place, switch in enumerate(option.switches):
        declaration = typer.Option(*spell(switch.flag), help=switch.help, metavar=" ", **shown)
        yield f"{option.name}_{place}", Annotated[bool, declaration]
    if (value := option.value) is not None:
        text = option.help
        if value.choices:
            text = f"{text.removesuffix('.')}: {', '.join(value.choices)}."
            shown["autocompletion"] = lambda: value.choices
        if option.default is not None:
            text += f" Default: {value.spell(option.default)}."
        declaration = typer.Option(*spell(option.flag), help=text, metavar=value.metavar, **shown)
        yield option.name, Annotated[list[str], declaration]  # a list, to notice a value that another overrules


def typed(context: typer.Context, options: Iterable[Option]) -> Typed:
    values, notes = {}, []
    for option in options:
        if option.value is not None and (texts := context.params.get(option.name)):
            texts = [",".join(texts)] if option.value.adds_up else texts
            values[option.name] = option.value.parse(texts[-1], option.flag)
            if len(set(texts)) > 1:
                notes.append(f"{option.flag} is given more than once; only the last, {quoted(texts[-1])}, counts")
        switches = {flag: switch.sets for switch in option.switches for flag in spellings(switch.flag)}
        if chosen := [switches[word] for word in context.meta["words"] if word in switches]:
            if option.exclusive and len(set(chosen)) > 1:
                raise StreamGraphError(f"{option.flag.replace(' or ', ' and ')} contradict each other: give one.")
            values[option.name] = chosen[-1]
    return Typed(values, notes)
