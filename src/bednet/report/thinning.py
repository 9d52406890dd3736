"""Smaller grids that stand for a large one. Each is a full product, so a reader can still vary one axis alone."""

import math
from collections.abc import Sequence

import numpy as np

Picks = list[np.ndarray]  # for each axis, the indices that are kept


def evenly(items: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of the items, with both ends."""
    return items[np.unique(np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int))]


def thinned(picks: Picks, required: Sequence[Sequence[int] | np.ndarray], points: int, longest: int = 200) -> Picks:
    """Fewer picks, in the same order, whose product has at most `points` points unless `required` alone has more."""

    def cut(axis: int) -> np.ndarray:
        return picks[axis][np.isin(picks[axis], [*evenly(picks[axis], counts[axis]), *required[axis]])]

    counts = [min(len(indices), longest) for indices in picks]
    kept = [cut(axis) for axis in range(len(picks))]
    while math.prod(map(len, kept)) > points and any(counts):
        axis = int(np.argmax(counts))
        counts[axis] -= 1 + counts[axis] // 20
        kept[axis] = cut(axis)
    return kept
