"""The worked analytic of docs/contributing.md needs nothing but its file and its line."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from tests.cli.running import DATA, by_vertex, rows, write


def test_the_worked_analytic_runs_from_one_file_and_one_line():
    manual = (Path(__file__).parents[2] / "docs" / "contributing.md").read_text()
    file, line = re.findall(r"^```py\n(.*?)^```$", manual, re.MULTILINE | re.DOTALL)
    write("fan_out.py", file)
    program = f"""if True:
        import stream_graph.analytics
        from stream_graph.analytics.registry import ANALYTICS, Entry
        stream_graph.analytics.__path__.append(".")
        ANALYTICS.update({{{line.strip()}}})
        from stream_graph.cli.main import main
        main()
    """
    files = [f"-core_graph={DATA / 'core.txt'}", f"-update_file={DATA / 'updates.txt'}"]
    options = "--analytics fan_out --batch-size 100 --verify --out out --save-graph graph.csv"
    options += " --report report.csv --checkpoint state"
    subprocess.run([sys.executable, "-c", program, "apply", *files, *options.split()], check=True)
    degrees = {vertex: degree for vertex, degree in by_vertex("out/fan_out.csv", "edges").items() if degree}
    assert degrees == Counter(row["source"] for row in rows("graph.csv"))
    assert rows("report.csv")[-1]["fan_out_method"] == "repair"
