"""The list of commands, and the way to those other than `apply`."""

import re
from typing import Annotated, Any

import typer

from ingest.errors import StreamGraphError
from stream_graph import __version__
from stream_graph.cli import generate
from stream_graph.cli.apply import SUMMARY, apply
from stream_graph.cli.exits import BAD_INPUT, DONE
from stream_graph.cli.plot import plot

_UsageError: Any = typer.BadParameter.__base__  # click's, which typer either imports or carries a copy of

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.command("apply", help=SUMMARY, add_help_option=False, context_settings={"ignore_unknown_options": True})
def _apply(arguments: Annotated[list[str] | None, typer.Argument()] = None) -> int:
    return apply(arguments or [])


app.add_typer(generate.app, name="generate")
app.command()(plot)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"streamgraph {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Keep shortest paths, core numbers and routing plans current while a large graph changes."""


def dispatch(arguments: list[str]) -> int:
    if arguments and re.match("--?(core.graph|update.file|threads|size|insert|delete|p+csr)", arguments[0]):
        raise StreamGraphError(f"the command is missing: write streamgraph apply {arguments[0]} ...")
    try:
        return typer.main.get_command(app).main(arguments, "streamgraph", standalone_mode=False) or DONE
    except _UsageError as error:
        if type(error).__name__ == "NoArgsIsHelpError":
            print(error.format_message())
            return BAD_INPUT
        message = re.sub(r"(?<![.?)])$", ".", error.format_message())
        command = error.ctx.command_path if error.ctx else "streamgraph"
        raise StreamGraphError(f"{message} See {command} --help.") from None
