"""What the checks look at. A check speaks only if its finding is significant and large enough to matter."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fiducial_breaks._analysis.evidence import Evidence, density_terms, evidence
from fiducial_breaks._analysis.moments import standardised
from fiducial_breaks._likelihood.families.base import M, S
from fiducial_breaks._likelihood.searches.local import Search
from fiducial_breaks._likelihood.surface import Estimate, Surface

SIGNIFICANT = 0.005
MATTERS = 1.35  # the factor by which a set must be too short
MOST_POINTS = 2000  # that a check looks at, where fewer will do


@dataclass(frozen=True, eq=False)
class Date:
    """Date j, its probabilities `p` over the values `between` its neighbours, and the rows' evidence about it."""

    j: int
    name: str
    between: range
    p: np.ndarray
    evidence: Evidence
    serial: float


@dataclass(frozen=True, eq=False)
class Case:
    """A fit, and the errors that its sets allow for. Without `probabilities` the profile likelihood stands in."""

    surface: Surface
    estimate: Estimate
    vcov: str
    probabilities: Sequence[np.ndarray] | None

    @functools.cached_property
    def scores(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Scores for the mean, (T, n), and for the scale if there is one, (T,)."""
        if self.surface.gaussian:
            eta = standardised(self.surface.spec, self.estimate)
            return eta, np.einsum("ti,ti->t", eta, eta)
        terms = density_terms(self.surface, self.estimate)
        return terms[:, M, None], terms[:, S] if self.surface.spec.scaled else None

    def date(self, j: int) -> Date:
        spec = self.surface.spec
        own, between = evidence(self.surface, self.estimate, j), spec.space.between(self.estimate.dates, j)
        if self.probabilities is None:
            p = profile_weights(self.surface, self.estimate, j)
        else:
            p = self.probabilities[j][between.start - spec.space.support(j).start :][: len(between)]
        return Date(j, spec.date_names[j], between, p, own, serial_ratio(own.scores))


def profile_weights(surface: Surface, estimate: Estimate, j: int) -> np.ndarray:
    profile = np.maximum(Search(surface).profile(estimate.dates, j), -1e300)
    weights = np.exp(profile - profile.max())
    return weights / weights.sum()


def serial_ratio(scores: np.ndarray) -> float:
    """The long-run variance over the variance that the first autocorrelation implies; 1 unless that is significant."""
    products = scores[1:] * scores[:-1]
    if not products.sum() > -ndtri(SIGNIFICANT) * math.sqrt(products @ products):
        return 1.0
    rho = min(products.sum() / (scores @ scores), 0.97)
    return float((1 + rho) / (1 - rho))
