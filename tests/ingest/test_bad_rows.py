"""Bad rows are set aside, the same ones however the input comes, and rows are chosen by their values."""

import csv
import datetime
import json
import os
import random
import threading

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ingest import InputError, ReadOptions, UpdateReader, read_graph
from ingest.table_reader import TableReader
from tests.ingest.helpers import assert_refused, edges, rows, updates

T = 1_700_000_000
BAD = [
    *(b"oops", b"1", b"x,2,1,%d" % T, b"1,,1,%d" % T, b"1,2,heavy,%d" % T, b"1,2,inf,%d" % T, b"1,2,1,soon"),
    *(b"1,2,1,%d,9" % T, b'1,"2,1,%d' % T, b'1,"2"x,1,%d' % T, b"1,2\0,1,%d" % T, b"1,2,1", b"#N/A,2,1,%d" % T),
    *(b"99999999999999999999,2,1,%d" % T, b"1,2,1,%d" % (T * 2), b"\\N,2,1,%d" % T, b"1,2,1.2.3,%d" % T),
    b"1,2,1,2024-02-30",
]


def spoiled(seed, size=150, share=0.2):
    """A file, its good rows, and the line, text and position of each bad one."""
    chance, lines, good, bad = random.Random(seed), [b"source,target,weight,time"], [], []
    for row in range(size):
        if row > 3 and chance.random() < share:
            lines.append(chance.choice(BAD))
            bad.append((len(lines), lines[-1].decode(), len(good)))
        else:
            good.append((chance.randrange(30), chance.randrange(30), chance.randrange(9) / 2, (T + row) * 1000))
            lines.append(b"%d,%d,%g,%d" % (*good[-1][:3], T + row))
    return b"\n".join(lines) + b"\n", good, bad


def skipping(path, size=7, **options):
    with UpdateReader(path, ReadOptions(on_error="skip", **options)) as reader:
        found = [row for batch in iter(lambda: reader.read(size), None) for row in rows(batch)]
    assert reader.summary.rejected == len(reader.summary.rejects)
    return found, [(reject.line, reject.text, reject.position) for reject in reader.summary.rejects]


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize("seed", range(3))
def test_exactly_the_bad_rows_are_set_aside(write, seed):
    text, good, bad = spoiled(seed)
    assert skipping(write(text), max_time_jump="1d") == (good, bad)
    assert edges(write(text), on_error="skip", max_time_jump=86_400) == good
    assert_refused(updates, write(text), bad[0][0], "", max_time_jump="1d")


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_few_bad_rows_among_many(write, monkeypatch, line_end):
    monkeypatch.setattr("ingest.source.BLOCK_BYTES", 20_000)
    text, good, bad = spoiled(9, 20_000, share=0.01)
    assert skipping(write(text.replace(b"\n", line_end)), 5000, max_time_jump="1d") == (good, bad)


def test_a_pipe_sets_the_same_rows_aside(tmp_path):
    text, good, bad = spoiled(5, 3000)
    os.mkfifo(pipe := tmp_path / "pipe")

    def send():
        with open(pipe, "wb", buffering=0) as file:
            for start in range(0, len(text), 997):
                file.write(text[start : start + 997])

    (writer := threading.Thread(target=send)).start()
    assert skipping(pipe, 500, max_time_jump=datetime.timedelta(days=1)) == (good, bad)
    writer.join()


@pytest.mark.usefixtures("block_size")
def test_text_names_with_bad_quotes_and_bytes(write):
    text = 'from,to\né,è\nà,"b\nc"\nd,"e\nf,g\n'.encode() + b'h,\xff\ni,"j\nk,l\n'
    found, bad = skipping(write(text))
    assert found == [("é", "è"), ("à", "b\nc"), ("f", "g"), ("k", "l")]
    assert bad == [(5, 'd,"e', 2), (7, "h,\\xff", 3), (8, 'i,"j', 3)]


@pytest.mark.usefixtures("block_size")
def test_json_lines(write):
    lines = ['{"source": 1, "tar', *(json.dumps({"source": u, "target": v}) for u, v in [(1, 2), (2, None), (3, 4)])]
    assert skipping(write("\n".join(lines))) == ([(1, 2), (3, 4)], [(1, lines[0], 0), (3, lines[2], 1)])


def test_tables(tmp_path):
    table = pa.table({"source": [1, None, 3], "target": [2, 3, 4], "kind": ["wire", "wire", "cash"]})
    pq.write_table(table, path := tmp_path / "t.parquet")
    assert skipping(path) == ([(1, 2), (3, 4)], [(2, ",3,wire", 1)])
    with TableReader([table, table], ReadOptions(on_error="skip", where={"kind": "wire"}), True) as reader:
        assert (rows(reader.read(9)), reader.summary.rejected) == ([(1, 2), (1, 2)], 2)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("from,to,date", "1,2,19700102", "1,2,19701332"),
        ("from,to,date", "1,2,1970-01-02", "1,2,13/01/1970"),
        ("from,to,date,time", "1,2,1970-01-02,00:00", "1,2,1970-01-02,noon"),
        ("from to time", "1 2 1970-01-02 00:00", "1 2"),
    ],
)
def test_one_bad_time_among_the_first_rows_does_not_decide_their_format(write, header, good, bad):
    path = write("\n".join([header, good, good, bad, good, good]))
    assert skipping(path, needs_times=True) == ([(1, 2, 86_400_000)] * 4, [(4, bad, 2)])


def test_a_column_that_chooses_rows_is_neither_weight_nor_end(write):
    assert edges(write("p,q,layer\n1,2,5\n2,3,6\n"), where="layer=5") == [(1, 2)]
    assert_refused(edges, write("layer,p,q\n5,1,2\n6,2,3\n"), 1, "source=p,target=q", where="layer=5")


def test_a_header_counts_the_bad_rows_too(write):
    assert edges(write("p sp 3 3\na 1 2 5\na 2 9 1\na 2 3 4\n"), on_error="skip") == [(1, 2, 5.0), (2, 3, 4.0)]


def test_inspect_shows_what_is_set_aside(write, capsys):
    from stream_graph.cli.main import run

    path = write("from,to,cost,reverse_cost\n1,2,3,4\n2,,3,4\n")
    assert run(["inspect", str(path), "--updates", "--on-error", "skip"]) == 0
    shown = capsys.readouterr()
    assert "reverse_weight reverse_cost" in shown.out
    assert "line 3 is set aside: the target is missing" in shown.err


def test_the_default_stops_and_names_the_option(write):
    assert_refused(edges, write("1 2\n2 3\nx\n"), 3, "--on-error skip")


@pytest.mark.parametrize("size", [40, 5000])
def test_nearly_all_rows_bad_is_a_wrong_layout(write, size):
    path = write("source,target,weight\n1,2,3\n" + "1,2,red\n" * size)
    for read in (edges, updates):
        with pytest.raises(InputError, match=r"nearly all rows are bad.*line 3: expected a weight"):
            read(path, on_error="skip")


def test_a_doubt_about_the_layout_is_not_skipped(write):
    path = write("src,dst,x\n" + "1,2,I\n" * 1100 + "1,2,D\n")
    assert_refused(updates, path, 1102, "looks like operations", on_error="skip")


def test_the_rejects_file_is_safe_in_a_spreadsheet(write, tmp_path):
    path, listed = write("source,target\n1,2\n=1+1,2\n2,3\n3,4\n5;=2\x1b\n"), tmp_path / "rejects.csv"
    assert read_graph(path, ReadOptions(on_error="skip", rejects=listed)).summary.rejected == 2
    with open(listed, newline="") as file:
        found = [(row["input"], row["line"], row["text"]) for row in csv.DictReader(file)]
    assert found == [(str(path), "3", "'=1+1,2"), (str(path), "6", "5;=2\\x1b")]
    with pytest.raises(InputError, match="the input too"):
        edges(path, on_error="skip", rejects=path)
    assert path.read_text().startswith("source")


def test_rejects_that_nobody_takes_are_bounded(write):
    path = write("source,target\n" + "1,2\n1,\n" * 1500)
    for keeps, kept in ((False, 1000), (True, 1500)):
        summary = read_graph(path, ReadOptions(on_error="skip", _keeps_rejects=keeps)).summary
        assert (summary.rejected, len(summary.rejects)) == (1500, kept)


def test_rejects_are_told_of_as_their_place_is_reached(write):
    with UpdateReader(write("1 2\n2 3\n3 4\nx\n4 5\n6"), ReadOptions(on_error="skip", hold_last_line=True)) as reader:
        counts = [reader.summary.rejected for _ in iter(lambda: reader.read(2), None)]
        assert (counts, reader.summary.rejected) == ([0, 1], 1)
        assert (reader.last_line(), reader.summary.rejected) == (None, 2)


@pytest.mark.usefixtures("block_size")
def test_time_jumps(write):
    path = write("from,to,time\n1,2,2024-01-01\n# typo\n2,3,2042-01-02\n3,4,2024-01-03\n")
    assert_refused(updates, path, 4, "6576d ahead", max_time_jump="7d")
    assert [line for line, *_ in skipping(path, max_time_jump="2d")[1]] == [4]
    assert skipping(write(f"1 2 {T + 9}\n2 3 {T + 5}\n", "rest"), max_time_jump=5, _newest=T * 1000)[1][0][0] == 1
    with UpdateReader(path) as reader:
        reader.read(9)
    assert reader.summary.jumps == [(1, 4, 6576 * 86_400_000)]


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize("where", [["kind=wire", "Kind=cash", "ok=true"], {"kind": ["wire", "cash"], "ok": True}])
def test_where(write, where):
    text = "from,to,kind,ok,weight\nann,bo,note,true,\n1,2,wire,true,5\n2,3,cash,false,6\n3,4,cash,True,7\n"
    assert edges(write(text), where=where) == updates(write(text), where=where) == [(1, 2, 5.0), (3, 4, 7.0)]
    graph = read_graph(write("from,to\n1,2\n"), ReadOptions(where=where))
    assert len(graph.edges) == 1
    assert "no column 'kind'" in graph.summary.notes[0]


@pytest.mark.parametrize(
    "options", [{"on_error": "go"}, {"rejects": "r.csv"}, {"max_time_jump": -1}, {"where": ["a!=b"]}, {"where": "a"}]
)
def test_bad_options(options):
    with pytest.raises(InputError):
        ReadOptions(**options)
