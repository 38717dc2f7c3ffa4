"""The frozen description of a break model."""

from __future__ import annotations

import copy
import functools
import itertools
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._errors import InputError, unknown
from fiducial_breaks._spec import priors as prior_arrays
from fiducial_breaks._spec.along import Along
from fiducial_breaks._spec.dates import Dates, DateSpace
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.priors import Measure, Priors
from fiducial_breaks._spec.regression import Regression
from fiducial_breaks._spec.restrictions import Restrictions, parse_restrictions
from fiducial_breaks._spec.shapes import SHAPES, Shape
from fiducial_breaks._spec.time.calendar import Calendar


class Coefficient(NamedTuple):
    """The coefficient of one regressor in one of its regimes, which runs between two edges."""

    regressor: int
    regime: int
    start: int
    stop: int
    key: int | None
    shape: Shape


@dataclass(frozen=True, eq=False)
class Spec:
    """A regression, what breaks in it, and what is assumed about its parameters.

    Sizes go by the same letters everywhere: T rows, n responses, K regressors, D dates, P coefficients over all
    regimes, F of them free under the restrictions, and V regimes of the variance.
    """

    regression: Regression
    keys: tuple[Key, ...]
    h: int
    family: str = "normal"
    scaled: bool = True  # whether the family has a variance
    shape: float | None = None  # the family's shape parameter, where the user fixed it
    priors: Priors = field(default_factory=Priors)  # of its `dates`, the names alone are kept
    date_weights: Mapping[int, np.ndarray] = field(default_factory=dict)  # by date, in logs
    restrictions: Restrictions = field(default_factory=Restrictions)
    barred: Mapping[int, Sequence[int]] = field(default_factory=dict)  # by key: dates that are not identified
    shape_name: str = ""  # what the family calls its shape parameter, if it has one
    shape_prior: tuple[float, float] = prior_arrays.SHAPE_PRIOR
    grain: int = 0  # where a kink may lie between two rows, a date counts rows in 2^grain parts
    knots: Mapping[int, float] = field(default_factory=dict)  # or else: by date, the value at which it lies

    @property
    def T(self) -> int:
        return len(self.regression.y)

    @property
    def n(self) -> int:
        return len(self.regression.responses)

    @property
    def calendar(self) -> Calendar:
        return self.regression.calendar

    @functools.cached_property
    def space(self) -> DateSpace:
        ramps = tuple(k for k, key in enumerate(self.keys) if key.gradual)
        return DateSpace(self.T << self.grain, self.h << self.grain, tuple(key.count for key in self.keys), ramps)

    @property
    def along(self) -> Along | None:
        return self.regression.along

    @property
    def plain(self) -> Spec:
        """The same model of the rows without their weights."""
        return self if self.regression.root is None else self._of(self.regression.plain)

    @functools.cached_property
    def places(self) -> Calendar:
        """The label of each date from 1 on."""
        if self.along is None or not (self.grain or self.knots):
            return self.calendar
        values = self.along.between(self.grain) if self.grain else self.along.values.copy()
        values[np.array([*self.knots], int) - 1] = [*self.knots.values()]
        return Calendar.of_values(values, self.along.name)

    def allowed(self, k: int) -> np.ndarray:
        """By date, whether key k may break there. Ties are never split, and a slope needs two values on each side."""
        found = np.ones(self.space.T + 1, bool)
        if self.along is not None:
            values, X = self.places.labels.to_numpy(), self.regression.plain.X
            sloped = any(self.along.determines(X[:, c]) for c in self.keys[k].regressors)
            known = np.unique(self.along.values)
            found[1:-1] = (
                (values[1:] > values[:-1]) & (values[:-1] >= known[+sloped]) & (values[:-1] < known[-1 - sloped])
            )
        if k in self.barred:
            found &= ~np.isin(np.arange(len(found)) >> self.grain, self.barred[k])
        return found

    def clock(self, p: Coefficient) -> tuple[np.ndarray, np.ndarray]:
        """What a kink or a ramp is straight in: by row, and by date from 1 on."""
        x = self.calendar.elapsed if p.shape.gradual else self.regression.plain.X[:, p.regressor]
        moved = self.along is not None and (self.grain or self.knots)
        return x, self.along.carried(x, self.places.labels.to_numpy(float)) if self.along and moved else x

    def in_rows(self, dates: Sequence[int]) -> tuple[Spec, Dates]:
        """The same model at these dates, with dates that count whole rows."""
        rows = tuple(int(date) >> self.grain for date in dates)
        if not self.grain:
            return self, rows
        pairs = sorted(zip(self.space.key, rows, dates, strict=True), key=lambda own: bool(self.keys[own[0]].kinks))
        knots = {row: float(self.places.labels[date - 1]) for _, row, date in pairs}
        return replace(self, grain=0, knots=knots), rows

    @functools.cached_property
    def date_names(self) -> list[str]:
        return [name for key in self.keys for name in key.date_names]

    def key_of(self, j: int) -> Key:
        return self.keys[self.space.key[j]]

    @functools.cached_property
    def variance_key(self) -> int | None:
        return next((k for k, key in enumerate(self.keys) if key.variance), None)

    @functools.cached_property
    def variance_regimes(self) -> list[tuple[int, int]]:
        return self.space.regimes(self.variance_key)

    @functools.cached_property
    def coefficients(self) -> list[Coefficient]:
        found = []
        for c in range(len(self.regression.regressors)):
            k = next((k for k, key in enumerate(self.keys) if c in key.regressors), None)
            shape = SHAPES[0] if k is None else dict(self.keys[k].changes)[c]
            edges = [start for start, _ in self.space.regimes(k)]
            edges = [edges[0], *edges[1 :: 1 + shape.gradual], len(self.space) + 1]
            found += [Coefficient(c, r, *ends, k, shape) for r, ends in enumerate(itertools.pairwise(edges))]
        return found

    @functools.cached_property
    def coefficient_names(self) -> list[str]:
        """A column named like one of the family's parameters keeps that name in backticks."""
        sigmas = (
            ["sigma"] if self.variance_key is None else [f"sigma[{r + 1}]" for r in range(len(self.variance_regimes))]
        )
        taken, names = [*sigmas * self.scaled, self.shape_name], []
        for p in self.coefficients:
            name, regime = self.regression.name(p.regressor), "" if p.key is None else f"[{p.regime + 1}]"
            names.append(f"`{name}`{regime}" if name + regime in taken else name + regime)
        return names

    def effects(
        self, beta: Any, edges: Any, X: np.ndarray, rows: np.ndarray, at: Callable[..., Any] | None = None
    ) -> list[Any]:
        """Each equation's x'β in `rows`, which may lie past the sample, where the regressors are X.

        X has no weights. `beta` and `edges` are NumPy's or PyTensor's, and `at(values, i)` then looks up a value.
        """
        totals, at = [np.zeros(len(rows))] * self.n, at or operator.getitem
        for i, p in enumerate(self.coefficients):
            x, date, e = X[:, p.regressor], edges[p.start], self.regression.regressors[p.regressor].equation
            if p.regime == 0:
                totals[e] = beta[i] * x + totals[e]
                continue
            ends: list[Any] = [None]
            if p.shape.continuous:
                clock, knots = self.clock(p)
                x = clock[np.minimum(rows, self.T - 1)] if p.shape.gradual else x
                ends = [at(knots, edges[p.start + later] - 1) for later in range(1 + p.shape.gradual)]
            totals[e] = (beta[i] - beta[i - 1]) * p.shape.effect(x, rows, date // 2**self.grain, *ends) + totals[e]
        return totals

    def changes_at(self, j: int) -> list[int]:
        """The coefficients whose regimes start at date j, or whose ramps end there. Each follows its earlier self."""
        return [i for i, p in enumerate(self.coefficients) if p.start == j - (j - 1 in self.space.starts)]

    @functools.cached_property
    def coefficient_groups(self) -> dict[str, list[int]]:
        """The coefficients that each name covers, in priors and restrictions."""
        groups: dict[str, list[int]] = {}
        for i, p in enumerate(self.coefficients):
            regressor = self.regression.regressors[p.regressor]
            words = [regressor.name, regressor.term, *["ar"] * bool(regressor.lags or regressor.lagged), "coefficients"]
            if self.n > 1:
                words += [f"{self.regression.responses[regressor.equation]} ~ {word}" for word in words]
            if p.key is not None:
                words += [f"{word}[{p.regime + 1}]" for word in words]
            for word in dict.fromkeys(words):
                groups.setdefault(word, []).append(i)
        return groups

    def assuming(self, priors: Priors, restrictions: str | Sequence[str] | None) -> Spec:
        """With the user's priors and restrictions read into arrays."""
        if not isinstance(priors.dates or {}, Mapping):
            raise InputError('priors must be like fb.Priors(coefficients=(0, 10), dates={"variance": weights}).')
        if priors.dates and self.along:
            raise InputError("Weights on the dates are for breaks in time. With along=, narrow the range with trim.")
        weights, names = {}, self.date_names
        for name, prior in (priors.dates or {}).items():
            if name not in names:
                raise unknown("date in the priors", name, names)
            j = names.index(name)
            weights[j] = prior_arrays.date_prior(name, prior, self.calendar, self.space.support(j))
        priors = copy.deepcopy(replace(priors, dates=priors.dates and {name: {} for name in priors.dates}))
        parsed = parse_restrictions(restrictions, self.coefficient_groups, len(self.coefficients))
        return replace(self, priors=priors, date_weights=weights, restrictions=parsed)

    @property
    def restricted(self) -> bool:
        return len(self.restrictions.matrix) > 0

    @functools.cached_property
    def measure(self) -> Measure:
        priors = self.priors
        return Measure(
            *prior_arrays.coefficient_prior(priors.coefficients, self.coefficient_groups, len(self.coefficients)),
            *prior_arrays.variance_prior(priors.sigma, self.n),
            prior_arrays.positive_pair(priors.nu or self.shape_prior, "(shape, rate) of nu"),
            self.date_weights,
            priors.nu is None or tuple(priors.nu) == self.shape_prior,
        )

    @functools.cached_property
    def common_regressors(self) -> bool:
        """Whether every equation has the same regressors."""
        regression = self.regression
        return len({tuple(regression.regressors[c].name for c in regression.equation(e)) for e in range(self.n)}) == 1

    @property
    def pure(self) -> bool:
        """Whether every coefficient breaks freely at the dates of the only key, if there is one."""
        everything = len(self.regression.regressors)
        whole = len(self.keys) <= 1 and all(len(key.coefficients) == everything for key in self.keys)
        return whole and self.common_regressors and not self.restricted

    @property
    def separable(self) -> bool:
        """Whether the regimes share no parameter at all."""
        return self.pure and all(key.variance or not self.scaled for key in self.keys)

    def with_response(self, y: np.ndarray, lags: bool = True) -> Spec:
        """The same model of other values of the responses. What was worked out about its structure is kept."""
        return self._of(self.regression.with_response(y, lags))

    def _of(self, regression: Regression) -> Spec:
        other = copy.copy(self)
        object.__setattr__(other, "regression", regression)
        return other

    def with_keys(self, keys: Sequence[Key]) -> Spec:
        """The same regression with other breaks, and without what refers to the old ones."""
        kept = tuple(key for key in keys if key.count)
        return replace(
            self, keys=kept, priors=Priors(), date_weights={}, restrictions=Restrictions(), barred={}, grain=0, knots={}
        )
