"""Lengths of time as people type them."""

import re
from fractions import Fraction

_MILLISECONDS = {"ms": 1, "": 1000, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000, "w": 604_800_000}
_LONGEST = (1 << 62) - 1  # so that a time less a length still fits in 64 bits
ENDLESS = 1 << 60  # milliseconds: a window in which events keep their times, and none expires


def milliseconds_in(typed: str) -> int | None:
    """None unless it is a length above 0. A bare number counts seconds.

    >>> milliseconds_in("3600"), milliseconds_in("1.5h"), milliseconds_in("soon")
    (3600000, 5400000, None)
    """
    match = re.fullmatch(r"([0-9]{1,20}(?:\.[0-9]{1,20})?) ?(ms|[smhdw]?)", typed.strip())
    milliseconds = round(Fraction(match[1]) * _MILLISECONDS[match[2]]) if match else 0
    return milliseconds if 0 < milliseconds <= _LONGEST else None
