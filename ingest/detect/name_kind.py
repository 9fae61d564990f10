"""Decide from the first rows of a text table whether its vertex names are integers or text."""

import re

from ingest.detect.words import is_number
from ingest.errors import quoted
from ingest.layout import ENDS, Layout
from ingest.reading import Reading
from ingest.text.rows import Row
from ingest.values import is_integer_name

# What is left of "(1, 2)", "1: 2", "1 -> 2" or "1,2 # remark" when it is split as an edge list.
_PUNCTUATED = re.compile(r"[(\[{,;]*-?[0-9]+([,;:)\]}]*|\s+#.*)|->|--")


def has_text_names(reading: Reading, layout: Layout, rows: list[Row]) -> bool:
    """Whether the names are text. A stray word in a file that began with integers is a bad line instead."""
    if reading.settled is not None:
        return reading.settled.layout.text_names
    if reading.options.text_names or reading.options.integer_names:
        return reading.options.text_names
    if any(
        reading.partition.get("".join(reading.names[layout.roles.index(end) :][:1]), "0").strip("-0123456789")
        for end in ENDS
    ):
        return True  # a name that is in a folder's name
    places = [layout.roles.index(end) for end in ENDS]
    names = {row.fields[i] for row in rows for i in places if i < len(row.fields)}
    words = {name for name in names if name and not is_integer_name(name)}
    if not words:
        return False
    texts = [[row.fields[i] for i in places if i < len(row.fields) and row.fields[i] in words] for row in rows]
    odd = [(row, found[0]) for row, found in zip(rows, texts, strict=True) if found]
    digits = [(row, name) for row, name in odd if re.fullmatch("-?[0-9]+", name)]
    if not (texts[0] or 2 * len(odd) > len(rows) or len(digits) == len(odd)):
        return False
    row, name = odd[0]
    if all(map(_PUNCTUATED.fullmatch, words)) and len(digits) < len(odd):
        row, name = next(pair for pair in odd if pair not in digits)
        remedy = "write each edge as 'source target' with one kind of separator, or pass --text-names if that is a name"
        raise reading.error(f"{quoted(name)} is a number with punctuation, or punctuation alone", row.line, remedy)
    if len(digits) == len(odd):
        why = "has a leading zero" if name.lstrip("-").startswith("0") else "does not fit in 64 bits"
        reading.summary.note(f"names are taken as text, because {quoted(name)} on line {row.line} {why}")
    elif 2 * len(odd) <= len(rows) or is_number(name) or row is not rows[0]:
        reading.summary.note(f"names are taken as text, because {quoted(name)} on line {row.line} is no integer")
    return True
