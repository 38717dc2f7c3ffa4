"""Labels as text, and the rows that a label names. Whatever is printed reads back as its own row."""

from __future__ import annotations

import contextlib
import datetime
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd


def label_text(label: Any, timed: bool = False) -> str:
    """Among `timed` labels a midnight keeps its time, since its date alone would name the whole day."""
    if isinstance(label, pd.Timestamp) and not timed and label.time() == datetime.time() and not label.nanosecond:
        return label.date().isoformat()
    return str(label)


def runs(rows: np.ndarray) -> list[tuple[int, int]]:
    """The first and last member of each run of consecutive integers in a sorted array."""
    if len(rows) == 0:
        return []
    cuts = np.flatnonzero(np.diff(rows) != 1)
    return list(zip(rows[np.r_[0, cuts + 1]].tolist(), rows[np.r_[cuts, -1]].tolist(), strict=True))


def extent(label: Any, labels: pd.Index, months: int | None) -> tuple[Any, Any]:
    """The least and the greatest value of the type of `labels` that `label` covers. Raises a ValueError if none."""
    if isinstance(labels, pd.PeriodIndex):
        return _periods(label, labels)
    if isinstance(labels, pd.DatetimeIndex):
        return _timestamps(label, labels, months)
    return (number := _number(label, labels)), number


def _instants(label: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last instant of a label. A time with seconds or with an offset is a single one."""
    exact = isinstance(label, str) and re.search(r"\d:\d\d:\d\d|[T ]\d\d?(:?\d\d)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$", label)
    if exact or isinstance(label, datetime.datetime | np.datetime64):
        first = last = pd.Timestamp(label)
    else:
        period = label if isinstance(label, pd.Period) else pd.Period(str(label))
        first, last = (period, period) if period is pd.NaT else (period.start_time, period.end_time)
    if first is pd.NaT:
        raise ValueError(label)
    return first, last


def _periods(label: Any, labels: pd.PeriodIndex) -> tuple[pd.Period, pd.Period]:
    """Years and quarters in text are those of the labels, which may be fiscal. A period may span several ordinals."""
    freq, kind = labels.freq, labels.freq.rule_code[0]
    text = "" if isinstance(label, pd.Period) else re.sub(r"^(\d{4})\W?Q|^Q([1-4])\W?(\d{4})$", _quarter, str(label))
    if isinstance(label, pd.Period) and label.freq == freq:
        first = last = label.ordinal
    elif kind in "YQ" and (found := re.fullmatch(r"(\d{1,4})(?:[Qq]([1-4]))?", text)) and (kind == "Q" or not found[2]):
        size = 4 if kind == "Q" else 1
        first = (int(found[1]) - 1970) * size + int(found[2] or 1) - 1
        last = first if found[2] else first + size - 1
    elif kind == "M" and (found := re.fullmatch(r"(\d{4})(0[1-9]|1[0-2])", text)):
        first = last = (int(found[1]) - 1970) * 12 + int(found[2]) - 1
    else:
        try:
            first, last = (moment.tz_localize(None).to_period(freq).ordinal for moment in _instants(label))
        except (ValueError, OverflowError):  # pandas prints periods that it cannot read, as in the years before 1000
            first = last = labels.asi8[list(labels.astype(str)).index(str(label))]
    return pd.Period(ordinal=first - freq.n + 1, freq=freq), pd.Period(ordinal=last, freq=freq)


def _quarter(found: re.Match[str]) -> str:
    return f"{found[1]}Q" if found[1] else f"{found[3]}Q{found[2]}"


def _timestamps(label: Any, labels: pd.DatetimeIndex, months: int | None) -> tuple[pd.Timestamp, pd.Timestamp]:
    first, last = (t if t.tz is None else t.tz_convert(labels.tz) for t in _instants(label))
    if unit := {1: "M", 3: "Q", 12: "Y"}.get(months or 0):
        first, last = (t.tz_localize(None).to_period(unit) for t in (first, last))
        first, last = first.start_time, last.end_time
    first, last = (t.as_unit(labels.unit) for t in (first, last))
    if first.tz is not None:  # an instant, even in the hour that a clock repeats
        return first, last
    early = first.tz_localize(labels.tz, ambiguous=True, nonexistent="shift_forward")
    if first == last:
        return early, early
    return early, last.tz_localize(
        labels.tz, ambiguous=last - first < pd.Timedelta(hours=2), nonexistent="shift_forward"
    )


def _number(label: Any, labels: pd.Index) -> Any:
    if isinstance(label, pd.Period) and label.freqstr.startswith("Y"):
        return label.year
    if isinstance(label, str):
        with contextlib.suppress(ValueError):
            return int(label)
    number = label if isinstance(label, numbers.Real) else float(label)
    if number != number:
        raise ValueError(label)
    if labels.dtype.kind == "f":  # a twelfth has no exact spelling
        values = labels.to_numpy()
        near = values[max(int(np.searchsorted(values, float(number))) - 1, 0) :][:3]
        nearest = near[np.argmin(np.abs(near - float(number)))]
        if len(near) > 1 and abs(float(nearest) - float(number)) <= 0.01 * np.diff(near).min():
            return nearest
    return number
