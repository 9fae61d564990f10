"""Picture an experiment, a panel for each work, and the whole run against its targets."""

import math
import textwrap
from pathlib import Path
from typing import Any

from benchmarks.results import Ratio, Series, rounded
from stream_graph.report.figures import saved_figure

_OUR_COLOUR, _OTHER_COLOUR = "tab:blue", "tab:gray"
_VERDICT_COLOURS = {"met": "tab:blue", "missed": "tab:orange", "void": "tab:red"}
_MARKERS = "osD^v<>P"
_LINEAR_UP_TO = 20  # the spread of values beyond which an axis is logarithmic


def plot_experiment(path: Path, title: str, series: list[Series]) -> None:
    panels: dict[str, list[Series]] = {}
    for one in series:
        panels.setdefault(one.work, []).append(one)
    columns = 1 if len(panels) == 1 else 2 if len(panels) < 9 else 3 if len(panels) in (9, 10, 11) else 4
    rows = math.ceil(len(panels) / columns)
    with saved_figure(path, 5 * columns, 0.5 + 2.8 * rows) as figure:
        figure.suptitle(f"{title}\nmeans, with the range from the least value to the 99th percentile")
        for place, (work, members) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(rows, columns, place, title=textwrap.fill(work, 44))
            (_draw_lines if members[0].axis else _draw_bars)(axes, members)


def plot_targets(path: Path, title: str, ratios: list[Ratio]) -> None:
    """How far each ratio is on the good or the bad side of its target."""
    with saved_figure(path, 12, 1.2 + 0.2 * len(ratios)) as figure:
        axes = figure.add_subplot(title=title, xscale="log", xlabel="times better than the target (1 just meets it)")
        for row, ratio in enumerate(ratios):
            margin = min(max(ratio.value / (ratio.target.limit or 1), 0.01), 100)
            margin = margin if ratio.target.faster else 1 / margin
            axes.plot([1, margin], [row, row], marker="o", markevery=[1], color=_VERDICT_COLOURS[ratio.verdict])
        axes.set_yticks(range(len(ratios)), [f"{ratio.work}, against {ratio.other_side}" for ratio in ratios], size=8)
        axes.set_ylim(len(ratios), -1)
        axes.axvline(1, color="black", linewidth=0.8)
        _label_powers(axes.xaxis)
        axes.grid(axis="y", alpha=0.3)


def _draw_lines(axes: Any, members: list[Series]) -> None:
    for index, side in enumerate(dict.fromkeys(one.side for one in members)):
        points = sorted((one for one in members if one.side == side), key=lambda one: one.x)
        xs, marker = [one.x for one in points], _MARKERS[index % len(_MARKERS)]
        (line,) = axes.plot(xs, [one.mean for one in points], marker=marker, markersize=5, fillstyle="none", label=side)
        lows, highs = [min(one.values) for one in points], [one.p99 for one in points]
        axes.fill_between(xs, lows, highs, color=line.get_color(), alpha=0.15, linewidth=0)
    axes.set(xlabel=members[0].axis, ylabel=members[0].unit)
    ticks = sorted({one.x for one in members})
    if ticks[-1] > _LINEAR_UP_TO * ticks[0]:
        axes.set_xscale("log")
        _label_powers(axes.xaxis)
    else:
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    if _is_wide(members):
        axes.set_yscale("log")
        _label_powers(axes.yaxis)
    else:
        axes.set_ylim(0, 1.1 * max(max(one.p99, one.mean) for one in members) or 1)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)


def _draw_bars(axes: Any, members: list[Series]) -> None:
    means = [one.mean for one in members]
    spread = [[max(one.mean - min(one.values), 0) for one in members], [max(one.p99 - one.mean, 0) for one in members]]
    colours = [_OUR_COLOUR if one.side.startswith("streamgraph") else _OTHER_COLOUR for one in members]
    if _OUR_COLOUR not in colours:  # two ways of our own, of which the first is the one judged
        colours[0] = _OUR_COLOUR
    bars = axes.barh([one.side for one in members], means, 0.6, xerr=spread, color=colours, log=_is_wide(members))
    axes.bar_label(bars, map(rounded, means), padding=3, size=8)
    axes.set(xlabel=members[0].unit, xmargin=0.18, ylim=(len(members) - 0.3, -0.7))
    axes.autoscale(axis="x")
    if _is_wide(members):
        _label_powers(axes.xaxis)


def _label_powers(axis: Any) -> None:
    """Plain numbers on a logarithmic axis, as the figures' style sets no formulas."""
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
    axis.set_minor_formatter("")


def _is_wide(members: list[Series]) -> bool:
    means = [one.mean for one in members]
    return 0 < _LINEAR_UP_TO * min(means) < max(means)
