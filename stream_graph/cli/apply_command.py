"""Where `apply` departs from typer: the last mode flag wins, and the help comes in sections."""

import difflib
from typing import Any

from typer.core import TyperCommand

from stream_graph.pipeline.settings import MODE_FLAGS

_MODES = {dash + flag: mode for mode, flag in MODE_FLAGS.items() for dash in ("", "-")}


class ApplyCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options: list[Any] = self.get_params(ctx)
        takes_value = {name: not option.is_flag for option in options for name in option.opts + option.secondary_opts}
        words = iter(args)
        for word in words:
            name, equals, _ = word.partition("=")
            if name in _MODES:
                ctx.meta["mode"] = _MODES[name]
            elif takes_value.get(name) and not equals:
                next(words, None)
            elif name.startswith("-") and name.strip("-") and name not in takes_value:
                # The parser would take -thread for the letters -t -h -r ..., and complain of the first.
                likely = difflib.get_close_matches(name, takes_value, 1)
                ctx.fail(f"there is no option {name}" + (f"; the nearest is {likely[0]}" if likely else ""))
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        options: list[Any] = self.get_params(ctx)
        for option in options:
            names = ", ".join(option.opts + option.secondary_opts) + ("" if option.is_flag else f" {option.metavar}")
            default = "" if option.is_flag or option.default is None else f" Default: {option.default}."
            title = getattr(option, "rich_help_panel", None) or "Help"
            sections.setdefault(title, []).append((names, option.help + default))
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=25)
