"""The labels that come after the last."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fiducial_breaks._spec.time.spacing import wall_clock, working_days


def following(labels: pd.Index, steps: int, unit: float, months: int | None, closes: bool) -> pd.Index:
    """The next `steps` labels of a calendar with these traits."""
    ahead = np.arange(1, steps + 1)
    times = None if isinstance(labels, pd.PeriodIndex) and not closes else wall_clock(labels)
    if times is None:
        values = labels.asi8 if isinstance(labels, pd.PeriodIndex) else labels.to_numpy()
        size = np.median(np.diff(values)) if isinstance(labels, pd.PeriodIndex) else unit
        later = values[-1] + (ahead * size if values.dtype.kind == "f" else np.rint(ahead * size).astype(np.int64))
        periods = isinstance(labels, pd.PeriodIndex)
        return pd.PeriodIndex.from_ordinals(later, freq=labels.freq) if periods else pd.Index(later)
    if unit < 1 and not closes:
        return labels[-1] + pd.to_timedelta(ahead * unit, "D").round("us").as_unit(labels.unit)
    later = _months(times, ahead * months) if months else _days(times, ahead, unit, closes)
    if isinstance(labels, pd.PeriodIndex):
        return later.to_period(labels.freq)
    if not isinstance(labels, pd.DatetimeIndex):
        return pd.Index(later.strftime("%Y%m%d").astype(np.int64))
    if labels.tz is not None and not times.equals(labels.tz_localize(None)):  # the clock is that of UTC
        return later.as_unit(labels.unit).tz_localize("UTC").tz_convert(labels.tz)
    return later.as_unit(labels.unit).tz_localize(labels.tz, ambiguous=True, nonexistent="shift_forward")


def _months(times: pd.DatetimeIndex, ahead: np.ndarray) -> pd.DatetimeIndex:
    last, month_ends = times[-1], (times.day == times.days_in_month).all()
    if month_ends or not (times.day == last.day).all():
        ends = last.day > 15
        rule = pd.offsets.MonthEnd if month_ends else pd.offsets.BMonthEnd if ends else pd.offsets.BMonthBegin
        return pd.DatetimeIndex([rule().rollforward(last.replace(day=1) + pd.DateOffset(months=int(k))) for k in ahead])
    return pd.DatetimeIndex([last + pd.DateOffset(months=int(k)) for k in ahead])


def _days(times: pd.DatetimeIndex, ahead: np.ndarray, unit: float, closes: bool) -> pd.DatetimeIndex:
    if not closes:
        return times[-1] + pd.to_timedelta(np.rint(ahead * unit), "D")
    stamps = times.to_numpy()
    days = stamps.astype("M8[D]")
    if unit >= 1:
        later = np.busday_offset(days[-1], ahead, roll="backward", weekmask=working_days(days).tolist())
        return pd.DatetimeIndex(later + (stamps[-1] - days[-1]))
    week = np.timedelta64(7, "D")  # the latest week repeats; in a shorter sample, the latest day
    lap = week if stamps[-1] - stamps[0] >= week else np.timedelta64(1, "D")
    pattern = stamps[stamps > stamps[-1] - lap]
    return pd.DatetimeIndex(pattern[(ahead - 1) % len(pattern)] + lap * ((ahead - 1) // len(pattern) + 1))
