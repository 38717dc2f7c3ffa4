"""The frozen description of a break model."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._checks import is_integer, is_number
from fiducial_breaks._errors import InputError, plural, unknown
from fiducial_breaks._remedies import spell
from fiducial_breaks._spec import priors as prior_arrays
from fiducial_breaks._spec.dates import DateSpace
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.priors import Measure, Priors
from fiducial_breaks._spec.regression import Regression
from fiducial_breaks._spec.restrictions import Restrictions, implied, parse_restrictions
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
        return DateSpace(self.T, self.h, tuple(key.count for key in self.keys))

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
            found += [Coefficient(c, r, *ends, k, shape) for r, ends in enumerate(self.space.regimes(k))]
        return found

    @functools.cached_property
    def coefficient_names(self) -> list[str]:
        """A column named like one of the family's parameters keeps that name in backticks."""
        sigmas = (
            ["sigma"] if self.variance_key is None else [f"sigma[{r + 1}]" for r in range(len(self.variance_regimes))]
        )
        taken, names = [*sigmas * self.scaled, *["nu"] * (self.family != "normal" and self.scaled)], []
        for p in self.coefficients:
            name, regime = self.regression.name(p.regressor), "" if p.key is None else f"[{p.regime + 1}]"
            names.append(f"`{name}`{regime}" if name + regime in taken else name + regime)
        return names

    def effects(
        self, beta: Any, edges: Any, X: np.ndarray, rows: np.ndarray, at: Callable[..., Any] | None = None
    ) -> list[Any]:
        """Each equation's x'β in `rows`, which may lie past the sample, where the regressors are X.

        `beta` and `edges` are NumPy's or PyTensor's, and `at(c, row)` then looks up regressor c in a row of the sample.
        """
        totals = [np.zeros(len(rows))] * self.n
        for i, p in enumerate(self.coefficients):
            x, date, e = X[:, p.regressor], edges[p.start], self.regression.regressors[p.regressor].equation
            if p.regime == 0:
                totals[e] = beta[i] * x + totals[e]
            else:
                anchor = at(p.regressor, date - 1) if at else self.regression.X[date - 1, p.regressor]
                totals[e] = (beta[i] - beta[i - 1]) * p.shape.effect(x, rows, date, anchor) + totals[e]
        return totals

    def changes_at(self, j: int) -> list[int]:
        """The coefficients whose regimes start at date j. Each follows that of the regime before."""
        return [i for i, p in enumerate(self.coefficients) if p.start == j]

    @functools.cached_property
    def coefficient_groups(self) -> dict[str, list[int]]:
        """The coefficients that each name covers, in priors and restrictions."""
        groups: dict[str, list[int]] = {}
        for i, p in enumerate(self.coefficients):
            regressor = self.regression.regressors[p.regressor]
            words = [regressor.name, regressor.term, *["ar"] * bool(regressor.lags), "coefficients"]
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
            prior_arrays.positive_pair(priors.nu or prior_arrays.SHAPE_PRIOR, "(shape, rate) of nu"),
            self.date_weights,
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
        other = copy.copy(self)
        object.__setattr__(other, "regression", self.regression.with_response(y, lags))
        return other

    def with_keys(self, keys: Sequence[Key]) -> Spec:
        """The same regression with other breaks, and without what refers to the old ones."""
        kept = tuple(key for key in keys if key.count)
        return replace(self, keys=kept, priors=Priors(), date_weights={}, restrictions=Restrictions(), barred={})


def shortest_regime(trim: float, T: int) -> int:
    """h, from a share of the sample or a number of rows."""
    if is_integer(trim) and trim >= 1:
        return int(trim)
    if not is_number(trim) or not 0 < trim <= 0.5:
        raise InputError(
            f"trim must be a share of the sample above 0 and at most 0.5, such as 0.15, or a whole number of rows, "
            f"not {trim!r}."
        )
    return math.floor(trim * T + 1e-9)


def rows_needed(spec: Spec, key: Key) -> int:
    """The fewest rows in a regime of `key` that keep the fiducial distribution proper."""
    regression, n = spec.regression, spec.n
    own = max(len(key.regressors.intersection(regression.equation(e))) for e in range(n))
    if not key.variance:
        return max(own + spec.scaled, 1)
    # The regime must outnumber all coefficients that can act in it, or they could fit it exactly.
    acting = {regressor.name for regressor in regression.regressors}
    others = {regression.regressors[c].name for k in spec.keys if k is not key for c in k.regressors}
    return max(len(acting) + len(others) + n, own + n + 1)


def check_changes(spec: Spec) -> None:
    """Refuse a date at which the restrictions let nothing change."""
    unit = np.eye(len(spec.coefficients))
    for j, name in enumerate(spec.date_names if spec.restricted else ()):
        jumps = [unit[i] - unit[i - 1] for i in spec.changes_at(j)]
        if not spec.key_of(j).variance and all(implied(spec.restrictions, jump) for jump in jumps):
            raise InputError(f"Under the restrictions nothing changes at {name}. Drop that break, or a restriction.")


def check_sizes(spec: Spec) -> None:
    """Refuse more breaks or parameters than the sample can hold."""
    T, h = spec.T, spec.h
    widest = max(
        sum(spec.regression.regressors[p.regressor].equation == e for p in spec.coefficients) for e in range(spec.n)
    )
    for key in spec.keys:
        needed = rows_needed(spec, key)
        if h < needed:
            fits = (key.count + 1) * needed <= T
            raise InputError(
                f"The regimes of {key.name} are too short for their parameters: they need at least "
                f"{plural(needed, 'row')}, but the trimming allows {h} of the {T}. "
                + (f"Set {spell(trim=needed)} (rows) or more, or use" if fits else "Give more data, or use")
                + " fewer regressors, lags or breaks."
            )
        if (key.count + 1) * h > T:
            room = T // (key.count + 1)
            raise InputError(
                f"{plural(key.count, 'break')} in {key.name} need {key.count + 1} regimes of at least {h} rows, but "
                f"with {T} rows at most {plural(max(T // h - 1, 0), 'break')} fit. Ask for fewer"
                + (f", or set {spell(trim=room)} (rows) or less." if room >= needed else ".")
            )
    if (needed := widest + spec.scaled * (spec.n + 1)) > T:
        raise InputError(
            f"The sample has {plural(T, 'row')} after lags, but the parameters need at least {needed}. Give more "
            "data, or use fewer regressors, lags or breaks."
        )
