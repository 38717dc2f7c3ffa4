"""Local search for the peaks of a likelihood over several dates."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from fiducial_breaks._likelihood.surface import Surface, integers
from fiducial_breaks._spec.dates import Dates

_SCAN_SECONDS = 0.02  # a profile that would cost more is taken on a grid and refined around its peaks
_GRID = 200
_RELEVANT = 25.0  # peaks further than this below the best, in logs, are neither explored nor kept
_MOST_PEAKS = 24


def spread_shares(count: int, dimension: int) -> np.ndarray:
    """`count` well-spread points of the unit cube: Roberts' additive recurrence, so no seed is involved."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, dimension + 1)) % 1


class Search:
    """Coordinate ascent from many starts, and from every way of relocating a date of each good peak."""

    def __init__(self, surface: Surface) -> None:
        self.surface, self.space = surface, surface.spec.space
        self._best: dict[tuple[int, Dates], tuple[int, float]] = {}

    def profile(self, dates: Dates, j: int) -> np.ndarray:
        """The profile over `space.between(dates, j)`; where that is costly, interpolated away from the peaks."""
        values = integers(self.space.between(dates, j))
        if not self.surface.spec.along:
            return self._profile(dates, j, values)
        found, open_ = np.full(len(values), -np.inf), self.surface.problem.log_weights[j, values] > -np.inf
        found[open_] = self._profile(dates, j, values[open_])
        return found

    def _profile(self, dates: Dates, j: int, values: np.ndarray) -> np.ndarray:
        if len(values) <= max(2 * _GRID, _SCAN_SECONDS / self.surface.seconds):
            return self.surface.profile(dates, j, values)
        known = np.full(len(values), np.nan)
        stride = len(values) // _GRID + 1
        wanted = np.r_[0 : len(values) : stride, len(values) - 1]
        while True:
            wanted = np.unique(wanted[(wanted >= 0) & (wanted < len(values))])
            wanted = wanted[np.isnan(known[wanted])]
            known[wanted] = self.surface.profile(dates, j, values[wanted])
            seen = np.flatnonzero(np.isfinite(known))
            if not len(seen):
                return np.full(len(values), -np.inf)
            if stride == 1:
                return np.where(np.isnan(known), np.interp(values, values[seen], known[seen]), known)
            stride, top = max(stride // 4, 1), seen[np.argsort(known[seen])[-20:]]
            wanted = (top[:, None] + stride * np.arange(-7, 8)).ravel()

    def _move(self, dates: Dates, j: int) -> tuple[Dates, float]:
        others = (j, dates[:j] + dates[j + 1 :])
        if others not in self._best:
            profile = self.profile(dates, j)
            self._best[others] = self.space.between(dates, j)[np.argmax(profile)], float(profile.max())
        value, height = self._best[others]
        return (*dates[:j], value, *dates[j + 1 :]), height

    def climb(self, dates: Dates, first: int = 0) -> tuple[Dates, float]:
        """Move one date at a time, beginning with date `first`, until none gains."""
        dates, height, settled, j = self.surface.allowed(dates), -np.inf, 0, first
        while settled < len(dates):
            moved, new = self._move(dates, j)
            dates, height, settled = (moved, new, 1) if new > height + 1e-7 else (dates, height, settled + 1)
            j = (j + 1) % len(dates)
        return dates, height

    def _leaps(self, dates: Dates) -> Iterator[tuple[Dates, int]]:
        """Starts that one date at a time cannot reach, each with the date to move first."""
        space, h = self.space, self.space.h
        for j in range(len(dates)):
            own = space.of_key(space.key[j])
            others = [0, *(dates[i] for i in own if i != j), space.T]
            for gap, (a, b) in enumerate(itertools.pairwise(others)):  # into another regime of its key
                yield space.moved(dates, j, (a + b) // 2), own.start + gap
            for shift in (-h, -h // 2, -h // 4, -1, 1, h // 4, h // 2, h):  # pushing close neighbours along
                pushed = list(dates)
                for i in own:
                    bound = dates[j] + shift + (i - j) * h
                    pushed[i] = bound if i == j else (max if i > j else min)(dates[i], bound)
                if sum(x != y for x, y in zip(pushed, dates, strict=True)) > 1:
                    yield tuple(pushed), (j + 1) % len(dates)
        for i, j in itertools.permutations(range(len(dates)), 2):  # trading places with, or joining, another key
            if space.key[i] != space.key[j]:
                yield space.moved(space.moved(dates, i, dates[j]), j, dates[i]), i
                yield space.moved(dates, i, dates[j]), j

    def peaks(self, starts: Iterable[Dates] = ()) -> list[tuple[Dates, float]]:
        """The peaks that matter and their heights, highest first."""
        D = len(self.space)
        spread = [self.space.at(shares) for shares in spread_shares(1 if D == 1 else 6 * D, D)]
        found = dict(self.climb(dates, i % D) for i, dates in enumerate([*starts, *spread]))
        explored: set[Dates] = set()
        while True:
            ranked = sorted(found.items(), key=lambda peak: -peak[1])
            ranked = [peak for peak in ranked if peak[1] >= ranked[0][1] - _RELEVANT][:_MOST_PEAKS]
            fresh = next((dates for dates, _ in ranked if dates not in explored), None)
            if fresh is None:
                return ranked
            explored.add(fresh)
            found.update(self.climb(dates, j) for dates, j in self._leaps(fresh) if self.space.admits(dates))
