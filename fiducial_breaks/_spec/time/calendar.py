"""The time axis: its labels, and the time that has passed at each."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._spec.time.future import following
from fiducial_breaks._spec.time.labels import extent, label_text, runs
from fiducial_breaks._spec.time.spacing import Spacing, measure


@dataclass(frozen=True, eq=False)
class Calendar:
    """Sorted, unique labels, one per row.

    `months` is the length of a period where the labels stand for months, quarters or years, and `per_year` the
    number of periods in a year where the labels tell. `unit`, `regular` and `closes` are those of `Spacing`.
    Labels `along` a variable are its values. They may repeat, and each stands for all values up to the next.
    """

    labels: pd.Index
    per_year: float | None = None
    months: int | None = None
    unit: float = 1.0
    regular: bool = True
    closes: bool = False
    _elapsed: np.ndarray | None = None
    along: bool = False

    @classmethod
    def of(cls, labels: pd.Index, found: Spacing) -> Calendar:
        elapsed = None if found.steps is None else np.r_[0.0, np.cumsum(found.steps)]
        return cls(labels, found.per_year, found.months, found.unit, found.regular, found.closes, elapsed)

    @classmethod
    def of_values(cls, values: np.ndarray, name: str) -> Calendar:
        whole = np.abs(values).max() < 1e15 and not (values % 1).any()
        return cls(pd.Index(values.astype(np.int64) if whole else values, name=name), _elapsed=values, along=True)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def elapsed(self) -> np.ndarray:
        """The periods since the first row."""
        return np.arange(float(len(self))) if self._elapsed is None else self._elapsed - self._elapsed[:1]

    @property
    def even(self) -> bool:
        """Whether every row follows the one before by one period."""
        return self._elapsed is None or bool(np.all(np.diff(self._elapsed) == 1))

    def take(self, rows: slice | np.ndarray) -> Calendar:
        whole = isinstance(rows, slice) and self._elapsed is None
        return replace(self, labels=self.labels[rows], _elapsed=None if whole else self.elapsed[rows])

    def among(self, present: np.ndarray) -> Calendar:
        """The calendar of a series that has values in these rows only. The others may be a market's closed days."""
        if present.all():
            return self
        if self.unit <= 1 and self.labels.dtype.kind not in "iuf" and (own := measure(self.labels[present])).closes:
            return Calendar.of(self.labels[present], own)
        return self.take(present)

    def extended(self, steps: int) -> Calendar:
        """With this many more periods. Where a market closes they keep to its days and hours, but know no holidays."""
        labels = self.labels.append(following(self.labels, steps, self.unit, self.months, self.closes))
        elapsed = None if self._elapsed is None else np.r_[self._elapsed, self._elapsed[-1] + np.arange(1, steps + 1)]
        return replace(self, labels=labels.rename(self.labels.name), _elapsed=elapsed)

    @functools.cached_property
    def timed(self) -> bool:
        """Whether the labels have times of day."""
        return isinstance(self.labels, pd.DatetimeIndex) and not self.labels.tz_localize(None).is_normalized

    def text(self, row: int) -> str:
        if self.along and self.labels.dtype.kind == "f":  # with the fewest digits that read back
            value, near = self.labels[row], 1e-4 * (self.labels[-1] - self.labels[0])
            texts = (np.format_float_positional(value, digits, fractional=False, trim="-") for digits in range(5, 18))
            return next(
                text for text in texts if abs(float(text) - value) <= near and self.span(text) == self.span(value)
            )
        return label_text(self.labels[row], self.timed)

    def range_text(self, first: int, last: int) -> str:
        if first == last:
            return self.text(first)
        ends = self.text(first), self.text(last)
        return (" to " if "-" in "".join(ends) else "-").join(ends)

    def rows_text(self, rows: np.ndarray, most: int = 8) -> str:
        pieces = runs(rows)
        return listing([*(self.range_text(*run) for run in pieces[:most]), *pieces[most:]], most)

    def span(self, label: Any) -> tuple[int, int]:
        """The half-open range of rows that `label` covers: a year covers its quarters, a day lies in one."""
        try:
            first, last = extent(label, self.labels, self.months)
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"Cannot read {label!r} as a date. Write it like {self.text(len(self) // 2)}.") from None
        stop = int(self.labels.searchsorted(last, "right"))
        return max(stop - 1, 0) if self.along else int(self.labels.searchsorted(first, "left")), stop

    def row(self, label: Any) -> int:
        """The one row that `label` names."""
        start, stop = self.span(label)
        if stop - start != 1:
            raise InputError(
                f"{label_text(label)} must name one observation of the sample "
                f"{self.range_text(0, len(self) - 1)}, but it covers {stop - start}."
            )
        return start


def make_calendar(labels: pd.Index, gaps: bool = False) -> tuple[Calendar, list[str]]:
    """Describe sorted labels, with a notice of any gap. Unless `gaps` are allowed, one in a plain grid is refused."""
    if not labels.is_unique:
        twice = labels[labels.duplicated()].unique()
        raise InputError(
            f"These dates occur more than once: {listing(map(label_text, twice))}. Keep one row per date: drop "
            "the repeats, or, if several series are stacked, select one of them."
        )
    found = measure(labels)
    calendar = Calendar.of(labels, found)
    if not len(found.gaps) or found.steps is None:
        return calendar, []
    longest = np.sort(found.gaps[np.argsort(-found.steps[found.gaps], kind="stable")[:5]])
    named = [f"{calendar.text(i)} and {calendar.text(i + 1)}" for i in longest]
    lead = f"The calendar has a gap between {listing([*named, *found.gaps[5:]], 5)}."
    if found.strict and not gaps:
        raise InputError(
            f"{lead} Lags and dates need consecutive periods: add the missing rows, or cut the sample to one side. "
            "To go on without them, pass dropna=True (--dropna)."
        )
    lead += " A break within a gap is dated to the row before it."
    if found.regular and not gaps:
        lead += " Any lags and differences reach across it; dropna=True (--dropna) leaves such rows out."
    return calendar, [lead]
