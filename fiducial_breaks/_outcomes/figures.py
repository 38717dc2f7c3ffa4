"""The figures that describe each regime and each change, as functions of the draws."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.long_run import long_run
from fiducial_breaks._results.tables import sigma_names
from fiducial_breaks._sampling.chains import Draws
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec

Name = tuple[str, int, str]  # "regime", "before", "after" or "change"; which regime or date; the parameter


class Figures:
    """A regime is a stretch between the likeliest `dates`, in which each key has passed so many of its own."""

    def __init__(self, spec: Spec, dates: Dates) -> None:
        self.spec, self.dates = spec.plain, dates
        self.bounds = sorted({0, *dates, spec.T})
        self._of_means = sorted({0, *(date for j, date in enumerate(dates) if spec.key_of(j).regressors), spec.T})
        taken, regression = [*sigma_names(spec), "nu", spec.shape_name, "mean", "persistence"], spec.regression
        plain = map(regression.name, range(len(regression.regressors)))
        self.coefficients = [f"`{name}`" if name in taken else name for name in plain]
        means = ["mean", *(f"mean({response})" for response in regression.responses)]
        self.linear = {*self.coefficients, *means * spec.scaled}
        self.in_logs = {*sigma_names(spec), spec.shape_name}

    def __call__(self, draws: Draws) -> dict[Name, np.ndarray]:
        """Standard deviations and shapes are in logs."""
        spec, found = self.spec, dict[Name, np.ndarray]()
        known: dict[object, dict[str, np.ndarray]] = {}

        def state(passed: Sequence[int], row: int) -> dict[str, np.ndarray]:
            chosen = [i for i, p in enumerate(spec.coefficients) if p.key is None or p.regime == passed[p.key]]
            start, stop = next(own for own in itertools.pairwise(self._of_means) if row < own[1])
            if (key := (*chosen, start)) not in known:
                known[key] = long_run(spec, draws.beta[:, chosen], start, stop, multipliers=True)
            values = dict(zip(self.coefficients, draws.beta.T[chosen], strict=True))
            return (
                values
                | self._of_noise(draws, 0 if spec.variance_key is None else passed[spec.variance_key])
                | known[key]
            )

        for s, start in enumerate(self.bounds[:-1]):
            if any(self.dates[j] <= start < self.dates[j + 1] for j in spec.space.starts):
                continue
            found |= {("regime", s, name): own for name, own in state(self._passed(start), start).items()}
            if not (spec.scaled or spec.regression.traits.trending):
                typical = spec.regression.X.mean(axis=0) @ [found["regime", s, name] for name in self.coefficients]
                found["regime", s, "mean"] = FAMILIES[spec.family].mean(typical)
        for j, date in enumerate(self.dates):
            if j - 1 in spec.space.starts:  # a ramp's change stands under its start
                continue
            passed, k = self._passed(date - 1), spec.space.key[j]
            rows = date - 1, self.dates[j + (j in spec.space.starts)]
            before, after = (
                state([own + side * (i == k) for i, own in enumerate(passed)], rows[side]) for side in (0, 1)
            )
            sides = {name: (before[name], after[name]) for name in self._moving(j, before, after)}
            if self._has_mean(j):
                sides |= self._means(draws, j, before, after)
            for name, (old, new) in sides.items():
                found |= {("before", j, name): old, ("after", j, name): new, ("change", j, name): new - old}
        return found

    def _passed(self, row: int) -> list[int]:
        return [
            sum(self.dates[j] <= row for j in self.spec.space.of_key(k)) // (1 + key.gradual)
            for k, key in enumerate(self.spec.keys)
        ]

    def _of_noise(self, draws: Draws, r: int) -> dict[str, np.ndarray]:
        spec = self.spec
        found = {name: np.log(draws.cov[:, r, e, e]) / 2 for e, name in enumerate(sigma_names(spec))}
        for (i, a), (j, b) in itertools.combinations(enumerate(spec.regression.responses), 2):
            found[f"corr({a}, {b})"] = draws.cov[:, r, i, j] / np.sqrt(draws.cov[:, r, i, i] * draws.cov[:, r, j, j])
        return found if draws.shape is None else found | {spec.shape_name: np.log(draws.shape)}

    def _moving(self, j: int, before: dict[str, np.ndarray], after: dict[str, np.ndarray]) -> list[str]:
        """The key's own coefficients, and whatever else differs across its date."""
        own = {self.coefficients[c] for c in self.spec.key_of(j).regressors}
        return [name for name in before if name in own or not np.array_equal(before[name], after[name], equal_nan=True)]

    def _levels(self, j: int) -> frozenset[int]:
        """The regressors whose change at date j moves the level, and not only the slope."""
        key = self.spec.key_of(j)
        return key.regressors if key.gradual else key.coefficients

    def _has_mean(self, j: int) -> bool:
        """Whether the jump in the mean is neither the intercept's nor told by the long-run mean."""
        regression, jumping = self.spec.regression, self._levels(j)
        if jumping & regression.traits.trending:
            return True
        others = not all(own.constant for own in regression.regressors) and not regression.traits.dependent
        return any(regression.regressors[c].constant for c in jumping) and (others or not self.spec.scaled)

    def _means(
        self, draws: Draws, j: int, before: dict[str, np.ndarray], after: dict[str, np.ndarray]
    ) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """At the date, for what trends or follows the responses; other regressors stand at their means."""
        spec, regression, rows = self.spec, self.spec.regression, draws.dates[:, j]
        X, moving = np.tile(regression.X.mean(axis=0), (len(rows), 1)), [*regression.traits.trending]
        moving += regression.traits.dependent if moving else []
        X[:, moving] = regression.X[rows][:, moving]
        edges = [*draws.dates.T, np.zeros_like(rows), np.full_like(rows, spec.T)]
        old, jumps = spec.effects(draws.beta.T, edges, X, rows - 1), np.zeros((spec.n, len(rows)))
        for c in self._levels(j):
            name = self.coefficients[c]
            jumps[regression.regressors[c].equation] += (after[name] - before[name]) * X[:, c]
        mean = FAMILIES[spec.family].mean
        return {
            "mean" + f"({response})" * (spec.n > 1): (mean(old[e]), mean(old[e] + jumps[e]))
            for e, response in enumerate(regression.responses)
            if jumps[e].any()
        }
