"""`streamgraph plot`: its options. matplotlib loads only when the command runs."""

from typing import Annotated

import typer

from stream_graph.cli.declared import Quiet


def plot(
    reports: Annotated[list[str], typer.Argument(metavar="REPORT...", help="Files written by apply --report.")],
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The picture: .png, .svg or .pdf.")],
    quiet: Quiet = False,  # every command takes it, and this one has only errors to print
) -> None:
    """Plot the timings of one report, or compare several."""
    from stream_graph.report.plots import plot_reports

    plot_reports(reports, output)
