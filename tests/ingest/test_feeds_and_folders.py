"""Change feeds against the tables that they describe, table folders, and cells of unusual types."""

import datetime
import decimal
import json
import os
import random
import threading
import uuid
import zipfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ingest import InputError, ReadOptions, UpdateReader, read_graph
from ingest.settled import Settled
from ingest.table_reader import TableReader
from ingest.update_reader import Earlier
from tests.ingest.helpers import assert_refused, edges, rows, updates


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def _op(before, after, words):
    return words[0 if before is None else 2 if after is None else 1]


def by_default_settings(before, after):
    old = {"id": before["id"], "src": 0, "dst": 0} if after is None else None
    return {"before": old, "after": after, "op": _op(before, after, "cud")}


def maxwell(before, after):
    old = {"old": {name: before[name] for name in before if before[name] != after[name]}} if before and after else {}
    return {"type": _op(before, after, ["insert", "update", "delete"]), "data": after or before} | old


def canal(before, after):
    change = maxwell(before, after)
    listed = {side: [{name: str(cell) for name, cell in change[side].items()}] for side in change.keys() - {"type"}}
    return {"type": change["type"].upper(), "isDdl": False} | listed


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize("envelope", [by_default_settings, maxwell, canal, lambda a, b: {"after": b, "before": a}])
def test_a_feed_replays_its_table(write, envelope):
    chance, table, changes = random.Random(2), {}, []
    for step in range(60):
        key = step if step < 6 else chance.randrange(6)
        before = table.pop(key, None)
        if before is None or chance.random() < 0.6:
            table[key] = {"id": key + 1, "src": key + 1, "dst": chance.randrange(3)}
        changes.append(envelope(before, table.get(key)))
    graph = set()
    for source, target, op in updates(write(lines(*changes))):
        (graph.add if op else graph.remove)((source, target))
    assert graph == {(row["src"], row["dst"]) for row in table.values()}


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"op": "t", "before": None, "after": None}, "skipped.operations"),
        ({"op": "d", "before": {"id": 9, "src": 0, "dst": 0}, "after": None}, "REPLICA IDENTITY"),
        ({"op": "d", "before": {"id": 9, "src": None, "dst": None}, "after": None}, "REPLICA IDENTITY"),
    ],
)
def test_debezium_is_told_what_to_set(write, change, words):
    first = {"op": "c", "before": None, "after": {"id": 1, "src": 1, "dst": 2}}
    assert_refused(updates, write(lines(first, change)), 2, words, on_error="skip")


@pytest.mark.parametrize("cost", ["AeI=", {"scale": 2, "value": "B9A5"}])
def test_decimals_in_base64(write, cost):
    path = write(lines({"op": "c", "before": None, "after": {"src": 1, "dst": 2, "cost": cost}}))
    assert_refused(updates, path, 1, "decimal.handling.mode")
    assert updates(path, unweighted=True) == [(1, 2)]


@pytest.mark.usefixtures("block_size")
def test_a_row_that_changes_its_kind_leaves_the_chosen_ones(write):
    road, rail = ({"src": 1, "dst": 2, "mode": mode} for mode in ("road", "rail"))
    path = write(lines({"op": "c", "before": None, "after": road}, {"op": "u", "before": road, "after": rail}))
    assert updates(path, where={"mode": "road"}) == [(1, 2, 1), (1, 2, 0)]


def test_versions_are_sorted_over_parts_and_checked_in_a_pipe(write, tmp_path):
    header = "source,target,_change_type,_commit_version\n"
    write(f"{header}1,2,delete,1\n", "part-0.csv"), write(f"{header}1,2,insert,0\n", "part-1.csv")
    assert updates(tmp_path) == [(1, 2, 1), (1, 2, 0)]
    os.mkfifo(pipe := tmp_path / "pipe")
    (writer := threading.Thread(target=pipe.write_text, args=[f"{header}1,2,delete,1\n1,2,insert,0\n"])).start()
    assert_refused(updates, pipe, None, "version 0 comes after version 1")
    writer.join()


def test_a_settled_layout_keeps_its_directions(write):
    with UpdateReader(write('from,to,oneway,cost\n1,2,B,"1,000.5"\n')) as reader:
        stored = json.loads(json.dumps(reader._settled.to_json()))
    with UpdateReader(write('3,4,T,"2,000"\n'), _earlier=Earlier(Settled.from_json(stored))) as reader:
        assert rows(reader.read(5)) == [(4, 3, 2000.0)]


def test_later_tables_keep_the_roles_of_the_first():
    tables = [pa.table({"supplier": [1], "buyer": [2]}), pa.table({"buyer": [4], "supplier": [3]})]
    with TableReader(tables, ReadOptions(), joins_tables=True) as reader:
        assert rows(reader.read(5)) == [(1, 2), (3, 4)]


def test_an_undirected_graph_takes_a_two_way_row_once(write):
    path = write("Source,Target,Type\na,b,Undirected\n")
    assert (edges(path), edges(path, _undirected=True)) == ([("a", "b"), ("b", "a")], [("a", "b")])


def test_a_negative_cost_is_no_edge_even_without_weights(write):
    path = write("source,target,cost,reverse_cost\n1,2,-1,5\n")
    assert (edges(path, unweighted=True), edges(path, refuse_negative=True)) == ([(2, 1)], [(2, 1, 5.0)])


def test_a_likely_weight_is_offered(write):
    summary = read_graph(write("from,to,amount\n1,2,9.5\n")).summary
    assert summary.notes[0].endswith("pass --columns weight=amount")


@pytest.mark.parametrize("log", ["_delta_log/0.json", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("path", ["t", "t/data", "t/data/day=a", "t/data/*/*.parquet", "t/data/day=a/0.parquet"])
def test_no_path_into_a_managed_table_is_read(tmp_path, log, path):
    for file in (tmp_path / "t" / log, tmp_path / "t/data/day=a/0.parquet"):
        file.parent.mkdir(parents=True)
        pq.write_table(pa.table({"source": [1], "target": [2]}), file)
    with pytest.raises(InputError, match=r"rows that were deleted; export"):
        read_graph(tmp_path / path)


def test_only_the_given_folders_count(tmp_path):
    out = tmp_path / "weight=0.5" / "out"
    for name, text in {"a/0.csv": "from,to\n1,2\n", "_temporary/0/1.csv": "from,to\n8,9\n"}.items():
        (out / name).parent.mkdir(parents=True)
        (out / name).write_text(text)
    assert edges(out) == edges(out / "**" / "*.csv") == [(1, 2)]
    assert edges(out.parent) == [(1, 2, 0.5)]
    assert edges(out / "_temporary" / "*" / "*.csv") == [(8, 9)]


def test_joined_arrow_streams(write):
    def stream(**columns):
        sink, table = pa.BufferOutputStream(), pa.table(columns)
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        return sink.getvalue().to_pybytes()

    first = stream(source=[1], target=[2])
    assert edges(write(first + stream(source=[3], target=[4]))) == [(1, 2), (3, 4)]
    assert_refused(edges, write(first + stream(target=[3], source=[4])), None, "second Arrow stream")


def test_parquet_types(tmp_path):
    def read(**columns):
        pq.write_table(pa.table(columns), tmp_path / "t.parquet")
        return edges(tmp_path / "t.parquet")

    ids = [uuid.UUID(int=7), uuid.UUID(int=2**127)]
    for kind in (pa.uuid(), pa.binary(16)):
        source, target = (pa.array([each.bytes], pa.binary(16)).cast(kind) for each in ids)
        assert read(source=source, target=target) == [tuple(map(str, ids))]
    zero, large = (pa.array([decimal.Decimal(number)], pa.decimal128(38, 10)) for number in (0, 2**60 + 1))
    assert read(source=zero, target=large) == [(0, 2**60 + 1)]
    never = datetime.datetime(9999, 12, 31, tzinfo=datetime.UTC)
    for time in (never, never.date(), never.isoformat(), 253_402_214_400_000):
        assert read(source=[1], target=[2], time=[time]) == [(1, 2, 253_402_214_400_000)]
    assert read(source=[1], target=[2], properties=[{"weight": 2.5}]) == [(1, 2, 2.5)]


def test_sheets(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def saved(*rows, shown="General") -> Path:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
            book.active.cell(book.active.max_row, 3).number_format = shown
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    spans = saved(["from", "to", "duration"], [1, 2, 330 / 86_400], [2, 3, 1.5], shown="h:mm:ss")
    assert edges(spans) == [(1, 2, 330.0), (2, 3, 129_600.0)]
    assert_refused(updates, saved(["from", "to", "cost"], [1, 2, 3], [2, 3, "=C2*2"]), 3, "without its result")
    assert edges(saved(["from", "to", "remark"], [1, 2, "=A2"])) == [(1, 2)]


def test_a_zip_member_in_the_current_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("./edges.csv", "1,2\n")
    assert edges(tmp_path / "t.zip") == [(1, 2)]


def test_two_networks_in_one_pajek_file(write):
    pytest.importorskip("igraph")
    network = '*Network a\n*Vertices 2\n1 "x"\n2 "y"\n*Arcs\n1 2\n'
    assert_refused(edges, write(network * 2), None, "2 networks")
