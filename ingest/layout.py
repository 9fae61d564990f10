"""What the columns of a table mean."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ingest import operations
from ingest.batch import Op
from ingest.dates import DateFormat
from ingest.options import ROLES
from ingest.reading import EdgeStream, Reading
from ingest.where import wanted_values

ENDS = ("source", "target")
TWO_SIDED = ("", "two-sided")  # among a core file's roles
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
    ways: dict[str, int] = field(default_factory=dict)  # what the words in the column of `two_way` say
    thousands_marks: str = ""
    filled_deletes: bool = False  # the operation is a time of deletion, or empty
    two_sided: bool = False  # sources and targets are numbered apart, and are named L1, L2, ... and R1, R2, ...
    version: int | None = None  # the column that gives the order of a table's changes

    def wanted(self, reading: Reading) -> dict[str, int]:
        """The position of each column that is to be parsed."""
        return {role: index for role, index in self.used(reading).items() if index < len(self.own_roles)}

    @property
    def own_roles(self) -> tuple[str, ...]:
        return self.roles[: self.width]

    def used(self, reading: Reading) -> dict[str, int]:
        """The position of each column that has an effect, be it in the file or in a folder's name."""
        options = reading.options
        is_weight_idle = options.unweighted and "reverse_weight" not in self.roles  # else its sign counts
        unused = ["skip", *["weight"] * is_weight_idle, *["time", "clock"] * reading.has_lost_times]
        unused += ["two_way"] * options._undirected
        used = {role: index for index, role in enumerate(self.roles) if role not in unused}
        used |= {f"where {index}": index for index in self.conditions(reading)}
        used |= {} if self.version is None else {"version": self.version}
        return used | {f"watched {index}": index for index in self.watched}

    def conditions(self, reading: Reading) -> dict[int, frozenset[str]]:
        """The values that a row must have in some columns, to be read."""
        found = wanted_values(reading.options.where, reading.names)
        is_split = "clock" in self.roles and len(self.roles) > len(reading.names)  # two fields under one name
        return {index + (is_split and index >= self.roles.index("clock")): each for index, each in found.items()}

    def kinds(self) -> dict[str, str]:
        """The number type that a column's cells are expected to have. The other columns are taken as strings."""
        kinds = {} if self.text_names else dict.fromkeys(ENDS, "int64")
        if "." in self.decimal_marks and not self.thousands_marks:
            kinds["weight"] = kinds["reverse_weight"] = "float64"
        if self.whole_times and self.date_format is None:
            kinds["time"] = "int64"
        return kinds

    def stream(self, reading: Reading, blocks: Any) -> EdgeStream:
        """Record the columns in the summary, and describe `blocks` that follow this layout."""
        reading.layout = self
        reading.summary.columns = tuple(role for role in self.roles if role in ROLES)
        roles = [role for role in self.roles if role != "clock" or len(self.roles) == len(reading.names)]
        reading.summary._roles = (*zip(reading.names, roles, strict=False), *[TWO_SIDED] * self.two_sided)
        wanted = self.used(reading)
        weighted = bool({"weight", "reverse_weight"} & wanted.keys()) and not reading.options.unweighted
        return EdgeStream(blocks, weighted, "time" in wanted, self.text_names)
