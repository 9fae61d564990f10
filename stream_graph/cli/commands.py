"""The commands of `streamgraph`, and what both executables share of typer."""

import re
from typing import Annotated, Any

import typer

from ingest.errors import StreamGraphError
from stream_graph import __version__
from stream_graph.cli import generate
from stream_graph.cli.apply import ApplyCommand, apply
from stream_graph.cli.compile import compile_all
from stream_graph.cli.declared import StrictCommand
from stream_graph.cli.exits import BAD_INPUT, DONE
from stream_graph.cli.inspecting import inspect
from stream_graph.cli.plot import plot
from stream_graph.report.printing import show

_UsageError: Any = typer.BadParameter.__base__  # click's, which typer either imports or carries a copy of
_HELP = {"help_option_names": ["-h", "--help"]}


def _show_version(context: typer.Context, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        show(f"{context.info_name} {__version__}")
        raise typer.Exit


Version = Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")]

app = typer.Typer(no_args_is_help=True, context_settings=_HELP)
app.command(cls=ApplyCommand)(apply)
app.command(cls=StrictCommand)(inspect)
app.add_typer(generate.app, name="generate")
app.command()(plot)
app.command("compile")(compile_all)


@app.callback()
def _options(version: Version = False) -> None:
    """Keep shortest paths, core numbers and routing plans current while a large graph changes."""


def dispatch(arguments: list[str]) -> int:
    if arguments and re.match("--?(core.graph|update.file|threads|size|insert|delete|p+csr)", arguments[0]):
        raise StreamGraphError(f"the command is missing: write streamgraph apply {arguments[0]} ...")
    if arguments[:1] == ["apply"]:  # its start-up time counts, so it skips the options and commands around it
        alone = typer.Typer(add_completion=False)
        alone.command(cls=ApplyCommand, context_settings=_HELP)(apply)
        return invoke(alone, "streamgraph apply", arguments[1:])
    return invoke(app, "streamgraph", arguments)


def invoke(app: typer.Typer, executable: str, arguments: list[str]) -> int:
    """Run a typer app, with this project's form of errors and its exit statuses."""
    try:
        return typer.main.get_command(app).main(arguments, executable, standalone_mode=False) or DONE
    except _UsageError as error:
        if type(error).__name__ == "NoArgsIsHelpError":  # the help has been shown
            return BAD_INPUT
        message = re.sub(r"(?<![.?)])$", ".", error.format_message())
        raise StreamGraphError(f"{message} See {error.ctx.command_path if error.ctx else executable} --help.") from None
    except SystemExit as ending:
        if isinstance(ending.__context__, BrokenPipeError):  # typer and rich would end with status 1
            raise ending.__context__ from None
        raise
