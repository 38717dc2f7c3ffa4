"""Whatever holds the user's data, turned into a DataFrame sorted by a calendar."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._checks import match_name
from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._io.dates import parse_dates
from fiducial_breaks._spec.calendar import Calendar, make_calendar


def calendar_frame(data: Any, time: str | None, unnamed: str, gaps: bool = False) -> tuple[pd.DataFrame, Calendar]:
    """The data in time order, and their calendar. A nameless Series is called `unnamed`."""
    frame = as_frame(data, unnamed)
    if not all(isinstance(name, str) for name in frame.columns):
        frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(f"These columns occur more than once: {listing(twice)}. Rename or drop the repeats.")
    if len(frame) == 0:
        raise InputError("The data have no rows. Check the range of dates that you selected.")
    if time is None or (time not in frame.columns and time == frame.index.name):
        labels = time_labels(frame.index)
    else:
        labels = time_labels(pd.Index(frame[match_name(str(time), frame.columns, "time column")]))
    if not labels.is_monotonic_increasing:
        order = labels.argsort()
        frame, labels = frame.iloc[order], labels[order]
    return frame, make_calendar(labels, gaps)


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
        return pd.Index(values.astype(np.int64) if (values % 1 == 0).all() else values, name=labels.name)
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
