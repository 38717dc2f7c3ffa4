"""What the checks look at. A check speaks only if its finding is significant and large enough to matter."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.evidence import Evidence, density_terms, evidence
from fiducial_breaks._analysis.moments import standardised
from fiducial_breaks._diagnostics.linear import Linear, linearised
from fiducial_breaks._likelihood.families.base import M, S
from fiducial_breaks._likelihood.searches.local import Search
from fiducial_breaks._likelihood.surface import Estimate, Surface
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.spec import Spec

SIGNIFICANT = 0.005
MATTERS = 1.35  # the factor by which a set must be too short
MOST_POINTS = 2000  # that a check looks at, where fewer will do


@dataclass(frozen=True)
class Question:
    """What the user asked, which decides what matters and which remedies apply.

    `vcov` is what the answer allows of the errors, and `keys` those that were tested, with or without dates now.
    `switch` holds what else must change for the call to take another `vcov` or model. `capped` names the keys with as
    many dates as were allowed, `probabilities` are each date's over its whole range, and `robust(vcov)` words the sets.
    """

    about: Literal["sets", "selection", "stability", "changes", "forecast"]
    vcov: str = "iid"
    pooled: bool = False
    keys: Sequence[Key] = ()
    switch: Mapping[str, Any] = field(default_factory=dict)
    capped: Sequence[str] = ()
    probabilities: Sequence[np.ndarray] | None = None
    robust: Callable[[str], str] | None = None


@dataclass(frozen=True, eq=False)
class Date:
    """Date j, its probabilities `p` over the values `between` its neighbours, and the rows' evidence about it."""

    j: int
    name: str
    between: range
    p: np.ndarray
    evidence: Evidence
    serial: float
    open: np.ndarray | slice  # of the values, those that the date can take
    trimmed: tuple[bool, bool]  # whether it is the trimming that ends them, on each side


@dataclass(frozen=True, eq=False)
class Case:
    analysis: Analysis
    estimate: Estimate
    question: Question

    @classmethod
    def of(cls, analysis: Analysis, estimate: Estimate, question: Question) -> Case:
        """With dates that count whole rows."""
        if not (grain := analysis.spec.grain):
            return cls(analysis, estimate, question)
        rows = replace(analysis.at(estimate.dates).in_rows(), tested=analysis.tested)
        by_row = question.probabilities and [np.bincount(np.arange(len(p)) >> grain, p) for p in question.probabilities]
        return cls(rows, rows.estimate, replace(question, probabilities=by_row))

    @property
    def surface(self) -> Surface:
        return self.analysis.surface

    @property
    def spec(self) -> Spec:
        return self.analysis.spec

    @property
    def keys(self) -> Sequence[Key]:
        return self.question.keys or self.spec.keys

    @property
    def sets(self) -> bool:
        return self.question.about == "sets" and bool(self.spec.keys)

    def harm(self, to_sets: str, to_tests: str, to_forecast: str) -> str:
        return to_sets if self.sets else to_forecast if self.question.about == "forecast" else to_tests

    @functools.cached_property
    def scores(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Scores for the mean, (T, n), and for the scale if there is one, (T,)."""
        if self.surface.gaussian:
            eta = standardised(self.spec, self.estimate)
            return eta, np.einsum("ti,ti->t", eta, eta)
        terms = density_terms(self.surface, self.estimate)
        return terms[:, M, None], terms[:, S] if self.spec.scaled else None

    @functools.cached_property
    def equations(self) -> list[Linear]:
        return linearised(self.surface, self.estimate, self.scores[0])

    @functools.cached_property
    def smooth(self) -> list[Linear]:
        return [own.with_jumps() for own in self.equations]

    def tested_scores(self, key: Key) -> list[np.ndarray]:
        """Those of the key's coefficients, with variances of one if the errors are alike. A kink's are a level's."""
        found = []
        for own in self.equations:
            for c, x in zip(self.spec.regression.equation(own.equation), own.plain, strict=True):
                if c in key.regressors:
                    z = own.weights if c in key.kinks else x
                    found.append(z * own.u / np.sqrt(np.mean(z**2) * np.mean(own.u**2) + 1e-300))
        return found

    @property
    def linear(self) -> bool:
        """No linear form stands for a rate of zero."""
        return bool(self.spec.scaled or self.surface.variances(self.estimate).min() >= 1e-6)

    @functools.cached_property
    def patterned(self) -> bool:
        """Whether to look for trends and seasons. In a long series, any that matter show in the residuals' memory."""
        if self.spec.along or not self.linear:
            return False
        if self.spec.T <= 2 * MOST_POINTS or any(own.lags for own in self.spec.regression.regressors):
            return self.spec.T >= 16
        u = self.scores[0]
        return any(abs(np.vdot(u[lag:], u[:-lag])) > 3 * np.vdot(u, u) / math.sqrt(u.size) for lag in (1, 2))

    @functools.cached_property
    def dates(self) -> list[Date]:
        """Without the question's probabilities the profile likelihood stands in."""
        found, spec, given = [], self.spec, self.question.probabilities
        for j, name in enumerate(spec.date_names):
            own, between = evidence(self.surface, self.estimate, j), spec.space.between(self.estimate.dates, j)
            if given is None:
                p = profile_weights(self.surface, self.estimate, j)
            else:
                p = given[j][between.start - spec.space.support(j).start :][: len(between)]
            open_ = np.flatnonzero(spec.allowed(spec.space.key[j])[between]) if spec.along else slice(None)
            trimmed = j - 1 not in spec.space.starts, j not in spec.space.starts
            found.append(Date(j, name, between, p, own, serial_ratio(own.scores), open_, trimmed))
        return found


def profile_weights(surface: Surface, estimate: Estimate, j: int) -> np.ndarray:
    profile = np.maximum(Search(surface).profile(estimate.dates, j), -1e300)
    weights = np.exp(profile - profile.max())
    return weights / weights.sum()


def serial_ratio(scores: np.ndarray, significant: float = SIGNIFICANT) -> float:
    """The long-run variance over the variance that the first autocorrelation implies; 1 unless that is significant."""
    products = scores[1:] * scores[:-1]
    if not products.sum() > -ndtri(significant) * math.sqrt(products @ products):
        return 1.0
    rho = min(products.sum() / (scores @ scores), 0.97)
    return float((1 + rho) / (1 - rho))
