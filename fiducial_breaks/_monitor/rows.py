"""New rows, joined to those that a monitor has seen."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._spec.formula.columns import Columns
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.frames import as_frame, column_of, time_labels
from fiducial_breaks._spec.time.labels import extent, label_text

_ROUNDING = 1e-9


def kept(columns: Columns) -> pd.DataFrame:
    """Numbers as floats, and categories as text."""
    text = {
        name: pd.Series(own, dtype=object).map(str, "ignore").to_numpy()
        for name, own in columns.values.items()
        if not columns.numeric(name)
    }
    return pd.DataFrame({**columns.values, **text}, index=columns.calendar.labels, copy=True)


def typed(frame: pd.DataFrame) -> pd.DataFrame:
    """So that categories which look like numbers are not taken for them."""
    text = [name for name, kind in frame.dtypes.items() if kind.kind != "f"]
    return frame.astype(dict.fromkeys(text, "category")) if text else frame


def arrived(rows: Any, known: pd.DataFrame, time: str | None) -> pd.DataFrame:
    """The known columns of the new rows, sorted, under labels of the known kind."""
    if isinstance(rows, pd.Series) and known.columns[0] in list(rows.index):  # one row of a frame
        rows = rows.to_frame().T.infer_objects()
    if np.isscalar(rows) or (isinstance(rows, Mapping) and all(map(np.isscalar, rows.values()))):
        rows = {name: [value] for name, value in rows.items()} if isinstance(rows, Mapping) else [rows]
    frame = as_frame(rows, known.columns[0]).rename(columns=str)
    if not len(frame):
        return known.iloc[:0]
    if time is not None and time.casefold() in map(str.casefold, frame.columns):
        labels = _like(pd.Index(frame[column_of(frame, time)]), known.index)
    elif not isinstance(rows, pd.DataFrame | pd.Series) and isinstance(frame.index, pd.RangeIndex):
        labels = _numbered(known.index, len(frame))
    else:
        if frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.name is None:
            _check_numbers(frame, known)
        labels = _like(frame.index, known.index)
    if labels.has_duplicates:
        twice = listing(map(label_text, labels[labels.duplicated()].unique()))
        raise InputError(f"These dates occur more than once in the new rows: {twice}. Keep one row per date.")
    given = {name: frame[column_of(frame, name, "column of the new rows")] for name in known.columns}
    given |= {name: own.astype("category") for name, own in given.items() if known[name].dtype != float}
    return kept(Columns.of(given, Calendar(labels), False)).sort_index()


def _numbered(known: pd.Index, count: int) -> pd.Index:
    if not known.equals(pd.RangeIndex(len(known))):
        raise InputError("The new rows have no dates. Give a DataFrame or a Series whose index holds them.")
    return pd.RangeIndex(len(known), len(known) + count)


def _check_numbers(frame: pd.DataFrame, known: pd.DataFrame) -> None:
    """A frame that merely counts its own rows would pass for a revision of the first ones."""
    first = known.columns[0]
    _numbered(known.index, 0)
    if len(frame) < len(known) and not np.array_equal(frame.get(first), known[first][: len(frame)]):
        raise InputError(
            f"The new rows are numbered from 0, like the first ones of the history. Number them from {len(known)}, "
            "give them as a dict of arrays, or give all rows."
        )


def _like(labels: pd.Index, known: pd.Index) -> pd.Index:
    """A few labels do not show their frequency."""
    labels = time_labels(labels)
    if isinstance(known, pd.DatetimeIndex) and isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp(how="end" if known.is_month_end.all() else "start").normalize()
    if isinstance(known, pd.DatetimeIndex) and isinstance(labels, pd.DatetimeIndex):
        return labels.tz_convert(known.tz) if labels.tz and known.tz else labels.tz_localize(None).tz_localize(known.tz)
    if labels.dtype == known.dtype or {labels.dtype.kind, known.dtype.kind} <= {*"iuf"}:
        return labels
    try:
        ends = [extent(label, known, None) for label in labels]
        if all(first == last for first, last in ends):
            return pd.Index([first for first, _ in ends])
    except (ValueError, TypeError):
        pass
    raise InputError(
        f"The new rows have dates like {label_text(labels[0])}, and the earlier ones like {label_text(known[-1])}. "
        "Give them in the same form."
    )


def joined(known: pd.DataFrame, new: pd.DataFrame, judged: Any) -> tuple[pd.DataFrame, str, str]:
    """All rows; and which values up to the label `judged` were revised, and which have gone missing, in words."""
    if new.index.isin(known.index).any() or (len(new) and new.index[0] < known.index[-1]):
        index = known.index.union(new.index)
        old, given, new = known.reindex(index), index.isin(new.index), new.reindex(index)
    else:
        return pd.concat([known, new]).rename_axis(known.index.name) if len(new) else known, "", ""
    calendar, revised, lost = Calendar(index), [], []
    for name in known.columns:
        before, now = old[name].to_numpy(), new[name].to_numpy()
        same = np.isclose(before, now, _ROUNDING, 0) if before.dtype == now.dtype == float else before == now
        if len(rows := np.flatnonzero(pd.notna(now) & ~same & (index <= judged))):
            example = f"{'first ' * (len(rows) > 1)}from {_text(before[rows[0]])} to {_text(now[rows[0]])}"
            revised.append(f"{name} at {calendar.rows_text(rows, 4)} ({example})")
        if len(rows := np.flatnonzero(given & pd.isna(now) & pd.notna(before))):
            lost.append(f"{name} at {calendar.rows_text(rows, 4)}")
        old[name] = np.where(pd.isna(now) | same, before, now)
    return old.rename_axis(known.index.name), "; ".join(revised), "; ".join(lost)


def _text(value: Any) -> str:
    return "nothing" if pd.isna(value) else value if isinstance(value, str) else f"{value:.10g}"
