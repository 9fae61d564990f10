import sys
from xml.etree import ElementTree

import pytest
import typer
from typer.testing import CliRunner

from ingest.errors import InputError, StreamGraphError
from stream_graph.cli.plot import plot
from stream_graph.report.plots import plot_reports, read_timings

pytest.importorskip("matplotlib")

HEADER = "batch,updates,read_ms,store_ms,total_ms,sssp_ms,makespan\n"
ROWS = "0,500,10,20,70,40,3\n1,100,1,2,8,4,\n2,100,1,0,12,10,4\n"


@pytest.fixture
def report(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(HEADER + ROWS)
    return path


def texts(svg):
    return [element.text for element in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_the_phases_add_up_to_the_total(report):
    phases = {name: values.tolist() for name, values in read_timings(report).phases.items()}
    assert phases == {"read": [10, 1, 1], "store": [20, 2, 0], "sssp": [40, 4, 10], "other": [0, 1, 1]}


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_command_writes_each_format(report, name, magic):
    app = typer.Typer()
    app.command()(plot)
    assert CliRunner().invoke(app, [str(report), "-o", str(report.with_name(name))]).exit_code == 0
    assert report.with_name(name).read_bytes().startswith(magic)


def test_reports_are_compared_under_their_literal_names(report):
    other = report.with_name("_$\\frac{$ <b>\x1b.csv")
    other.write_text("batch,updates,total_ms,$x^$_ms\n1,50,2000,1500\n")
    plot_reports([report, other], report.with_name("both.svg"))
    shown = texts(report.with_name("both.svg"))
    assert shown.count("_$\\frac{$ <b>\\x1b.csv") == shown.count("run.csv") == 3
    assert {"$x^$", "70 ms", "20 ms, 10,000 updates/s", "2.00 s, 25 updates/s", "none"} <= set(shown)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("rows", "title"), [("0,5,1,1,3,1,\n", "Core graph"), ("1,0,0,0,0,,\n", "All update")])
def test_a_report_of_one_row(report, rows, title):
    report.write_text(HEADER + rows)
    plot_reports([report], report.with_name("a.svg"))
    assert any(text.startswith(title) for text in texts(report.with_name("a.svg")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no column batch"),
        (b"vertex,core\n1,2\n", "line 1: this is not a report"),
        (HEADER.encode(), "no rows"),
        (b"\x89PNG\xff", "not a CSV file"),
        ((HEADER + ROWS + "3,100\n").encode(), "line 5: expected 7 fields"),
        ((HEADER + "0,1,1,fast,1,1,1\n").encode(), "line 2: .* store_ms, found 'fast'"),
        ((HEADER + "0,1,1,1,nan,1,1\n").encode(), "total_ms, found 'nan'"),
    ],
)
def test_a_bad_report_is_named_and_leaves_no_picture(report, content, message):
    report.write_bytes(content)
    with pytest.raises(InputError, match=message):
        plot_reports([report], report.with_name("a.png"))
    assert list(report.parent.iterdir()) == [report]


def test_bad_paths(report, tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        plot_reports([tmp_path / "absent.csv"], tmp_path / "a.png")
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        plot_reports([report], tmp_path / "a.jpg")
    with pytest.raises(InputError, match="cannot be written"):
        plot_reports([report], tmp_path / "absent" / "a.png")
    with pytest.raises(InputError, match="one of the reports"):
        plot_reports([report.rename(tmp_path / "a.svg")], tmp_path / "a.svg")


def test_without_matplotlib_one_line_says_how_to_get_it(report, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(StreamGraphError, match=r'^.*pip install "\.\[plot\]" from the checkout\.$'):
        plot_reports([report], report.with_name("a.png"))
