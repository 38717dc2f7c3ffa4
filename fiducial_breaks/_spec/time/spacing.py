"""How sorted labels are spaced: the length of a period, the time that passes between rows, and the gaps."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fiducial_breaks._io.dates import aligned_in_month

YEAR = 365.25  # days

_TRADING_DAYS = 252
_LONGEST_HOLIDAY = 8  # working days: markets close for about that long at the lunar new year
_REGULAR_SHARE = 0.8  # with this share of equal steps, the other steps are plainly gaps
_MONTHS = {"M": 1, "Q": 3, "Y": 12}


@dataclass(frozen=True, eq=False)
class Spacing:
    """`steps[i]` periods pass between rows i and i + 1; None stands for ones. A period is `unit` long.

    The unit is in days for dates, and otherwise in the labels' own units. On an axis that is not `regular` it is the
    mean step. Where the axis `closes`, the nights, weekends and holidays take no time.
    """

    unit: float = 1.0
    steps: np.ndarray | None = None
    gaps: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # the rows before them
    strict: bool = False  # whether the grid is so plain that a gap in it is an error
    regular: bool = True
    closes: bool = False
    per_year: float | None = None
    months: int | None = None


def measure(labels: pd.Index) -> Spacing:
    if len(labels) < 3:
        return Spacing()
    if isinstance(labels, pd.PeriodIndex) and (size := _MONTHS.get(labels.freq.rule_code[0])):
        return _monthly(np.diff(labels.asi8) * size)
    if (times := wall_clock(labels)) is not None:
        return _dated(times, labels)
    found = Spacing(float(labels.step)) if isinstance(labels, pd.RangeIndex) else _numbered(labels.to_numpy())
    years = found.regular and labels[0] >= 1000 and labels[-1] <= 2200 and found.unit <= 1.01
    return replace(found, per_year=round(1 / found.unit)) if years else found


def wall_clock(labels: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as times without a zone, or None for plain numbers. Midnights in UTC name their days in any zone."""
    if isinstance(labels, pd.PeriodIndex) and labels.freq.rule_code[0] in _MONTHS:  # early years overflow in pandas 2
        return pd.DatetimeIndex(labels.asfreq("M", "start").asi8.astype("M8[M]").astype("M8[s]"))
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex):
        named_days = labels.tz is not None and labels.tz_convert(None).is_normalized
        return labels.tz_convert(None) if named_days else labels.tz_localize(None)
    if labels.dtype.kind in "iu" and 18000101 <= labels[0] <= labels[-1] <= 22001231:
        days = pd.to_datetime(labels.astype(str), format="%Y%m%d", errors="coerce")
        return None if days.hasnans else days
    return None


def _numbered(values: np.ndarray) -> Spacing:
    steps = np.diff(values).astype(float)
    found = _grid(steps)
    return found if np.all(steps % 0.25 == 0) else replace(found, strict=False)


def _grid(steps: np.ndarray, share: float = _REGULAR_SHARE) -> Spacing:
    """Steps that are multiples of a period, exactly or with some jitter; or else an uneven axis."""
    unit = float(steps.min())
    usual = steps == unit
    if usual.all():
        return Spacing(unit)
    strict = usual.mean() >= share or (~usual).sum() == 1
    if not np.any(steps % unit) and (strict or usual.mean() >= 0.5):
        return Spacing(unit, steps / unit, np.flatnonzero(~usual), bool(strict))
    usual = np.rint(steps / np.median(steps)) == 1
    if usual.mean() >= _REGULAR_SHARE:
        counts = np.maximum(np.rint(steps / steps[usual].mean()), 1)
        unit = float(steps.sum() / counts.sum())
        if np.ptp(np.cumsum(np.r_[0, steps / unit - counts])) < 0.7:  # the jitter does not add up
            return Spacing(unit, counts if counts.max() > 1 else None, np.flatnonzero(counts > 1))
    long = steps > 10 * np.quantile(steps, 0.9, method="lower")
    return Spacing(float(steps.mean()), steps / steps.mean(), np.flatnonzero(long), regular=False)


def _monthly(steps: np.ndarray) -> Spacing:
    found = _grid(steps.astype(float), share=0.0)
    months = round(found.unit) if found.regular and found.unit % 1 == 0 else None
    return replace(found, unit=found.unit * YEAR / 12, months=months, per_year=12 / months if months else None)


def _dated(times: pd.DatetimeIndex, labels: pd.Index) -> Spacing:
    stamps = times.to_numpy()
    days = stamps.astype("M8[D]")
    apart, hours = np.diff(days).astype(float), np.ptp(stamps - days) / np.timedelta64(1, "h")
    if apart.min() >= 25 and aligned_in_month(times):
        return _monthly(np.diff(times.year * 12 + times.month))
    if apart.min() >= 1 and hours <= 3:  # a clock that is set forward or back still gives one row a day
        found = _daily(days)
        return replace(found, strict=found.strict and hours == 0 and labels.dtype.kind not in "iu")
    instants = labels.tz_convert(None).to_numpy() if getattr(labels, "tz", None) else stamps
    ticks = np.diff(instants.view(np.int64)).astype(float)
    day = np.timedelta64(1, "D") / np.timedelta64(1, np.datetime_data(instants.dtype)[0])  # type: ignore[call-overload]
    open_ticks = _while_open(ticks, stamps, days, day)
    found = _grid(ticks if open_ticks is None else open_ticks)
    found = replace(found, unit=found.unit / day)
    return _annualised(found) if open_ticks is None else replace(found, closes=True, strict=False)


def working_days(days: np.ndarray) -> np.ndarray:
    """Which days of the week, from Monday, have their share of the rows."""
    counts = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7)
    return counts > (counts.max() / 4 if counts.max() >= 8 else 0)


def _daily(days: np.ndarray) -> Spacing:
    steps, open_ = np.diff(days).astype(float), working_days(days)
    if np.median(steps) != 1 or open_.all():
        return _annualised(_grid(steps))
    missed = np.busday_count(days[:-1] + np.timedelta64(1, "D"), days[1:], weekmask=open_.tolist())
    long = missed > _LONGEST_HOLIDAY
    counts = np.where(long, missed + 1.0, 1.0) if long.any() else None
    return Spacing(1.0, counts, np.flatnonzero(long), closes=True, per_year=_TRADING_DAYS)


def _annualised(found: Spacing) -> Spacing:
    """With the periods in a year, unless so many are absent that a row does not stand for one."""
    sparse = found.steps is not None and not found.strict and np.mean(found.steps == 1) < _REGULAR_SHARE
    if not found.regular or sparse:
        return found
    known = (count for count in (52, 12, 4, 1) if abs(found.unit * count / YEAR - 1) < 0.01)
    return replace(found, per_year=next(known, 365 / found.unit))


def _while_open(steps: np.ndarray, stamps: np.ndarray, days: np.ndarray, day: float) -> np.ndarray | None:
    """The steps of an axis with several rows a day, its closures cut to one period; None if it never closes."""
    apart = np.diff(days).astype(int)
    crossing, dates = apart > 0, np.unique(days)
    if crossing.mean() > 0.5 or not crossing.any():
        return None
    unit = np.quantile(steps[~crossing], 0.5, method="lower")
    even = np.mean(steps[~crossing] == unit) >= 0.5
    long = steps > (1.5 if even else 4) * unit
    daily = _daily(dates) if len(dates) > 2 else Spacing()
    nightly = long[crossing].mean() >= _REGULAR_SHARE and (long & crossing).sum() > 1
    skips, weekday = (apart > 1) & daily.closes, (stamps[:-1].astype("M8[h]").astype(np.int64) / 24 + 3) % 7
    weekend = (
        skips if skips.sum() > 1 else skips & (weekday >= 4.5) & (weekday < 5) & (steps > 1.75 * day) & (apart <= 3)
    )
    closed = long & (crossing if nightly or len(dates) == 2 else weekend)
    _, opening, repeats = np.unique((stamps - days)[1:][long], return_inverse=True, return_counts=True)
    closed[long] |= repeats[opening] >= max(2, 0.3 * len(dates))  # a pause that ends at the same time each day
    if not closed.any():
        return None
    steps = np.where(closed, unit, steps)
    if daily.steps is not None:
        session = np.rint(min(steps[~crossing].sum() / len(dates), day) / unit + 1) * unit
        steps[np.flatnonzero(crossing)[daily.gaps]] = unit + np.rint(daily.steps[daily.gaps] - 1) * session
    return steps
