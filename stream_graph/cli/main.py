"""The `streamgraph` executable. Nothing heavy is imported until a command runs, so `--help` is quick."""

from stream_graph.cli.exits import guarded, run_process


def run(arguments: list[str]) -> int:
    """Carry out a command line, and return its exit status."""
    from stream_graph.cli.commands import dispatch

    return guarded(lambda: dispatch(arguments))


def main() -> None:
    run_process(run)
