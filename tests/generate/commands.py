import shlex

from typer.testing import CliRunner

from stream_graph.cli.generate import app


def generate(arguments):
    result = CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result
