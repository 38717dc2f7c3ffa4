"""The columns that a formula reads: their types, their missing values, and the sample that these leave."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.lags import Lags


@dataclass(frozen=True, eq=False)
class Columns:
    """Every row of the data. Numbers are float arrays, with infinities as missing; categories are pandas' arrays."""

    values: Mapping[str, Any]
    calendar: Calendar
    dropna: bool

    @classmethod
    def of(cls, given: Mapping[str, pd.Series], calendar: Calendar, dropna: bool) -> Columns:
        return cls({name: _clean(name, column, calendar) for name, column in given.items()}, calendar, dropna)

    def numeric(self, name: str) -> bool:
        return name in self.values and self.values[name].dtype.kind == "f"

    def missing(self, names: list[str] | None = None) -> np.ndarray:
        """The rows in which any of these columns, or of all, has no value."""
        absent = (np.asarray(pd.isna(values)) for name, values in self.values.items() if names is None or name in names)
        return np.logical_or.reduce([np.zeros(len(self.calendar), bool), *absent])

    @functools.cached_property
    def open(self) -> np.ndarray:
        """Every row but a market's closed days, in which no column has a value."""
        everywhere = np.ones(len(self.calendar), bool)
        if not self.dropna:
            return everywhere
        some = np.logical_or.reduce([~everywhere, *(~self.missing([name]) for name in self.values)])
        return some if some.any() and self.calendar.among(some).closes else everywhere

    def lags(self, values: np.ndarray) -> Lags:
        """For a series made from these columns, or for several side by side."""
        present = ~np.isnan(values).reshape(len(values), -1).any(axis=1) if self.dropna else values[:0]
        return Lags.of(self.calendar, present, self.dropna)

    def sample(self, complete: np.ndarray, ar: Any, timed: bool) -> tuple[slice | np.ndarray, list[str]]:
        """The complete rows, which may have holes only under `dropna`; and what to say of the others.

        `timed` says whether the model has a term that counts the time which the dropped rows took.
        """
        rows, missing, text = np.flatnonzero(complete), self.missing(), self.calendar.rows_text
        if len(rows) == 0:
            empty = [name for name in self.values if self.missing([name]).all()]
            cause = f"{listing(empty)} has no values" if empty else "lags and missing values use them all up"
            raise InputError(
                f"None of the {plural(len(complete), 'row')} can be used: {cause}. Give more data"
                + (f" or fewer lags than ar={ar}." if ar else ".")
            )
        start, stop = int(rows[0]), int(rows[-1]) + 1
        lost, kept = np.flatnonzero(missing & ~complete), slice(start, stop) if len(rows) == stop - start else rows
        if self.dropna:
            more = start + np.flatnonzero(~(complete | missing)[start:stop])
            rest = "trend and seasons keep to the dates" if timed else "the rest count as consecutive"
            notices = [f"{plural(len(lost), 'row')} with missing values dropped ({text(lost, 4)}); {rest}."]
            notices += [
                f"{plural(len(more), 'row')} dropped where a lag or a transform has no value ({text(more, 4)})."
            ]
            return kept, [notice for notice, own in zip(notices, (lost, more), strict=True) if len(own)]
        if not isinstance(kept, slice):
            raise InputError(
                f"Missing or infinite values inside the sample: {self._holes(start, stop, complete)}. Fill them "
                "in, cut the sample to one side of them, or drop those rows with dropna=True (--dropna)."
            )
        if not len(lost):
            return kept, []
        sample = self.calendar.range_text(start, stop - 1)
        return kept, [f"Missing values at the ends were cut ({text(lost)}); the sample is {sample}."]

    def _holes(self, start: int, stop: int, complete: np.ndarray) -> str:
        holes = {name: np.flatnonzero(self.missing([name])[start:stop]) for name in self.values}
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
        return column.array.copy()
    numbers = pd.to_numeric(column, errors="coerce")
    stray = np.flatnonzero(numbers.isna() & column.notna())
    if len(stray) == 0:
        return _clean(name, numbers, calendar)
    if column.astype(str).str.fullmatch(r"[-+]?[\d.,\s]*\d[\d.,\s]*").mean() > 0.5:
        raise InputError(
            f"The column {name} holds numbers mixed with text, such as {column.iloc[stray[0]]!r} at "
            f"{calendar.text(stray[0])}. Convert it to numbers, or read the file with fb.read_table."
        )
    return column.to_numpy(object, copy=True, na_value=None)
