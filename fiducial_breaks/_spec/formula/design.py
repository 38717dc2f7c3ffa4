"""A formula and a table, turned into the responses and regressors of the rows where all of them are known."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.columns import Columns
from fiducial_breaks._spec.formula.expressions import Evaluator, Value
from fiducial_breaks._spec.formula.sides import Side, codes_of, terms_of, variables
from fiducial_breaks._spec.time.align import future_frame
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.frames import backtick_hint, calendar_frame, column_of
from fiducial_breaks._spec.time.lags import Lags


@dataclass(frozen=True, eq=False)
class Table:
    """The equations, each a response and a right-hand side, and the columns that they read."""

    formula: str
    equations: list[tuple[str, str]]
    columns: Columns
    extras: Mapping[str, str]  # by role: the code of a further column, such as the exposure
    trend: np.ndarray | None  # the periods since the first row, if the formula asks for them
    timing: Calendar  # of the rows `observed`, in which the responses' columns have values
    observed: np.ndarray
    notices: tuple[str, ...]

    @classmethod
    def of(
        cls, formula: str | Sequence[str], data: Any, time: str | None, extras: Mapping[str, str], dropna: bool
    ) -> Table:
        known = getattr(data, "columns", data if isinstance(data, dict) else ())
        formula = syntax.quote_names(formula, known)
        try:
            equations, read = syntax.equations(formula), variables(formula)
        except InputError as error:
            raise InputError(f"{error}{backtick_hint(known, str(formula))}") from None
        codes = {role: f"`{name}`" for role, name in extras.items()}
        if "along" in extras and not any(str(name).casefold() == extras["along"].casefold() for name in known):
            codes["along"] = syntax.quote_names(extras["along"], known)
            read += variables(f"{codes['along']} ~ 1")
        frame, calendar, notices = calendar_frame(data, time, read, gaps=dropna)
        roles = {name: f"{role} column" for role, name in extras.items() if codes[role] == f"`{name}`"}
        wanted = (name for name in (*read, *roles) if name in roles or is_column(name, frame.columns))
        given = {name: frame[column_of(frame, name, roles.get(name, "column"), str(formula))] for name in wanted}
        columns = Columns.of(given, calendar, dropna)
        own = [name for response, _ in equations for name in syntax.names_in(response)]
        observed = ~columns.missing(own if dropna else [])
        observed |= not observed.any()
        timing, trend = calendar.among(observed), None
        if "trend" in read and "trend" not in given:
            rows = np.arange(len(calendar))
            trend = np.interp(rows, rows[observed], timing.elapsed) if timing.closes else calendar.elapsed
            trend[~columns.open] = np.nan
        categories = [name for name in given if not columns.numeric(name)]
        notices += [notice for _, rhs in equations for notice in syntax.lost_arithmetic(rhs, categories)]
        text = formula if isinstance(formula, str) else "; ".join(formula)
        return cls(text, equations, columns, codes, trend, timing, observed, tuple(notices))


def is_column(name: str, columns: pd.Index) -> bool:
    """The user's own columns come before the words of the formula."""
    if name == "season":
        return any(str(column).casefold() == name for column in columns)
    return name in columns or not (name == "trend" or isinstance(TRANSFORMS.get(name), type))


@dataclass(frozen=True, eq=False)
class Design:
    """A table's formula, fitted to the sample `rows`: its transforms and its encoding can be applied to other rows."""

    table: Table
    rows: slice | np.ndarray
    calendar: Calendar  # of the sample
    trend: np.ndarray | None  # 1 in the sample's first row
    sides: Mapping[str, Side]
    state: dict[str, Any]
    history: np.ndarray  # (rows of the data, n): the responses, with NaN
    lags: Lags  # of the responses
    notices: tuple[str, ...]

    def evaluator(self) -> Evaluator:
        return Evaluator(self.table.columns, self.trend, copy.deepcopy(self.state), checked=False)

    def ahead(self, steps: int, data: Any, drawn: Collection[str | None]) -> Design:
        """The design with `steps` more rows in its sample, from the future `data`; NaN where those say nothing.

        The columns that will be `drawn` keep their last value there, as a stand-in.
        """
        columns, sample = self.table.columns, np.arange(len(self.history))[self.rows]
        stop, others = int(sample[-1]) + 1, [name for name in columns.values if name not in drawn]
        trailing = pd.DataFrame({name: columns.values[name][stop:] for name in others}, columns.calendar.labels[stop:])
        extended, future = future_frame(self.calendar, steps, trailing[columns.open[stop:]], data, [*others, ""][0])
        calendar = columns.calendar.take(slice(stop))
        calendar = replace(calendar.extended(steps), labels=calendar.labels.append(future.index))
        given = {}
        for name, values in columns.values.items():
            past = pd.Series(values[:stop])
            given[name] = _continued(name, past, future[name] if name in future else past.dropna().iloc[[-1] * steps])
        trend = None if self.trend is None else np.r_[self.trend[:stop], self.trend[stop - 1] + np.arange(1, steps + 1)]
        table = replace(self.table, columns=Columns.of(given, calendar, columns.dropna))
        history, rows = self.history[np.r_[:stop, [stop - 1] * steps]], np.r_[sample, stop : stop + steps]
        return Design(table, rows, extended, trend, self.sides, self.state, history, table.columns.lags(history), ())


def _continued(name: str, past: pd.Series, future: pd.Series) -> pd.Series:
    if past.dtype.kind == "f":
        numbers = pd.to_numeric(future, errors="coerce").to_numpy(float, na_value=np.nan)
        if len(text := future[future.notna() & np.isnan(numbers)]):
            raise InputError(f"The future values of {name} must be numbers, not {text.iloc[0]!r}. Correct them.")
        return pd.Series(np.r_[past, numbers])
    if len(new := future[future.notna() & ~future.isin(past)]):
        raise InputError(
            f"{name} is never {new.iloc[0]!r} in the sample, so that has no known effect. Use one of: "
            f"{listing(past.dropna().unique())}."
        )
    return pd.Series([*past, *future], dtype=past.dtype)


def fit_design(
    table: Table, lags: Sequence[int], ar: Any, like: Design | None = None
) -> tuple[Design, dict[str, list[np.ndarray]], dict[str, np.ndarray]]:
    """The design, each side's columns and the family's extra columns, in the rows that also have these `lags`.

    The transforms and the encoding are those of `like`, if it is given.
    """
    columns, trend = table.columns, None if table.trend is None else table.trend + 1
    state = like.state if like else {}
    evaluate = Evaluator(columns, trend, copy.deepcopy(state))
    y, values = _evaluate(table, evaluate)
    extras = {role: _numbers(code, evaluate) for role, code in table.extras.items()}
    own, known = columns.lags(y), np.isfinite(y).all(axis=1)
    complete = np.logical_and.reduce(
        [known, *map(np.isfinite, extras.values()), *(v.usable() for v in values.values())]
    )
    for lag in lags:
        complete &= np.r_[known, False][own.earlier(lag)]
        if not complete.any():
            break
    seasonal = [code for code in values if evaluate.is_season(syntax.parse(code))]
    timed = not table.timing.closes and (trend is not None or bool(seasonal))
    rows, notices = columns.sample(complete, ar, timed)
    notices, size = [*table.notices, *evaluate.notices, *notices], int(complete.sum())
    if trend is not None and (first := trend[np.argmax(complete)]) != 1:
        evaluate = Evaluator(columns, trend := trend - first + 1, copy.deepcopy(state), checked=False)
        y, values = _evaluate(table, evaluate)
        if lost := [code for code, value in values.items() if not value.usable()[rows].all()]:
            raise InputError(f"trend is 1 in the sample's first row, where {lost[0]} has no value. Add a number to it.")
    fitted = {
        rhs: (like.sides[rhs], like.sides[rhs].columns(values, rows, size))
        if like
        else Side.fit(rhs, values, rows, size, [code for code in seasonal if code in codes_of(terms_of(rhs))])
        for _, rhs in table.equations
    }
    calendar = table.timing.take(complete[table.observed] if columns.dropna else rows)
    sides = {rhs: side for rhs, (side, _) in fitted.items()}
    design = Design(table, rows, calendar, trend, sides, evaluate.state, y, own, tuple(dict.fromkeys(notices)))
    return design, {rhs: X for rhs, (_, X) in fitted.items()}, {role: x[rows] for role, x in extras.items()}


def _evaluate(table: Table, evaluate: Evaluator) -> tuple[np.ndarray, dict[str, Value]]:
    y = np.column_stack([_numbers(response, evaluate) for response, _ in table.equations])
    codes = dict.fromkeys(code for _, rhs in table.equations for code in codes_of(terms_of(rhs)))
    return y, {code: evaluate(code) for code in codes}


def _numbers(code: str, evaluate: Evaluator) -> np.ndarray:
    for name in syntax.names_in(code):
        if name in evaluate.columns.values and not evaluate.columns.numeric(name):
            raise InputError(f"The column {name} holds text or categories, but must be numeric. Convert it.")
    found = evaluate(code)
    if np.shape(found.values)[1:] == (1,):
        found = found._replace(values=np.asarray(found.values)[:, 0])
    if not found.plain:
        raise InputError(f"The response {code} gives several columns, or categories. Each response must be one number.")
    return found.numbers()
