"""Breaks in a mean alone, the commonest search, with the scores and the dynamic programme in one loop.

A regime's sum of squared residuals is its sum of squares, which all partitions share, less ‖increment‖²/length of the
running sums. So that gain is the score.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from fiducial_breaks._jit import larger, vector_kernel

_TILE = 1024  # scores held at once: few enough to stay in the fastest cache while every row of the table uses them


@vector_kernel
def _fill(
    table: np.ndarray,
    weights: np.ndarray,
    walk: np.ndarray,
    inverse: np.ndarray,
    h: int,
    first: int,
    stop: int,
    tile: np.ndarray,
) -> None:
    for b in range(first, stop):
        rows, gain = min(len(table), b // h), 0.0
        for i in range(len(walk)):
            gain += walk[i, b] ** 2
        table[0, b] = gain / b
        for r in range(1, rows):
            table[r, b] = -math.inf
        for begin in range(h, b - h + 1, _TILE):
            scores, shares = tile[: min(_TILE, b - h + 1 - begin)], inverse[len(inverse) - b + begin :]
            for i in range(len(walk)):
                path, end, kept = walk[i, begin:], walk[i, b], 1.0 if i else 0.0
                for a in range(len(scores)):
                    scores[a] = kept * scores[a] + (end - path[a]) * (end - path[a]) * shares[a]
            for r in range(1, rows):
                skip = min(max(r * h - begin, 0), len(scores))
                before, last, best = table[r - 1, begin + skip :], scores[skip:], table[r, b]
                for a in range(len(last)):
                    best = larger(best, before[a] + last[a])
                table[r, b] = best
        for r in range(rows):
            table[r, b] += weights[r, b]


class MeanSegments:
    """`walk`, (q, T + 1), holds running sums from zero. It may be overwritten with other sums between uses."""

    seconds = 2e-10

    def __init__(self, walk: np.ndarray) -> None:
        self.walk = walk

    @functools.cached_property
    def _inverse(self) -> np.ndarray:
        return 1 / np.arange(self.walk.shape[1] - 1, 0.0, -1)

    @functools.cached_property
    def levels(self) -> tuple[float, float]:
        """Bounds on the mean of any regime of the first series."""
        steps = np.diff(self.walk[0])
        return steps.min() - 1e-6, steps.max() + 1e-6

    def scores(self, fixed: int, first: int, stop: int) -> np.ndarray:
        increments = self.walk[:, first:stop] - self.walk[:, fixed, None]
        return np.sum(increments**2, axis=0) / np.abs(np.arange(first, stop) - fixed)

    def fill(self, table: np.ndarray, weights: np.ndarray, h: int, first: int, stop: int) -> None:
        """Columns `first` up to `stop` of the table of best scores in `partitions.py`, from the columns before them."""
        _fill(table, weights, self.walk, self._inverse, h, first, stop, np.zeros(_TILE))
