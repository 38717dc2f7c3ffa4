"""Maxima and sums over all partitions of the sample into scored segments (Bai and Perron 2003).

Both take O(mT²) time for m ≥ 2 dates, O(T) for one, and O(mT) memory: each row of scores is built as it is used.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from fiducial_breaks._effort import check_cost, stretches, track
from fiducial_breaks._jit import larger, vector_kernel
from fiducial_breaks._likelihood.searches.means import MeanSegments
from fiducial_breaks._likelihood.searches.segments import Segments
from fiducial_breaks._spec.dates import Dates


@vector_kernel
def extend(table: np.ndarray, weights: np.ndarray, scores: np.ndarray, b: int, h: int, summed: bool) -> None:
    """Fill column b of the table from the scores of the segments that end at b and start at h, h + 1, ..."""
    for r in range(1, min(len(table), b // h)):
        before, last = table[r - 1, r * h : b - h + 1], scores[(r - 1) * h :]
        best = -math.inf
        for a in range(len(before)):
            best = larger(best, before[a] + last[a])
        if summed and best > -math.inf:
            total = 0.0
            for a in range(len(before)):
                gap = before[a] + last[a] - best
                if gap > -40:
                    total += math.exp(gap)
            best += math.log(total)
        table[r, b] = best + weights[r, b]


def _table(segments: Segments, weights: np.ndarray, h: int, summed: bool) -> np.ndarray:
    """table[r, b]: the best score, or the log of the summed scores, of r + 1 regimes that end at date b."""
    m, T = weights.shape[0], weights.shape[1] - 1
    table = np.full((m, T + 1), -np.inf)
    table[0, h : T - h + 1] = segments.scores(0, h, T - h + 1) + weights[0, h : T - h + 1]
    if m == 1:
        return table
    ends = range(2 * h, T - h + 1)
    each = len(ends) / 2 * (segments.seconds + m * (3e-9 if summed else 2e-10))
    check_cost(
        len(ends) * each * (1 + summed), f"Placing {m} dates in {T:,} rows", "Use a lower frequency or a larger trim"
    )
    if isinstance(segments, MeanSegments):
        for part in stretches(len(ends), each, "Searching"):
            segments.fill(table, weights, h, ends[part].start, ends[part].stop)
    else:
        for b in track(ends, len(ends), "Integrating" if summed else "Searching", inner=True):
            extend(table, weights, segments.scores(b, h, b - h + 1), b, h, summed)
    return table


def draw_from(logs: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
    """Positions, with probabilities in proportion to exp(`logs`)."""
    return rng.choice(len(logs), count, p=softmax(logs))


class BestPartitions:
    """The best dates for every number of breaks up to the number of rows in `weights` (dates, T + 1)."""

    def __init__(self, segments: Segments, weights: np.ndarray, h: int) -> None:
        self._segments, self._h = segments, h
        self._table = _table(segments, weights, h, summed=False)

    def dates(self, m: int) -> Dates:
        h, dates = self._h, [self._table.shape[1] - 1]
        for r in reversed(range(m)):
            first, stop = (r + 1) * h, dates[0] - h + 1
            totals = self._table[r, first:stop] + self._segments.scores(dates[0], first, stop)
            dates.insert(0, first + int(np.argmax(totals)))
        return tuple(dates[:-1])


@dataclass(frozen=True)
class _Mirrored:
    segments: Segments
    T: int

    @property
    def seconds(self) -> float:
        return self.segments.seconds

    def scores(self, fixed: int, first: int, stop: int) -> np.ndarray:
        return self.segments.scores(self.T - fixed, self.T - stop + 1, self.T - first + 1)[::-1].copy()


class SummedPartitions:
    """The forward-backward pass. `evidence` is the log of the total, and `log_joint` its split by each date.

    `tables` are the forward and the mirrored one, where the caller has them already.
    """

    def __init__(
        self, segments: Segments, weights: np.ndarray, h: int, tables: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        self._segments, self._h = segments, h
        self._m, self._T = m, T = weights.shape[0], weights.shape[1] - 1
        if m == 0:
            self.log_joint, self.evidence = weights, float(segments.scores(0, T, T + 1)[0])
            return
        self._forward, mirrored = tables or (
            _table(segments, weights, h, summed=True),
            _table(_Mirrored(segments, T), np.ascontiguousarray(weights[::-1, ::-1]), h, summed=True),
        )
        self._backward = mirrored[::-1, ::-1]
        self.log_joint = self._forward + self._backward - np.where(weights > -np.inf, weights, 0.0)
        self.evidence = float(logsumexp(self.log_joint[0]))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent partitions, (count, m): the last date from its marginal, and each other given the next."""
        h, dates = self._h, np.empty((count, self._m), np.int64)
        if self._m:
            dates[:, -1] = draw_from(self.log_joint[-1], rng, count)
        for r in reversed(range(1, self._m)):
            for b in np.unique(dates[:, r]).tolist():
                logs = self._forward[r - 1, r * h : b - h + 1] + self._segments.scores(b, r * h, b - h + 1)
                own = dates[:, r] == b
                dates[own, r - 1] = r * h + draw_from(logs, rng, own.sum())
        return dates

    def regimes(self, negligible: float = 1e-15) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
        """Batches (regime, one edge, the other edges, probabilities) of the segments that a regime can be."""
        m, T, h = self._m, self._T, self._h
        if m == 0:
            yield 0, 0, np.array([T]), np.ones(1)
            return
        probabilities = np.exp(self.log_joint - self.evidence)
        for regime, fixed, own in ((0, 0, probabilities[0]), (m, T, probabilities[-1])):
            others = np.flatnonzero(own > negligible)
            yield regime, fixed, others, own[others]
        for r in range(1, m):
            for b in np.flatnonzero(probabilities[r] > negligible).tolist():
                first, stop = r * h, b - h + 1
                scores = self._forward[r - 1, first:stop] + self._segments.scores(b, first, stop)
                joint = np.exp(scores + self._backward[r, b] - self.evidence)
                keep = np.flatnonzero(joint > negligible)
                yield r, b, keep + first, joint[keep]
