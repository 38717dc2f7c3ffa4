"""A formula and a table, turned into the arrays of a regression on a sample without holes."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS

from fiducial_breaks._errors import InputError, listing, plural, unknown
from fiducial_breaks._spec import syntax
from fiducial_breaks._spec.calendar import Calendar
from fiducial_breaks._spec.frames import calendar_frame
from fiducial_breaks._spec.transforms import formula_functions


@dataclass(frozen=True)
class Regressor:
    """One column of one equation."""

    name: str
    term: str
    equation: int
    lags: tuple[tuple[int, int, float], ...] = ()  # (lag, response, weight), where it is made of lagged responses
    nonlinear: bool = False  # depends on a response in some other way


@dataclass(frozen=True, eq=False)
class Regression:
    """T rows of n responses and of K regressors, each regressor in one equation."""

    formula: str
    ar: int
    calendar: Calendar
    responses: tuple[str, ...]
    regressors: tuple[Regressor, ...]
    y: np.ndarray  # (T, n)
    X: np.ndarray  # (T, K)
    presample: np.ndarray  # (longest lag, n): the responses just before the sample
    exposure: np.ndarray | None  # (T,)
    notices: tuple[str, ...]
    lag_choice: str = ""  # how `ar` was chosen, if it was

    @functools.cached_property
    def lag_weights(self) -> np.ndarray:
        """(K, longest lag, n): regressor c is the sum of weights[c, l, e] * y[t - l - 1, e]."""
        weights = np.zeros((len(self.regressors), *self.presample.shape))
        for c, regressor in enumerate(self.regressors):
            for lag, response, weight in regressor.lags:
                weights[c, lag - 1, response] = weight
        return weights

    def regressors_for(self, y: np.ndarray) -> np.ndarray:
        """X with the lags rebuilt from other values of the responses."""
        if not len(self.presample):
            return self.X
        X, history, L = self.X.copy(order="F"), np.concatenate([self.presample, y]), len(self.presample)
        for c, regressor in enumerate(self.regressors):
            if regressor.lags:
                X[:, c] = sum(w * history[L - lag : -lag, e] for lag, e, w in regressor.lags)
        return X

    def with_response(self, y: np.ndarray, lags: bool) -> Regression:
        """With other responses and, if `lags`, with their lags rebuilt."""
        return replace(self, y=y, X=self.regressors_for(y) if lags else self.X, notices=())

    def name(self, c: int) -> str:
        """Regressor c's name, with its equation in a system."""
        regressor = self.regressors[c]
        if len(self.responses) == 1:
            return regressor.name
        return f"{self.responses[regressor.equation]} ~ {regressor.name}"

    def equation(self, e: int) -> list[int]:
        """The regressors of equation e."""
        return [c for c, regressor in enumerate(self.regressors) if regressor.equation == e]


def build_regression(
    formula: str | Sequence[str], data: Any, *, ar: int, time: str | None, exposure: str | None, skip: int = 0
) -> Regression:
    """Evaluate the formula, add `ar` lags, and cut the sample to the rows where everything is known.

    `skip` leaves room for that many lags, so that several lag orders can share one sample.
    """
    equations = syntax.equations(formula)
    responses = [response for response, _ in equations]
    read = _variables(responses, [rhs for _, rhs in equations])
    frame, calendar = calendar_frame(data, time, unnamed=read[0] if read else "y")
    if exposure is not None and (not isinstance(exposure, str) or exposure not in frame.columns):
        raise unknown("exposure column", exposure if isinstance(exposure, str) else "(an array)", frame.columns)
    table = _Table(frame, calendar, [*read, *filter(None, [exposure])])
    arrays = table.evaluate(equations, ar, skip, exposure)
    if not arrays.complete.any() and table.missing.any():
        table = table.stripped()  # a transform such as scale(x) spreads one missing value over the whole column
        arrays = table.evaluate(equations, ar, skip, exposure)
    start, stop = table.sample(arrays.complete, ar)
    if start and table.uses_trend:
        arrays = table.evaluate(equations, ar, skip, exposure, origin=start)
    depth = max((lag for regressor in arrays.regressors for lag, _, _ in regressor.lags), default=0)
    return Regression(
        formula=formula if isinstance(formula, str) else "; ".join(formula),
        ar=ar,
        calendar=table.calendar.cut(start, stop),
        responses=tuple(response.replace("`", "") for response in responses),
        regressors=arrays.regressors,
        y=np.ascontiguousarray(arrays.y[start:stop]),
        X=arrays.X[start:stop],
        presample=arrays.y[start - depth : start],
        exposure=None if arrays.exposure is None else arrays.exposure[start:stop],
        notices=tuple(dict.fromkeys(table.notices)),
    )


@functools.lru_cache(maxsize=256)
def _terms(rhs: str) -> Any:
    try:
        terms = Formula(rhs)
    except (FormulaicError, SyntaxError, ValueError) as error:
        raise InputError(f"Cannot read {rhs!r} in the formula: {str(error).splitlines()[0]}") from None
    if not hasattr(terms, "__getitem__") or hasattr(terms, "_structure"):
        raise InputError(f"Cannot read {rhs!r} in the formula: join regressors with +, not with |.")
    return terms


def _codes(term: Any) -> list[str]:
    """The Python expressions of a term's factors."""
    wrap = {"lookup": "`{}`", "python": "{}"}
    return [wrap[f.eval_method.value].format(f.expr) for f in term.factors if f.eval_method.value in wrap]


def _variables(responses: list[str], sides: list[str]) -> list[str]:
    names = []
    for code in [*responses, *(code for rhs in sides for term in _terms(rhs) for code in _codes(term))]:
        try:
            names += syntax.names_in(code)
        except (SyntaxError, ValueError):
            raise InputError(
                f"Cannot read {code!r} in the formula. Put a name with spaces or symbols in backticks: `{code}`."
            ) from None
    return list(dict.fromkeys(names))


@dataclass(frozen=True, eq=False)
class _Arrays:
    regressors: tuple[Regressor, ...]
    y: np.ndarray
    X: np.ndarray
    exposure: np.ndarray | None
    complete: np.ndarray


class _Table:
    """The columns that a formula reads."""

    def __init__(self, frame: pd.DataFrame, calendar: Calendar, names: list[str]) -> None:
        self.calendar, self.names = calendar, names
        self.notices: list[str] = []
        self.uses_trend = "trend" in names and "trend" not in frame.columns
        for name in names:
            if name not in frame.columns and name != "trend" and not isinstance(TRANSFORMS.get(name), type):
                raise unknown("column", name, frame.columns)
        columns = {name: _clean(frame[name], calendar) for name in names if name in frame.columns}
        self.frame = pd.DataFrame(columns, index=frame.index, copy=False)
        self.missing = self.frame.isna().to_numpy().any(axis=1)

    def stripped(self) -> _Table:
        """The table without its leading and trailing incomplete rows."""
        start, stop = self.sample(~self.missing, 0)
        table = _Table(self.frame.iloc[start:stop].reset_index(drop=True), self.calendar.cut(start, stop), self.names)
        table.notices = self.notices
        return table

    def evaluate(
        self, equations: list[tuple[str, str]], ar: int, skip: int, exposure: str | None, origin: int = 0
    ) -> _Arrays:
        """The arrays for every row, with NaN where a lag or a value is missing. `trend` is 1 in row `origin`."""
        frame = self.frame
        if self.uses_trend:
            frame = frame.assign(trend=np.arange(1.0, len(frame) + 1) - origin)
        responses = [response for response, _ in equations]
        y = np.column_stack([self._response(frame, response) for response in responses])
        sides = {rhs: self._side(frame, rhs, responses) for rhs in dict.fromkeys(rhs for _, rhs in equations)}
        lags = [(lag, e) for lag in range(1, min(ar, len(y)) + 1) for e in range(len(responses))]
        regressors, columns = [], []
        for e, (_, rhs) in enumerate(equations):
            for regressor, column in sides[rhs]:
                regressors.append(replace(regressor, equation=e))
                columns.append(column)
            for lag, source in lags:
                name = f"ar{lag}" if len(responses) == 1 else f"ar{lag}({responses[source].replace('`', '')})"
                regressors.append(Regressor(name, name, e, ((lag, source, 1.0),)))
                columns.append(np.concatenate([np.full(lag, np.nan), y[:-lag, source]]))
        X = np.array(columns).reshape(len(columns), len(y)).T
        size = None if exposure is None else self._response(frame, f"`{exposure}`")
        complete = np.isfinite(y).all(axis=1) & np.isfinite(X).all(axis=1)
        if size is not None:
            complete &= np.isfinite(size)
        for name in frame.columns:
            if frame[name].dtype.kind != "f":  # formulaic codes a missing category as all zeros
                complete &= frame[name].notna().to_numpy()
        complete[: np.argmax(np.isfinite(y).all(axis=1)) + skip] = False
        return _Arrays(tuple(regressors), y, X, size, complete)

    def sample(self, complete: np.ndarray, ar: int) -> tuple[int, int]:
        """The range from the first complete row to the last, which must have no hole."""
        rows = np.flatnonzero(complete)
        if len(rows) == 0:
            empty = [name for name in self.frame.columns if self.frame[name].isna().all()]
            cause = f"{listing(empty)} has no values" if empty else "lags and missing values use them all up"
            raise InputError(
                f"None of the {plural(len(complete), 'row')} can be used: {cause}. Give more data"
                + (f" or fewer lags than ar={ar}." if ar else ".")
            )
        start, stop = int(rows[0]), int(rows[-1]) + 1
        if len(rows) < stop - start:
            raise InputError(
                f"Missing or infinite values inside the sample: {self._holes(start, stop, complete)}. Fill them "
                "in, or cut the sample to one side of them."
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
        holes = {name: np.flatnonzero(self.frame[name].iloc[start:stop].isna()) for name in self.frame.columns}
        if not any(len(rows) for rows in holes.values()):
            holes = {"a transformed variable": np.flatnonzero(~complete[start:stop])}
        found = (f"{name} at {self.calendar.rows_text(rows + start)}" for name, rows in holes.items() if len(rows))
        return "; ".join(found)

    def _response(self, frame: pd.DataFrame, code: str) -> np.ndarray:
        for name in syntax.names_in(code):
            if name in frame.columns and frame[name].dtype.kind != "f":
                raise InputError(f"The column {name} holds text or categories, but must be numeric. Convert it.")
        if code.strip("`") in frame.columns:
            return frame[code.strip("`")].to_numpy()
        values = self._matrix(frame, _terms(f"0 + I({code})"), code)
        if values.shape[1] != 1:
            raise InputError(f"The response {code} gives {values.shape[1]} columns. Each response must be one.")
        return np.asarray(values, dtype=float)[:, 0]

    def _side(self, frame: pd.DataFrame, rhs: str, responses: list[str]) -> list[tuple[Regressor, np.ndarray]]:
        terms = _terms(rhs)
        names = [str(term) for term in terms]
        if all(name == "1" or (name in frame.columns and frame[name].dtype.kind == "f") for name in names):
            # Plain numeric columns need no evaluation, which would be most of the cost of a small model.
            plain = zip(terms, names, strict=True)
            found = [(t, n, np.ones(len(frame)) if n == "1" else frame[n].to_numpy()) for t, n in plain]
        else:
            matrix = self._matrix(frame, terms, rhs)
            values, spec = np.asarray(matrix, dtype=float), matrix.model_spec
            found = [(t, spec.column_names[i], values[:, i]) for t, at in spec.term_indices.items() for i in at]
        return [(_regressor(term, name, responses), column) for term, name, column in found]

    def _matrix(self, frame: pd.DataFrame, terms: Any, text: str) -> Any:
        context = formula_functions(self.calendar, self.notices)
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # what is not finite is reported with its dates
                return terms.get_model_matrix(frame, context=context, na_action="ignore", output="numpy")
        except (FormulaicError, TypeError, ValueError) as error:
            cause = error.__cause__ or error
            if isinstance(cause, InputError):
                raise cause from None
            raise InputError(f"Cannot evaluate {text!r} in the formula: {cause}") from None


def _regressor(term: Any, name: str, responses: list[str]) -> Regressor:
    if str(term) == "1":
        return Regressor("intercept", "intercept", 0)
    codes = _codes(term)
    weights = syntax.lag_weights(codes[0], responses) if len(term.factors) == 1 else None
    if weights and min(lag for lag, _ in weights) == 0:
        raise InputError(f"The regressor {name} contains the current value of a response. Use its lag(...) instead.")
    lags = tuple((lag, e, weight) for (lag, e), weight in sorted((weights or {}).items()))
    nonlinear = not lags and any(syntax.mentions(code, responses) for code in codes)
    return Regressor(name.replace("`", ""), str(term).replace("`", ""), 0, lags, nonlinear)


def _clean(column: pd.Series, calendar: Calendar) -> pd.Series:
    """Numbers as floats, with infinities as missing; categories as they are."""
    if column.dtype.kind in "biuf" or column.isna().all():
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return pd.Series(np.where(np.isinf(values), np.nan, values), name=column.name, copy=False)
    if column.dtype.kind in "cmM" or isinstance(column.dtype, pd.PeriodDtype):
        raise InputError(
            f"The column {column.name} holds {column.dtype} values, not real numbers. For a time trend, write trend."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    numbers = pd.to_numeric(column, errors="coerce")
    stray = np.flatnonzero(numbers.isna() & column.notna())
    if len(stray) == 0:
        return _clean(numbers, calendar)
    if column.astype(str).str.fullmatch(r"[-+]?[\d.,\s]*\d[\d.,\s]*").mean() > 0.5:
        raise InputError(
            f"The column {column.name} holds numbers mixed with text, such as {column.iloc[stray[0]]!r} at "
            f"{calendar.text(stray[0])}. Convert it to numbers, or read the file with fb.read_table."
        )
    return column
