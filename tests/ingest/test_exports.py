"""Tables in the shapes that real exports have: each is read right, or refused with an option that reads it right."""

import random
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from ingest import InputError, Op, ReadOptions, UpdateReader, read_graph
from ingest.durations import milliseconds_in
from tests.ingest.helpers import assert_refused, edges, listed, updates

CASES = {
    name: case
    for file in ("exports.toml", "more_exports.toml", "other_spellings.toml")
    for name, case in tomllib.loads((Path(__file__).parent / file).read_text()).items()
}
DAY = 86_400_000
WITHOUT_AN_OPTION = (
    "hashtags-under-a-header",
    "labelled-square-matrix",
    "neighbours-under-comment-lines",
    "database-null-as-a-name",
)
T = 1_700_000_000


def final_graph(write, case, pasted=""):
    words = shlex.split(f"{case.get('options', '').replace('--directed', '')} {pasted}")
    given, suffix = dict(zip(words[::2], words[1::2], strict=True)), case.get("suffix", "csv")
    window = milliseconds_in(given.get("--window", ""))
    common = {"needs_times": bool(window), "_window": window, "time_format": given.get("--time-format")}
    batches, graph, core = [], {}, {"core_columns": given.get("--columns")}
    if "core" in case:
        file = read_graph(write(case["core"], f"core.{suffix}"), ReadOptions(columns=given.get("--columns"), **common))
        batches.append(file.edges)
        core["_core_roles"] = file.summary._roles
    if "updates" in case:
        options = ReadOptions(columns=given.get("--update-columns"), **core, **common)
        with UpdateReader(write(case["updates"], f"updates.{suffix}"), options) as reader:
            batches.append(reader.read(100))
    for batch in batches:
        for row, edge in enumerate(zip(listed(batch.sources), listed(batch.targets), strict=True)):
            if batch.ops is not None and batch.ops[row] == Op.DELETE:
                del graph[edge]
            elif not window or batch.times[row] > batch.times[-1] - window:
                has_weight = batch.weights is not None and batch.weights[row] > 0
                graph[edge] = batch.weights[row] if has_weight else graph.get(edge, 1)
    return {(str(u), str(v), float(weight)) for (u, v), weight in graph.items()}


@pytest.mark.parametrize("name", CASES)
def test_an_export_is_read_right_or_refused_with_the_option_that_does(write, name):
    case = CASES[name]
    expected = {
        (u, v, float(weight)) for u, v, weight, *_ in (f"{edge} 1".split() for edge in case["edges"].split("; "))
    }
    try:
        assert final_graph(write, case) == expected
    except InputError as error:
        assert case.get("or_refuse"), error
        if option := re.search(r"--(update-columns|columns|time-format) ('.*?'|\S+)", error.remedy):
            assert final_graph(write, case, option[0].rstrip(",;")) == expected, error
        else:
            assert name in WITHOUT_AN_OPTION, error


@pytest.mark.parametrize(
    ("name", "insert", "delete"),
    [
        ("what", "created", "removed"),
        ("_change_type", "update_postimage", "update_preimage"),
        ("x", "UPSERT", "Delete"),
        ("__op", "r", "d"),
        ("cmd", "a", "r"),
        ("flag", "I", "D"),
        ("mz_diff", "+1", "-1"),
        ("whatever", "1", "-1"),
        ("is_deleted", "0", "1"),
        ("_sdc_removed", "N", "Y"),
        ("exists", "True", "False"),
        ("event_type", "edge_added", "edge_removed"),
    ],
)
def test_operations_under_any_name(write, name, insert, delete):
    assert updates(write(f"{name},src,dst\n{insert},1,2\n{delete},3,4\n")) == [(1, 2, 1), (3, 4, 0)]
    assert updates(write(f"p,q,{name}\n1,2,{insert}\n3,4,{delete}\n")) == [(1, 2, 1), (3, 4, 0)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("~id,~from,~to,weight:Double\ne1,1,2,5\n", [(1, 2, 5.0)]),
        ("tx,nameDest,nameOrig\n9,b,a\n", [("a", "b")]),
        ("n,x2,x1\n7,2,1\n", [(1, 2)]),
        ("gene_a gene_b\nTP53 MDM2\n", [("TP53", "MDM2")]),
        ("source,user1,user2\nweb,1,2\n", [(1, 2)]),
        ("src_port,dst_port,src_ip,dst_ip\n80,81,a,b\n", [("a", "b")]),
        ("start_station_name,end_station_name,start_station_id,end_station_id\nx,y,1,2\n", [(1, 2)]),
        ("PULocationID,DOLocationID,trip_duration\n1,2,30\n", [(1, 2, 30.0)]),
        ("u,v,key,from,to\n1,2,0,2,1\n", [(1, 2)]),
        ("i,j,v\n1,2,3\n", [(1, 2, 3.0)]),
        ("_c0,_c1\na,b\n", [("a", "b")]),
        ("column0,column1,column2\na,b,1\n", [("a", "b", 1.0)]),
        ("#,source,target\n7,1,2\n", [(1, 2)]),
        ("#target\tsource\n2\t1\n", [(1, 2)]),
        ("# src dst time\n1 2 1\n", [(1, 2, 1000)]),
        ("# FromNodeId ToNodeId Sign\n1 2 -1\n", [(1, 2, -1.0)]),
        ("from,to,w\n1,2,3\nfrom,to,w\n4,5,6\n", [(1, 2, 3.0), (4, 5, 6.0)]),
        ("user,item,rating\n1,7,5\n2,8,4\n3,9,3\n", [(1, 7, 5.0), (2, 8, 4.0), (3, 9, 3.0)]),
        ("from,to,time\n1,2,soon\n", [(1, 2)]),
        ("a b {'weight': np.float64(2.5)}\n", [("a", "b", 2.5)]),
    ],
)
def test_headers(write, text, expected):
    assert edges(write(text), needs_times=False) == expected


@pytest.mark.parametrize(
    ("read", "text", "expected"),
    [
        (edges, "id,p,q\n1,70,81\n2,81,92\n", [(70, 81), (81, 92)]),
        (edges, "when,p,q\n2024-01-01,1,2\n", [(1, 2)]),
        (edges, "from,to,time (min)\n1,2,30.5\n", [(1, 2, 30.5)]),
        (edges, "from_stop_id,to_stop_id,from_trip_id,to_trip_id\n1,2,3,4\n", [(1, 2)]),
        (edges, f"{T} 4 5\n{T} 5 6\n", [(4, 5, T * 1000), (5, 6, T * 1000)]),
        (updates, "src,dst,is_active\n1,2,true\n1,2,false\n", [(1, 2, 1), (1, 2, 0)]),
        (updates, "src,dst,sign\n1,2,1\n1,2,-1\n", [(1, 2, 1), (1, 2, 0)]),
        (updates, "src,dst,z\n1,2,1\n1,2,0\n", [(1, 2, 1), (1, 2, 0)]),
        (updates, "src,dst,status\n1,2,active\n1,2,deleted\n", [(1, 2, 1), (1, 2, 0)]),
        (updates, "1 2 1\n1 2 -1\n", [(1, 2, 1), (1, 2, 0)]),
        (updates, "+1 1 2\n-1 1 2\n", [(1, 2, 1), (1, 2, 0)]),
    ],
)
def test_a_refusal_gives_the_option_to_paste(write, read, text, expected):
    with pytest.raises(InputError) as caught:
        read(write(text), needs_times=False)
    option = shlex.split(re.search(r"-columns ('.*?'|\S+)", caught.value.remedy)[1])[0].rstrip(",")
    assert read(write(text), needs_times=False, columns=option) == expected


@pytest.mark.usefixtures("block_size")
@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("a b\n#c d\n", 2, "--comment ''"),
        ("#a #b\nc d\n", 1, "--comment ''"),
        ("a,b,1\n" * 1100 + "%c,d,2\n", 1101, "--comment ''"),
        ("#N/A,2\n1,2\n", 1, "#N/A"),
        ("1,2\n#DIV/0!,2\n", 2, "#DIV/0!"),
        ("id,from,to\n1,1,2\n2,2,3\nTotal,3,5\n", 4, "totals"),
        ("u,v\na,b\n", 1, "--header or --no-header"),
        ("1 2 1082040961 1082040962\n", 1, "weights or times"),
        ("0 1 2\n1 2\n2 3 4 5\n3\n", 1, "adjacency list"),
        ("# a\nb\n# b\nc\n", 2, "LGL"),
        ("# 5\n6 1.5\n# 8\n9 3\n", 2, "LGL"),
        (",i1,i2,i3\nu1,0,1,0\nu2,1,0,1\n", 1, "matrix"),
        ("x,y\nx,0,1\ny,1,0\n", 1, "matrix"),
        ("stop_id,stop_name,stop_lat,stop_lon\n1,North,50.1,4.2\n2,South,50.2,4.3\n", 1, "which columns are the ends"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_what_only_looks_like_edges_is_refused(write, text, line, words):
    assert_refused(edges, write(text), line, words)


@pytest.mark.parametrize(
    ("cell", "pattern", "expected"),
    [
        ("1970/1/13", None, 12 * DAY),
        ("13.01.1970 00:01", None, 12 * DAY + 60_000),
        ("1/13/1970 12:00:01 AM", None, 12 * DAY + 1000),
        ("13/01/1970 01:00:00.5 +01:00", None, 12 * DAY + 500),
        ("13-Jan-1970", None, 12 * DAY),
        ("19700113", None, 12 * DAY),
        ("02/01/1970", "%d/%m/%Y", DAY),
        ("02/01/1970", "%m/%d/%Y", 31 * DAY),
        ("1971", "%Y", 365 * DAY),
        ("1970-01-02", "%d/%m/%Y", DAY),  # the pattern is meant for the run's other file
    ],
)
def test_dates(write, cell, pattern, expected):
    assert edges(write(f"from,to,date\n1,2,{cell}\n"), time_format=pattern, needs_times=True) == [(1, 2, expected)]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("from,to,time\n1,2,01/02/2024\n", 2),
        ("from,to,time\n1,2,2024-02-30\n", 2),
        ("from,to,time\n1,2,13/02/2024\n1,2,30/02/2024\n", 3),
        ("1 2 1082040961\n" * 1100 + "1 2 5\n", 1101),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_bad_time_stops_only_a_read_that_needs_times(write, text, line):
    assert_refused(edges, write(text), line, "--time-format", needs_times=True)
    assert set(edges(write(text))) == set(updates(write(text), needs_times=False)[-1:]) == {(1, 2)}


def _table(header, row_of):
    chance = random.Random(4)
    return header + "\n" + "".join(",".join(map(str, row_of(chance.randrange, row))) + "\n" for row in range(1200))


@pytest.mark.parametrize(
    ("header", "row_of", "option"),
    [
        ("e,k,f", lambda any_, _: (any_(900), any_(9), any_(900)), "source=e,target=f"),
        ("p,q,start,end", lambda any_, n: (any_(300), any_(300), n // 9, n // 9 + any_(4)), "source=p,target=q"),
        ("since,until,p,q", lambda any_, n: (n // 9, n // 9 + any_(40), any_(300), any_(300)), "source=p,target=q"),
        (
            "from_bank,acct,to_bank,acct.1",
            lambda any_, _: (any_(20), f"K{any_(10**6)}", any_(20), f"K{any_(10**6)}"),
            "source=acct,target=acct.1",
        ),
        ("i,j,calls", lambda any_, n: (n // 200, any_(900), any_(900)), None),
        ("user,track,plays", lambda any_, _: (any_(900), any_(9), any_(90)), None),
        ("i,j,sent,got", lambda any_, n: (n // 9, n // 9 + n % 9 + 1, any_(200), any_(200)), None),
        ("origin,dest,late_out,late_in", lambda any_, _: (any_(3), 5 + any_(9), any_(99), any_(99)), None),
        ("source,target,tag", lambda any_, n: (f"u{n % 90}", f"g{any_(5)}", f"u{n % 90}"), None),
        ("from_stop,to_stop,ons,offs", lambda any_, _: (any_(9), any_(9), any_(99), any_(99)), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ends_are_doubted_only_beside_likelier_ones(write, header, row_of, option):
    text = _table(header, row_of)
    if option:
        assert_refused(edges, write(text), 1, f"pass --columns {option} or")
    else:
        assert ",".join(map(str, edges(write(text))[0][:2])) == ",".join(text.split()[1].split(",")[:2])


def test_columns_by_name(write):
    path = write('a,b,"cost, all",weight\n1,2,3,4\n')
    assert edges(path, columns="source=b,target=a,weight=cost, all") == [(2, 1, 3.0)]
    assert edges(path, columns={"skip": "weight", "source": "1", "target": "2"}) == [(1, 2)]
    assert updates(path, core_columns={"weight": "cost, all", "time": "absent"}) == [(1, 2, 3.0)]
    assert_refused(edges, path, 1, "no column 'length'", columns="weight=length")


@pytest.mark.usefixtures("block_size")
def test_keys_count_within_a_pair(write):
    assert listed(read_graph(write("u,v,key\n1,2,0\n1,2,1\n2,3,0\n")).edges.keys) == ["0", "1", "0"]
    assert read_graph(write("u,v,key\n1,2,17\n1,2,18\n2,3,19\n")).edges.keys is None
    with UpdateReader(write("from,to,way\n1,2,a\n1,2,\n"), ReadOptions(columns="key=way")) as reader:
        assert listed(reader.read(5).keys) == ["a", None]


@pytest.mark.parametrize(
    ("name", "first", "late"), [("x", "I", "D"), ("z", "1", "0"), ("deleted_at", "", "2024-01-01")]
)
def test_operations_that_show_only_after_the_first_rows_are_not_passed_over(write, name, first, late):
    path = write(f"src,dst,{name}\n" + f"1,2,{first}\n" * 1100 + f"1,2,{late}\n")
    assert_refused(updates, path, 1102, "looks like operations")
    assert len(updates(path, columns=f"skip={name}")) == 1101
