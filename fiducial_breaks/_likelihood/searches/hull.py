"""The number of breaks that minimises T log(SSR) plus a penalty, from a few searches at a price for each break.

The logarithm is concave, so the best partition is also the best at some price: it is a corner of the lower hull of the
least SSR by the number of breaks. Each search gives a corner, and a line that the hull cannot go below. Searches go on
until those lines rule out every other number (compare Haynes, Eckley and Fearnhead 2017).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fiducial_breaks._likelihood.searches.means import MeanSegments
from fiducial_breaks._likelihood.searches.pruned import best_partition
from fiducial_breaks._likelihood.searches.segments import Segments

_BLOCK = 6
_BELOW, _ABOVE = 1.5, 1.15  # factors on the likely price, at which searches rule out most. They affect speed alone


@dataclass(frozen=True, eq=False)
class Corner:
    dates: np.ndarray
    ssr: float


class Hull:
    """`u` holds the residuals without breaks, and any SSR below `floor` counts as that.

    A line (level, price) says that with m breaks the SSR is at least level - m × price.
    """

    def __init__(self, segments: Segments, u: np.ndarray, h: int, floor: float) -> None:
        self._segments, self._T, self._h, self._floor = segments, len(u), h, floor
        total, steps = float(u @ u), np.diff(u) ** 2
        self._total = total if isinstance(segments, MeanSegments) else 0.0  # whose scores leave it out
        self._variance = max(min(steps.sum() / 2, total), floor) / len(u)  # a first guess
        self.corners, self._lines = {0: Corner(np.zeros(0, np.int64), max(total, floor))}, [(floor, 0.0)]
        self._prices, self._joined = list[float](), set[tuple[int, int]]()
        if isinstance(segments, MeanSegments):
            # Lines that need no search. A regime's SSR is at least that of the blocks which no break cuts, and at
            # least a quarter of its squared steps.
            blocks = u[: len(u) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
            within = np.einsum("ij,ij->i", blocks, blocks) - np.diff(segments.walk[0, ::_BLOCK]) ** 2 / _BLOCK
            steps /= 4
            for parts, share in ((within, _BLOCK + 1), (steps, 1), (steps, 0.05)):
                self._lines.append((np.minimum(parts, share * self._variance).sum(), share * self._variance))

    def _search(self, price: float) -> int:
        dates, score = best_partition(self._segments, self._T, self._h, price)
        self.corners.setdefault(len(dates), Corner(dates, max(self._total - score, self._floor)))
        self._lines.append((self._total - score + price * len(dates), price))
        self._prices.append(price)
        if isinstance(self._segments, MeanSegments) and len(dates):
            self._lines += self._steeper(self._segments.walk[0], dates, *self._lines[-1])
        return len(dates)

    def _steeper(self, walk: np.ndarray, dates: np.ndarray, level: float, price: float) -> list[tuple[float, float]]:
        """A line for fewer breaks than these, which spares a search where they are clear.

        Give each date a window of its own. A partition with no break in or near a window would gain by cuts at its two
        ends and at the date, less three prices, and still could not pass the line of this search.
        """
        middles = (np.r_[0, dates] + np.r_[dates, self._T]) // 2
        low, high = middles[:-1] + self._h, middles[1:] - self._h
        roomy = np.minimum(dates - low, high - dates) >= self._h
        a, b, c = low[roomy], dates[roomy], high[roomy]
        step = (walk[b] - walk[a]) / (b - a) - (walk[c] - walk[b]) / (c - b)
        surplus = step**2 * (b - a) * (c - b) / (c - a) - 3 * price
        clear = surplus[surplus > price]
        return [(level + clear.min() * len(clear), price + clear.min())] if len(clear) else []

    def _bound(self, first: int, last: int, penalty: Callable[[int], float]) -> float:
        """On the criterion from `first` to `last` breaks. Along a line, and the penalty's tangent, it is concave."""
        meetings = [(a[0] - b[0]) / (a[1] - b[1]) for a, b in itertools.combinations(self._lines, 2) if a[1] != b[1]]
        counts = {first, last, *(int(m) + up for m in meetings if first <= m < last for up in (0, 1))}
        start, slope = penalty(first), penalty(first) - penalty(first - 1)
        return min(
            self._T * math.log(max(level - price * m for level, price in self._lines)) + start + slope * (m - first)
            for m in counts
        )

    def best(self, penalty: Callable[[int], float]) -> int:
        """The number of breaks, for a penalty that rises with it, and never more slowly than before."""
        T, each = self._T, penalty(1) - penalty(0)
        if not self._prices:
            self._search(each * self._variance / _BELOW)
        while True:
            value, m = min((T * math.log(own.ssr) + penalty(m), m) for m, own in self.corners.items())
            counts, cheapest, lowest = sorted(self.corners), min(self._prices), each * self._floor / T
            fair = {m: each * own.ssr / T for m, own in self.corners.items()}  # the price at which each could win
            gaps = (own for own in itertools.pairwise(counts) if own[1] > own[0] + 1 and own not in self._joined)
            most = T // self._h - 1
            if cheapest > lowest and counts[-1] < most and self._bound(counts[-1] + 1, most, penalty) < value:
                last = fair[counts[-1]]
                self._search(max(last / _BELOW if cheapest > 0.9 * last else cheapest / 4, lowest))
            elif not (gap := next((g for g in gaps if self._bound(g[0] + 1, g[1] - 1, penalty) < value), None)):
                return m
            elif max(self._prices) < fair[gap[1]]:
                self._search(_ABOVE * fair[gap[1]])
            else:
                fewer, more = gap
                chord = (self.corners[fewer].ssr - self.corners[more].ssr) / (more - fewer)
                if chord <= 0 or not fewer < self._search(chord) < more:
                    self._joined.add(gap)
