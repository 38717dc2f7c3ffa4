"""The regressors after the sample, along many simulated paths of the responses at once."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fiducial_breaks._checks import check_count
from fiducial_breaks._effort import check_cost
from fiducial_breaks._errors import InputError, Unavailable, listing
from fiducial_breaks._remedies import in_flags
from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.sides import codes_of, terms_of
from fiducial_breaks._spec.regression import Regression
from fiducial_breaks._spec.traits.filters import EXACT, ROUNDED


class Ahead:
    """A regressor follows the responses through its filter, is rebuilt from the formula, or comes from the future data.

    `calendar` is that of the sample and the `steps` after it, in which `extras` holds the family's columns
    and `given`, (steps, K), the regressors that do not depend on the responses.
    """

    def __init__(self, regression: Regression, steps: int, data: Any) -> None:
        check_count("steps", steps, 1)
        check_cost(1e-4 * steps, f"Forecasting {steps:,} steps", "Use fewer", 5e4 * steps)
        if regression.along:
            raise Unavailable(
                f"The breaks lie along {regression.along.name}, not in time, so there is no next row to forecast. "
                "fit().regimes has the coefficients on each side."
            )
        traits, self._regression, self.steps = regression.traits, regression.plain, steps
        assert traits.design is not None
        self._constants = {c: rest for c in traits.filters if (rest := self._rest(c)) is not None}
        self._rebuilt = [c for c in traits.dependent if c not in self._constants]
        if made := [regression.regressors[c].name for c in self._rebuilt if not traits.moved(c)]:
            raise Unavailable(
                f"The regressor {listing(made)} follows the past of the response and of something else, so its future "
                "cannot be worked out. Write it in the formula with lag(...) of the columns that it is made from."
            )
        self._design = design = traits.design.ahead(steps, data, [*traits.driven, *traits.copies])
        self.calendar, self._first = design.calendar, len(design.history) - steps
        self._evaluate = functools.cache(design.evaluator())
        self._check_known()
        self.extras = {role: self._evaluate(code).numbers()[-steps:] for role, code in design.table.extras.items()}
        self.given = self._from_data()

    @property
    def linear(self) -> bool:
        return not self._regression.traits.nonlinear

    def _rest(self, c: int) -> float | None:
        """What a filter leaves of its regressor, if that is a constant."""
        traits = self._regression.traits
        rest, tolerance = traits.unexplained[:, c], EXACT if traits.moved(c) else 2 * ROUNDED
        rest = rest[np.isfinite(rest)]
        return float(rest.mean()) if len(rest) and rest.std() <= tolerance * np.diff(traits.X[:, c]).std() else None

    def _check_known(self) -> None:
        design, table, first = self._design, self._design.table, self._first
        codes = [*table.extras.values()] + [y for y, _ in table.equations if self._rebuilt]
        for c, regressor in enumerate(self._regression.regressors):
            if regressor.place and c not in self._constants:
                rhs, i = regressor.place
                codes += codes_of([terms_of(rhs)[design.sides[rhs].terms[i]]])
        lacking = {code: rows for code in codes if len(rows := np.flatnonzero(~self._evaluate(code).usable()[first:]))}
        if not lacking:
            return
        read = dict.fromkeys(name for code in lacking for name in syntax.names_in(code) if name in table.columns.values)
        where = table.columns.calendar.rows_text(first + np.unique(np.concatenate([*lacking.values()])), 4)
        if not (names := [name for name in read if table.columns.missing([name])[first:].any()]):
            raise InputError(
                f"{listing(lacking).replace('`', '')} has no value for {where}. Check what it is made from."
            )
        how = "in a file, with --future" if in_flags.get() else f'as in data={{"{names[0]}": [...]}}'
        raise InputError(f"The forecast for {where} needs future values of {listing(names, 40)}. Give them, {how}.")

    def _from_data(self) -> np.ndarray:
        design, regression, T = self._design, self._regression, len(self._regression.y)
        X, sides = np.zeros((T + self.steps, len(regression.regressors))), {}
        for rhs, side in design.sides.items():
            sides[rhs] = side.columns(
                {code: self._evaluate(code) for code in codes_of(terms_of(rhs))}, design.rows, len(X)
            )
        for c, regressor in enumerate(regression.regressors):
            if regressor.place and c not in regression.traits.dependent:
                X[:, c], seen = sides[regressor.place[0]][regressor.place[1]], regression.X[:, c]
                if not np.allclose(X[:T, c], seen, rtol=1e-12, atol=1e-9 * seen.std()):
                    raise Unavailable(
                        f"The past values of {regressor.term} change when rows are added, so it cannot be carried "
                        "forward. Use center(...) or scale(...), or make it a column and give its future values."
                    )
        return X[T:]

    def unroll(self, count: int, respond: Callable[[int, np.ndarray], np.ndarray]) -> np.ndarray:
        """Paths, (steps, count, n). `respond(step, X)` gives their responses, (count, n), from X, (count, K)."""
        regression, design, first, traits = self._regression, self._design, self._first, self._regression.traits
        history, T = np.r_[design.history, design.history[:1] * np.nan], len(regression.y)
        history[np.asarray(design.rows)[:T]] = regression.y
        paths, X = np.empty((self.steps, count, history.shape[1])), np.tile(regression.X[-1][:, None], count)
        earlier = functools.cache(design.lags.earlier)
        fill, note = (
            traits.rebuilt(self._rebuilt, design, regression.X, regression.y)[1] if self._rebuilt else [None] * 2
        )

        def lagged(step: int, lag: int, e: int) -> Any:
            if first <= (row := earlier(lag)[first + step]) < first + step:
                return paths[row - first, :, e]
            if np.isnan(history[row, e]):
                raise InputError(
                    f"The forecast for {self.calendar.text(T + step)} needs {regression.responses[e]} at lag {lag}, "
                    "where it is missing. Fill that value in, or use other lags."
                )
            return history[row, e]

        with np.errstate(all="ignore"):  # an explosion is for the caller to report
            for step in range(self.steps):
                X, before = np.tile(self.given[step][:, None], count), X
                for c, constant in self._constants.items():
                    X[c] = constant + sum(weight * lagged(step, lag, e) for lag, e, weight in traits.filters[c].terms)
                    X[c] += traits.filters[c].carry and traits.filters[c].carry * before[c]
                if fill:
                    fill(T + step, X)
                paths[step] = respond(step, X.T)
                if note:
                    note(T + step, paths[step].T)
        return paths
