"""The right-hand side of an equation: its terms, and the columns that they become."""

from __future__ import annotations

import functools
import keyword
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor, Term

from fiducial_breaks._errors import InputError
from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.expressions import Value


@functools.lru_cache(maxsize=256)
def terms_of(rhs: str) -> list[Any]:
    """Names in backticks are kept from the parser, which garbles one that is part of another word."""
    quoted: dict[str, str] = {}

    def hidden(found: re.Match[str]) -> str:
        if found[1] is None or (found[1].isidentifier() and not keyword.iskeyword(found[1])):
            return found[1] or found[0]
        return quoted.setdefault(found[1], f"_{len(quoted)}_quoted_")

    def restored(factor: Any) -> Any:
        names, kind = {token: name for name, token in quoted.items()}, factor.eval_method
        code = re.sub(r"_\d+_quoted_", lambda found: f"`{names[found[0]]}`", factor.expr)
        return Factor(names.get(factor.expr, code), eval_method=kind)

    try:
        terms = Formula(re.sub(r"""'[^']*'|"[^"]*"|`([^`]*)`""", hidden, rhs))
    except (FormulaicError, SyntaxError, ValueError) as error:
        raise InputError(f"Cannot read {rhs!r} in the formula: {str(error).splitlines()[0]}") from None
    if not hasattr(terms, "__getitem__") or hasattr(terms, "_structure"):
        raise InputError(f"Cannot read {rhs!r} in the formula: join regressors with +, not with |.")
    return [Term(map(restored, term.factors)) for term in terms]


def _code(factor: Any) -> str | None:
    """The Python expression of a factor other than a number."""
    return {"lookup": f"`{factor.expr}`", "python": factor.expr}.get(factor.eval_method.value)


def codes_of(terms: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(code for term in terms for factor in term.factors if (code := _code(factor))))


def variables(formula: str | Sequence[str]) -> list[str]:
    """The names that a formula reads, the responses' first."""
    responses, sides = zip(*syntax.equations(formula), strict=True)
    names = []
    for code in [*responses, *(code for rhs in sides for code in codes_of(terms_of(rhs)))]:
        try:
            names += syntax.names_in(code)
        except (SyntaxError, ValueError):
            raise InputError(
                f"Cannot read {code!r} in the formula. Put a name with spaces or symbols in backticks: `{code}`."
            ) from None
    return list(dict.fromkeys(names))


@dataclass(frozen=True, eq=False)
class Side:
    """The terms, fitted to a sample: column i is named `names[i]` and comes from the term at `terms[i]`."""

    rhs: str
    names: tuple[str, ...] = ()
    terms: tuple[int, ...] = ()
    _encoding: Any = None  # formulaic's; plain numbers need none, which would be most of the cost of a small model
    _seasons: Mapping[str, list[str]] | None = None  # by factor, the seasons that the sample has

    @classmethod
    def fit(
        cls, rhs: str, values: Mapping[str, Value], rows: slice | np.ndarray, size: int, seasonal: Sequence[str]
    ) -> tuple[Side, list[np.ndarray]]:
        """With its columns in these rows, of which there are `size`. `values` holds each factor's, by its code."""
        terms = terms_of(rhs)
        factors = [factor for term in terms for factor in term.factors]
        if all(values[code].plain if (code := _code(factor)) else factor.expr == "1" for factor in factors):
            side = cls(rhs, tuple(map(str, terms)), tuple(range(len(terms))))
            return side, side.columns(values, rows, size)
        kept = {code: [name for name, x in values[code].take(rows).items() if x.any()] for code in seasonal}
        side = cls(rhs, _seasons=kept)
        looked_up = [Term(Factor(f.expr, eval_method="lookup") if _code(f) else f for f in t.factors) for t in terms]
        matrix = side._encode(Formula(looked_up, _ordering="none"), values, rows, size)
        spec = matrix.model_spec
        owners = [i for i, term in enumerate(spec.structure) for _ in term.columns]
        return replace(side, names=spec.column_names, terms=tuple(owners), _encoding=spec), _split(matrix)

    def columns(self, values: Mapping[str, Value], rows: slice | np.ndarray, size: int) -> list[np.ndarray]:
        """The columns for other values or rows, encoded as those of the sample were."""
        if self._encoding is not None:
            return _split(self._encode(self._encoding, values, rows, size))
        products = ([np.asarray(values[code].take(rows), float) for code in codes_of([t])] for t in terms_of(self.rhs))
        return [functools.reduce(np.multiply, own) if own else np.ones(size) for own in products]

    def _encode(self, encoder: Any, values: Mapping[str, Value], rows: slice | np.ndarray, size: int) -> Any:
        factors = {f.expr: code for term in terms_of(self.rhs) for f in term.factors if (code := _code(f))}
        context = {name: self._prepared(code, values[code].take(rows)) for name, code in factors.items()}
        options = {"na_action": "ignore", "output": "numpy"} if self._encoding is None else {}
        try:
            return encoder.get_model_matrix(pd.DataFrame(index=range(size)), context=context, **options)
        except (FormulaicError, TypeError, ValueError) as error:
            raise InputError(f"Cannot evaluate {self.rhs!r} in the formula: {error.__cause__ or error}") from None

    def _prepared(self, code: str, values: Any) -> Any:
        if kept := (self._seasons or {}).get(code):
            return FactorValues(
                {name: values[name] for name in kept}, values.__formulaic_metadata__, drop_field=kept[0]
            )
        own = getattr(values, "__wrapped__", values)
        if isinstance(getattr(own, "dtype", None), pd.CategoricalDtype):
            own = pd.Series(own).cat.remove_unused_categories()
            return FactorValues(own, values.__formulaic_metadata__) if isinstance(values, FactorValues) else own
        return values


def _split(matrix: Any) -> list[np.ndarray]:
    return list(np.asarray(matrix, dtype=float).T)
