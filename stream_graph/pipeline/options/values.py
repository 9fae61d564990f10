"""The kinds of value that an option can take, each with its check."""

import math
import operator
import os
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ingest.durations import milliseconds_in
from ingest.errors import StreamGraphError, quoted
from stream_graph.analytics.registry import ANALYTICS

_LARGEST = (1 << 62) - 1
COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
}


class Value(NamedTuple):
    """A kind of value. `parse` takes what was typed and the flag to name in a refusal, and `spell` is its inverse."""

    metavar: str
    parse: Callable[[str, str], Any] = lambda typed, flag: typed
    spell: Callable[[Any], str] = str
    choices: tuple[str, ...] = ()
    adds_up: bool = False  # given several times, its values are joined by commas


def _refusal(flag: str, wanted: str, typed: str) -> StreamGraphError:
    return StreamGraphError(f"{flag} must be {wanted}, not {quoted(typed)}.")


def whole(lowest: int = 0, highest: int = _LARGEST) -> Value:
    def parse(typed: str, flag: str) -> int:
        if not re.fullmatch("[0-9]{1,99}", typed) or int(typed) < lowest:
            raise _refusal(flag, f"a whole number, {lowest} or more", typed)
        if int(typed) > highest:
            raise _refusal(flag, f"at most {highest:,}", typed)
        return int(typed)

    return Value("N", parse)


def real(wanted: str = "above 0", fits: Callable[[float], bool] = lambda number: 0 < number < math.inf) -> Value:
    def parse(typed: str, flag: str) -> float:
        try:
            number = float(typed)
        except ValueError:
            number = math.nan
        if not fits(number):
            raise _refusal(flag, f"a number {wanted}", typed)
        return number

    return Value("X", parse)


def one_of(*choices: str) -> Value:
    def parse(typed: str, flag: str) -> str:
        if typed not in choices:
            raise _refusal(flag, f"one of {', '.join(choices)}", typed)
        return typed

    return Value("NAME", parse, choices=choices)


def path(metavar: str, may_be_dash: bool) -> Value:
    def parse(typed: str, flag: str) -> str:
        if not typed or (typed == "-" and not may_be_dash):
            raise _refusal(flag, "a path", typed)
        return os.path.expanduser(typed)  # the shell leaves the ~ of -core_graph=~/graph.txt as it is

    return Value(metavar, parse)


def duration(typed: str, flag: str) -> int:
    """A length of time in milliseconds.

    >>> duration("3600", "--window"), duration("1.5h", "--window")
    (3600000, 5400000)
    """
    if (milliseconds := milliseconds_in(typed)) is None:
        refusal = _refusal(flag, "a length of time such as 3600, 15m or 7d", typed)
        raise StreamGraphError(f"{refusal} The units are ms, s, m, h, d and w.")
    return milliseconds


def _address(typed: str, flag: str) -> tuple[str, int]:
    """
    >>> _address("8080", "--serve"), _address("[::1]:0", "--serve")
    (('127.0.0.1', 8080), ('::1', 0))
    """
    match = re.fullmatch(r"(?:([\w.-]+):|\[([\w:.%]+)\]:)?([0-9]{1,5})", typed)
    if not match or int(match[3]) > 65535:
        raise _refusal(flag, "a port up to 65535, alone or after a host as in localhost:8080 or [::1]:8080", typed)
    return match[1] or match[2] or "127.0.0.1", int(match[3])


def _analytics(typed: str, flag: str) -> tuple[str, ...]:
    given = [name.strip() for name in typed.split(",")]
    names, own = [name.lower() for name in given if ":" not in name], [name for name in given if ":" in name]
    if given != own and [*names, *own] != ["none"] and (unknown := [name for name in names if name not in ANALYTICS]):
        takes = f"any of {','.join(ANALYTICS)}, your own as FILE.py:NAME, or just none"
        raise StreamGraphError(f"{flag} takes {takes}; not {quoted(unknown[0])}.")
    if own:
        from stream_graph.analytics.rules.loading import load_own_analytic

        own = [load_own_analytic(name) for name in dict.fromkeys(own)]
    if len({name.lower() for name in own}) < len(own):
        raise StreamGraphError(f"{flag} has two analytics of one name: call one of them something else.")
    return (*(name for name in ANALYTICS if name in names), *sorted(own))


class Watch(NamedTuple):
    analytic: str  # empty until the run's analytics say whose column it is
    comparison: str = ""  # one of COMPARISONS, or nothing to watch every change
    threshold: float = 0.0
    column: str = ""  # if it was named by one

    @property
    def name(self) -> str:
        """In the feed."""
        return self.column or self.analytic

    def __str__(self) -> str:
        return self.name + (self.comparison and f"{self.comparison}{self.threshold!r}".removesuffix(".0"))


def _watch(typed: str, flag: str) -> Watch:
    """
    >>> _watch("kcore >= 5", "--watch"), str(_watch("in_weight<1e3", "--watch"))
    (Watch(analytic='kcore', comparison='>=', threshold=5.0, column=''), 'in_weight<1000')
    """
    match = re.fullmatch(rf"\s*([\w-]+)\s*(?:({'|'.join(COMPARISONS)})(.*))?", typed)
    if not match:
        raise _refusal(flag, "an analytic or a column, alone or with a threshold as in 'kcore>=5'", typed)
    name = match[1] if match[1] in ANALYTICS.own else match[1].lower()
    watchable = [name for name, entry in ANALYTICS.items() if entry.per_vertex]
    columns = dict.fromkeys(column for entry in ANALYTICS.values() for column in entry.watched_columns)
    if name not in (*watchable, *ANALYTICS.own, *columns):
        wanted = f"an analytic with a value for each vertex: {', '.join(watchable)}; or a column: {', '.join(columns)}"
        raise _refusal(flag, wanted, name)
    watch = Watch("", column=name) if name in columns else Watch(name)
    if not match[2]:
        return watch
    if watch.analytic and ANALYTICS[name].per_vertex == "label":
        raise StreamGraphError(f"the values of {name} are names, which have no threshold: pass {flag} {name}.")
    number = real(f"after {name}{match[2]}", lambda number: not math.isnan(number))
    return watch._replace(comparison=match[2], threshold=number.parse(match[3], f"the threshold of {flag}"))


def settled_watches(watches: tuple[Watch, ...], analytics: tuple[str, ...]) -> tuple[Watch, ...]:
    """Each with its analytic, and with its column if the analytic has several."""
    settled = []
    for watch in watches:
        columns = ANALYTICS[watch.analytic].watched_columns if watch.analytic else ()
        if not watch.analytic:
            owners = [name for name in (*analytics, *ANALYTICS) if watch.column in ANALYTICS[name].watched_columns]
            if len(set(owners) & set(analytics)) > 1:
                raise StreamGraphError(f"{owners[0]} and {owners[1]} both have a {watch.column}: --watch one by name.")
            settled.append(watch._replace(analytic=owners[0]))
        elif watch.column or len(columns) < 2:
            settled.append(watch)
        elif watch.comparison:
            raise StreamGraphError(f"{watch.analytic} has several values: --watch one of {', '.join(columns)}.")
        else:
            settled += [watch._replace(column=column) for column in columns]
    return tuple(settled)


def _watches(typed: str, flag: str) -> tuple[Watch, ...]:
    return tuple(sorted({_watch(each, flag) for each in typed.split(",")}))


def _conditions(typed: str, flag: str) -> tuple[str, ...]:
    """
    >>> _conditions("kind=wire,city=Bath, Avon", "--where")
    ('city=Bath, Avon', 'kind=wire')
    """
    conditions = re.split(r",(?=[^,=]+=)", typed)
    if not all(re.match("[^=]+=", condition) for condition in conditions):
        raise _refusal(flag, "COLUMN=VALUE", typed)
    return tuple(sorted(set(conditions)))


CONDITIONS = Value("COLUMN=VALUE", _conditions, ",".join, adds_up=True)
WATCHES = Value("EXPR", _watches, lambda watches: ",".join(map(str, watches)), adds_up=True)
ADDRESS = Value("[HOST:]PORT", _address)
DURATION = Value("T", duration, lambda length: f"{length}ms" if length % 1000 else str(length // 1000))
NAMES = Value("LIST", _analytics, lambda names: ",".join(names) or "none")
INPUT, OUTPUT, FOLDER = path("FILE", may_be_dash=True), path("FILE", may_be_dash=True), path("DIR", may_be_dash=False)
