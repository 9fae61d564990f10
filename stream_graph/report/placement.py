"""Place a small graph's vertices on the page, so that distance there follows distance in hops.

Stress majorization (Gansner, Koren and North, 2004), started from classical scaling, needs no random choice. A last
pass pushes apart the vertices that would still cover each other.
"""

import itertools

import numpy as np

_ROUNDS = 200


def place_vertices(count: int, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """An (x, y) row for each vertex, within the unit square."""
    if count < 2:
        return np.full((count, 2), 0.5)
    hops = _hops(count, sources, targets)
    points = _classical_scaling(hops)
    pull = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    solve = np.linalg.pinv(np.diag(pull.sum(axis=1)) - pull, hermitian=True)
    for _ in range(_ROUNDS):
        directions, _ = _directions(points)
        points = solve @ ((pull * hops)[..., None] * directions).sum(axis=1)
    return _spread(points)


def make_room(points: np.ndarray, halves: np.ndarray, lane: float) -> np.ndarray:
    """Scale a placement up, so that boxes of these half widths and heights have `lane` between any two."""
    if len(points) < 2:
        return points
    needed = halves[:, None] + halves + lane
    usual = needed.mean(axis=(0, 1))
    points = points * np.sqrt((3 * len(points) + 6) * usual * usual.min())  # wide names stretch it sideways
    for attempt in itertools.count():
        directions, _ = _directions(points)
        lacking = (needed - np.abs(points[:, None] - points)).min(axis=2)
        np.fill_diagonal(lacking, 0)
        if lacking.max() <= 0:
            break
        directions[(directions == 0).all(axis=2) & np.tri(len(points), k=-1, dtype=bool)] = 1  # two on one spot
        points = points + (np.where(lacking > 0, lacking / 3 + 0.5, 0)[..., None] * directions).sum(axis=1)
        if attempt > _ROUNDS:
            points *= 1.01  # a jam
    return points


def _hops(count: int, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    hops = np.full((count, count), np.inf)
    hops[sources, targets] = hops[targets, sources] = 1
    np.fill_diagonal(hops, 0)
    for via in range(count):
        hops = np.minimum(hops, hops[:, via, None] + hops[via])
    apart = np.isinf(hops)
    hops[apart] = hops[~apart].max() / 2 + 1.5  # other components stay near, but outside
    return hops


def _classical_scaling(hops: np.ndarray) -> np.ndarray:
    centre = np.eye(len(hops)) - 1 / len(hops)
    values, vectors = np.linalg.eigh(-centre @ hops**2 @ centre / 2)
    turn = np.arange(len(hops))
    nudge = 0.05 * np.column_stack([np.cos(turn), np.sin(turn)])  # parts vertices that have the same neighbours
    return vectors[:, [-1, -2]] * np.sqrt(np.maximum(values[[-1, -2]], 0)) + nudge


def _directions(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair, the unit vector from the second to the first, and their distance."""
    offsets = points[:, None] - points
    lengths = np.linalg.norm(offsets, axis=2)
    return offsets / np.maximum(lengths, 1e-12)[..., None], lengths


def _spread(points: np.ndarray) -> np.ndarray:
    points = 0.5 + (points - (points.min(axis=0) + points.max(axis=0)) / 2) / np.ptp(points, axis=0).max()
    room = min(0.2, 0.75 / np.sqrt(len(points)))
    for _ in range(_ROUNDS // 2):
        directions, lengths = _directions(points)
        points = np.clip(points + (np.maximum(room - lengths, 0)[..., None] * directions).sum(axis=1) / 4, 0, 1)
    return points
