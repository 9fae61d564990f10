"""What the declaration of an option says. `settings.py` has the options themselves."""

from collections.abc import Callable, Sequence
from dataclasses import field
from functools import partial
from typing import Any, NamedTuple

from stream_graph.pipeline.options.values import Value

Need = Callable[[Any, str], str | None]  # given the settings and an option's name: why it has no effect, or None


class Switch(NamedTuple):
    """A flag without a value, and what it sets its option to."""

    flag: str
    sets: Any
    help: str


class Option(NamedTuple):
    """A field of `Settings` as the command line offers it. It takes a `value`, or is set by one of its `switches`."""

    help: str = ""
    value: Value | None = None
    needs: Sequence[Need] = ()
    switches: Sequence[Switch] = ()  # of several, the last one typed wins
    exclusive: bool = False  # refuse switches that disagree instead
    one_dash: bool = False  # spelled -like_this, as well as --like-this
    binding: bool = True  # whether a resumed run must have the same value
    default: Any = None
    name: str = ""
    group: str = ""

    @property
    def flag(self) -> str:
        own = f"-{self.name}" if self.one_dash else f"--{self.name.replace('_', '-')}"
        return " or ".join(switch.flag for switch in self.switches) or own

    def placed(self, name: str, group: str) -> "Option":
        """With its field's name. An option that has neither a value nor switches is its own switch."""
        option = self._replace(name=name, group=group)
        if option.value or option.switches:
            return option
        return option._replace(switches=[Switch(option.flag, True, option.help)])

    def spelled(self, value: Any) -> str:
        """The option as it is typed to give `value`."""
        if self.value is not None and value is not None:
            return f"{self.flag} {self.value.spell(value)}"
        return next((switch.flag for switch in self.switches if switch.sets == value), f"no {self.flag}")


def _declare(binding: bool, default: Any, *arguments: Any, **details: Any) -> Any:
    """A dataclass field. The arguments after its default are those of `Option`."""
    option = Option(*arguments, **details)._replace(default=default, binding=binding)
    return field(default=default, metadata={Option: option})


binding = partial(_declare, True)  # decides results or batches, so a resumed run must match it
free = partial(_declare, False)  # may change between a run and the one that resumes it
