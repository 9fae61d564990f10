"""Reading edge lists, tidy or not, against bare pyarrow on the tidy one."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.bench import OURS, Bench, timed
from benchmarks.results import NOT_APPLICABLE, agreement, within
from benchmarks.workloads import Workload, cached, edge_file
from ingest import Batch, ReadOptions, read_graph

_PEER = "pyarrow read_csv"


def _snap_style(text: bytes) -> bytes:
    return b"# Directed graph\n# FromNodeId\tToNodeId\n" + text.replace(b" ", b"\t")


def _ragged(text: bytes) -> bytes:
    """Blanks, line ends and comments that vary from line to line, with the digits beside them."""
    text = text.replace(b"1 ", b"1   ").replace(b"2 ", b"2\t").replace(b"3\n", b"3 \r\n").replace(b"4\n", b"4\n  ")
    return text.replace(b"555\n", b"555\n\n# a comment\n")


def styled_files(workload: Workload) -> dict[str, Path]:
    clean = workload.core_file()

    def restyled(name: str, restyle: Callable[[bytes], bytes]) -> Path:
        return cached(workload.folder / name, lambda path: path.write_bytes(restyle(clean.read_bytes())))

    return {"clean": clean, "SNAP-style": restyled("snap.txt", _snap_style), "ragged": restyled("ragged.txt", _ragged)}


def _read(path: Path, threads: int, on_error: str = "stop") -> tuple[float, list[np.ndarray]]:
    taken, file = timed(read_graph, path, ReadOptions(threads=threads, on_error=on_error))
    return taken, [file.edges.sources, file.edges.targets]


def _read_bare(path: Path) -> tuple[float, list[pa.ChunkedArray]]:
    taken, table = timed(csv.read_csv, path, csv.ReadOptions(column_names=["u", "v"]), csv.ParseOptions(delimiter=" "))
    return taken, table.columns


def against_pyarrow(bench: Bench) -> None:
    pa.set_cpu_count(bench.threads)
    files, work = styled_files(bench.social), f"read {bench.social.name}"
    sides = {f"{OURS}, {style}": partial(_read, path, bench.threads) for style, path in files.items()}
    times, columns = bench.race(work, {**sides, _PEER: partial(_read_bare, files["clean"])})
    for style, side in zip(files, sides, strict=True):
        answers = agreement(all(map(np.array_equal, columns[side], columns[_PEER])))
        target = within(1.2 if style == "clean" else 3)
        bench.results.compare(times[side], times[_PEER], target, answers, f"{work}, {style}")


def _spoiled(text: bytes) -> bytes:
    """A bad line after every thousand: a word, a missing field or one too many, in turn."""
    lines, bad = text.splitlines(keepends=True), (b"oops 7\n", b"7\n", b"7 x7\n", b"7 8 9\n")
    return b"".join(b"".join(lines[at : at + 1000]) + bad[at // 1000 % 4] for at in range(0, len(lines), 1000))


def with_bad_rows(bench: Bench) -> None:
    pa.set_cpu_count(bench.threads)
    clean, work = bench.social.core_file(), f"read {bench.social.name}, one bad row in a thousand"
    spoiled = cached(bench.social.folder / "spoiled.txt", lambda path: path.write_bytes(_spoiled(clean.read_bytes())))
    sides = {OURS: partial(_read, spoiled, bench.threads, "skip"), _PEER: partial(_read_bare, clean)}
    times, columns = bench.race(work, sides)
    answers = agreement(all(map(np.array_equal, columns[OURS], columns[_PEER])))
    bench.results.compare(times[OURS], times[_PEER], within(3), answers, work)


def ten_times_the_file(bench: Bench) -> None:
    social = bench.social
    tenth = Batch(social.core.sources, social.core.targets)[: len(social.core) // 10]
    files = {"all of it": social.core_file(), "a tenth": edge_file(social.folder / "tenth.txt", lambda: tenth)}
    sides = {side: partial(_read, path, bench.threads) for side, path in files.items()}
    whole, part = bench.race(f"read {social.name}, by size", sides)[0].values()
    bench.results.compare(whole, part, within(13), NOT_APPLICABLE)


STEPS = [against_pyarrow, with_bad_rows, ten_times_the_file]
