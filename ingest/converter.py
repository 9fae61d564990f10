"""The step from a block of cells to a Batch.

Each check takes whole columns and reports the rows that it dislikes. What comes out is every row before the first bad
one, or if bad rows are skipped, every good one.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ingest import directions, operations, times, values
from ingest.arrow_buffers import string_buffers, strings_of, to_arrow
from ingest.batch import Batch, Op
from ingest.faults import Faults
from ingest.formula_names import unescape_names
from ingest.layout import ENDS, Layout, Watch
from ingest.reading import Reading, RowError
from ingest.screen import Converted
from ingest.values import Column
from ingest.where import canonical

_NULL = "\\N"  # in a database's dump


class Converter:
    """Makes Batches of the cells of one file."""

    def __init__(self, reading: Reading, layout: Layout) -> None:
        self._reading, self._options, self._layout = reading, reading.options, layout
        outside = {role: index for role, index in layout.used(reading).items() if index >= len(layout.own_roles)}
        self._constants = {role: reading.partition[reading.names[index]] for role, index in outside.items()}
        self._conditions = layout.conditions(reading)

    def convert(self, columns: dict[str, Column], widths: np.ndarray | None = None) -> Converted:
        """`widths` counts each row's fields."""
        size = len(next(iter(columns.values())).values)
        if not size:
            return Converted(None, None, [], 0)
        for role, value in self._constants.items():
            columns[role] = Column.of_strings(strings_of([value]).take(to_arrow(np.zeros(size, np.int64))))
        tests = [_has(columns[f"where {index}"], wanted) for index, wanted in self._conditions.items()]
        if self._layout.filled_deletes and self._reading.purpose == "core":  # such a row must not delete a live twin
            tests.append(~operations.deleted_rows(columns["op"]))
        if not tests:
            return self._converted(columns, widths)
        chosen = np.logical_and.reduce(tests)
        if widths is not None:  # the fields of such a row have shifted, so there is no telling
            chosen |= widths > len(self._layout.own_roles)
        rows = np.flatnonzero(chosen)
        if not len(rows):
            return Converted(None, None, [], size)
        columns = {role: column.take(rows) for role, column in columns.items()}
        return self._converted(columns, None if widths is None else widths[rows]).on_lines(rows)._replace(seen=size)

    def _converted(self, columns: dict[str, Column], widths: np.ndarray | None) -> Converted:
        faults, layout = Faults(self._reading.skips), self._layout
        if widths is not None:
            self._check_widths(widths, faults)
        if self._reading.summary.format == "Excel sheet":
            _check_calculated(columns, faults)
        batch, ways, back = self._batch(columns, faults)
        if "time" in columns and not self._reading.has_lost_times:
            batch = replace(batch, times=self._times(columns, faults))
        versions = None
        if "version" in columns:
            versions = values.integers(columns["version"], "expected a version, found {}", self._remedy, faults)
        errors, rows, size = faults.errors(), None, len(batch)
        if errors:
            rows = _good_rows(size, errors, faults.wants_all)
            batch = batch.take(rows)
        if ways is not None and len(batch) and (ways != directions.FORWARD).any():
            kept = slice(None) if rows is None else rows
            batch, origins = directions.both_ways(batch, ways[kept], None if back is None else back[kept])
            rows = origins if rows is None else rows[origins]
        if "reverse_weight" in layout.roles and self._options.unweighted:
            batch = replace(batch, weights=None)
        return Converted(
            batch or None, rows, errors, size, versions if rows is None or versions is None else versions[rows]
        )

    def _check_widths(self, widths: np.ndarray, faults: Faults) -> None:
        roles = self._layout.own_roles

        def cause(row: int) -> str:
            found = int(widths[row])
            missing = f": the {roles[found].replace('skip', 'last field')} is missing" if found < len(roles) else ""
            return f"expected {len(roles)} fields ({','.join(roles)}), found {found}{missing}"

        faults.add((widths < self._layout.least_fields) | (widths > len(roles)), cause, self._remedy)

    @property
    def _remedy(self) -> str:
        return self._reading.or_name_columns()

    def _batch(self, columns: dict[str, Column], faults: Faults) -> tuple[Batch, np.ndarray | None, np.ndarray | None]:
        """All rows without their times; which ways each goes, if the table says; and the weights of the ways back."""
        layout = self._layout
        if "tag" in columns:
            tags, expected = columns["tag"], f"expected a line that starts with '{layout.tag}'"
            is_foreign = values.coded(tags.values, layout.tag.__ne__, np.bool_)
            faults.add(is_foreign, lambda row: f"{expected}, found {tags.cell(row)}")
        ops = self._operations(columns, faults)
        on_vertex = None if ops is None or ops.max() < Op.ADD_VERTEX.value else ops >= Op.ADD_VERTEX.value
        self._check_present(columns, on_vertex, faults)
        sources, targets = (self._names(columns[end], side, faults) for side, end in enumerate(ENDS))
        if on_vertex is not None:
            targets = _vertex_in_both(sources, targets, on_vertex, columns["target"], faults)
        if layout.two_sided:
            sources, targets = values.prefixed("L", sources), values.prefixed("R", targets)
        weights, back = (self._weights(columns.get(role), faults) for role in ("weight", "reverse_weight"))
        ways = None
        if back is not None:
            ways = directions.weighed_ways(weights, back, ops)
            weights = np.full(len(back), np.nan) if weights is None else weights
        elif weights is not None and self._options.refuse_negative:
            values.refuse_negative(weights, ops, faults)
        if "two_way" in columns:
            flagged = directions.flagged_ways(columns["two_way"], layout.ways, faults, self._remedy)
            ways = flagged if ways is None else ways & flagged
        for index, watch in layout.watched.items():
            _check_watched(columns[f"watched {index}"], watch, faults)
        keys = _keys(columns["key"]) if "key" in columns else None
        return Batch(sources, targets, ops, weights, None, keys), ways, back

    def _weights(self, column: Column | None, faults: Faults) -> np.ndarray | None:
        if column is None:
            return None
        column = values.without_thousands(column, self._layout.thousands_marks)
        return values.weights(column, self._layout.decimal_marks, self._remedy, faults)

    def _times(self, columns: dict[str, Column], faults: Faults) -> np.ndarray | None:
        """Unless they are needed, the first good row that has no readable time ends the times, and not the reading."""
        layout, absent = self._layout, columns["time"].absent
        own = faults if self._options.needs_times else Faults(faults.wants_all)
        if absent is not None:
            own.add(absent, "the time is missing", self._remedy)
        stamps = times.milliseconds(_dates_with_clocks(columns), layout.named_time, layout.date_format, own)
        if own is not faults and (errors := own.errors()):
            good = set(_good_rows(len(stamps), faults.errors(), faults.wants_all).tolist())
            if cause := next((error.cause for error in errors if error.row in good), None):
                self._reading.lose_times(cause)
                return None
        return stamps

    def _operations(self, columns: dict[str, Column], faults: Faults) -> np.ndarray | None:
        implicit = self._options.implicit_op if self._reading.purpose == "updates" else Op.INSERT
        if "op" not in columns or columns["op"].absent is not None:
            self._reading.took_implicit = True
        if "op" not in columns:
            return None if implicit == Op.INSERT else np.full(len(columns["source"].values), implicit, np.uint8)
        if self._layout.filled_deletes:
            deleted = operations.deleted_rows(columns["op"])
            return np.where(deleted, Op.DELETE, Op.INSERT).astype(np.uint8) if deleted.any() else None
        guessed = self._layout.spellings is operations.BINARY_OPS and self._layout.roles[2] == "op"
        as_weights = ",".join(self._layout.roles).replace("op", "weight") if guessed else ""
        remedy = self._reading.or_name_columns(as_weights and f"{as_weights} if that column holds weights")
        ops = operations.operations(columns["op"], self._layout.spellings, implicit, remedy, faults)
        return None if (ops == Op.INSERT.value).all() else ops

    def _check_present(self, columns: dict[str, Column], on_vertex: np.ndarray | None, faults: Faults) -> None:
        layout = self._layout
        for role, column in columns.items():
            if column.absent is None or role not in (*ENDS, "tag", "op", "weight") or role in layout.optional:
                continue
            absent = column.absent & ~on_vertex if role == "target" and on_vertex is not None else column.absent
            example = f"{','.join(layout.roles)} to let such an edge weigh 1" if role == "weight" else ""
            faults.add(absent, f"the {role} is missing", self._reading.or_name_columns(example))

    def _names(self, column: Column, side: int, faults: Faults) -> Any:
        layout = self._layout
        if layout.text_names and column.is_text:
            if layout.exact_names or self._options.raw_names:
                return column.values
            _check_not_null(column, ENDS[side], faults)
            return unescape_names(column.values)
        complaint, remedy = "expected a vertex number, found {}", "correct or remove the line"
        if layout.id_limits is None and not self._options.plain and not layout.text_names:
            where = (
                "the graph's vertices are integers" if self._options.integer_names else "the file began with integers"
            )
            complaint = f"{{}} is a text name, but {where}"
            remedy = "correct the line, or pass --text-names to take all names as text"
        if column.is_text:
            _check_not_null(column, ENDS[side], faults)
        ids = values.integers(column, complaint, remedy, faults)
        if layout.id_limits is not None:
            limit = layout.id_limits[side]
            faults.add(
                (ids < 1) | (ids > limit),
                lambda row: f"vertex {ids[row]} is outside the range 1 to {limit} that the header declares",
                "correct the line or the header",
            )
        return values.as_text(ids) if layout.text_names else ids


def _good_rows(size: int, errors: list[RowError], skips: bool) -> np.ndarray:
    if not skips:
        return np.arange(errors[0].row if errors else size)
    is_good = np.ones(size, np.bool_)
    is_good[[error.row for error in errors]] = False
    return np.flatnonzero(is_good)


def _has(column: Column, wanted: frozenset[str]) -> np.ndarray:
    found = values.coded(values.as_text(column.values), lambda cell: canonical(cell) in wanted, np.bool_)
    if column.absent is not None:
        found[column.absent] = "" in wanted
    return found


def _check_calculated(columns: dict[str, Column], faults: Faults) -> None:
    for role, column in columns.items():
        if column.is_text:
            cause = f"the {role.split()[0]} is a formula that was saved without its result"
            remedy = "open the workbook in a spreadsheet and save it, or write values"
            faults.add(values.matches(column.values, values.UNCALCULATED), cause, remedy, is_doubt=True)


def _check_not_null(column: Column, end: str, faults: Faults) -> None:
    offsets, characters = string_buffers(column.values)
    if (characters[offsets[0] : offsets[-1]] == ord(_NULL[0])).any():
        cause = f"the {end} is {_NULL}, a database's mark for no value"
        faults.add(values.matches(column.values, r"\\N"), cause, "correct or remove the line")


def _vertex_in_both(sources: Any, targets: Any, on_vertex: np.ndarray, given: Column, faults: Faults) -> Any:
    if isinstance(sources, np.ndarray):
        both = np.where(on_vertex, sources, targets)
    else:
        import pyarrow.compute as pc

        both = pc.if_else(to_arrow(on_vertex), sources, targets)
    stray = on_vertex & ~directions.are_equal(sources, targets)
    stray = stray if given.absent is None else stray & ~given.absent
    faults.add(stray, "a vertex operation takes one vertex, and this has two", "write one line for each")
    return both


def _check_watched(column: Column, watch: Watch, faults: Faults) -> None:
    cells = values.as_text(column.values)
    found = values.coded(cells, lambda cell: watch(cell) is not None, np.bool_)

    def words(row: int) -> tuple[str, str]:
        return watch(cells[row].as_py()) or ("", "")

    found = found if column.absent is None else found & ~column.absent
    faults.add(found, lambda row: words(row)[0], lambda row: words(row)[1], is_doubt=True)


def _keys(column: Column) -> Any:
    """The keys as text, with null for none. A data frame writes 1 as 1.0 in a column that has gaps."""
    keys = values.as_text(column.values)
    if (string_buffers(keys)[1] == ord(".")).any():
        keys = values.replaced(keys, r"^([0-9]+)\.0$", r"\1")
    return values.with_nulls(Column(keys, column.absent))


def _dates_with_clocks(columns: dict[str, Column]) -> Column:
    if "clock" not in columns:
        return columns["time"]
    import pyarrow.compute as pc

    dates, clocks = (values.as_text(columns[role].values) for role in ("time", "clock"))
    return Column(pc.binary_join_element_wise(dates, clocks, strings_of("T")[0]))
