"""The `streamgraph` executable. Nothing heavy is imported until a command runs, so `--help` is quick."""

from typing import Annotated, Any

import typer

from stream_graph import __version__
from stream_graph.cli import generate
from stream_graph.cli.apply import apply
from stream_graph.cli.apply_command import ApplyCommand
from stream_graph.cli.exits import BAD_INPUT, complain, guarded, run_process
from stream_graph.cli.plot import plot

_UsageError: Any = typer.BadParameter.__base__  # click's, which typer either imports or carries a copy of

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command(cls=ApplyCommand, no_args_is_help=True)(apply)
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


def run(arguments: list[str]) -> int:
    """Carry out a command line, and return its exit status."""

    def command() -> int:
        try:
            return typer.main.get_command(app).main(arguments, "streamgraph", standalone_mode=False) or 0
        except _UsageError as error:
            if type(error).__name__ == "NoArgsIsHelpError":
                print(error.format_message())
            else:
                path = error.ctx.command_path if error.ctx else "streamgraph"
                complain(f"{error.format_message().rstrip('.')}. See {path} --help.")
            return BAD_INPUT

    return guarded(command)


def main() -> None:
    run_process(run)
