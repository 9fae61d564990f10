"""A run's folder. Every row is on disk as soon as it is measured, so a later failure loses nothing."""

import csv
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

SAME, DIFFERENT = "same", "DIFFERENT"
PEER_WRONG = "peer is wrong"  # and a third method agrees with ours
UNREPORTED = "peer reports none"
NOT_APPLICABLE = ""  # the sides do different work, or there is only one

_HEADERS = {
    "repetitions": "experiment work side axis x unit repetition value",
    "summary": "experiment work side axis x unit count mean deviation median worst total p99",
    "ratios": "experiment work ours other_side other unit ratio target verdict answers ours_p99 other_p99",
}


@dataclass(frozen=True)
class Series:
    """The repetitions of one measurement. Those of one `work` share a plot, against `x` if there is an `axis`."""

    experiment: str
    work: str
    side: str
    values: list[float]
    unit: str = "ms"
    axis: str = ""
    x: int = 0

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    @property
    def mean(self) -> float:
        return statistics.fmean(self.values)

    @property
    def p99(self) -> float:
        return percentile_99(self.values)


def percentile_99(values: Sequence[float]) -> float:
    """The least value that 99 in 100 do not exceed, which of fewer than 100 is the worst.

    >>> percentile_99(range(1, 201)), percentile_99([1, 9, 2])
    (198, 9)
    """
    return sorted(values)[-1 - len(values) // 100]


class Target(NamedTuple):
    """With `faster`, other / ours should reach `limit`. Otherwise ours / other should not pass it."""

    faster: bool
    limit: float | None


def faster(times: float | None = None) -> Target:
    return Target(True, times)


def within(times: float | None = None) -> Target:
    return Target(False, times)


def agreement(same: object) -> str:
    return SAME if same else DIFFERENT


@dataclass(frozen=True)
class Ratio:
    """A row of the ratios table.

    >>> Ratio("store", "insert", 100, "peer", 900, "ms", faster(8), SAME).cells()
    ['insert', '100 ms', 'peer: 900 ms', '9.00x faster', '8x faster', 'met', 'same']
    """

    experiment: str
    work: str
    ours: float
    other_side: str
    other: float
    unit: str
    target: Target
    answers: str
    tails: tuple[float | None, float | None] = (None, None)  # each side's 99th percentile

    @property
    def value(self) -> float:
        above, below = (self.other, self.ours) if self.target.faster else (self.ours, self.other)
        return above / below if below > 0 else math.inf if above > 0 else 1.0

    @property
    def verdict(self) -> str:
        if self.answers == DIFFERENT:
            return "void"
        if (limit := self.target.limit) is None:
            return ""
        return "met" if (self.value >= limit if self.target.faster else self.value <= limit) else "missed"

    @property
    def goal(self) -> str:
        limit = self.target.limit
        return "" if limit is None else f"{limit:g}x faster" if self.target.faster else f"at most {limit:g}x"

    def cells(self) -> list[str]:
        ours, other = _figure(self.ours, self.tails[0], self.unit), _figure(self.other, self.tails[1], self.unit)
        ratio = f"{rounded(self.value)}x" + " faster" * self.target.faster
        return [self.work, ours, f"{self.other_side}: {other}", ratio, self.goal, self.verdict, self.answers]


_TABLE_HEADER = ("work", "ours: mean (p99)", "other side", "ratio", "target", "verdict", "answers")


def _figure(mean: float, tail: float | None, unit: str) -> str:
    return f"{rounded(mean)} {unit}" if tail is None else f"{rounded(mean)} ({rounded(tail)}) {unit}"


def _tail(series: Series) -> float | None:
    return series.p99 if len(series.values) > 1 else None


def rounded(value: float) -> str:
    """Three digits or more, and a count as it is.

    >>> rounded(1234.5), rounded(1.5), rounded(0.012345), rounded(3)
    ('1,234', '1.50', '0.0123', '3')
    """
    return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 99.95 else f"{value:#.3g}"


class Results:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.experiment = ""
        self.series: list[Series] = []
        self.ratios: list[Ratio] = []
        self.notes: list[str] = []
        (folder / "raw").mkdir(parents=True)
        (folder / "plots").mkdir()
        for name, header in _HEADERS.items():
            self._append(name, [header.split()])
        self._write_markdown()

    def record(
        self, work: str, side: str, values: Iterable[float], unit: str = "ms", axis: str = "", x: int = 0
    ) -> Series:
        series = Series(self.experiment, work, side, list(values), unit, axis, x)
        self.series.append(series)
        key, values = [self.experiment, work, side, axis, x if axis else "", unit], series.values
        self._append("repetitions", [[*key, number, value] for number, value in enumerate(values, 1)])
        deviation = statistics.stdev(values) if len(values) > 1 else ""
        figures = [len(values), series.mean, deviation, series.median, max(values), sum(values), series.p99]
        self._append("summary", [[*key, *figures]])
        return series

    def compare(
        self, ours: Series, other: Series, target: Target, answers: str, work: str = "", other_side: str = ""
    ) -> None:
        """Add the ratio of two means."""
        tails = _tail(ours), _tail(other)
        self.ratio(
            work or ours.work, ours.mean, other_side or other.side, other.mean, ours.unit, target, answers, tails
        )

    def show(self, series: Series, work: str) -> None:
        """Print a measurement that has no other side."""
        self.say(f"  {work} | {_figure(series.mean, _tail(series), series.unit)}")

    def ratio(
        self,
        work: str,
        ours: float,
        other_side: str,
        other: float,
        unit: str,
        target: Target,
        answers: str,
        tails: tuple[float | None, float | None] = (None, None),
    ) -> None:
        row = Ratio(self.experiment, work, ours, other_side, other, unit, target, answers, tails)
        self.ratios.append(row)
        cells = [self.experiment, work, ours, other_side, other, unit, row.value, row.goal, row.verdict, answers]
        self._append("ratios", [[*cells, *tails]])
        self._write_markdown()
        self.say("  " + " | ".join(filter(None, row.cells())))

    def note(self, text: str) -> None:
        if (line := f"{self.experiment}: {text}") not in self.notes:
            self.notes.append(line)
            self._write_markdown()
            self.say(f"  note: {text}")

    def say(self, text: str) -> None:
        print(text, flush=True)
        self.log(text)

    def log(self, text: str) -> None:
        with open(self.folder / "raw" / f"{self.experiment}.log", "a", encoding="utf-8") as file:
            print(text, file=file)

    def _append(self, name: str, rows: Iterable[Sequence[object]]) -> None:
        with open(self.folder / f"{name}.csv", "a", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)

    def markdown(self) -> str:
        """The ratios as a table, padded to be read as it is, and the notes."""
        rows = [list(_TABLE_HEADER), *(ratio.cells() for ratio in self.ratios)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        table = (f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
        return "\n".join([*table, "", *(f"- {note}" for note in self.notes), ""])

    def _write_markdown(self) -> None:
        (self.folder / "ratios.md").write_text(self.markdown(), encoding="utf-8")
