"""The admissible combinations of break dates.

Inside the library a date is the number of rows in the sample up to and including the last one of the old regime,
so regimes are the half-open ranges between dates. The D dates of a model stand in one vector, key after key.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

Dates = tuple[int, ...]


@dataclass(frozen=True)
class DateSpace:
    """T rows, regimes of at least h rows, and `counts[k]` dates for key k.

    *Edges* are the dates followed by 0 and T, so that every regime runs from one edge to another.
    """

    T: int
    h: int
    counts: tuple[int, ...]

    def __len__(self) -> int:
        return sum(self.counts)

    def of_key(self, k: int) -> range:
        """The positions of key k's dates."""
        first = sum(self.counts[:k])
        return range(first, first + self.counts[k])

    @functools.cached_property
    def key(self) -> tuple[int, ...]:
        """The key of each date."""
        return tuple(k for k, count in enumerate(self.counts) for _ in range(count))

    def regimes(self, k: int | None) -> list[tuple[int, int]]:
        """The edges at which each regime of key k starts and stops. None is the key that never breaks."""
        chain = [len(self), *(() if k is None else self.of_key(k)), len(self) + 1]
        return list(itertools.pairwise(chain))

    @functools.cached_property
    def neighbours(self) -> tuple[tuple[int, int], ...]:
        """The edges before and after each date in its own key."""
        chains = [self.regimes(k) for k in range(len(self.counts))]
        return tuple((a[0], b[1]) for chain in chains for a, b in itertools.pairwise(chain))

    def edges(self, dates: Sequence[int]) -> np.ndarray:
        return np.array([*dates, 0, self.T], dtype=np.int64)

    def support(self, j: int) -> range:
        """The values that date j can take in some admissible combination."""
        own = self.of_key(self.key[j])
        return range((j - own.start + 1) * self.h, self.T - (own.stop - j) * self.h + 1)

    def between(self, dates: Sequence[int], j: int) -> range:
        """The values that date j can take while the others stay where they are."""
        edges, (before, after) = (*dates, 0, self.T), self.neighbours[j]
        return range(edges[before] + self.h, edges[after] - self.h + 1)

    def shortest_regimes(self, count: int, h: int | None = None) -> np.ndarray:
        """The rows at which a regime of exactly h rows can start, for a key with `count` dates."""
        h = h or self.h
        return np.r_[0, np.arange(h, (self.T - 2 * h + 1) * (count > 1)), self.T - h]

    def admits(self, dates: Sequence[int]) -> bool:
        return all(date in self.between(dates, j) for j, date in enumerate(dates))

    def size(self) -> int:
        """The number of admissible combinations."""
        return math.prod(math.comb(self.T - (m + 1) * self.h + m, m) for m in self.counts)

    def slice_count(self) -> int:
        """How many items `slices` gives."""
        *others, last = self.counts
        return DateSpace(self.T, self.h, tuple(others)).size() * DateSpace(self.T - self.h, self.h, (last - 1,)).size()

    def slices(self, head: Dates = ()) -> Iterator[tuple[Dates, range]]:
        """Every combination: each choice of all dates but the last, with the values left for the last."""
        j = len(head)
        values = self.support(j)
        if j and self.key[j] == self.key[j - 1]:
            values = range(head[-1] + self.h, values.stop)
        if j == len(self) - 1:
            yield head, values
        else:
            for value in values:
                yield from self.slices((*head, value))

    def at(self, shares: Sequence[float]) -> Dates:
        """The admissible dates that lie these shares, each in [0, 1], of the way through their ranges."""
        dates: list[int] = []
        for k, m in enumerate(self.counts):
            slack = self.T - (m + 1) * self.h
            own = sorted(shares[j] for j in self.of_key(k))
            dates += [(i + 1) * self.h + round(share * slack) for i, share in enumerate(own)]
        return tuple(dates)

    def nearest(self, dates: Sequence[int], allowed: np.ndarray) -> Dates | None:
        """The admissible dates nearest to these among those that `allowed`, (D, T + 1), marks; None if none is."""
        found: list[int] = []
        rows, h = np.arange(self.T + 1), self.h
        for k in range(len(self.counts)):
            costs, before = [], np.zeros(self.T + 1)
            for j in self.of_key(k):
                usable = allowed[j] & (rows >= h) & (rows <= self.T - h)
                costs.append(np.where(usable, before + np.abs(rows - dates[j]), np.inf))
                before = np.r_[np.full(h, np.inf), np.minimum.accumulate(costs[-1])[:-h]]
            if not np.isfinite(costs[-1]).any():
                return None
            own = [self.T]
            for cost in reversed(costs):
                own.insert(0, int(np.argmin(cost[: own[0] - h + 1])))
            found += own[:-1]
        return tuple(found)

    def moved(self, dates: Sequence[int], j: int, value: int) -> Dates:
        """The dates after date j has moved to `value`, each key's dates back in order."""
        own, moved = self.of_key(self.key[j]), [*dates[:j], value, *dates[j + 1 :]]
        moved[own.start : own.stop] = sorted(moved[own.start : own.stop])
        return tuple(moved)
