"""What every picture shares: finding matplotlib, keeping text literal, and saving whole.

Figures are made without pyplot, so no display is needed and no global state is left behind.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ingest.errors import InputError, StreamGraphError, printable
from stream_graph.report.atomic import atomic_path
from stream_graph.report.printing import writing

_FORMATS = ("png", "svg", "pdf")
_STYLE = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
}


def check_picture(path: str | os.PathLike[str]) -> str:
    """The format that `path` stands for. Raises unless it is known and matplotlib is there, which is not loaded."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError("the name does not say what kind of picture", path, remedy="end it with .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise StreamGraphError('pictures need matplotlib: run pip install ".[plot]" from the checkout.')
    return kind


@contextmanager
def saved_figure(path: str | os.PathLike[str], width: float, height: float) -> Iterator[Any]:
    """Yield an empty figure of this size in inches, and save it to `path` when the block ends."""
    kind = check_picture(path)
    from matplotlib import style
    from matplotlib.figure import Figure

    with writing(os.fspath(path)), atomic_path(path) as temporary:
        with style.context(["default", _STYLE]), warnings.catch_warnings(), temporary.open("wb") as file:
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure = Figure(figsize=(width, height), layout="constrained")
            yield figure
            figure.savefig(file, format=kind, dpi=150)


def add_legend(owner: Any, handles: list[Any], labels: list[str], **placement: Any) -> None:
    """Give a figure or axes a legend that keeps labels which start with an underscore, as matplotlib's may not."""
    legend = owner.legend(handles, [" "] * len(handles), **placement)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def shortened(name: object, limit: int) -> str:
    """`name` as printable text of at most `limit` characters, cut in the middle.

    >>> shortened("results/threads-16.csv", 12)
    'resul…16.csv'
    """
    text = printable(str(name))
    return text if len(text) <= limit else f"{text[: (limit - 1) // 2]}…{text[-(limit // 2) :]}"
