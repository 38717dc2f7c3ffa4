"""The user's series or formula, as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._spec.formula.design import Table
from fiducial_breaks._spec.formula.sides import variables
from fiducial_breaks._spec.regression import Regression, build_regression
from fiducial_breaks._spec.shapes import hinge
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.frames import as_frame, date_columns

FEWEST_ROWS = 10
_MOST_REGRESSORS = 12


@dataclass(frozen=True, eq=False)
class Observed:
    """The T rows that have values. `labels` are those of all the user's rows."""

    name: str
    calendar: Calendar
    labels: pd.Index
    y: np.ndarray
    X: np.ndarray  # (T, k), without the intercept, a straight trend and seasons
    regressors: tuple[str, ...]
    seasons: np.ndarray  # (T, m): the formula's own seasonal columns
    trend: bool  # whether the formula has one
    written: bool  # whether there is a formula, which settles the scale of the response
    notices: tuple[str, ...]
    regression: Regression | None = None  # that these came from, which a saved file does not hold


def observe(series: Any, data: Any, time: str | None) -> Observed:
    written = isinstance(series, str)
    if written != (data is not None):
        raise InputError(
            'Give a series alone, as in fb.discover(data["gdp"]), or a formula and its data, as in '
            'fb.discover("y ~ x", data). Read a file with fb.read_table(path).'
        )
    if not written or "~" not in series:
        written, (series, data) = False, single(data if written else series, series if written else None, time)
    table = Table.of(series, data, time, {}, dropna=True)
    if len(table.equations) > 1:
        raise InputError("discover takes one response. For many series use fb.scan, and for a system fb.BreakModel.")
    _refuse_infinite(series, data)
    regression = build_regression(table, 0)
    name, y = regression.responses[0], regression.y[:, 0]
    if len(y) < FEWEST_ROWS:
        raise InputError(
            f"{name} has {plural(len(y), 'value')}, and a change cannot be told from noise in fewer than "
            f"{FEWEST_ROWS}. Give more data."
        )
    if np.ptp(y) <= 1e-13 * np.abs(y).max():
        raise InputError(f"The series {name} is constant, at {y[0]:g}, so it never changed. Check the column.")
    whole, missing = table.columns.calendar, np.flatnonzero(table.columns.missing() & table.columns.open)
    notices = [notice for notice in regression.notices if "with missing values dropped" not in notice]
    if len(missing):
        notices.append(f"{plural(len(missing), 'row')} with missing values left out ({whole.rows_text(missing, 4)}).")
    kept, seasonal, trend = _roles(regression)
    names = tuple(regression.regressors[c].name for c in kept)
    X, seasons = regression.X[:, kept], regression.X[:, seasonal]
    return Observed(
        name, regression.calendar, whole.labels, y, X, names, seasons, trend, written, tuple(notices), regression
    )


def _refuse_infinite(formula: str, data: Any) -> None:
    frame = as_frame(data, "y")
    for name in variables(formula):
        if name in frame.columns and len(rows := frame.index[frame[name].isin([np.inf, -np.inf])]):
            raise InputError(f"{name} is infinite at {listing(rows, 4)}. Correct it, or make it NaN to leave it out.")


def single(data: Any, column: str | None, time: str | None) -> tuple[str, pd.DataFrame]:
    """The formula and the table for a series without regressors."""
    if isinstance(data, tuple | range | pd.Index) or (isinstance(data, np.ndarray) and data.shape[1:] == (1,)):
        data = np.ravel(data)
    elif isinstance(data, np.ndarray) and data.ndim == 2:
        data = pd.DataFrame(data)
    frame = as_frame(data, "y")
    frame = frame.set_axis([str(name).replace("`", "'") for name in frame.columns], axis=1)
    if column is None:
        others = [name for name in frame.columns if name != time]
        others = [name for name in others if name not in date_columns(frame)] or others
        numeric = list(frame[others].select_dtypes(["number", "bool"])) or others
        if len(numeric) != 1:
            raise InputError(
                f"The data have {len(numeric)} series: {listing(numeric, 20)}. "
                "Choose one, as in data[name] or with --column; or give them all to fb.scan."
            )
        column = numeric[0]
    if time is None and len(dated := [name for name in date_columns(frame) if name != column]) == 1:
        frame = frame.set_index(dated[0])
    return f"`{column}` ~ 1", frame


def _roles(regression: Regression) -> tuple[list[int], list[int], bool]:
    """The regressors whose coefficients may break, the seasonal ones, and whether there is a straight trend."""
    regressors, everything = regression.regressors, range(len(regression.regressors))
    if not any(own.constant for own in regressors):
        raise InputError("discover looks for changes in the level, so it needs an intercept. Remove the 0 or -1.")
    straight = {c for c in hinge.SHAPE.words(regression, everything).get("kink", ()) if _straight(regression, c)}
    seasonal = [c for c, own in enumerate(regressors) if own.term.startswith("season") and not own.reads]
    kept = [c for c, own in enumerate(regressors) if not own.constant and c not in straight and c not in seasonal]
    if len(kept) > min(_MOST_REGRESSORS, len(regression.y) // 5):
        raise InputError(
            f"{plural(len(kept), 'regressor')} are too many for discover, which takes {_MOST_REGRESSORS} at most and "
            "needs five rows for each. Use fewer, or fb.select_breaks."
        )
    X = regression.X[:, kept]
    for i in range(2, len(kept) + 1):
        if np.linalg.matrix_rank(np.corrcoef(X[:, :i].T), 1e-12) < i:
            name = regressors[kept[i - 1]].name
            raise InputError(f"The regressors are collinear: {name} repeats the others. Remove it from the formula.")
    return kept, seasonal, bool(straight)


def _straight(regression: Regression, c: int) -> bool:
    return bool(np.corrcoef(regression.X[:, c], regression.calendar.elapsed)[0, 1] ** 2 > 1 - 1e-4)
