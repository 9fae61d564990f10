"""Apply a stream in legs, each of which resumes the last in another way, and compare the end with a naive twin."""

import contextlib
import json
import math
import tempfile
from pathlib import Path

import numpy as np

from stream_graph import Op
from tests.cli.running import apply, rows
from tests.pipeline.naive import OP_WORDS, DroppingModel, PartsModel

KEYS = ["tunnel", "pass", "57", "0", "1"]


def random_stream(rng, kind, name):
    """Later weights are all 0 or 1, and later keys do not count up, so that a tail alone would be misread."""
    events = []
    for place in range(60):
        op = Op.INSERT if kind == "bare" or (place >= 4 and rng.random() < 0.6) else Op.DELETE
        weight = math.nan if op == Op.DELETE else float(rng.integers(2) if place >= 12 else rng.integers(2, 9))
        key = KEYS[rng.integers(len(KEYS))] if kind.startswith("keys") else None
        events.append((op, name(int(rng.integers(4))), name(int(rng.integers(4))), weight, 0, key))
    return events


def lines_of(events, kind):
    """The header, and a line for each event."""
    cells = [(OP_WORDS[op], u, v, None if math.isnan(w) else int(w), key) for op, u, v, w, _, key in events]
    if kind == "bare":
        return [], [f"{u} {v} {w}\n" for _, u, v, w, _ in cells]
    names = ("op", "source", "target", "weight", "key")
    records = [{name: cell for name, cell in zip(names, row, strict=True) if cell is not None} for row in cells]
    if kind.endswith("json"):
        return [], [json.dumps(record) + "\n" for record in records]
    names = names[: 5 if kind == "keys" else 4]
    return [",".join(names) + "\n"], [",".join(str(each.get(name, "")) for name in names) + "\n" for each in records]


def resumed_in_legs(seed, counts):
    rng = np.random.default_rng(seed)
    kind = ["bare", "sums", "sums json", "keys", "keys json"][seed % 5]
    name, drops = [int, "v{}".format][rng.integers(2)], bool(rng.integers(2))
    combine = {"b": "last", "s": "sum", "k": "min"}[kind[0]]
    model = PartsModel(True, combine, keyed=kind.startswith("keys"))
    model = DroppingModel(model) if drops else model
    events = random_stream(rng, kind, name)
    header, lines = lines_of(events, kind)
    run = "-update_file=updates --batch-size 2 --analytics kcore --checkpoint state --resume --save-graph graph.csv"
    run += " --drop-isolated" * drops + " --combine sum" * (combine == "sum") + " --quiet --verify"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if kind.startswith("keys"):
            Path("core.csv").write_text(f"source,target,weight,key\n{name(0)},{name(1)},4,tunnel\n")
            model.event(Op.INSERT, name(0), name(1), 4.0, 0, "tunnel")
            run += " -core_graph=core.csv --columns key=key"
        applied, written = 0, {"report.csv": b"", "changes.csv": b""}
        for end in [2 * int(rng.integers(1, 7)), *sorted(2 * rng.integers(7, 30, size=3)), 60]:
            first = applied if rng.integers(2) else 0
            Path("updates").write_text("".join(header * int(not first or rng.integers(2)) + lines[first:end]))
            outputs = "--report report.csv --changes changes.csv" if rng.integers(3) else ""
            apply(f"{run} {outputs} --replay-from {first}")
            for path, before in written.items():
                written[path] = Path(path).read_bytes() if Path(path).exists() else b""
                assert written[path].startswith(before)
            for event in events[applied:end]:
                model.event(*event)
            saved = {(row["source"], row["target"]): float(row.get("weight", 1)) for row in rows("graph.csv")}
            assert saved == {(str(u), str(v)): weight for (u, v), weight in model.edges.items()}
            applied = end
            counts["legs"] += 1
            counts["tails"] += first > 0
