"""The value of one Python expression of a formula, in the rows where all that it reads is known.

Nothing is computed from a missing value, so none can turn into data, and each lag sees only its own series' holes.
"""

from __future__ import annotations

import ast
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from fiducial_breaks._errors import InputError
from fiducial_breaks._remedies import spell
from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.columns import Columns
from fiducial_breaks._spec.formula.transforms import DIFFERENCES, Difference, logarithms
from fiducial_breaks._spec.time.seasons import own_cycles, seasons

# The methods of pandas and NumPy that look along the rows, or that the user calls to deal with missing values.
ALONG_ROWS = frozenset(
    {"shift", "diff", "pct_change", "rolling", "expanding", "ewm", "roll", "convolve", "gradient"}
    | {"cumsum", "cumprod", "cummax", "cummin", "ffill", "bfill", "interpolate"}
)
_WHOLE_COLUMN = ALONG_ROWS | {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num"}


class Value(NamedTuple):
    """`values` has a row for each row of the data that is `known`. It is anything that formulaic can encode."""

    values: Any
    known: np.ndarray

    @property
    def plain(self) -> bool:
        """Whether it is one column of numbers."""
        kind = getattr(getattr(self.values, "dtype", None), "kind", "O")
        return not isinstance(self.values, FactorValues) and kind in "biuf" and self.values.ndim == 1

    def numbers(self) -> np.ndarray:
        """The one column in every row, NaN where it is not known."""
        values = np.asarray(self.values, float)
        if len(values) == len(self.known):
            return values
        out = np.full(len(self.known), np.nan)
        out[self.known] = values
        return out

    def usable(self) -> np.ndarray:
        own, usable = getattr(self.values, "__wrapped__", self.values), self.known.copy()
        for part in map(np.asarray, own.values() if isinstance(own, dict) else [own]):
            fine = np.isfinite(part) if part.dtype.kind in "biuf" else ~pd.isna(part)
            usable[self.known] &= fine if fine.ndim == 1 else fine.all(axis=1)
        return usable

    def take(self, rows: slice | np.ndarray) -> Any:
        """The values in these rows of the data."""
        at = rows if self.known.all() else (np.cumsum(self.known) - 1)[rows]
        own = getattr(self.values, "__wrapped__", self.values)
        taken = {key: _take(part, at) for key, part in own.items()} if isinstance(own, dict) else _take(own, at)
        metadata = getattr(self.values, "__formulaic_metadata__", None)
        return taken if metadata is None else FactorValues(taken, metadata)


def _take(values: Any, at: slice | np.ndarray) -> Any:
    return values.iloc[at].reset_index(drop=True) if hasattr(values, "iloc") else values[at]


class Evaluator:
    """`trend` is that term's column, unless the data have their own. `state` holds the fitted transforms."""

    def __init__(self, columns: Columns, trend: np.ndarray | None, state: dict[str, Any], checked: bool = True) -> None:
        self.columns, self.trend, self.state, self._checked = columns, trend, state, checked
        self.notices: list[str] = []
        self._everywhere = np.ones(len(columns.calendar), bool)

    def __call__(self, code: str) -> Value:
        try:
            with np.errstate(all="ignore"):  # what is not finite is reported with its dates
                return self._value(syntax.parse(code))
        except InputError:
            raise
        except Exception as error:  # the user's code may raise anything
            hint = f". For counts give {spell(exposure='n')}, without the log; otherwise subtract it from the response."
            raise InputError(
                f"Cannot evaluate {code!r} in the formula: {error}{hint * code.startswith('offset(')}"
            ) from None

    def is_season(self, node: ast.AST) -> bool:
        return syntax.called(node) == "season" or (
            syntax.variable(node) == "season" and "season" not in self.columns.values
        )

    def _value(self, node: ast.AST) -> Value:
        if self.is_season(node):
            return Value(self._season(node), self._everywhere)
        if (whole := self._column(node)) is not None:
            known = ~np.asarray(pd.isna(whole))
            values = whole if known.all() else whole[known]
            return Value(values if whole.dtype.kind == "f" else pd.Series(values), known)
        return self._computed(node, whole_column=False)

    def _column(self, node: ast.AST) -> Any:
        """Every row of a variable or of a function along the rows; None for other expressions."""
        if (name := syntax.variable(node)) is not None:
            return self.columns.values.get(name, self.trend if name == "trend" else None)
        if syntax.called(node) in DIFFERENCES:
            return self._difference(node)  # type: ignore[arg-type]
        if _along_rows(node):
            found = self._computed(node, whole_column=True)
            if found.plain:
                return found.numbers()
            return (
                pd.Series(np.asarray(found.values), np.flatnonzero(found.known)).reindex(range(len(found.known))).array
            )
        return None

    def _computed(self, node: ast.AST, whole_column: bool) -> Value:
        inputs: dict[str, tuple[str | None, Any]] = {}

        def lowered(own: Any, chain: bool) -> Any:
            """With a placeholder for each column. A `chain` of methods along the rows stays in one piece."""
            linked = chain and (isinstance(own, ast.Attribute) or _along_rows(own))
            if not linked and (values := self._column(own)) is not None:
                inputs[name := f"_{len(inputs)}"] = syntax.variable(own), values
                return ast.Name(name)
            return syntax.rebuilt(own, lambda child: lowered(child, linked))

        code = ast.unparse(lowered(node, whole_column))
        known = self.columns.open.copy()
        for _, values in () if whole_column else inputs.values():
            known &= ~np.asarray(pd.isna(values))
        rows = np.flatnonzero(known)
        series = {key: pd.Series(values[known], name=name, copy=False) for key, (name, values) in inputs.items()}
        scope = {**TRANSFORMS, **logarithms(lambda bad: self._dates(rows[bad])), **series}
        found = stateful_eval(code, scope, None, self.state.setdefault(ast.dump(node), {}), None)
        if isinstance(found, FactorValues) and np.ndim(found) == 1 and found.__formulaic_metadata__.encoder is None:
            found = found.__wrapped__
        found = np.full(len(rows), found) if np.isscalar(found) else found
        if not isinstance(found, dict) and np.shape(found)[:1] != rows.shape:
            raise ValueError("it does not give a value for each row")
        return Value(np.asarray(found) if isinstance(found, list) else found, known)

    def _dates(self, rows: np.ndarray) -> str:
        if len(rows) and self.columns.dropna:
            rows = rows[~self.columns.missing()[rows]]
        return self.columns.calendar.rows_text(rows) if self._checked else ""

    def _arguments(self, call: ast.Call, first: int) -> tuple[list[Any], dict[Any, Any]]:
        def constant(node: ast.expr) -> Any:
            return eval(ast.unparse(node), {"np": np})

        return [*map(constant, call.args[first:])], {word.arg: constant(word.value) for word in call.keywords}

    def _difference(self, call: ast.Call) -> np.ndarray:
        x, (given, named) = self._value(call.args[0]).numbers(), self._arguments(call, 1)
        lags = self.columns.lags(x)
        rule: Difference = self.state.setdefault(
            ast.dump(call), DIFFERENCES[str(syntax.called(call))](lags.per_year, *given, **named)
        )
        self.notices += [rule.notice] * bool(rule.notice)
        if rule.logs:
            log = logarithms(lambda bad: self._dates(np.flatnonzero(bad)))["log"]
            x = log(pd.Series(x, name=syntax.variable(call.args[0]), copy=False)).to_numpy()
        return rule.apply(x, lags)

    def _season(self, node: ast.AST) -> Any:
        calendar = self.columns.calendar
        if isinstance(node, ast.Call):
            given, named = self._arguments(node, 0)
            parts = [seasons(calendar, *given, **named)]
        else:
            parts = [
                seasons(calendar, cycle) for cycle in self.state.setdefault("season", own_cycles(calendar)) or ["year"]
            ]
        dummies, waves = ({name: x for part in parts for name, x in part[i].items()} for i in range(2))
        return FactorValues(dummies | waves, kind="numerical", spans_intercept=bool(dummies), encoded=False)


def _along_rows(node: Any) -> bool:
    """Whether a chain of methods, such as ``x.rolling(4).mean()``, has a link that needs the whole column."""
    while isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        if node.func.attr in _WHOLE_COLUMN:
            return True
        node = node.func.value
    return False
