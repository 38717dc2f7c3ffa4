"""Regressors that are no linear function of past responses, rebuilt from the formula one row at a time."""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.design import Design
from fiducial_breaks._spec.formula.expressions import Value
from fiducial_breaks._spec.formula.sides import codes_of, terms_of
from fiducial_breaks._spec.traits import scalars

Steps = tuple[Callable[[int, np.ndarray], None], Callable[[int, np.ndarray], None]]

_compiled = functools.lru_cache(maxsize=256)(lambda code: compile(code, "<formula>", "eval"))


@dataclass(frozen=True, eq=False)
class Recursion:
    """Regressor c is `weights[c]` times the value of `codes[c]`. Each response sets a column by its `solutions`."""

    design: Design
    codes: Mapping[int, str]
    weights: Mapping[int, np.ndarray]
    solutions: list[tuple[str, int, str]]  # (column, response, code)
    copies: Mapping[str, tuple[str, int]]  # columns that are lags of those

    @classmethod
    def of(
        cls,
        design: Design,
        places: Mapping[int, tuple[str, int]],
        driven: list[str | None],
        copies: Mapping[str, tuple[str, int]],
    ) -> Recursion:
        """`places` gives each regressor's side and its column there. Raises a ValueError where this cannot work."""
        evaluate, moved, state = design.evaluator(), {*driven, *copies}, design.state
        codes, weights, size = {}, {}, len(design.calendar)
        for c, (rhs, i) in places.items():
            side, values = design.sides[rhs], {code: evaluate(code) for code in codes_of(terms_of(rhs))}
            own = [code for code in codes_of([terms_of(rhs)[side.terms[i]]]) if moved & {*syntax.names_in(code)}]
            if not all(values[code].plain for code in own):
                raise ValueError(rhs)
            ones = Value(np.ones(len(design.history)), np.ones(len(design.history), bool))
            weights[c] = side.columns(values | dict.fromkeys(own, ones), design.rows, size)[i]
            codes[c] = " * ".join(f"({ast.unparse(scalars.for_one_row(syntax.parse(code), state))})" for code in own)
        solutions = []
        for e, (name, (response, _)) in enumerate(zip(driven, design.table.equations, strict=True)):
            code = name and scalars.solved(scalars.for_one_row(syntax.parse(response), state), name, "result")
            if name is None or code is None:
                raise ValueError(response)
            solutions.append((name, e, code))
        return cls(design, codes, weights, solutions, copies)

    def after(self, X: np.ndarray, y: np.ndarray) -> Steps:
        """`start`, taken through the first rows, whose responses are y. Raises a ValueError unless it rebuilds X."""
        (fill, note), rebuilt = self.start(), X.copy()
        with np.errstate(all="ignore"):
            for t in range(len(y)):
                fill(t, rebuilt[t])
                note(t, y[t])
        if not (np.abs(rebuilt - X) <= 1e-6 * X.std(axis=0)).all():
            raise ValueError(self.codes)
        return fill, note

    def start(self) -> Steps:
        """Two functions of a row of the sample: one fills in its regressors, and one takes note of its responses.

        Each of those may be a number, or an array with a number for each of several paths.
        """
        design, now = self.design, [0]
        rows, given = (
            np.arange(len(design.history))[design.rows],
            {"trend": design.trend, **design.table.columns.values},
        )
        columns = {name: np.array([*values, np.nan], object) for name, values in given.items() if values is not None}
        earlier = functools.cache(design.lags.earlier)

        def value(name: str, back: int) -> Any:
            row = earlier(back)[now[0]] if back else now[0]
            if name in self.copies and (source := earlier(self.copies[name][1])[row]) < len(design.history):
                known = columns[self.copies[name][0]][source]
                return known if np.ndim(known) or known == known else columns[name][row]
            return columns[name][row]

        scope = {**TRANSFORMS, "log1p": np.log1p, "v": value}

        def fill(t: int, x: np.ndarray) -> None:
            now[0] = rows[t]
            for name, _, _ in self.solutions:
                columns[name][rows[t]] = np.nan
            for c, code in self.codes.items():
                x[c] = self.weights[c][t] * eval(_compiled(code), scope)

        def note(t: int, y: np.ndarray) -> None:
            for name, e, code in self.solutions:
                columns[name][rows[t]] = eval(_compiled(code), scope, {"result": y[e]})

        return fill, note
