"""The user's values for the periods after the sample, lined up with their labels."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.frames import as_frame, date_columns, time_labels


def future_frame(
    sample: Calendar, steps: int, trailing: pd.DataFrame, data: Any, unnamed: str
) -> tuple[Calendar, pd.DataFrame]:
    """The calendar with `steps` more rows, and the values in those: from `data`, or else from the `trailing` rows.

    Where no rule gives the next dates, as with a market's holidays, the user's own are taken.
    """
    calendar = sample.extended(steps)
    given = None if data is None else _labelled(data, calendar, steps, unnamed)
    own = (trailing if given is None else given).index
    if (sample.closes or not sample.regular) and len(own := own[own > sample.labels[-1]]) >= steps:
        calendar = replace(calendar, labels=sample.labels.append(own[:steps]).rename(sample.labels.name))
    frame = trailing.reindex(calendar.labels[-steps:])
    if given is not None:
        if not given.index.isin(frame.index).any():
            raise InputError(
                f"data= has no row for {calendar.range_text(len(sample), len(calendar) - 1)}, the periods to forecast. "
                "Label its rows with those, or give plain arrays in their order."
            )
        given = given.reindex(frame.index)
        frame = frame.assign(**{name: given[name] for name in frame.columns if name in given})
    return calendar, frame


def _labelled(data: Any, calendar: Calendar, steps: int, unnamed: str) -> pd.DataFrame:
    """Rows that are only numbered are the next ones, in order. A single number stands for all of them."""
    future, name = calendar.labels[-steps:], calendar.labels.name
    if isinstance(data, Mapping) and not any(map(np.ndim, data.values())):
        data = pd.DataFrame(dict(data), future)
    frame = as_frame(data, unnamed).rename(columns=str)
    frame = frame.loc[:, ~frame.columns.duplicated()]
    if name in frame.columns or (future.dtype.kind not in "iuf" and (name := next(iter(date_columns(frame)), None))):
        frame = frame.set_index(name, drop=False)
    elif frame.index.equals(pd.RangeIndex(len(frame))) and len(frame) < max(len(calendar) - steps, steps + 1):
        return frame.iloc[:steps].set_axis(future[: len(frame)])
    labels = time_labels(frame.index)
    if labels.dtype != future.dtype or (labels.dtype.kind == "M" and calendar.months):
        rows = np.full(len(labels), -1)
        for i, label in enumerate(labels):
            with contextlib.suppress(InputError):
                rows[i] = calendar.row(label)
        frame, labels = frame[rows >= 0], calendar.labels[rows[rows >= 0]]
    if labels[labels.isin(future)].has_duplicates:
        raise InputError("data= has several rows for one period. Keep one row for each.")
    return frame.set_axis(labels)[~labels.duplicated()].sort_index()
