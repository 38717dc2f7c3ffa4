"""The size of each break, and the noise around it, as the asymptotic methods need them."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._asymptotics.laws import Side
from fiducial_breaks._asymptotics.longrun import VCOVS
from fiducial_breaks._asymptotics.sides import likelihood_side
from fiducial_breaks._checks import check_choice, check_flag
from fiducial_breaks._likelihood.simulate import variance_regime
from fiducial_breaks._likelihood.surface import Estimate
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec


def check_moments(vcov: str, pooled: bool) -> None:
    check_choice("vcov", vcov, VCOVS)
    check_flag("pooled", pooled)


def ones(spec: Spec) -> np.ndarray:
    """A constant, with the rows' weights."""
    return np.ones(spec.T) if spec.regression.root is None else spec.regression.root


def mean_change(spec: Spec, beta: np.ndarray, dates: Dates, j: int) -> np.ndarray:
    """x_t'Δβ for date j, (T, n). A trend counts at its value at the break, as in Bai (1997)."""
    regression, change = spec.regression, np.zeros(spec.regression.y.shape)
    for i in spec.changes_at(j):
        c = spec.coefficients[i].regressor
        x = regression.plain.X[dates[j] - 1, c] * ones(spec) if c in regression.traits.trending else regression.X[:, c]
        change[:, regression.regressors[c].equation] += (beta[i] - beta[i - 1]) * x
    return change


def side_rows(spec: Spec, dates: Dates, j: int, pooled: bool) -> tuple[slice, slice]:
    """The rows whose moments stand for the sides of date j: its two regimes, or the whole sample for both."""
    edges, (before, after) = (*dates, 0, spec.T), spec.space.neighbours[j]
    return (slice(None), slice(None)) if pooled else (slice(edges[before], dates[j]), slice(dates[j], edges[after]))


def standardised(spec: Spec, estimate: Estimate) -> np.ndarray:
    """η: the residuals over the Cholesky factor of their regime's covariance."""
    inverse = np.linalg.inv(np.linalg.cholesky(estimate.cov))
    return np.einsum("tij,tj->ti", inverse[variance_regime(spec, estimate.dates)], estimate.residuals)


def likelihood_sides(spec: Spec, estimate: Estimate, j: int, vcov: str, pooled: bool) -> tuple[Side, Side]:
    """Ψ and Γ² before and after date j. Parameters of other keys count at their values next to that date."""
    dates, eta = estimate.dates, standardised(spec, estimate)
    change = mean_change(spec, estimate.beta, dates, j)
    old, new = estimate.cov[variance_regime(spec, dates)[[dates[j] - 1, dates[j]]]]
    across = (new, old) if spec.key_of(j).variance else (old, new)
    first, second = (
        likelihood_side(change[rows], eta[rows], own, other, vcov)
        for rows, own, other in zip(side_rows(spec, dates, j, pooled), (old, new), across, strict=True)
    )
    return first, second
