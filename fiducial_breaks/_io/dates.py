"""A column of written dates, turned into a calendar index."""

from __future__ import annotations

import collections
import contextlib
import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._io.spellings import Stamp, read_stamp

FREQUENCIES = {"D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "H": "half-yearly", "Y": "annual"}


@dataclass
class DateReader:
    """Settles what single dates leave open, from the whole column or from these options."""

    dayfirst: bool | None = None
    first_year: int | None = None
    frequency: str | None = None
    periods: bool = True  # whether days that stand for months, quarters or years become those
    notices: list[str] = field(default_factory=list)

    def index(self, stamps: Sequence[Stamp]) -> tuple[np.ndarray, pd.Index]:
        """Which stamps are of the frequency to keep, and their labels."""
        stamps = self._day_order(self._numbered(self._centuries(stamps)))
        counts = collections.Counter(stamp.kind for stamp in stamps)
        kind = next(kind for kind in FREQUENCIES if counts[kind] >= min(3, max(counts.values())))
        if self.frequency is not None and len(counts) > 1:
            kind = next((code for code, name in FREQUENCIES.items() if name == self.frequency and counts[code]), kind)
        elif len(counts) > 1:
            rest = listing(f"{count:,} {FREQUENCIES[other]}" for other, count in counts.items() if other != kind)
            self.notices.append(
                f"The dates are of several frequencies. The {counts[kind]:,} {FREQUENCIES[kind]} rows were kept, and "
                f"{rest} left out; frequency (--frequency) chooses another."
            )
        labels = _labels(kind, [stamp for stamp in stamps if stamp.kind == kind])
        labels = as_periods(labels) if self.periods and isinstance(labels, pd.DatetimeIndex) else labels
        if self.frequency not in (None, FREQUENCIES[kind], frequency_name(labels)):
            raise InputError(
                f"The file has no {self.frequency} rows, only {listing(FREQUENCIES[k] for k in counts)} ones."
            )
        return np.array([stamp.kind == kind for stamp in stamps]), labels

    def _centuries(self, stamps: Sequence[Stamp]) -> list[Stamp]:
        short = [stamp for stamp in stamps if stamp.year < 100]
        if short and self.first_year is None:
            raise InputError(
                f"Years are written with two digits, such as {short[0].year:02}, so their century is unknown. Give the "
                "earliest year in full with first_year (--first-year)."
            )
        first = self.first_year or 0
        return [s._replace(year=first + (s.year - first) % 100) if s.year < 100 else s for s in stamps]

    def _numbered(self, stamps: list[Stamp]) -> list[Stamp]:
        """Bare numbers within the year are months, unless they run from 1 to 4 in year after year."""
        numbered = [stamp for stamp in stamps if stamp.kind == "N"]
        highest, years = max((s.first for s in numbered), default=0), {s.year for s in numbered}
        kind = "Q" if highest <= 4 and len(years) > 1 and self.frequency != "monthly" else "M"
        return [stamp._replace(kind=kind) if stamp.kind == "N" else stamp for stamp in stamps]

    def _day_order(self, stamps: list[Stamp]) -> list[Stamp]:
        open_ = [stamp for stamp in stamps if stamp.kind == "A"]
        if not open_:
            return stamps

        def read(dayfirst: bool, among: Sequence[Stamp]) -> list[Stamp]:
            return [
                Stamp("D", s.year, *((s.second, s.first) if dayfirst else (s.first, s.second)), s.clock)
                if s.kind == "A"
                else s
                for s in among
            ]

        if self.dayfirst is not None or all(s.first == s.second for s in open_):
            return read(bool(self.dayfirst), stamps)
        possible = [
            dayfirst for dayfirst in (True, False) if all((s.second if dayfirst else s.first) <= 12 for s in open_)
        ]
        if len(possible) == 2:  # 01/04/1984 among quarters
            possible = [
                dayfirst for dayfirst in possible if _evenly_spaced(as_periods(_labels("D", read(dayfirst, open_))))
            ]
            if len(possible) == 1:
                order = "day first" if possible[0] else "month first"
                self.notices.append(
                    f"Dates were read {order}, as only then are they evenly spaced; dayfirst (--dayfirst, "
                    "--monthfirst) settles it."
                )
        if len(possible) != 1:
            example = next(s for s in open_ if s.first != s.second)
            raise InputError(
                f"Dates such as {example.first:02}/{example.second:02}/{example.year} could be day first or month "
                "first, or are mixed. Give dayfirst=True or False (--dayfirst, --monthfirst)."
            )
        return read(possible[0], stamps)


def _evenly_spaced(labels: pd.Index) -> bool:
    steps = np.diff(np.unique(labels.asi8))
    return bool(len(steps)) and (isinstance(labels, pd.PeriodIndex) or bool(np.all(steps == steps[0])))


def _labels(kind: str, stamps: Sequence[Stamp]) -> pd.Index:
    year, first, second = np.array([stamp[1:4] for stamp in stamps]).T
    if kind in "YQM":
        return pd.PeriodIndex.from_ordinals((year - 1970) * {"Y": 1, "Q": 4, "M": 12}[kind] + first - 1, freq=kind)
    days = []
    for y, a, b in zip(year.tolist(), (6 * first - 5 if kind == "H" else first).tolist(), second.tolist(), strict=True):
        try:
            days.append(datetime.date.fromisocalendar(y, a, 1) if kind == "W" else datetime.date(y, a, b))
        except ValueError:
            raise InputError(
                f"There is no such date as year {y}, {'week' if kind == 'W' else 'month'} {a}, day {b}. Correct "
                "it in the file."
            ) from None
    if not any(stamp.clock.strip("0:.") for stamp in stamps):
        return pd.DatetimeIndex(np.array(days, "datetime64[D]").astype("datetime64[us]"))
    written = [f"{day} {stamp.clock}" for day, stamp in zip(days, stamps, strict=True)]
    zoned = any(char in stamp.clock for stamp in stamps for char in "Z+-U")
    if zoned and not any(stamp.clock[:8].rstrip("Z+-UTC").strip("0:.") for stamp in stamps):  # midnights name days
        return _labels("D", [stamp._replace(clock="") for stamp in stamps])
    for form in ("ISO8601", "mixed"):
        with contextlib.suppress(ValueError):
            return pd.to_datetime(written, format=form, utc=zoned)
    raise InputError(f"Cannot read times of day such as {stamps[0].clock!r}. Write them like 14:30:00.")


def as_periods(days: pd.DatetimeIndex) -> pd.Index:
    """Days that stand for months, quarters or years as those periods; other days as they are."""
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
    stamps = [read_stamp(str(label).strip()) for label in labels]
    if None in stamps:
        raise InputError(
            f"Cannot read labels such as {labels[stamps.index(None)]!r} as dates. Write them like 1984, 1984Q1, "
            "1984-01 or 1984-01-31, or name another column with time=."
        )
    try:
        kept, index = DateReader(periods=False).index([stamp for stamp in stamps if stamp])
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
