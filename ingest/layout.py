"""What the columns of a table mean, and the step from a block of cells to a Batch.

Each check is vectorised and raises for the first row it dislikes. The block is then cut there and converted again,
so what comes out is every row before the first bad one, and the complaint about that.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ingest import operations, times, values
from ingest.arrow_buffers import string_buffers, strings_of, to_arrow
from ingest.batch import Batch, Op
from ingest.dates import DateFormat
from ingest.formula_names import unescape_names
from ingest.options import ROLES
from ingest.reading import EdgeStream, Reading, RowError
from ingest.values import Column, first_true

ENDS = ("source", "target")
Watch = Callable[[str], tuple[str, str] | None]  # the cause and remedy, if a cell must not be passed over


@dataclass
class Layout:
    """How to take the fields of a row.

    Besides the public roles there are `tag`, a fixed letter such as DIMACS's `a`, and `clock`, the time of day where
    a blank parts it from its date.
    """

    roles: tuple[str, ...]
    optional: tuple[str, ...] = ()
    least_fields: int = 0
    spellings: dict[str, Op] = field(default_factory=lambda: operations.ANY_OPS)
    named_time: bool = True
    text_names: bool = False
    exact_names: bool = False
    decimal_marks: str = "."
    tag: str = ""
    header: str = ""  # its text, for skipping the repeats in files that were joined
    whole_times: bool = False  # whether the first times are integers
    watched: dict[int, Watch] = field(default_factory=dict)  # by column, for some that are left out
    date_format: DateFormat | None = None
    width: int | None = None  # how many of the columns are in the file; the rest come from its folders' names
    id_limits: tuple[int, int] | None = None  # ids run from 1 to these, for sources and targets

    def wanted(self, reading: Reading) -> dict[str, int]:
        """The position of each column that is to be parsed."""
        return {role: index for role, index in self.used(reading).items() if index < len(self.own_roles)}

    @property
    def own_roles(self) -> tuple[str, ...]:
        return self.roles[: self.width]

    def used(self, reading: Reading) -> dict[str, int]:
        """The position of each column that has an effect, be it in the file or in a folder's name."""
        unused = ["skip", *["weight"] * reading.options.unweighted, *["time", "clock"] * reading.has_lost_times]
        used = {role: index for index, role in enumerate(self.roles) if role not in unused}
        return used | {f"watched {index}": index for index in self.watched}

    def kinds(self) -> dict[str, str]:
        """The number type that a column's cells are expected to have. The other columns are taken as strings."""
        kinds = {} if self.text_names else dict.fromkeys(ENDS, "int64")
        if "." in self.decimal_marks:
            kinds["weight"] = "float64"
        if self.whole_times and self.date_format is None:
            kinds["time"] = "int64"
        return kinds

    def stream(self, reading: Reading, blocks: Any) -> EdgeStream:
        """Record the columns in the summary, and describe `blocks` that follow this layout."""
        reading.layout = self
        reading.summary.columns = tuple(role for role in self.roles if role in ROLES)
        wanted = self.used(reading)
        return EdgeStream(blocks, "weight" in wanted, "time" in wanted, self.text_names)


class Converter:
    """Makes Batches of the cells of one file."""

    def __init__(self, reading: Reading, layout: Layout) -> None:
        self._reading, self._options, self._layout = reading, reading.options, layout
        outside = {role: index for role, index in layout.used(reading).items() if index >= len(layout.own_roles)}
        self._constants = {role: reading.partition[reading.names[index]] for role, index in outside.items()}

    def convert(
        self, columns: dict[str, Column], widths: np.ndarray | None = None
    ) -> tuple[Batch | None, RowError | None]:
        """The rows before the first bad one, if any, and what is wrong with that. `widths` counts each row's fields."""
        error = None
        for role, value in self._constants.items():
            rows = len(next(iter(columns.values())).values)
            columns[role] = Column.of_strings(strings_of([value]).take(to_arrow(np.zeros(rows, np.int64))))
        while len(columns["source"].values):
            try:
                if widths is not None:
                    self._check_widths(widths)
                return self._batch(columns), error
            except RowError as found:
                error = found.with_traceback(None)
                columns = {role: column.first(found.row) for role, column in columns.items()}
                widths = None if widths is None else widths[: found.row]
        return None, error

    def _check_widths(self, widths: np.ndarray) -> None:
        roles = self._layout.own_roles
        if (row := first_true((widths > len(roles)) | (widths < self._layout.least_fields))) is not None:
            found = int(widths[row])
            cause = f"expected {len(roles)} fields ({','.join(roles)}), found {found}"
            if found < len(roles):
                cause += f": the {roles[found].replace('skip', 'last field')} is missing"
            raise RowError(row, cause, self._reading.or_name_columns())

    def _batch(self, columns: dict[str, Column]) -> Batch:
        layout, remedy = self._layout, self._reading.or_name_columns()
        if "tag" in columns:
            tags = columns["tag"]
            if (row := first_true(values.coded(tags.values, layout.tag.__ne__, np.bool_))) is not None:
                raise RowError(row, f"expected a line that starts with '{layout.tag}', found {tags.cell(row)}")
        for index, watch in layout.watched.items():
            _check_watched(columns[f"watched {index}"], watch)
        ops = self._operations(columns)
        on_vertex = None if ops is None or ops.max() < Op.ADD_VERTEX.value else ops >= Op.ADD_VERTEX.value
        self._check_present(columns, on_vertex)
        sources, targets = (self._names(columns[end], side) for side, end in enumerate(ENDS))
        if on_vertex is not None:
            targets = _vertex_in_both(sources, targets, on_vertex, columns["target"])
        weights = stamps = None
        if "weight" in columns:
            weights = values.weights(columns["weight"], layout.decimal_marks, remedy)
            if self._options.refuse_negative:
                values.refuse_negative(weights, ops)
        if "time" in columns and not self._reading.has_lost_times:
            stamps = self._times(columns)
        return Batch(sources, targets, ops, weights, stamps, _keys(columns["key"]) if "key" in columns else None)

    def _times(self, columns: dict[str, Column]) -> np.ndarray | None:
        layout, absent = self._layout, columns["time"].absent
        try:
            if absent is not None and (row := first_true(absent)) is not None:
                raise RowError(row, "the time is missing", self._reading.or_name_columns())
            return times.milliseconds(_dates_with_clocks(columns), layout.named_time, layout.date_format)
        except RowError as error:
            if self._options.needs_times:
                raise
            self._reading.lose_times(error.cause)
            return None

    def _operations(self, columns: dict[str, Column]) -> np.ndarray | None:
        implicit = self._options.implicit_op if self._reading.purpose == "updates" else Op.INSERT
        if "op" not in columns or columns["op"].absent is not None:
            self._reading.took_implicit = True
        if "op" not in columns:
            return None if implicit == Op.INSERT else np.full(len(columns["source"].values), implicit, np.uint8)
        guessed = self._layout.spellings is operations.BINARY_OPS and self._layout.roles[2] == "op"
        as_weights = ",".join(self._layout.roles).replace("op", "weight") if guessed else ""
        remedy = self._reading.or_name_columns(as_weights and f"{as_weights} if that column holds weights")
        ops = operations.operations(columns["op"], self._layout.spellings, implicit, remedy)
        return None if (ops == Op.INSERT.value).all() else ops

    def _check_present(self, columns: dict[str, Column], on_vertex: np.ndarray | None) -> None:
        for role, column in columns.items():
            if column.absent is None or role not in (*ENDS, "tag", "op", "weight") or role in self._layout.optional:
                continue
            absent = column.absent & ~on_vertex if role == "target" and on_vertex is not None else column.absent
            if (row := first_true(absent)) is not None:
                example = f"{','.join(self._layout.roles)} to let such an edge weigh 1" if role == "weight" else ""
                raise RowError(row, f"the {role} is missing", self._reading.or_name_columns(example))

    def _names(self, column: Column, side: int) -> Any:
        layout = self._layout
        if layout.text_names and column.is_text:
            return column.values if layout.exact_names or self._options.raw_names else unescape_names(column.values)
        complaint, remedy = "expected a vertex number, found {}", "correct or remove the line"
        if layout.id_limits is None and not self._options.plain and not layout.text_names:
            where = (
                "the graph's vertices are integers" if self._options.integer_names else "the file began with integers"
            )
            complaint = f"{{}} is a text name, but {where}"
            remedy = "correct the line, or pass --text-names to take all names as text"
        ids = values.integers(column, complaint, remedy)
        if layout.id_limits is not None:
            limit = layout.id_limits[side]
            if (row := first_true((ids < 1) | (ids > limit))) is not None:
                cause = f"vertex {ids[row]} is outside the range 1 to {limit} that the header declares"
                raise RowError(row, cause, "correct the line or the header")
        return values.as_text(ids) if layout.text_names else ids


def _vertex_in_both(sources: Any, targets: Any, on_vertex: np.ndarray, given: Column) -> Any:
    if isinstance(sources, np.ndarray):
        differ, both = sources != targets, np.where(on_vertex, sources, targets)
    else:
        import pyarrow.compute as pc

        differ = values.to_numpy(pc.not_equal(sources, targets), np.bool_)
        both = pc.if_else(to_arrow(on_vertex), sources, targets)
    stray = on_vertex & differ if given.absent is None else on_vertex & differ & ~given.absent
    if (row := first_true(stray)) is not None:
        raise RowError(row, "a vertex operation takes one vertex, and this has two", "write one line for each")
    return both


def _check_watched(column: Column, watch: Watch) -> None:
    cells = values.as_text(column.values)
    found = values.coded(cells, lambda cell: watch(cell) is not None, np.bool_)
    if (row := first_true(found if column.absent is None else found & ~column.absent)) is not None:
        raise RowError(row, *watch(cells[row].as_py()) or ("", ""))


def _keys(column: Column) -> Any:
    """The keys as text, with null for none. A data frame writes 1 as 1.0 in a column that has gaps."""
    import pyarrow as pa

    keys = values.as_text(column.values)
    if (string_buffers(keys)[1] == ord(".")).any():
        keys = values.replaced(keys, r"^([0-9]+)\.0$", r"\1")
    if column.absent is None:
        return keys
    offsets, characters = string_buffers(keys)
    buffers = [to_arrow(~column.absent).buffers()[1], pa.py_buffer(offsets), pa.py_buffer(characters)]
    return pa.Array.from_buffers(pa.large_string(), len(keys), buffers)


def _dates_with_clocks(columns: dict[str, Column]) -> Column:
    if "clock" not in columns:
        return columns["time"]
    import pyarrow.compute as pc

    dates, clocks = (values.as_text(columns[role].values) for role in ("time", "clock"))
    return Column(pc.binary_join_element_wise(dates, clocks, strings_of("T")[0]))
