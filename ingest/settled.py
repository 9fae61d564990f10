"""How a stream's first rows were read. Its later parts, and a run that resumes it, detect none of that again."""

from dataclasses import asdict, dataclass
from typing import Any, Self

from ingest.batch import Op
from ingest.dates import DateFormat
from ingest.detect.op_column import OpWatch
from ingest.layout import Layout
from ingest.options import ROLES
from ingest.reading import Reading


@dataclass(frozen=True)
class Settled:
    layout: Layout
    header: tuple[str, ...]
    names: tuple[str, ...]  # the header's, and then the folders'
    separator: str
    decimal_marks: str  # empty if the first weights had none

    @classmethod
    def of(cls, reading: Reading) -> Self | None:
        """None for a format that has no columns, and for a table without rows."""
        if reading.layout is None or not reading.has_rows:
            return None
        return cls(reading.layout, reading.header, reading.names, reading.separator, reading.decimal_marks)

    def picks(self) -> dict[str, str]:
        """Each role's column, for a table that has them in another order."""
        named = zip(self.layout.roles, self.names, strict=False)
        return {role: name for role, name in named if role in ROLES and role != "skip"}

    def to_json(self) -> dict[str, Any]:
        stored = asdict(self)
        spellings = self.layout.spellings
        stored["layout"]["spellings"] = {
            op.name: " ".join(word for word in spellings if spellings[word] == op) for op in Op
        }
        return stored

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        fields: dict[str, Any] = dict(stored["layout"])
        fields["spellings"] = {word: Op[op] for op, words in fields["spellings"].items() for word in words.split()}
        fields["watched"] = {int(index): OpWatch(**watch) for index, watch in fields["watched"].items()}
        fields["date_format"] = fields["date_format"] and DateFormat(*fields["date_format"])
        fields = {name: tuple(value) if type(value) is list else value for name, value in fields.items()}
        layout = Layout(**fields)
        header, names = tuple(stored["header"]), tuple(stored["names"])
        return cls(layout, header, names, stored["separator"], stored["decimal_marks"])
