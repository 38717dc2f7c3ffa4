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

from fiducial_breaks._checks import match_name
from fiducial_breaks._errors import InputError
from fiducial_breaks._spec import syntax
from fiducial_breaks._spec.calendar import Calendar
from fiducial_breaks._spec.columns import Columns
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
    formula: str | Sequence[str],
    data: Any,
    *,
    ar: int,
    time: str | None,
    exposure: str | None,
    dropna: bool,
    skip: int = 0,
) -> Regression:
    """Evaluate the formula, add `ar` lags, and cut the sample to the rows where everything is known.

    `skip` leaves room for that many lags, so that several lag orders can share one sample.
    """
    formula = syntax.quote_names(formula, getattr(data, "columns", data if isinstance(data, dict) else ()))
    equations = syntax.equations(formula)
    responses, read = [response for response, _ in equations], variables(formula)
    frame, calendar = calendar_frame(data, time, read[0] if read else "y", gaps=dropna)
    if exposure is not None and not isinstance(exposure, str):
        raise InputError("exposure must be the name of a column of the data.")
    wanted_columns = {
        name: match_name(name, frame.columns, "exposure column" if name == exposure else "column")
        for name in filter(None, (*read, exposure))
        if name in frame.columns or not (name == "trend" or isinstance(TRANSFORMS.get(name), type))
    }
    table = Columns({name: frame[column] for name, column in wanted_columns.items()}, calendar, [])
    table = table.complete() if dropna else table
    trend, wanted = "trend" in read and "trend" not in frame.columns, (equations, ar, skip, exposure)
    arrays = _Evaluator(table, trend).arrays(*wanted)
    if not arrays.complete.any() and table.missing.any():
        table = table.stripped()  # a transform such as scale(x) spreads one missing value over the whole column
        arrays = _Evaluator(table, trend).arrays(*wanted)
    start, stop = table.sample(arrays.complete, ar)
    if start and trend:
        arrays = _Evaluator(table, trend, origin=start).arrays(*wanted)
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


def variables(formula: str | Sequence[str]) -> list[str]:
    """The names that a formula reads, the responses' first."""
    responses, sides = zip(*syntax.equations(formula), strict=True)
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


class _Evaluator:
    """Evaluates a formula on every row, with NaN where a lag or a value is missing. `trend` is 1 in row `origin`."""

    def __init__(self, columns: Columns, trend: bool, origin: int = 0) -> None:
        self.columns, self.values = columns, dict(columns.values)
        if trend:
            self.values["trend"] = np.arange(1.0, len(columns.calendar) + 1) - origin

    def arrays(self, equations: list[tuple[str, str]], ar: int, skip: int, exposure: str | None) -> _Arrays:
        responses = [response for response, _ in equations]
        y = np.column_stack([self._response(response) for response in responses])
        sides = {rhs: self._side(rhs, responses) for rhs in dict.fromkeys(rhs for _, rhs in equations)}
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
        size = None if exposure is None else self._response(f"`{exposure}`")
        complete = np.isfinite(y).all(axis=1) & np.isfinite(X).all(axis=1)
        if size is not None:
            complete &= np.isfinite(size)
        for name, absent in self.columns.absent.items():
            if not self.columns.numeric(name):  # formulaic codes a missing category as all zeros
                complete &= ~absent
        complete[: np.argmax(np.isfinite(y).all(axis=1)) + skip] = False
        return _Arrays(tuple(regressors), y, X, size, complete)

    def _response(self, code: str) -> np.ndarray:
        for name in syntax.names_in(code):
            if name in self.columns.values and not self.columns.numeric(name):
                raise InputError(f"The column {name} holds text or categories, but must be numeric. Convert it.")
        if code.strip("`") in self.values:
            return self.values[code.strip("`")]
        values = self._matrix(_terms(f"0 + I({code})"), code)
        if values.shape[1] != 1:
            raise InputError(f"The response {code} gives {values.shape[1]} columns. Each response must be one.")
        return np.asarray(values, dtype=float)[:, 0]

    def _side(self, rhs: str, responses: list[str]) -> list[tuple[Regressor, np.ndarray]]:
        terms = _terms(rhs)
        names = [str(term) for term in terms]
        if all(name == "1" or (name in self.values and self.values[name].dtype.kind == "f") for name in names):
            # Plain numeric columns need no evaluation, which would be most of the cost of a small model.
            plain = zip(terms, names, strict=True)
            found = [(t, n, np.ones(len(self.columns.calendar)) if n == "1" else self.values[n]) for t, n in plain]
        else:
            matrix = self._matrix(terms, rhs)
            values, spec = np.asarray(matrix, dtype=float), matrix.model_spec
            found = [(t, spec.column_names[i], values[:, i]) for t, at in spec.term_indices.items() for i in at]
        return [(_regressor(term, name, responses), column) for term, name, column in found]

    def _matrix(self, terms: Any, text: str) -> Any:
        context = formula_functions(self.columns.calendar, self.columns.notices)
        frame = pd.DataFrame(self.values, copy=False)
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
