import bz2
import gzip
import lzma

import pyarrow as pa
import pytest

from ingest import ReadOptions, read_graph, read_pairs
from tests.ingest.helpers import assert_refused, edges, rows

pytestmark = pytest.mark.usefixtures("block_size")

WEIGHTED = [(1, 2, 0.5), (2, 30, 1e-8), (30, 1, 4.0)]
PLAIN = "1 2 0.5\n2 30 1e-8\n30 1 4\n"
CSV = PLAIN.replace(" ", ",")
SPELLINGS = {
    "spaces": PLAIN,
    "tabs": PLAIN.replace(" ", "\t"),
    "runs of tabs": PLAIN.replace(" ", "\t\t"),
    "commas": CSV,
    "padded commas": PLAIN.replace(" ", " , "),
    "bars": PLAIN.replace(" ", "|"),
    "semicolons": "1;2;0,5\n2;30;1,0E-08\n30;1;4\n",
    "decimal commas between blanks": "1 2 0,5\n2 30 1e-8\n30 1 4,0\n",
    "quoted decimal commas": '1,2,"0,5"\n2,30,1e-8\n30,1,4\n',
    "ragged": "  1 \t2   .5 \n\n\t2 30 1e-8\n   \n30\t1 +4.\t\n",
    "leading and trailing separators": ",1,2,0.5,\n,2,30,1e-8,\n,,,,\n,30,1,4,\n",
    "crlf": PLAIN.replace("\n", "\r\n"),
    "bare cr": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.strip(),
    "comments": '# a "b\n1 2 0.5\n% c\n  # d\n2 30 1e-8 # remark\n30 1 4\n#',
    "header": "Source,TARGET,Weight\n" + CSV,
    "header in another order": "w,note,to,from\n.5,a b,2,1\n1e-8,,30,2\n4,#,1,30\n",
    "header with blanks": "src dst cost\n" + PLAIN.replace(" ", "\t"),
    "tabs with empty cells": "From Node\tTo Node\tlabel\tweight\n1\t2\t\t.5\n2\t30\ta b\t1e-8\n30\t1\t\t4\n",
    "unknown header": "von;nach;gewicht\n" + PLAIN.replace(" ", ";"),
    "title": "Road network, exported 2024\n\nsource,target,weight\n" + CSV,
    "title alone": "My graph of roads\n" + PLAIN,
    "excel hint": "sep=;\nsource;target;weight\n" + PLAIN.replace(" ", ";"),
    "row index": ",source,target,weight\n0,1,2,.5\n1,2,30,1e-8\n2,30,1,4\n",
    "quoted": '"source","target","weight"\n"1","2","0.5"\n"2","30","1e-8"\n"30","1","4"\n',
    "quoted line breaks": 'source,target,note,weight\n1,2,"a\n\n""b"",\n#",.5\n2,30,5" disk,1e-8\n30,1,,4\n',
    "row index under unknown names": "Unnamed: 0,a,b,c\n0,1,2,.5\n1,2,30,1e-8\n2,30,1,4\n",
    "row names from R": '"from" "to" "weight"\n"1" 1 2 0.5\n"2" 2 30 1e-08\n"3" 30 1 4\n',
    "joined files with marks": "".join("\ufeff" + line for line in PLAIN.splitlines(keepends=True)),
    "a comment in another code page": ("# 小さな表\n" + PLAIN).encode("cp932"),
    "spreadsheet exponents": "1.00E+00,2.00E+00,5.00E-01\n2.00E+00,3.00E+01,1E-08\n3.00E+01,1,4\n",
    "counts": "3 3\n" + PLAIN,
    "lone count": "3\n" + PLAIN,
    "float ids": "1.0 2.00 0.5\n2.0 30.0 1e-8\n30 1.0 4\n",
    "numpy savetxt": "1.000e+00 2.000e+00 5.0e-01\n2.000e+00 3.000e+01 1e-8\n3e+01 1.000e+00 4.0e+00\n",
    **{codec: ("\ufeff" + PLAIN).encode(codec) for codec in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")},
    "utf-16 with no mark": PLAIN.encode("utf-16-le"),
    "gzip": gzip.compress(PLAIN.encode()),
    "gzip in two members": gzip.compress(PLAIN[:5].encode()) + gzip.compress(PLAIN[5:].encode()) + b"\0" * 9,
    "gzip twice": gzip.compress(gzip.compress(PLAIN.encode())),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode("utf-16")),
    "zstd": pa.compress(PLAIN.encode(), "zstd", asbytes=True),
}
LONG = "".join(f"{i} {i + 1}\n" for i in range(1100))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_graph(write, spelling):
    assert edges(write(SPELLINGS[spelling])) == WEIGHTED


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("", {}, []),
        ("# nothing\n\n", {}, []),
        ("source,target\n", {}, []),
        ("0 9223372036854775807\n-9223372036854775808 -1\n", {}, [(0, 2**63 - 1), (-(2**63), -1)]),
        ("1 2\n2 9223372036854775808\n", {}, [("1", "2"), ("2", "9223372036854775808")]),
        ("7 8\n007 7\n", {}, [("7", "8"), ("007", "7")]),
        ("NA null\nnan None\n", {}, [("NA", "null"), ("nan", "None")]),
        ("0x1F 31\n", {}, [("0x1F", "31")]),
        ("http://a/b#c http://a/d,e\nx #y\n", {}, [("http://a/b#c", "http://a/d,e"), ("x", "#y")]),
        ('"New York" "a ""b"""\nc "d"\n', {}, [("New York", 'a "b"'), ("c", "d")]),
        ("New York,Los Angeles\nRome , Oslo\n", {}, [("New York", "Los Angeles"), ("Rome", "Oslo")]),
        ("New York\tLos Angeles\n", {}, [("New York", "Los Angeles")]),
        ("who,whom,strength\nann,bob,3\n", {}, [("ann", "bob", 3.0)]),
        ("u v\nv w\n", {}, [("u", "v"), ("v", "w")]),
        (
            "node1 node2\nnode2 node3\nnode3 node4\nnode4 node5\n",
            {},
            [(f"node{i}", f"node{i + 1}") for i in range(1, 5)],
        ),
        ("PAR1 BZh9\n", {}, [("PAR1", "BZh9")]),
        ("é ü\n".encode("cp1252"), {}, [("é", "ü")]),
        ("a b\n1 2\n", {}, [(1, 2)]),
        ("a b\n1 2\n", {"header": False}, [("a", "b"), ("1", "2")]),
        ("a b\nc d\n", {"header": True}, [("c", "d")]),
        ("5 6\n1 2\n", {"header": True}, [(1, 2)]),
        ("#a %b\n! c\n", {"comment": "!"}, [("#a", "%b")]),
        ("#a %b\n", {"comment": ""}, [("#a", "%b")]),
        ("1 2\n12.0 x\n", {"text_names": True}, [("1", "2"), ("12.0", "x")]),
        ("'=a 'b\n", {}, [("=a", "'b")]),
        ("'=a 'b\n", {"raw_names": True}, [("'=a", "'b")]),
        ("1 2 -3\n", {}, [(1, 2, -3.0)]),
        ("1 2 -3\n1 3 nan\n", {"unweighted": True, "refuse_negative": True}, [(1, 2), (1, 3)]),
        ("1 2 1\n2 3 0\n", {}, [(1, 2, 1.0), (2, 3, 0.0)]),
        ("1 2 1082040961\n", {}, [(1, 2, 1082040961000)]),
        ("1 2 7 1082040961123\n", {}, [(1, 2, 7.0, 1082040961123)]),
        ("1 2 1970-01-02 00:00:01\n", {}, [(1, 2, 86_401_000)]),
        ("from to time\n1 2 1970-01-02 00:00:01\n", {}, [(1, 2, 86_401_000)]),
        ("from,to,time,date\n1,2,00:00:01,1970-01-02\n", {}, [(1, 2, 86_401_000)]),
        ("source,target,type\n1,2,+\n2,3,-\n", {}, [(1, 2), (2, 3)]),
        ("op,source,target,weight\ni,1,2,5\nav,3,,\n", {}, [(1, 2, 1, 5.0), (3, 3, 2, None)]),
        ("1 2\n3 4 5\n", {"columns": "source,target,weight", "header": False}, [(1, 2, None), (3, 4, 5.0)]),
        ("1e+05 1.2e+07\n", {}, [(100_000, 12_000_000)]),
        ("1: 2\n", {"text_names": True}, [("1:", "2")]),
        ("9 2 1 x\n9 4 3 y\n", {"columns": "skip,target,source"}, [(1, 2), (3, 4)]),
        ("1 2 3\n3 4\n", {"columns": "source,target,weight"}, [(1, 2, 3.0), (3, 4, None)]),
        ("1 2\n2 3 0\n3 4 1\n", {"plain": True}, [(1, 2, 1), (2, 3, 0), (3, 4, 1)]),
    ],
)
def test_names_and_options(write, text, options, expected):
    assert edges(write(text), **options) == expected


def test_every_form_of_time(write):
    forms = {
        "5": 5000,
        "1.5": 1500,
        "1700000000": 1_700_000_000_000,
        "1700000000123": 1_700_000_000_123,
        "1700000000123456": 1_700_000_000_123,
        "2023-11-14": 1_699_920_000_000,
        "2023-11-14T22:13:20": 1_700_000_000_000,
        "2023-11-14 22:13": 1_699_999_980_000,
        "2023-11-14T22:13:20.123456789Z": 1_700_000_000_123,
        "2023-11-14T23:13:20+01:00": 1_700_000_000_000,
        "2023-11-14 17:13:20 -0500": 1_700_000_000_000,
        "2023-11-14 22:13:20 UTC": 1_700_000_000_000,
    }
    text = "source,target,time\n" + "".join(f"1,2,{form}\n" for form in forms)
    assert [row[2] for row in edges(write(text))] == list(forms.values())


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("1 2\n3\n4 5\n", 2, "target is missing"),
        ("1 2 3\n4 5 6\n\n7 8\n", 4, "weight is missing"),
        ("source,target\n1,2\n,3\n", 3, "source is missing"),
        ("source,target,weight\n1,2,\n", 2, "weight is missing"),
        ("source,target,weight\n1,2,1,234\n", 2, "found 4"),
        ("1 2 3\n# c\n4 5 NaN\n", 3, "not a finite number"),
        ("1 2 1e999\n", 1, "not a finite number"),
        ("1 2 3\r\n4 5 six\r\n", 2, "expected a weight, found 'six'"),
        ("1\t2\t1,234\n", 1, "decimal mark"),
        ("1;2;0,5\n1;3;1.234\n", 2, "decimal mark"),
        ("1 2\n3 4\n5 x\x1b[2J\n", 3, r"'x\x1b[2J' is a text name"),
        ("1 2\n3 4\n5 6.5\n", 3, "--text-names"),
        (LONG + "a b\n", 1101, "--text-names"),
        (LONG + "007 1\n", 1101, "--text-names"),
        (LONG + "0x1F 1\n", 1101, "--text-names"),
        (LONG + "1.23457e+06 1\n", 1101, "--text-names"),
        (LONG + "1.23E+11 1\n", 1101, "--text-names"),
        ("(1, 2)\n(2, 3)\n", 1, "punctuation"),
        ("1,2;\n2,3;\n", 1, "punctuation"),
        ("1 -> 2\n2 -> 3\n", 1, "punctuation"),
        ("1,2 # remark\n2,3\n", 1, "punctuation"),
        ('1,2\n3,4\n"5 ",6\n', 3, "--text-names"),
        ("1 2 5\n3 4\n", 2, "weight is missing"),
        ("1 2 .5\n2 3 .25\n3 4 0,5\n", 3, "decimal mark"),
        ("source\ttarget\tweight\n1\t\t5\n", 2, "target is missing"),
        ("é ü".encode() + b"\xeb\n", 1, "0xEB"),
        (LONG + "1 2 3\n", 1101, "--columns"),
        ("1 2 3 4 5\n6 7 8 9 10\n", 1, "--columns"),
        ('a,b\nc,"d\ne,f\n', 2, "never closed"),
        ('a,b\nc,"d"e\nf,g\n', 2, "quoted field"),
        ("a,b\nsource,target\nc,d\n", 2, "--header or --no-header"),
        ("1 2\n3 4\n\0\0\0\n", 3, "NUL"),
        ("é a\n".encode() + "é b\n".encode("cp1252"), 2, "0xE9"),
        ("\ufeff1 2\n3 4".encode("utf-16-le")[:-1], 2, "UTF-16"),
        ("It was a dark night and\nthe rain fell on all of us\n", 1, "edge list at all"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), None, "binary"),
        (b"PK\x03\x04" + bytes(40), None, "zip"),
        ('{"nodes": [],\n"links": []}\n', None, "JSON"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_input_is_named(write, text, line, words):
    assert_refused(edges, write(text), line, words)


def test_paths_that_are_no_file(tmp_path):
    assert_refused(edges, tmp_path, None, "directory")
    assert_refused(edges, tmp_path / "absent", None, "no such file")


def test_negative_weights_can_be_refused(write):
    assert_refused(edges, write("1 2 0\n2 3 -1\n"), 2, "--unweighted", refuse_negative=True)


@pytest.mark.parametrize("wide", [2**63, 10**19 - 1, 2**64 + 5, -(2**63) - 1])
def test_a_late_wide_integer_makes_all_names_text(write, wide):
    graph = read_graph(write(f"{LONG}1 {wide}\n"))
    assert rows(graph.edges)[::1100] == [("0", "1"), ("1", str(wide))]
    assert "64 bits" in graph.summary.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("3 2\n1 2\n2 3\n", "looks like counts"),
        ("1 2 5\n2 3 1082040961\n", "timestamps"),
        ("é a\n".encode("cp1252"), "Windows-1252"),
        ("source,target,colour\n1,2,red\n", "'colour'"),
        ("a b\n1 2\n", "--no-header"),
        ("1 2\n2 x\nx y\n", "'x' on line 2"),
        ("from,to,date\n1,2,45304\n", "read as seconds"),
    ],
)
def test_doubts_get_a_note(write, text, words):
    assert words in " ".join(read_graph(write(text)).summary.notes)


@pytest.mark.parametrize("text", [PLAIN, "# FromNodeId\tToNodeId\n5\t9\n", "v1 v2\nv2 v3\n", "from,to\na,b\n"])
def test_a_plain_file_gets_no_note(write, text):
    assert read_graph(write(text)).summary.notes == []


def test_the_summary_accounts_for_every_line(write):
    summary = read_graph(write(gzip.compress(b"# a\nTitle\nfrom,to\n1,2\n% b\n3,4\n"))).summary
    expected = "edge list, gzip; columns source,target; 2 data lines; skipped 2 header lines and 2 comment lines"
    assert summary.describe() == expected


def test_pairs(write):
    assert rows(read_pairs(write("# p\n1 2\n3 4\n"), ReadOptions(columns="target,source"))) == [(1, 2), (3, 4)]
    assert rows(read_pairs(write("package,source,target,arrival\n0,1,2,\n"))) == [(1, 2)]
    assert_refused(read_pairs, write("1 2\n3 4 5\n"), 2, "pair a line")
