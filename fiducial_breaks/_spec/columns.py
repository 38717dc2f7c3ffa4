"""The columns that a formula reads: their types, their missing values, and the sample that these leave."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._spec.calendar import Calendar, make_calendar


class Columns:
    """Numbers are float arrays, with infinities as missing; categories stay as pandas holds them."""

    def __init__(self, given: Mapping[str, Any], calendar: Calendar, notices: list[str]) -> None:
        self.calendar, self.notices = calendar, notices
        self.values = {name: _clean(name, column, calendar) for name, column in given.items()}
        self.absent = {name: np.asarray(pd.isna(values)) for name, values in self.values.items()}
        self.missing = np.logical_or.reduce([np.zeros(len(calendar), bool), *self.absent.values()])

    def numeric(self, name: str) -> bool:
        return name in self.values and self.values[name].dtype.kind == "f"

    def complete(self) -> Columns:
        """Without any incomplete row; the rest count as consecutive."""
        calendar, kept = self.calendar, ~self.missing
        if kept.all() or not kept.any():
            return self
        where = calendar.rows_text(np.flatnonzero(self.missing), 4)
        self.notices.append(
            f"{plural(int(self.missing.sum()), 'row')} with missing values dropped ({where}); the rest count as "
            "consecutive."
        )
        closed = calendar.per_year in (365, 252)  # closed days leave fewer rows in a year
        shorter = (
            make_calendar(calendar.labels[kept], gaps=True)
            if closed
            else replace(calendar, labels=calendar.labels[kept])
        )
        return Columns({name: pd.Series(values[kept]) for name, values in self.values.items()}, shorter, self.notices)

    def stripped(self) -> Columns:
        """Without the leading and trailing incomplete rows."""
        start, stop = self.sample(~self.missing, 0)
        kept = {name: pd.Series(values[start:stop]) for name, values in self.values.items()}
        return Columns(kept, self.calendar.cut(start, stop), self.notices)

    def sample(self, complete: np.ndarray, ar: int) -> tuple[int, int]:
        """The range from the first complete row to the last, which must have no hole."""
        rows = np.flatnonzero(complete)
        if len(rows) == 0:
            empty = [name for name, absent in self.absent.items() if absent.all()]
            cause = f"{listing(empty)} has no values" if empty else "lags and missing values use them all up"
            raise InputError(
                f"None of the {plural(len(complete), 'row')} can be used: {cause}. Give more data"
                + (f" or fewer lags than ar={ar}." if ar else ".")
            )
        start, stop = int(rows[0]), int(rows[-1]) + 1
        if len(rows) < stop - start:
            raise InputError(
                f"Missing or infinite values inside the sample: {self._holes(start, stop, complete)}. Fill them "
                "in, cut the sample to one side of them, or drop those rows with dropna=True (--dropna)."
            )
        outside = self.missing.copy()
        outside[start:stop] = False
        if outside.any():
            self.notices.append(
                f"Missing values at the ends were cut ({self.calendar.rows_text(np.flatnonzero(outside))}); the "
                f"sample is {self.calendar.range_text(start, stop - 1)}."
            )
        return start, stop

    def _holes(self, start: int, stop: int, complete: np.ndarray) -> str:
        holes = {name: np.flatnonzero(absent[start:stop]) for name, absent in self.absent.items()}
        if not any(len(rows) for rows in holes.values()):
            holes = {"a transformed variable": np.flatnonzero(~complete[start:stop])}
        found = (f"{name} at {self.calendar.rows_text(rows + start)}" for name, rows in holes.items() if len(rows))
        return "; ".join(found)


def _clean(name: str, column: pd.Series, calendar: Calendar) -> Any:
    if column.dtype.kind in "biuf" or column.isna().all():
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isinf(values), np.nan, values)
    if column.dtype.kind in "cmM" or isinstance(column.dtype, pd.PeriodDtype):
        raise InputError(
            f"The column {name} holds {column.dtype} values, not real numbers. For a time trend, write trend."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    numbers = pd.to_numeric(column, errors="coerce")
    stray = np.flatnonzero(numbers.isna() & column.notna())
    if len(stray) == 0:
        return _clean(name, numbers, calendar)
    if column.astype(str).str.fullmatch(r"[-+]?[\d.,\s]*\d[\d.,\s]*").mean() > 0.5:
        raise InputError(
            f"The column {name} holds numbers mixed with text, such as {column.iloc[stray[0]]!r} at "
            f"{calendar.text(stray[0])}. Convert it to numbers, or read the file with fb.read_table."
        )
    return column.array
