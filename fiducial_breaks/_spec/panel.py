"""Long data, laid out as T periods by N units. The formula is evaluated once, on the grid row by row."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._effort import check_cost
from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._remedies import spell
from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.columns import Columns
from fiducial_breaks._spec.formula.design import Table, is_column
from fiducial_breaks._spec.formula.expressions import ALONG_ROWS
from fiducial_breaks._spec.formula.sides import variables
from fiducial_breaks._spec.regression import Order, Regression, build_regression
from fiducial_breaks._spec.time.calendar import Calendar, make_calendar
from fiducial_breaks._spec.time.frames import as_frame, column_of, time_labels
from fiducial_breaks._spec.time.labels import label_text
from fiducial_breaks._spec.time.lags import Lags
from fiducial_breaks._spec.traits.traits import Traits


@dataclass(frozen=True, eq=False)
class Panel:
    """Cells that are not `present` hold zeros. `mean` is the regression of the averages over the units."""

    mean: Regression
    units: pd.Index
    y: np.ndarray  # (T, N)
    X: np.ndarray  # (K, T, N)
    present: np.ndarray  # (T, N)
    notices: tuple[str, ...]

    def without(self, dropped: np.ndarray, why: str) -> Panel:
        """Without these units, and the periods that only they had."""
        if not dropped.any():
            return self
        if (~dropped).sum() < 2:
            raise InputError(f"Fewer than two units are usable: {listing(self.units[dropped])} {why}. Give more data.")
        notice = f"{plural(int(dropped.sum()), 'unit')} left out: {listing(self.units[dropped])} {why}."
        rest = self.y[:, ~dropped], self.X[:, :, ~dropped], self.present[:, ~dropped], (*self.notices, notice)
        return _panel(self.mean, self.units[~dropped], *rest)


def _panel(
    like: Regression, units: pd.Index, y: np.ndarray, X: np.ndarray, present: np.ndarray, notices: tuple[str, ...]
) -> Panel:
    calendar = like.calendar
    if not (used := np.asarray(present.any(axis=1))).all():
        calendar, y, X, present = calendar.take(used), y[used], X[:, used], present[used]
    rows, means = present.sum(axis=1), (X.sum(axis=2) / present.sum(axis=1)).T
    levels = y.sum(axis=0) / np.maximum(present.sum(axis=0), 1)  # so that units that come and go do not move it
    average = (y.sum(axis=1) - present @ levels) / rows + levels.mean()
    mean = replace(like, calendar=calendar, y=average[:, None], X=means, traits=Traits(like.regressors, means))
    return Panel(mean, units, y, X, present, notices)


@dataclass(frozen=True, eq=False)
class _Cells(Calendar):
    units: Any = None

    def rows_text(self, rows: np.ndarray, most: int = 8) -> str:
        named = (f"{self.text(row)} in {self.units[row % len(self.units)]}" for row in rows[:most])
        return listing([*named, *rows[most:]], most)


@dataclass(frozen=True, eq=False)
class _Within(Lags):
    periods: Lags = field(default_factory=lambda: Lags(0))

    def earlier(self, lag: int) -> np.ndarray:
        N = self.size // self.periods.size
        return np.minimum(self.periods.earlier(lag)[:, None] * N + np.arange(N), self.size).ravel()


@dataclass(frozen=True, eq=False)
class _Grid(Columns):
    within: Lags

    @property
    def open(self) -> np.ndarray:  # type: ignore[override]
        return np.ones(len(self.calendar), bool)

    def lags(self, values: np.ndarray) -> Lags:
        return self.within

    def sample(self, complete: np.ndarray, ar: Any, timed: bool) -> tuple[slice | np.ndarray, list[str]]:
        if not complete.any():
            raise InputError(
                "No row can be used: lags and missing values use them all up. Check that the units share their dates, "
                "or use fewer lags."
            )
        return slice(None) if complete.all() else np.flatnonzero(complete), []


def read_panel(formula: str, data: Any, unit: str | None, time: str | None, ar: Order) -> Panel:
    frame = as_frame(data, "y").rename(columns=str)
    formula = syntax.quote_names(formula, frame.columns)
    equations, read = syntax.equations(formula), variables(formula)
    if len(equations) > 1:
        raise InputError("A panel has one response. Give each a model of its own.")
    if along := re.search(rf"\.({'|'.join(sorted(ALONG_ROWS))})\(", str(formula)):
        raise InputError(
            f".{along[1]}() would run from one unit into another. Use lag(...) and diff(...), which stay within a "
            "unit, or make the column beforehand with groupby."
        )
    units, calendar, cells, notices = _axes(frame, unit, time)
    T, N = len(calendar), len(units)
    check_cost(0, f"Laying out {N:,} units by {T:,} dates", "Give the units the same dates", 400.0 * T * N)
    stacked = _Cells(
        **vars(replace(calendar, labels=calendar.labels.repeat(N), _elapsed=calendar.elapsed.repeat(N))), units=units
    )
    rows = np.full(T * N, -1)
    rows[cells] = np.arange(len(frame))
    given = {
        name: frame[column_of(frame, name, "column", str(formula))] for name in read if is_column(name, frame.columns)
    }
    spread = {name: pd.Series(pd.api.extensions.take(own.array, rows, allow_fill=True)) for name, own in given.items()}
    within = _Within(T * N, np.zeros(0), None, calendar.per_year, Lags.of(calendar, np.ones(T, bool), True))
    columns = _Grid(Columns.of(spread, stacked, True).values, stacked, True, within)
    trend = stacked.elapsed if "trend" in read and "trend" not in given else None
    text = formula if isinstance(formula, str) else formula[0]
    found = build_regression(Table(text, equations, columns, {}, trend, stacked, columns.open, ()), ar)
    assert found.traits.design is not None
    kept, (present, y), X = found.traits.design.rows, np.zeros((2, T * N)), np.zeros((found.X.shape[1], T * N))
    present[kept], y[kept], X[:, kept] = 1, found.y[:, 0], found.X.T
    if len(lost := np.flatnonzero(columns.missing() & (rows >= 0) & (present == 0))):
        notices.append(f"{plural(len(lost), 'row')} with missing values dropped ({stacked.rows_text(lost, 4)}).")
    arrays = y.reshape(T, N), X.reshape(-1, T, N), present.reshape(T, N)
    return _panel(replace(found, calendar=calendar), units, *arrays, (*notices, *found.notices))


def _axes(frame: pd.DataFrame, unit: str | None, time: str | None) -> tuple[pd.Index, Calendar, np.ndarray, list[str]]:
    """The units, the calendar, each row's cell of the grid, and notices."""
    levels = frame.index.nlevels
    if not len(frame) or (unit is None and levels != 2):
        raise InputError(
            'A panel is long data, with a row for each unit and date. Name their columns: unit="state", time="week".'
        )

    def column(name: str | None, level: int, what: str) -> pd.Index:
        if name is not None and name not in frame.columns and name in frame.index.names:
            return frame.index.get_level_values(name)
        return (
            frame.index.get_level_values(level) if name is None else pd.Index(frame[column_of(frame, str(name), what)])
        )

    who = column(unit, 0, "unit column")
    when = column(time, int(levels > 1 and not (who.name and frame.index.names[1] == who.name)), "time column")
    (i, units), (t, dates) = who.factorize(), when.factorize()
    for codes, what in ((i, "unit"), (t, "date")):
        if codes.min() < 0:
            raise InputError(
                f"These rows have no {what}: {listing(np.flatnonzero(codes < 0) + 1)}. Fill it in or drop them."
            )
    if len(units) < 2:
        raise InputError(f"The data have one unit, {units[0]}. For a single series use BreakModel.")
    if len(dates) == len(frame):
        raise InputError(f"No two rows share a date. Name the column of dates, as in {spell(time='week')}.")
    plain = pd.Index(np.asarray(dates)) if isinstance(dates, pd.CategoricalIndex) else dates
    order, labels = time_labels(plain).factorize(sort=True)
    calendar, notices = make_calendar(labels.rename(when.name), gaps=True)
    cells = order[t] * len(units) + i
    if len(labels) * len(units) < 100 * len(cells) and np.bincount(cells).max() == 1:
        return pd.Index(np.asarray(units), name=who.name or "unit"), calendar, cells, notices
    if not len(twice := np.unique(cells[pd.Index(cells).duplicated()])):
        raise InputError(
            "The units share too few of their dates. Round the dates to a common period, such as the month."
        )
    named = (f"{units[cell % len(units)]} at {label_text(labels[cell // len(units)])}" for cell in twice[:8])
    raise InputError(
        f"These occur more than once: {listing([*named, *twice[8:]])}. Keep one row for each unit and date: drop the "
        "repeats, or select one of the series that are stacked."
    )
