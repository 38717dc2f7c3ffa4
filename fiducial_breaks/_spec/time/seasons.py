"""The seasons of a calendar, as columns: a dummy for each of a few, and sines and cosines for long periods."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fiducial_breaks._checks import check_choice, check_count, is_number
from fiducial_breaks._errors import InputError
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.spacing import YEAR, wall_clock

CYCLES = {"year": YEAR, "week": 7.0, "day": 1.0}  # in days

_MOST_DUMMIES = 31
_HARMONICS = 4
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

Parts = tuple[dict[str, np.ndarray], dict[str, np.ndarray]]  # dummies that sum to one, and smooth columns


def own_cycles(calendar: Calendar) -> list[str]:
    """What `season` alone stands for: the shortest cycle that the rows divide; with two years of days, the year too."""
    if (times := _times(calendar)) is None:
        return []
    days, years = days_apart(calendar), (times[-1] - times[0]).days >= 1.95 * YEAR
    if days > 0.6 * YEAR:
        return []
    if days > 1.5:
        return ["year"]
    return ["day"] if days < 0.6 else ["week", *["year"] * bool(years)]


def laps(calendar: Calendar, cycle: str) -> float:
    """How many times the sample goes through a named cycle; 0 if the labels do not divide it."""
    if (times := _times(calendar)) is None or days_apart(calendar) > 0.6 * CYCLES[cycle]:
        return 0.0
    return float(((times[-1] - times[0]) / pd.Timedelta(days=1) + days_apart(calendar)) / CYCLES[cycle])


def seasons(calendar: Calendar, period: str | float, harmonics: int | None = None) -> Parts:
    """For a named cycle, or for one of `period` periods that starts with the first row."""
    if harmonics is not None:
        check_count("The second argument of season", harmonics, 1)
    if not isinstance(period, str):
        if not is_number(period) or period < 2:
            raise InputError(f'season takes a number of rows from 2 up, or "year", "week" or "day", not {period!r}.')
        if harmonics is None and period % 1 == 0 and period <= _MOST_DUMMIES and calendar.regular:
            return _dummies(calendar.elapsed % period, [f"{i + 1} of {period:g}" for i in range(int(period))]), {}
        return {}, _waves(calendar.elapsed / period, period, harmonics, "")
    check_choice("season", period, CYCLES)
    times, days = _times(calendar), days_apart(calendar)
    if times is None or days > 0.6 * CYCLES[period]:
        raise InputError(
            f"These labels do not divide a {period} into seasons. Use dates as the index, or give the number of rows "
            "in a cycle, as in season(7)."
        )
    if harmonics is None and (found := _named(calendar, times, period, days)):
        return found, {}
    clock = ((times - times.normalize()) / pd.Timedelta(days=1)).to_numpy()
    if period == "year":
        share = (times.day_of_year.to_numpy() - 1 + clock) / (365 + times.is_leap_year)
    else:
        share = clock if period == "day" else (times.day_of_week.to_numpy() + clock) / 7
    return {}, _waves(share, round(CYCLES[period] / days), harmonics, f"{period} ")


def _times(calendar: Calendar) -> pd.DatetimeIndex | None:
    """Decimal years count as the middles of their periods."""
    labels = calendar.labels
    if labels.dtype.kind == "f" and calendar.per_year:
        years = labels.to_numpy() + 0.25 / calendar.per_year
        start = (np.floor(years).astype(np.int64) - 1970).astype("M8[Y]").astype("M8[s]")
        return pd.DatetimeIndex(start + (years % 1 * 365 * 86400).astype("m8[s]"))
    return wall_clock(labels)


def days_apart(calendar: Calendar) -> float:
    """A period's length, for labels that are dates or decimal years."""
    return calendar.unit * (YEAR if calendar.labels.dtype.kind == "f" else 1)


def _named(calendar: Calendar, times: pd.DatetimeIndex, period: str, days: float) -> dict[str, np.ndarray]:
    if period == "week":
        return _dummies(times.day_of_week, _DAYS)
    if period == "day":
        return _dummies(times.hour, [f"{hour:02}h" for hour in range(24)]) if days > 0.99 / 24 else {}
    if calendar.per_year == 4:
        fiscal = isinstance(calendar.labels, pd.PeriodIndex) and calendar.labels.freq.rule_code[0] == "Q"
        return _dummies((calendar.labels if fiscal else times).quarter - 1, ("Q1", "Q2", "Q3", "Q4"))
    return _dummies(times.month - 1, _MONTHS) if calendar.months or calendar.per_year == 12 else {}


def _dummies(codes: np.ndarray, names: list[str] | tuple[str, ...]) -> dict[str, np.ndarray]:
    return {name: (np.asarray(codes) == code).astype(float) for code, name in enumerate(names)}


def _waves(share: np.ndarray, rows: float, harmonics: int | None, prefix: str) -> dict[str, np.ndarray]:
    """No more harmonics than a cycle of so many rows can tell apart."""
    most = max(int(np.ceil(rows / 2)) - 1, 1)
    if harmonics is not None and harmonics > most:
        raise InputError(f"A cycle of {rows:g} rows has room for {most} harmonics, not {harmonics}. Ask for fewer.")
    return {
        f"{prefix}{wave.__name__}{k}": wave(2 * np.pi * k * share)
        for k in range(1, (harmonics or min(_HARMONICS, most)) + 1)
        for wave in (np.sin, np.cos)
    }
