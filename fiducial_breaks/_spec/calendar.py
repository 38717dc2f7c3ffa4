"""The time axis: its frequency, its gaps, and the rows that a label names."""

from __future__ import annotations

import datetime
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._io.dates import aligned_in_month

_TRADING_DAYS = 252
_REGULAR_SHARE = 0.8  # with this share of equal steps, the other steps are gaps and not an irregular axis


@dataclass(frozen=True, eq=False)
class Calendar:
    """Sorted, unique labels, one per row.

    `months` is the length of a period where timestamps stand for months, quarters or years, and `per_year` the
    number of rows in a year where the labels tell.
    """

    labels: pd.Index
    per_year: float | None = None
    months: int | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def cut(self, start: int, stop: int) -> Calendar:
        return Calendar(self.labels[start:stop], self.per_year, self.months)

    def text(self, row: int) -> str:
        return label_text(self.labels[row])

    def range_text(self, first: int, last: int) -> str:
        if first == last:
            return self.text(first)
        ends = self.text(first), self.text(last)
        return (" to " if "-" in "".join(ends) else "-").join(ends)

    def rows_text(self, rows: np.ndarray, most: int = 8) -> str:
        return listing((self.range_text(*run) for run in runs(rows)), most)

    def span(self, label: Any) -> tuple[int, int]:
        """The half-open range of rows that `label` covers: a year covers its quarters, a day lies in one."""
        labels = self.labels
        try:
            if isinstance(labels, pd.PeriodIndex):
                first, last = (moment.to_period(labels.freq) for moment in _extent(label))
            elif isinstance(labels, pd.DatetimeIndex):
                first, last = self._timestamp_extent(label)
            else:
                first = last = _number(label)
        except (ValueError, TypeError, OverflowError):
            example = self.text(len(self) // 2)
            raise InputError(f"Cannot read {label!r} as a date. Write it like {example}.") from None
        return int(labels.searchsorted(first, "left")), int(labels.searchsorted(last, "right"))

    def row(self, label: Any) -> int:
        """The one row that `label` names."""
        start, stop = self.span(label)
        if stop - start != 1:
            raise InputError(
                f"{label_text(label)} must name one observation of the sample "
                f"{self.range_text(0, len(self) - 1)}, but it covers {stop - start}."
            )
        return start

    def _timestamp_extent(self, label: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
        zone = self.labels.tz
        first, last = (t if t.tz is None else t.tz_convert(zone).tz_localize(None) for t in _extent(label))
        if unit := {1: "M", 3: "Q", 12: "Y"}.get(self.months or 0):
            first, last = first.to_period(unit).start_time, last.to_period(unit).end_time
        first, last = (t.as_unit(self.labels.unit) for t in (first, last.floor(self.labels.unit)))
        options = {"ambiguous": True, "nonexistent": "shift_forward"}
        return first.tz_localize(zone, **options), last.tz_localize(zone, **options)


def _extent(label: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last instant of a label."""
    if isinstance(label, datetime.datetime | np.datetime64):
        return pd.Timestamp(label), pd.Timestamp(label)
    period = label if isinstance(label, pd.Period) else pd.Period(str(label))
    if period is pd.NaT:
        raise ValueError(label)
    return period.start_time, period.end_time


def _number(label: Any) -> Any:
    if isinstance(label, pd.Period) and label.freqstr.startswith("Y"):
        return label.year
    number = label if isinstance(label, numbers.Real) else float(label)
    if number != number:
        raise ValueError(label)
    return number


def label_text(label: Any) -> str:
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return label.date().isoformat()
    return str(label)


def runs(rows: np.ndarray) -> list[tuple[int, int]]:
    """The first and last member of each run of consecutive integers in a sorted array."""
    if len(rows) == 0:
        return []
    cuts = np.flatnonzero(np.diff(rows) != 1)
    return list(zip(rows[np.r_[0, cuts + 1]].tolist(), rows[np.r_[cuts, -1]].tolist(), strict=True))


def make_calendar(labels: pd.Index, gaps: bool = False) -> Calendar:
    """Describe sorted labels, refusing duplicates and, unless `gaps` are allowed, gaps in a regular calendar."""
    if not labels.is_unique:
        twice = labels[labels.duplicated()].unique()
        raise InputError(
            f"These dates occur more than once: {listing(map(label_text, twice))}. Keep one row per date: drop "
            "the repeats, or, if several series are stacked, select one of them."
        )
    if len(labels) < 3:
        return Calendar(labels)
    named = None if gaps else labels  # for the message about a gap
    if isinstance(labels, pd.PeriodIndex):
        return Calendar(labels, _timestamp_calendar(labels.to_timestamp(), named).per_year)
    if isinstance(labels, pd.DatetimeIndex):
        return _timestamp_calendar(labels, named)
    values = labels.to_numpy()
    step = _regular_step(np.diff(values) if values.dtype.kind != "f" else np.diff(values).round(2), named)
    years = step is not None and values[0] >= 1000 and values[-1] <= 2200
    return Calendar(labels, round(1 / step) if years and step and step <= 1 else None)


def _timestamp_calendar(times: pd.DatetimeIndex, named: pd.Index | None) -> Calendar:
    labels, local = times, times.tz_localize(None)
    second = np.timedelta64(1, "s")
    steps = np.diff(local.to_numpy()) / second / 86400
    if steps.min() >= 25 and aligned_in_month(local):
        months = _regular_step(np.diff(local.year * 12 + local.month), named, share=0.0)
        return Calendar(labels, 12 / months if months else None, int(months) if months else None)
    if steps.min() >= 1:
        if np.median(steps) == 1 and len(np.unique(local.day_of_week)) < 7:
            return Calendar(labels, _TRADING_DAYS)
        days = _regular_step(steps, named)
        return Calendar(labels, None if days is None else 52 if days == 7 else 365 / days)
    steps = np.diff((times if times.tz is None else times.tz_convert(None)).to_numpy()) / second
    overnight = np.diff(local.normalize().to_numpy()) > np.timedelta64(0, "s")
    if overnight.any() and (steps[overnight] > np.median(steps)).all():
        return Calendar(labels)  # closed at night
    seconds = _regular_step(steps, named)
    return Calendar(labels, None if seconds is None else 365 * 86400 / seconds)


def _regular_step(steps: np.ndarray, labels: pd.Index | None, share: float = _REGULAR_SHARE) -> float | None:
    """The step of a regular axis, or None for an irregular one."""
    step = steps.min()
    usual = steps == step
    if usual.all():
        return float(step) or None
    if step == 0 or (usual.mean() < share and (~usual).sum() > 1) or np.any(steps % step):
        return None
    if labels is None:
        return float(step)
    gaps = (f"{label_text(labels[i])} and {label_text(labels[i + 1])}" for i in np.flatnonzero(~usual))
    raise InputError(
        f"The calendar has a gap between {listing(gaps, 5)}. Lags and dates need consecutive periods: add the "
        "missing rows, or cut the sample to one side. To treat the rows as consecutive anyway, pass "
        "dropna=True (--dropna)."
    )
