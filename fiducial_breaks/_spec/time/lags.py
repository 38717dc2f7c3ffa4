"""Which row lies so many periods before another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fiducial_breaks._spec.time.calendar import Calendar


@dataclass(frozen=True, eq=False)
class Lags:
    """A period's number for each row, NaN where it has none; or None where the rows are taken as consecutive."""

    size: int
    slots: np.ndarray | None = None
    present: np.ndarray | None = None  # the rows that can be a lag, if not all
    per_year: float | None = None

    @classmethod
    def of(cls, calendar: Calendar, present: np.ndarray, dropna: bool) -> Lags:
        """For a series with values in the rows `present`. Under `dropna` a lag skips closed days, but no hole."""
        if not dropna or not present.any():
            return cls(len(calendar), per_year=calendar.per_year)
        own = calendar.among(present)
        if own.regular and not own.closes:
            return cls(len(calendar), calendar.elapsed, per_year=own.per_year)
        known = own.elapsed if own.regular else np.arange(float(len(own)))
        following = np.cumsum(present) - present  # a closed day looks back as the next open one does
        adjacent = np.r_[False, np.diff(known) == 1, False]
        slots = np.where(present | adjacent[following], np.r_[known, np.nan][following], np.nan)
        return cls(len(calendar), slots, present, own.per_year)

    def earlier(self, lag: int) -> np.ndarray:
        """For each row, the one `lag` periods before it; `size` where there is none."""
        if self.slots is None:
            return np.r_[np.full(min(lag, self.size), self.size), np.arange(self.size - lag)]
        rows = np.arange(self.size) if self.present is None else np.flatnonzero(self.present)
        found = rows[np.searchsorted(self.slots[rows], self.slots - lag).clip(max=len(rows) - 1)]
        return np.where(self.slots[found] == self.slots - lag, found, self.size)

    def shifted(self, values: np.ndarray, lag: int) -> np.ndarray:
        """The values `lag` periods earlier, NaN where there are none."""
        if self.slots is None:
            return np.concatenate([np.full((min(lag, self.size), *values.shape[1:]), np.nan), values[:-lag]])
        return np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])[self.earlier(lag)]

    def take(self, rows: slice | np.ndarray) -> Lags:
        """Among these rows alone."""
        if self.slots is None:
            return Lags(len(range(self.size)[rows]) if isinstance(rows, slice) else len(rows))
        return Lags(len(slots := self.slots[rows]), slots)
