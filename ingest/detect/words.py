"""What the words of a header mean."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

_NUMBER = re.compile(r"[-+]?(([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[-+]?[0-9]+)?|nan|inf|infinity)", re.IGNORECASE)
_TYPE = r"(?<=.):(?:u?int\d*|long|short|byte|float\d*|double|string|bool|boolean|(?:local)?(?:date|time|datetime))$"
_THING = "(?:node|vertex|user)"
LENGTH = "(?:length|distance|dist)(?:(?:in)?(?:m|km|mi|miles|meters|metres|ft))?"
_TIME_UNIT = "(?:in)?(?:ms|s|secs?|seconds|mins?|minutes|h|hours)?"


_PLACE = "(?:node|vertex|junction|jct|point|stop|station)"


def _end(words: str, number: str, letter: str, initials: str) -> list[str]:
    numbered = rf"(?:{_THING}|id|{_THING}id)(?:{number}|{letter})(?:id)?|[vn]{number}"
    numbered += rf"|[{initials}]{_PLACE}(?:id|no)?"
    return [*(rf"{_THING}?{word}{_THING}?(?:id|name)?" for word in words.split()), numbered]


DURATION = (
    rf"(?:(?:travel|traversal|trip|freeflow|drive|transfer|mintransfer)time|(?:trip)?duration){_TIME_UNIT}|minutes"
)
# For each role, its names from the most telling to the least.
_NAMES = {
    "source": [*_end("source src from origin sender start", "1", "a", "afi"), "u"],
    "target": [*_end("target dst to dest destination tgt trg receiver recipient end", "2", "b", "btj"), "v"],
    "weight": [
        *"(?:edge)?weights? wt wgt w cost length distance dist value val score rating strength".split(),
        *(LENGTH, DURATION),
    ],
    "op": "op operation optype opcode".split(),
    "time": [
        *"timestamp time ts datetime date (?:unix|event)(?:time|timestamp|ts) epoch createdat t".split(),
        "(?:ts|time|timestamp|epoch)(?:ms|us|ns|s|millis|utc)|(?:updated|modified|occurred)at|(?:event|commit)date",
    ],
}
SURE = {"weight": 4, "time": 3}  # the names after so many count only if the cells below agree

# Two names that differ only in such a pair of words name the ends. The first ones are no vertex's name.
_TELLING_PAIRS = (
    "source/target source/destination source/dest src/dst src/dest src/tgt src/trg from/to origin/destination "
    "origin/dest orig/dest sender/receiver sender/recipient start/end"
).split()
_OTHER_PAIRS = (
    "init/term orig/resp subject/object head/tail "
    "follower/followee follower/followed follower/following caller/callee payer/payee citing/cited "
    "parent/child pickup/dropoff departure/arrival dep/arr pu/do o/d 1/2 a/b"
).split()


NO_VERTEX = re.compile(
    r"(.*(time|timestamp|(?<!candi)date|year|balance|amount|weight|latitude|longitude|bytes|pkts|packets)|"
    r".*((?<!ac)count|type|score|price)|"
    r"(src|dst|l4)?port|idp|.?(lat|lon|lng)|ts|at|day|hour|value|qty|quantity|pos|position|index|degree|label|"
    r"(relation|relationship|rel|predicate)(id|name)?)"
)
ROW_ID = re.compile(r"(row|record|edge|link|tx|event|object|f|g)?(id|idx|index|no|nr|num|number)|row|rank|n")


class Pair(NamedTuple):
    """Two columns that are named alike. `stem` is what their names share, and `rank` the place of their words."""

    source: int
    target: int
    stem: str
    rank: int

    @property
    def is_telling(self) -> bool:
        return self.rank < len(_TELLING_PAIRS)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


@functools.lru_cache(4096)
def plain(name: str) -> str:
    """A column's name without its case, marks, unit and type.

    >>> plain("weight:float"), plain("~from"), plain(":START_ID(Person)"), plain("Length [km]")
    ('weight', 'from', 'startid', 'length')
    """
    name = re.sub(r"^[^:]*(?=:(START|END)_ID)", "", name[:200])
    return re.sub(rf"\(.*\)|\[.*\]|{_TYPE}|[\W_]", "", name.lower())


@functools.lru_cache(4096)
def rank(role: str, name: str) -> int | None:
    """How telling `name` is for `role`, from 0 for the most; None if it is none of its names."""
    return next((place for place, known in enumerate(_NAMES[role]) if re.fullmatch(known, plain(name))), None)


@functools.lru_cache(4096)
def _halves(name: str) -> list[tuple[int, int, str, str]]:
    """Each way in which a name could be half of a pair: the side, the pair's rank, and the text around the word."""
    text, found = plain(name), []
    for place, pair in enumerate(_TELLING_PAIRS + _OTHER_PAIRS):
        for side, word in enumerate(pair.split("/")):
            for match in re.finditer(word, text) if word in text else ():
                before, after = text[: match.start()], text[match.end() :]
                if len(word) > 1 or _may_stand_alone(word, before, after):
                    found.append((side, place, before, after))
    return found


def _may_stand_alone(letter: str, before: str, after: str) -> bool:
    """Whether a single character marks an end, as in `x1`, `gene_a`, `user1_id` and `o_zone`."""
    if letter in "od":
        return not before and len(after) > 1
    return before[-1:].isalpha() and after in ("", "id", "name")


def pairs_in(names: Sequence[str]) -> list[Pair]:
    """The columns that are named as pairs.

    >>> [pair[:3] for pair in pairs_in(["id", "to_stop", "from_stop"])]
    [(2, 1, 'stop')]
    """
    halves = {half: index for index, name in reversed(list(enumerate(names))) for half in _halves(name)}
    pairs = [
        Pair(index, halves[1, place, before, after], before + after, place)
        for (side, place, before, after), index in halves.items()
        if side == 0 and (1, place, before, after) in halves
    ]
    # An arc runs from its tail to its head, and a triple from its head to its tail. Both are written in that order.
    either_way = len(_TELLING_PAIRS) + _OTHER_PAIRS.index("head/tail")
    return [Pair(min(pair[:2]), max(pair[:2]), *pair[2:]) if pair.rank == either_way else pair for pair in pairs]


def names_both_ends(names: Sequence[str]) -> bool:
    """Whether a row is a header by its words alone. `u v` and `v1 v2` are not: vertices may be called so."""
    untelling = r"(?i)[-+.0-9]+|(?:[uvn]|node|vertex|user|id)?[\W_]?[12abuv]"
    telling = [name for name in names if not re.fullmatch(untelling, name)]
    if names_numbered_ends(telling):
        return True
    return any(pair.is_telling for pair in pairs_in(telling)) and not any(map(is_number, names))


def names_numbered_ends(names: Sequence[str]) -> bool:
    """Whether a row has names such as `node1 node2`, which may be a header or an edge."""
    return all(any(rank(end, name) is not None for name in names) for end in ("source", "target"))


def is_row_index(name: str) -> bool:
    """Whether this is how a data frame or a sheet heads its row numbers."""
    return name in ("", "#", "Unnamed: 0", "__index_level_0__")


def counting_stem(names: Sequence[str]) -> str | None:
    """What names such as `_c0,_c1` or `V1,V2,V3` share, if they only number the columns."""
    found = re.fullmatch(r"(\D*)([01])", names[0]) if len(names) > 1 else None
    counts = found and all(name == f"{found[1]}{int(found[2]) + place}" for place, name in enumerate(names))
    return found[1] if found and counts else None
