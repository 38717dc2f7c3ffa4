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

    *Edges* are the dates followed by 0 and T, so that every regime runs from one edge to another. The dates
    of the keys in `ramps` come in pairs, which need only differ.
    """

    T: int
    h: int
    counts: tuple[int, ...]
    ramps: tuple[int, ...] = ()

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

    def lengths(self, k: int) -> list[int]:
        """The fewest rows in each regime of key k."""
        return [1 if k in self.ramps and r % 2 else self.h for r in range(self.counts[k] + 1)]

    @functools.cached_property
    def gaps(self) -> tuple[tuple[int, int], ...]:
        """The fewest rows before and after each date."""
        return tuple(pair for k in range(len(self.counts)) for pair in itertools.pairwise(self.lengths(k)))

    @functools.cached_property
    def starts(self) -> tuple[int, ...]:
        """The dates at which ramps start. Each ends at the next."""
        return tuple(j for k in self.ramps for j in self.of_key(k)[::2])

    def edges(self, dates: Sequence[int]) -> np.ndarray:
        return np.array([*dates, 0, self.T], dtype=np.int64)

    def support(self, j: int) -> range:
        """The values that date j can take in some admissible combination."""
        lengths, passed = self.lengths(self.key[j]), j - self.of_key(self.key[j]).start + 1
        return range(sum(lengths[:passed]), self.T - sum(lengths[passed:]) + 1)

    def between(self, dates: Sequence[int], j: int) -> range:
        """The values that date j can take while the others stay where they are."""
        edges, (before, after) = (*dates, 0, self.T), self.neighbours[j]
        return range(edges[before] + self.gaps[j][0], edges[after] - self.gaps[j][1] + 1)

    def shortest_regimes(self, count: int, h: int | None = None) -> np.ndarray:
        """The rows at which a regime of exactly h rows can start, for a key with `count` dates."""
        h = h or self.h
        return np.r_[0, np.arange(h, (self.T - 2 * h + 1) * (count > 1)), self.T - h]

    def admits(self, dates: Sequence[int]) -> bool:
        return all(date in self.between(dates, j) for j, date in enumerate(dates))

    def size(self) -> int:
        """The number of admissible combinations."""
        return math.prod(math.comb(self._slack(k) + m, m) for k, m in enumerate(self.counts))

    def _slack(self, k: int) -> int:
        return self.T - sum(self.lengths(k))

    def slice_count(self) -> int:
        """How many items `slices` gives."""
        last = len(self.counts) - 1
        return math.prod(
            math.comb(self._slack(k) + m - (k == last), m - (k == last)) for k, m in enumerate(self.counts)
        )

    def slices(self, head: Dates = ()) -> Iterator[tuple[Dates, range]]:
        """Every combination: each choice of all dates but the last, with the values left for the last."""
        j = len(head)
        values = self.support(j)
        if j and self.key[j] == self.key[j - 1]:
            values = range(head[-1] + self.gaps[j][0], values.stop)
        if j == len(self) - 1:
            yield head, values
        else:
            for value in values:
                yield from self.slices((*head, value))

    def at(self, shares: Sequence[float]) -> Dates:
        """The admissible dates that lie these shares, each in [0, 1], of the way through their ranges."""
        dates: list[int] = []
        for k in range(len(self.counts)):
            own = zip(self.of_key(k), sorted(shares[j] for j in self.of_key(k)), strict=True)
            dates += [self.support(j).start + round(share * self._slack(k)) for j, share in own]
        return tuple(dates)

    def nearest(self, dates: Sequence[int], allowed: np.ndarray) -> Dates | None:
        """The admissible dates nearest to these among those that `allowed`, (D, T + 1), marks; None if none is."""
        found: list[int] = []
        rows = np.arange(self.T + 1)
        for k in range(len(self.counts)):
            costs, before = [], np.zeros(self.T + 1)
            for j in self.of_key(k):
                usable, h = allowed[j] & (rows >= self.h) & (rows <= self.T - self.h), self.gaps[j][1]
                costs.append(np.where(usable, before + np.abs(rows - dates[j]), np.inf))
                before = np.r_[np.full(h, np.inf), np.minimum.accumulate(costs[-1])[:-h]]
            if not np.isfinite(costs[-1]).any():
                return None
            own = [self.T]
            for j, cost in zip(reversed(self.of_key(k)), reversed(costs), strict=True):
                own.insert(0, int(np.argmin(cost[: own[0] - self.gaps[j][1] + 1])))
            found += own[:-1]
        return tuple(found)

    def moved(self, dates: Sequence[int], j: int, value: int) -> Dates:
        """The dates after date j has moved to `value`, each key's dates back in order."""
        own, moved = self.of_key(self.key[j]), [*dates[:j], value, *dates[j + 1 :]]
        moved[own.start : own.stop] = sorted(moved[own.start : own.stop])
        return tuple(moved)
