"""A column of written dates, turned into a calendar index."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._io.sheet import Column
from fiducial_breaks._io.spellings import MINUTE
from fiducial_breaks._io.stamps import DAY, dated, put, read_stamps

FREQUENCIES = {"D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "H": "half-yearly", "Y": "annual"}


@dataclass
class DateReader:
    """Settles what single dates leave open, from the whole column or from these options."""

    dayfirst: bool | None = None
    first_year: int | None = None
    frequency: str | None = None
    periods: bool = True  # whether days that stand for months, quarters or years become those
    notices: list[str] = field(default_factory=list)

    def index(self, stamps: np.ndarray, place: Callable[[int], str]) -> tuple[np.ndarray, pd.Index]:
        """Which stamps are of the frequency to keep, and their labels. The stamps are settled in place."""
        self._centuries(stamps)
        self._numbered(stamps)
        self._day_order(stamps)
        counts = {kind: count for kind in FREQUENCIES if (count := int(_of_kind(stamps, kind).sum()))}
        kind = next(kind for kind, count in counts.items() if count >= min(3, max(counts.values())))
        if self.frequency is not None and len(counts) > 1:
            kind = next((code for code in counts if FREQUENCIES[code] == self.frequency), kind)
        elif len(counts) > 1:
            rest = listing(f"{count:,} {FREQUENCIES[other]}" for other, count in counts.items() if other != kind)
            self.notices.append(
                f"The dates are of several frequencies. The {counts[kind]:,} {FREQUENCIES[kind]} rows were kept, and "
                f"{rest} left out; frequency (--frequency) chooses another."
            )
        kept = _of_kind(stamps, kind)
        own = stamps if len(counts) == 1 else stamps[kept]
        if kind == "D" and (wrong := _impossible(own)).any():
            _, year, month, day, *_ = own[wrong][0].item()
            raise InputError(
                f"There is no such date as year {year}, month {month}, day {day}, in "
                f"{place(np.flatnonzero(kept)[wrong][0])}. Correct it."
            )
        labels = self._weeks(own) if kind == "W" else _labels(kind, own)
        labels = as_periods(labels) if self.periods and isinstance(labels, pd.DatetimeIndex) else labels
        if self.frequency not in (None, FREQUENCIES[kind], frequency_name(labels)):
            raise InputError(
                f"The file has no {self.frequency} rows, only {listing(FREQUENCIES[k] for k in counts)} ones."
            )
        return kept, labels

    def _centuries(self, stamps: np.ndarray) -> None:
        if not (short := stamps["year"] < 100).any():
            return
        if (first := self.first_year) is None:
            raise InputError(
                f"Years are written with two digits, such as {stamps['year'][short][0]:02}, so their century is "
                "unknown. Give the earliest year in full with first_year (--first-year)."
            )
        stamps["year"][short] = first + (stamps["year"][short] - first) % 100
        years = np.unique(stamps["year"][short])
        steps = np.diff(years)
        if len(steps) and 100 - (years[-1] - years[0]) <= max(1, *np.sort(steps)[:-1], 0) < steps.max() / 5:
            earliest = years[np.argmax(steps) + 1] - 100
            raise InputError(
                f"With first_year={first}, the year {years[-1] % 100:02} would be {years[-1]} and {years[0] % 100:02} "
                f"would be {years[0]}, though they are consecutive. Give first_year={earliest} "
                f"(--first-year {earliest})."
            )

    def _numbered(self, stamps: np.ndarray) -> None:
        """Bare numbers within the year are months, unless they run from 1 to 4 in year after year."""
        if (rows := _of_kind(stamps, "N")).any():
            quarters = stamps["first"][rows].max() <= 4 and np.ptp(stamps["year"][rows]) > 0
            put(stamps, rows, kind="Q" if quarters and self.frequency != "monthly" else "M")

    def _day_order(self, stamps: np.ndarray) -> None:
        if not (rows := _of_kind(stamps, "A")).any():
            return
        readings = {False: stamps[rows], True: stamps[rows]}
        first, second = readings[False]["first"], readings[False]["second"]
        put(readings[True], slice(None), first=second, second=first)
        possible = [bool(self.dayfirst)]
        if self.dayfirst is None and (first != second).any():
            possible = [dayfirst for dayfirst, own in readings.items() if own["first"].max() <= 12]
        if len(possible) == 2:  # 01/04/1984 among quarters
            possible = [
                dayfirst for dayfirst in possible if _evenly_spaced(as_periods(_labels("D", readings[dayfirst])))
            ]
            if len(possible) == 1:
                order = "day first" if possible[0] else "month first"
                self.notices.append(
                    f"Dates were read {order}, as only then are they evenly spaced; dayfirst (--dayfirst, "
                    "--monthfirst) settles it."
                )
        if len(possible) != 1:
            example = readings[False][np.argmax(first != second)]
            raise InputError(
                f"Dates such as {example['first']:02}/{example['second']:02}/{example['year']} could be day first or "
                "month first, or are mixed. Give dayfirst=True or False (--dayfirst, --monthfirst)."
            )
        stamps[rows] = readings[possible[0]]
        put(stamps, rows, kind="D")

    def _weeks(self, stamps: np.ndarray) -> pd.Index:
        """Weeks by their first days. Which years have a 53rd tells the ISO's weeks from others."""
        years, week = stamps["year"].astype(int), stamps["first"].astype(int)
        fourth = [(years + later - 1970).astype("M8[Y]").astype("M8[D]").astype(int) + 3 for later in (0, 1)]
        days, rule = fourth[0] - 3 + 7 * (week - 1), "count from 1 January"
        for start, name in ((3, "start on Sundays, as epidemiologists count them"), (4, "")):  # day 4 is a Monday
            first, following = (day - (day - start) % 7 for day in fourth)
            if (first + 7 * (week - 1) < following).all():
                days, rule = first + 7 * (week - 1), name
        if rule:
            self.notices.append(f"Week 53 falls in a year that has no such ISO week, so weeks were taken to {rule}.")
        return pd.DatetimeIndex((days * DAY).view("M8[us]"))


def _of_kind(stamps: np.ndarray, kind: str) -> np.ndarray:
    return stamps["kind"].view(np.int32) == ord(kind)


def _evenly_spaced(labels: pd.Index) -> bool:
    steps = np.diff(np.unique(labels.asi8))
    return bool(len(steps)) and (isinstance(labels, pd.PeriodIndex) or bool(np.all(steps == steps[0])))


def _days(year: np.ndarray, month: np.ndarray) -> np.ndarray:
    """From 1970 to the first of each month."""
    months = (year.astype(np.int32) - 1970) * 12 + month - 1
    firsts = np.arange(low := months.min(), months.max() + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
    return np.take(firsts, months - low)


def _impossible(stamps: np.ndarray) -> np.ndarray:
    wrong = (stamps["first"] < 1) | (stamps["first"] > 12) | (stamps["second"] < 1)
    if len(late := np.flatnonzero(stamps["second"] > 28)):
        year, month = stamps["year"][late], stamps["first"][late]
        wrong[late] |= stamps["second"][late] > _days(year, month + 1) - _days(year, month)
    return wrong


def _labels(kind: str, stamps: np.ndarray) -> pd.Index:
    year, first = stamps["year"], stamps["first"]
    if kind in "YQM":
        ordinals = (year.astype(np.int64) - 1970) * {"Y": 1, "Q": 4, "M": 12}[kind] + first - 1
        return pd.PeriodIndex.from_ordinals(ordinals, freq=kind)
    ticks = _days(year, 6 * first - 5 if kind == "H" else first)
    ticks += stamps["second"] - 1
    ticks *= DAY
    ticks += stamps["clock"]
    if utc := bool(stamps["zoned"].any() and (stamps["clock"] % DAY).any()):  # midnights name days, whatever their zone
        ticks -= stamps["zone"] * np.int64(MINUTE)
    times = (1000 * ticks + stamps["nanos"]).view("M8[ns]") if stamps["nanos"].any() else ticks.view("M8[us]")
    return pd.DatetimeIndex(times, tz="UTC" if utc else None, copy=False)


def as_periods(days: pd.DatetimeIndex) -> pd.Index:
    """Days that stand for months, quarters or years as those periods; other days as they are."""
    if len(some := days[:100].unique()) > len(some.tz_localize(None).to_period("M").unique()):
        return days
    distinct = days.unique().sort_values()
    steps = np.diff(distinct.year * 12 + distinct.month)
    if len(steps) < 2 or not steps.all() or not aligned_in_month(distinct):
        return days
    frequency = {1: "M", 3: "Q", 12: "Y"}.get(int(np.gcd.reduce(steps)))
    return days if frequency is None else days.tz_localize(None).to_period(frequency)


def aligned_in_month(times: pd.DatetimeIndex) -> bool:
    """Whether all fall on one day of the month, or on its first or its last working day."""
    day = times.day
    return bool((day == day[0]).all() or (day <= 4).all() or (times.days_in_month - day < 4).all())


def frequency_name(labels: pd.Index) -> str:
    if isinstance(labels, pd.PeriodIndex):
        return FREQUENCIES[labels.freqstr[0]]
    return "dated" if isinstance(labels, pd.DatetimeIndex) else "numbered"


def parse_dates(labels: pd.Index) -> pd.Index:
    """Labels of a DataFrame that are text or date objects, as periods or timestamps."""
    if all(isinstance(label, datetime.date) for label in labels):
        return pd.to_datetime(labels, utc=len({getattr(label, "tzinfo", None) for label in labels}) > 1)
    column = Column.of([pa.array([str(label).strip() for label in labels], pa.string())])
    stamps, _ = read_stamps(column, singly=True)
    if not dated(stamps).all():
        raise InputError(
            f"Cannot read labels such as {labels[np.argmin(dated(stamps))]!r} as dates. Write them like 1984, 1984Q1, "
            "1984-01 or 1984-01-31, or name another column with time=."
        )
    try:
        kept, index = DateReader(periods=False).index(stamps, lambda row: f"row {row + 1}")
    except InputError as error:
        raise InputError(
            f"{error} These are options of fb.read_table; or convert the labels with pd.to_datetime."
        ) from None
    if not kept.all():
        raise InputError(
            f"The labels mix frequencies: {plural(int((~kept).sum()), 'label')} such as {labels[~kept][0]!r}. "
            "Drop those rows."
        )
    return index.rename(labels.name)
