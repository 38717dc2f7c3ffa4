"""Whatever holds the user's data, turned into a DataFrame sorted by a calendar."""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._checks import match_name
from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._io.dates import parse_dates
from fiducial_breaks._io.spellings import read_stamp
from fiducial_breaks._spec.time.calendar import Calendar, make_calendar


def calendar_frame(
    data: Any, time: str | None, read: Sequence[str], gaps: bool = False
) -> tuple[pd.DataFrame, Calendar, list[str]]:
    """The data in time order, their calendar, and notices. A nameless Series is the first of the columns `read`."""
    frame = as_frame(data, read[0] if read else "y")
    if not all(isinstance(name, str) for name in frame.columns):
        frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(f"These columns occur more than once: {listing(twice)}. Rename or drop the repeats.")
    if len(frame) == 0:
        raise InputError("The data have no rows. Check the range of dates that you selected.")
    time, notices = _overlooked(frame, read) if time is None else (time, [])
    if time is None or (time not in frame.columns and time == frame.index.name):
        labels = time_labels(frame.index)
    else:
        labels = time_labels(pd.Index(frame[match_name(str(time), frame.columns, "time column")]))
    if not labels.is_monotonic_increasing:
        order = labels.argsort()
        frame, labels = frame.iloc[order], labels[order]
    calendar, more = make_calendar(labels, gaps)
    return frame, calendar, notices + more


def column_of(frame: pd.DataFrame, name: str, what: str = "column", formula: str = "") -> str:
    """The column that a name means. If there is none, the error says why, where that can be told."""
    try:
        return match_name(name, frame.columns, what)
    except InputError as error:
        for title, fault in frame.attrs.get("unread", {}).items():
            if title.casefold() == name.casefold():
                raise InputError(f"The column {title} could not be read. {fault}".strip()) from None
        raise InputError(f"{error}{backtick_hint(frame.columns, formula)}") from None


def backtick_hint(columns: Iterable[object], formula: str) -> str:
    """For a column such as Mkt-RF, whose name a formula takes for a calculation."""
    bare = re.sub(r"`[^`]*`", "", formula).casefold()
    names = [own for own in map(str, columns) if re.search(r"\W", own) and own.casefold() in bare]
    return f" A name with symbols goes in backticks: `{max(names, key=len)}`." if names else ""


def date_columns(frame: pd.DataFrame) -> dict[Any, pd.Index]:
    """The columns that hold dates, or years one after another, beside an index that only numbers the rows."""
    if frame.index.dtype.kind not in "iu" or frame.index.name is not None or len(frame) < 3:
        return {}
    found = {}
    for name, column in frame.items():
        first = column.iloc[0]
        if column.dtype.kind in "iu":
            dated = 1000 <= first <= 2200 and set(np.diff(np.sort(column.to_numpy(float, na_value=np.nan)))) == {1}
        elif isinstance(first, str):
            dated = not first.replace(".", "").isdigit() and read_stamp(first.strip()) is not None
        else:
            dated = isinstance(first, datetime.date | pd.Period)
        with contextlib.suppress(InputError):
            if dated:
                found[name] = pd.Index(column) if column.dtype.kind == "M" else time_labels(pd.Index(column))
    return found


def _overlooked(frame: pd.DataFrame, read: Sequence[str]) -> tuple[str | None, list[str]]:
    """The column of dates to use unasked, which is one that puts the rows in another order; and what to say."""
    found = date_columns(frame)
    order = np.argsort(frame.index, kind="stable") if found else None
    backwards = [name for name, labels in found.items() if not labels[order].is_monotonic_increasing]
    if len(found) == len(backwards) == 1 and all(own.is_unique and not own.hasnans for own in found.values()):
        name = backwards[0]
        return name, [
            f"The rows are not in the order of the column {name}, so it was taken for the time axis. To say so "
            f'yourself, give time="{name}".'
        ]
    if not (unused := [name for name in found if name not in read or name in backwards]):
        return None, []
    return None, [
        f"The column {listing(unused)} holds dates, but the index numbers the rows, so results speak in those numbers"
        f"{' and take the rows in their order, which is not that of the dates' * bool(backwards)}. To use the dates, "
        f'give time="{unused[0]}".'
    ]


def time_labels(labels: pd.Index) -> pd.Index:
    """Labels as periods, timestamps or numbers."""
    if isinstance(labels, pd.MultiIndex):
        raise InputError(
            f"The data have an index of several levels ({listing(labels.names)}). Select one series, as with "
            "data.xs(...), or name the column of dates with time=."
        )
    if labels.hasnans:
        rows = np.flatnonzero(labels.isna()) + 1
        raise InputError(f"The dates of these rows are missing: {listing(rows)}. Fill them in or drop the rows.")
    if isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex | pd.RangeIndex):
        return labels
    if labels.dtype.kind in "iuf":
        values = labels.to_numpy()
        if (values % 1).any():
            return pd.Index(values, name=labels.name)
        year, month = np.divmod(values := values.astype(np.int64), 100)
        if 1000 <= year.min() < year.max() <= 2200 and 1 <= month.min() < month.max() <= 12:  # 200112, then 200201
            return pd.PeriodIndex.from_ordinals((year - 1970) * 12 + month - 1, freq="M", name=labels.name)
        return pd.Index(values, name=labels.name)
    return parse_dates(labels)


def as_frame(data: Any, unnamed: str) -> pd.DataFrame:
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(unnamed if data.name is None else data.name)
    if library == "xarray":
        if len(data.dims) != 1:
            raise InputError(
                f"The xarray data have the dimensions {listing(data.dims)}, but a series has only time. "
                "Select one series with .sel(...)."
            )
        return as_frame(data.to_pandas(), unnamed)
    if library == "polars":
        data = data.collect() if hasattr(data, "collect") else data
        data = {column.name: column.to_numpy() for column in (data if hasattr(data, "columns") else [data])}
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(dict(data))
        except ValueError:
            shapes = listing(f"{name} {np.shape(values)}" for name, values in data.items())
            raise InputError(f"The arrays must be one-dimensional and equally long: {shapes}.") from None
    if isinstance(data, np.ndarray | list) and np.ndim(data) == 1:
        return pd.DataFrame({unnamed: data})
    raise InputError(
        f"data must be a DataFrame, a Series, a dict of arrays, an xarray Dataset or a polars frame, not "
        f"{type(data).__name__}. Read a file with fb.read_table(path)."
    )
