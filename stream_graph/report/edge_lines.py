"""Lead each edge of a drawing from rim to rim, clear of all other vertices. Lengths are in points.

An edge is straight if it can be, or else the flattest arc that is clear. In a crowd it takes the shortest way round the
corners of the boxes that are in its way. There always is one, as the placement leaves a lane between any two boxes.
"""

from typing import NamedTuple

import numpy as np

LANE = 28.0  # the least space between two vertices: room for an arrowhead and a weight
_CLEARANCE = 3.0
_BULGES = (6, -6, 12, -12, 19, -19, 27, -27, 36, -36, 46, -46)
_LOOP_RADIUS = 8.0
_ALONG = np.linspace(0, 1, 17)[:, None]
_CORNERS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])


class Boxes(NamedTuple):
    """The room that each vertex takes."""

    centres: np.ndarray
    halves: np.ndarray  # half the width and half the height

    def take(self, which: np.ndarray) -> "Boxes":
        return Boxes(self.centres[which], self.halves[which])

    def with_box(self, centre: np.ndarray, half: tuple[float, float]) -> "Boxes":
        return Boxes(np.vstack([self.centres, centre]), np.vstack([self.halves, half]))

    def room_at(self, spots: np.ndarray, half: tuple[float, float]) -> np.ndarray:
        """How clear of all these a box of this half size is at each spot, up to enough; negative if it overlaps."""
        gaps = (np.abs(spots[:, None] - self.centres) - self.halves - half).max(axis=2)
        return np.asarray(gaps.min(axis=1, initial=_CLEARANCE))

    def hit_by(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """For each segment and box, whether they come too near: no axis of either separates them."""
        middle, half = (starts + ends)[..., None, :] / 2 - self.centres, (ends - starts)[..., None, :] / 2
        reach = self.halves + _CLEARANCE
        across = np.abs(middle[..., 0] * half[..., 1] - middle[..., 1] * half[..., 0])
        is_beside = (np.abs(middle) < reach + np.abs(half)).all(axis=-1)
        return is_beside & (across <= (reach * np.abs(half[..., ::-1])).sum(axis=-1))

    def in_the_way(self, line: np.ndarray) -> np.ndarray:
        return np.asarray(self.hit_by(line[:-1], line[1:]).any(axis=0))


def lead_edges(boxes: Boxes, edges: list[tuple[int, int]]) -> list[np.ndarray]:
    """The points of each edge, from centre to centre. Two that are each other's reverse keep apart."""
    bulge_of: dict[tuple[int, int], int] = {}
    lines, present = [], set(edges)
    for number, (u, v) in enumerate(edges):
        start, end = boxes.centres[[u, v]]
        if u == v:
            rise = sum(boxes.centres[sum(edge) - u, 1] - start[1] for edge in edges if u in edge)
            lines.append(start + _loop(boxes.halves[u, 1]) * (1, -1 if rise > 0 else 1))  # away from the other edges
            continue
        others = boxes.take(np.delete(np.arange(len(boxes.centres)), [u, v]))
        for bulge in _BULGES if (v, u) in present else (0, *_BULGES):
            line = _arc(start, end, bulge)
            if bulge_of.get((v, u)) != -bulge and not others.in_the_way(line).any():
                bulge_of[u, v] = bulge
                break
        else:
            margin = _CLEARANCE + 3 + 4 * (u < v) + number % 3  # varied, so that edges do not lie on each other
            line = _rounded(_way_round(start, end, others, margin), others)
        lines.append(line)
    return lines


def outline(half: np.ndarray, radius: float) -> np.ndarray:
    """The rim of a vertex round its centre: a box whose corners are quarter circles."""
    turns = (np.arange(4)[:, None] + np.linspace(0, 1, 10)) * np.pi / 2
    quarters = radius * np.stack([np.cos(turns), np.sin(turns)], axis=2)
    return (quarters + _CORNERS[:, None] * (half - radius)).reshape(-1, 2)


def trimmed(line: np.ndarray, ends: Boxes, corners: np.ndarray) -> np.ndarray:
    """The part of `line` between the rims of its two ends, whose corners have these radii, as points 1 apart."""
    lengths = np.concatenate([[0], np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()])
    points = np.column_stack([np.interp(np.arange(0, lengths[-1]), lengths, axis) for axis in line.T])
    beyond = np.maximum(np.abs(points[:, None] - ends.centres) - ends.halves + corners[:, None], 0)
    return points[(np.linalg.norm(beyond, axis=2) > corners + 1).all(axis=1)]


def _arc(start: np.ndarray, end: np.ndarray, bulge: float) -> np.ndarray:
    rightward = (end - start)[::-1] * (1, -1) / np.linalg.norm(end - start)
    return _curve(start, (start + end) / 2 + 2 * bulge * rightward, end)


def _curve(start: np.ndarray, towards: np.ndarray, end: np.ndarray) -> np.ndarray:
    return (1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * towards + _ALONG**2 * end


def _loop(half_height: float) -> np.ndarray:
    turn = np.linspace(0, 2 * np.pi, 33)
    return np.column_stack([_LOOP_RADIUS * np.sin(turn), half_height - 2 + _LOOP_RADIUS * (1 - np.cos(turn))])


def _way_round(start: np.ndarray, end: np.ndarray, boxes: Boxes, margin: float) -> np.ndarray:
    """Only the boxes that some attempt has run into are considered, which keeps the search small."""
    line, met = np.array([start, end]), np.zeros(len(boxes.centres), np.bool_)
    while (fresh := boxes.in_the_way(line) & ~met).any():
        met |= fresh
        near = boxes.take(met)
        stops = np.vstack([start, end, *(near.centres + corner * (near.halves + margin) for corner in _CORNERS)])
        lengths = np.linalg.norm(stops[:, None] - stops, axis=2)
        lengths[near.hit_by(stops[:, None], stops[None]).any(axis=2)] = np.inf
        line = stops[_shortest_way(lengths)]
    return line


def _shortest_way(lengths: np.ndarray) -> list[int]:
    """The stops from 0 to 1, by Bellman and Ford."""
    to_end, following = lengths[:, 1].copy(), np.ones(len(lengths), int)
    while (better := (through := lengths + to_end).min(axis=1) < to_end).any():
        to_end[better], following[better] = through.min(axis=1)[better], through.argmin(axis=1)[better]
    way = [0]
    while way[-1] != 1:
        way.append(following[way[-1]])
    return way


def _rounded(line: np.ndarray, boxes: Boxes) -> np.ndarray:
    """Each bend as the widest curve that stays clear."""
    pieces = [line[:1]]
    for before, bend, after in zip(line, line[1:], line[2:], strict=False):
        shares = 0.5 ** np.arange(1, 6)
        curves = (_curve(bend + share * (before - bend), bend, bend + share * (after - bend)) for share in shares)
        pieces.append(next((curve for curve in curves if not boxes.in_the_way(curve).any()), bend[None]))
    return np.vstack([*pieces, line[-1:]])
