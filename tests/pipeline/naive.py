"""A time window, one line at a time, and random event files for it."""

import math
from collections import OrderedDict
from fractions import Fraction
from pathlib import Path

import numpy as np

from stream_graph import Batch, Op
from stream_graph.graph.events import checked_events
from stream_graph.graph.retention.rules import Rules
from stream_graph.graph.update.block import block_of
from tests.model import Model

OP_WORDS = {Op.INSERT: "i", Op.DELETE: "d", Op.ADD_VERTEX: "av", Op.REMOVE_VERTEX: "dv"}


class Feeder:
    """Applies batches to any graph under rules of its own, as `replay` does."""

    def __init__(self, graph, span=None, drop_isolated=False, tumbling=False):
        self.state, self.rules = graph._state, Rules(span or 0, tumbling, drop_isolated)

    def apply(self, batch):
        events = checked_events(batch, self.rules)
        return self.state.apply(block_of(events, self.rules), events.keys)


class WindowModel(Model):
    def __init__(self, directed, span):
        super().__init__(directed)
        self.span, self.newest, self.times = span, -math.inf, {}

    def event(self, op, source, target, weight, time):
        """A time of infinity is that of a core edge with none."""
        if op == Op.INSERT and self.newest - time >= self.span:
            self.vertices |= {source, target}
            return
        self.apply(Batch([source], [target], [op], [weight]))
        if op == Op.INSERT:
            key = self.key(source, target)
            self.times[key] = max(self.times.get(key, time), time)
        self.newest = max(self.newest, time) if time < math.inf else self.newest
        self.edges = {key: weight for key, weight in self.edges.items() if self.newest - self.times[key] < self.span}
        self.times = {key: self.times[key] for key in self.edges}


FOLDS = {
    "last": lambda weights: weights[-1],
    "min": min,
    "max": max,
    "sum": lambda weights: float(sum(map(Fraction, weights))),
    "count": len,
}


class PartsModel(Model):
    """Each edge has a list of (key, weight, time), and weighs what they come to in exact arithmetic."""

    def __init__(self, directed, combine, keyed, span=None):
        super().__init__(directed)
        self.fold, self.keyed, self.span, self.newest, self.parts = FOLDS[combine], keyed, span, -math.inf, {}

    def event(self, op, source, target, weight, time, key=None):
        if op == Op.INSERT and self.span and self.newest - time >= self.span:
            self.vertices |= {source, target}
            return
        self.apply(Batch([source], [target], [op], [weight]))
        parts, key = self.parts.setdefault(self.key(source, target), []), None if key is None else str(key)
        named = [part for part in parts if key in (None, part[0])]
        if op == Op.INSERT and not self.keyed:
            parts.append((None, 1.0 if math.isnan(weight) else weight, time))
        elif op == Op.INSERT:
            renewed = named or [(key or "0", 1.0, time)]
            parts[:] = [part for part in parts if part not in named]
            parts += [(name, old if math.isnan(weight) else weight, max(then, time)) for name, old, then in renewed]
        elif op == Op.DELETE:
            parts[:] = [part for part in parts if part not in named]
        self.newest = max(self.newest, time) if time < math.inf else self.newest
        for edge, parts in list(self.parts.items()):
            parts[:] = [part for part in parts if not self.span or self.newest - part[2] < self.span]
            if not parts or not self.vertices.issuperset(edge):
                del self.parts[edge]
        self.edges = {edge: self.fold([part[1] for part in parts]) for edge, parts in self.parts.items()}


class DroppingModel:
    """Another model, whose vertices go with their last edges."""

    def __init__(self, model):
        self.model = model

    def __getattr__(self, name):
        return getattr(self.model, name)

    def event(self, op, source, target, *details):
        linked = {end for edge in self.edges for end in edge} | ({source, target} if op == Op.INSERT else set())
        self.model.event(op, source, target, *details)
        self.model.vertices -= linked - {end for edge in self.edges for end in edge}


def windows_of(events, span, batch_size):
    """For insertions in time order: after each batch, the vertices ever seen and the edges in the window."""
    vertices, times = set(), OrderedDict()
    for count, (source, target, time) in enumerate(events, start=1):
        vertices |= {source, target}
        times[source, target] = time
        times.move_to_end((source, target))
        while time - next(iter(times.values())) >= span:
            times.popitem(last=False)
        if count % batch_size == 0 or count == len(events):
            yield set(vertices), set(times)


def random_events(rng, count, vertices, name=int):
    """Every kind of update, a fifth of them late, some with weights."""
    ops = rng.choice(list(OP_WORDS), count, p=[0.78, 0.2, 0.01, 0.01]).tolist()
    ends = rng.integers(vertices, size=(count, 2)).tolist()
    weights = rng.choice([math.nan, 0.5, 2.0, 7.0], count).tolist()
    times = (
        1000 + rng.integers(3, size=count).cumsum() - (rng.random(count) < 0.2) * rng.integers(150, size=count)
    ).tolist()
    return [(op, name(u), name(v), w, t) for op, (u, v), w, t in zip(ops, ends, weights, times, strict=True)]


def drifting_events(rng, count, name=int):
    """`random_events` among a few vertices at a time, which ever-new ones replace."""
    ops = rng.choice(list(OP_WORDS), count, p=[0.6, 0.3, 0.07, 0.03]).tolist()
    ends = (rng.integers(5, size=(count, 2)) + np.arange(count)[:, None] // 4).tolist()
    weights = rng.choice([math.nan, 0.1, 2.0, 7.3], count).tolist()
    times = (1000 + np.arange(count) - (rng.random(count) < 0.2) * rng.integers(40, size=count)).tolist()
    return [(op, name(u), name(v), w, t) for op, (u, v), w, t in zip(ops, ends, weights, times, strict=True)]


def with_random_keys(rng, events):
    return [(*event, key) for event, key in zip(events, rng.choice([0, 1, 2, None], len(events)), strict=True)]


def as_batch(events):
    sources, targets, ops, weights, times, *keys = zip(*[(u, v, op, *rest) for op, u, v, *rest in events], strict=True)
    return Batch(list(sources), list(targets), list(ops), list(weights), np.array(times), *map(list, keys))


def write_events(path, events):
    lines = ["op,source,target,weight,time" + ",key" * (len(events[0]) > 5)]
    for op, source, target, weight, time, *keys in events:
        shown = "" if math.isnan(weight) or op != Op.INSERT else weight
        lines.append(f"{OP_WORDS[op]},{source},{target if op <= Op.INSERT else ''},{shown},{time}")
        lines[-1] += "".join(f",{'' if key is None else key}" for key in keys)
    Path(path).write_text("\n".join(lines) + "\n")
