"""Plot the timings in `--report` files: one report phase by phase, or several side by side.

Batches are placed by the number of updates applied so far, so runs with different batch sizes line up.
"""

import csv
import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ingest.errors import InputError, StreamGraphError, quoted
from stream_graph.report.figures import add_legend, check_picture, saved_figure, shortened

_NEEDED = ("batch", "updates", "total_ms")
_REMEDY = "give a file written by streamgraph apply --report"
_GREY = "#b8b8b8"


class Timings(NamedTuple):
    """A report's rows. `phases` has milliseconds by name, with "other" for the rest of the total."""

    batch: np.ndarray
    updates: np.ndarray
    total: np.ndarray
    phases: dict[str, np.ndarray]


def plot_reports(reports: Sequence[str | os.PathLike[str]], output: str | os.PathLike[str]) -> None:
    """Write one picture of these reports, as PNG, SVG or PDF by the name of `output`."""
    check_picture(output)
    if not reports:
        raise StreamGraphError(f"there is nothing to plot: {_REMEDY}.")
    if os.path.realpath(output) in map(os.path.realpath, reports):
        raise InputError("this is one of the reports", output, remedy="write the picture to another file")
    runs, labels = [read_timings(report) for report in reports], _labels(reports)
    phases = sorted(dict.fromkeys(name for run in runs for name in run.phases), key=lambda name: name == "other")
    colours = {name: _GREY if name == "other" else _colour(index) for index, name in enumerate(phases)}
    streamed, loaded = any(run.batch.any() for run in runs), any(not run.batch.all() for run in runs)
    bars = [("Core graph and first computation", False)] * loaded + [("All update batches", True)] * streamed
    heights = [max(3.4, 0.8 + 0.2 * len(runs))] * streamed + [0.9 + 0.3 * len(runs)] * len(bars)
    with saved_figure(output, 9, sum(heights) + 0.5) as figure:
        rows = list(figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).ravel())
        if streamed:
            _plot_batches(rows.pop(0).subplots(), runs, labels, colours)
        for row, (title, of_updates) in zip(rows, bars, strict=True):
            _plot_sums(row.subplots(), title, runs, labels, colours, of_updates)
        from matplotlib.patches import Patch

        patches = [Patch(color=colour) for colour in colours.values()]
        names = [shortened(name, 14) for name in colours]
        add_legend(figure, patches, names, loc="outside lower center", ncols=min(len(names), 7))


def read_timings(path: str | os.PathLike[str]) -> Timings:
    """The timings of a report, every one checked."""
    try:
        with open(path, newline="", encoding="utf-8-sig") as file:
            reader = csv.reader(file)
            header = next(reader, [])
            if missing := [name for name in _NEEDED if name not in header]:
                raise InputError(f"this is not a report: it has no column {missing[0]}", path, 1, _REMEDY)
            wanted = {name: index for index, name in enumerate(header) if name in _NEEDED or name.endswith("_ms")}
            rows = [_numbers(row, len(header), wanted, path, reader.line_num) for row in reader if row]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path, remedy=_REMEDY) from None
    except (UnicodeDecodeError, csv.Error):
        raise InputError("this is not a CSV file in UTF-8", path, remedy=_REMEDY) from None
    if not rows:
        raise InputError("the report has no rows", path, remedy="plot it once its first batch has ended")
    columns = dict(zip(wanted, np.array(rows).T, strict=True))
    batch, updates, total = (columns.pop(name) for name in _NEEDED)
    phases = {name.removesuffix("_ms"): values for name, values in columns.items()}
    return Timings(batch, updates, total, {**phases, "other": np.maximum(total - sum(phases.values()), 0)})


def _numbers(
    row: list[str], width: int, wanted: dict[str, int], path: str | os.PathLike[str], line: int
) -> list[float]:
    if len(row) != width:
        raise InputError(f"expected {width} fields, as in the header, found {len(row)}", path, line, _REMEDY)
    numbers = []
    for name, index in wanted.items():
        try:
            number = float(row[index]) if row[index] or name in _NEEDED else 0.0
        except ValueError:
            number = math.nan
        if not 0 <= number < 1e18:
            raise InputError(
                f"expected a number, 0 or more, as {name}, found {quoted(row[index])}", path, line, _REMEDY
            )
        numbers.append(number)
    return numbers


def _labels(reports: Sequence[str | os.PathLike[str]]) -> list[str]:
    """Each report's path, less the folder that they all share."""
    paths = [os.path.abspath(report) for report in reports]
    if len({os.path.splitdrive(path)[0].lower() for path in paths}) == 1:  # two drives share no folder
        shared = os.path.commonpath([os.path.dirname(path) for path in paths])
        paths = [os.path.relpath(path, shared) for path in paths]
    return [shortened(path, 36) for path in paths]


def _colour(index: int, palette: str = "tab10") -> Any:
    from matplotlib import colormaps

    colours = [colormaps[name](i) for name in (palette, "Pastel1") for i in range(colormaps[name].N)]
    colours = [colour for colour in colours if len(set(colour[:3])) > 1]  # grey stands for "other"
    return colours[index % len(colours)]


def _plot_batches(axes: Any, runs: list[Timings], labels: list[str], colours: dict[str, Any]) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    def line(run: Timings, milliseconds: np.ndarray, **look: Any) -> Any:
        later = run.batch > 0
        shown = np.where(milliseconds > 0, milliseconds, np.nan)[later]  # a logarithmic axis has no zero
        marker = "o" if len(shown) <= 60 else None
        return axes.plot(np.cumsum(run.updates[later]), shown, marker=marker, markersize=3, linewidth=1.2, **look)[0]

    if len(runs) == 1:
        shown = {name: values for name, values in runs[0].phases.items() if name != "other"}
        lines = [line(runs[0], runs[0].total, color="black")]
        lines += [line(runs[0], values, color=colours[name]) for name, values in shown.items()]
        labels = ["total", *(shortened(name, 14) for name in shown)]
    else:
        dashes = ("-", "--", ":", "-.")
        lines = [
            line(run, run.total, color=_colour(index % 7, "Dark2"), linestyle=dashes[index % 4])
            for index, run in enumerate(runs)
        ]
    add_legend(axes, lines, labels, loc="upper left", bbox_to_anchor=(1, 1))
    if any(run.total[run.batch > 0].any() for run in runs):
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.set_ylim(low / 1.6, high * 1.6)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    axes.set(title="Time of each batch", xlabel="updates applied", ylabel="milliseconds", xlim=(0, None))
    axes.grid(axis="y", alpha=0.3)


def _plot_sums(
    axes: Any, title: str, runs: list[Timings], labels: list[str], colours: dict[str, Any], of_updates: bool
) -> None:
    chosen = [(run.batch > 0) == of_updates for run in runs]
    places, left = np.arange(len(runs)), np.zeros(len(runs))
    for name, colour in colours.items():
        sums = [
            run.phases[name][rows].sum() if name in run.phases else 0 for run, rows in zip(runs, chosen, strict=True)
        ]
        axes.barh(places, sums, left=left, color=colour, height=0.7)
        left = left + sums
    for place, run, rows in zip(places, runs, chosen, strict=True):
        total = run.total[rows].sum()
        note = _duration(total) if rows.any() else "none"
        if of_updates and total > 0:
            note += f", {1000 * run.updates[rows].sum() / total:,.0f} updates/s"
        axes.annotate(note, (left[place], place), xytext=(4, 0), textcoords="offset points", va="center")
    axes.set_yticks(places, labels)
    axes.set(title=title, xlabel="milliseconds", xlim=(0, 1.45 * left.max() or 1), ylim=(len(runs) - 0.4, -0.6))
    axes.xaxis.set_major_formatter("{x:,.12g}")


def _duration(milliseconds: float) -> str:
    return f"{milliseconds:.3g} ms" if milliseconds < 999.5 else f"{milliseconds / 1000:,.2f} s"
