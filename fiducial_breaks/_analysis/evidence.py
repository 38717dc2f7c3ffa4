"""The rows' evidence about a date, in units of what the model expects of it.

Moving a date past row t changes the log-likelihood by a drift plus a score s_t. If the model is right, the scores
are uncorrelated with a known variance. The robust set and the diagnostics both measure how far they are from that.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._analysis.moments import mean_change, ones, side_rows, standardised
from fiducial_breaks._jit import kernel
from fiducial_breaks._likelihood.families.base import MM, SM, SS, M, S, trials_of
from fiducial_breaks._likelihood.simulate import variance_regime
from fiducial_breaks._likelihood.sums.newton import blank_terms
from fiducial_breaks._likelihood.sums.problem import EQUATION
from fiducial_breaks._likelihood.surface import Estimate, Surface
from fiducial_breaks._spec.spec import Spec


class Evidence(NamedTuple):
    """`scores` covers the regimes on both sides of a date, with a variance of one if the model is right.

    `spread` is each side's variance of the errors over the model's. It has been divided out of the scores, and
    out of `noise`, which is each row's squared error in the direction of the change.
    """

    scores: np.ndarray
    spread: tuple[float, float]
    rows: tuple[int, int]
    noise: np.ndarray


def evidence(surface: Surface, estimate: Estimate, j: int, weights: np.ndarray | None = None) -> Evidence:
    """With `weights`, `estimate` is that of the rows multiplied by them."""
    spec, key, dates = surface.spec, surface.spec.key_of(j), estimate.dates
    change = _sliding(surface, estimate, j) if key.kinks else mean_change(spec, estimate.beta, dates, j)
    change = change if weights is None else change * weights[:, None]
    old, new = estimate.cov[variance_regime(spec, dates)[[dates[j] - 1, dates[j]]]]
    sides, across = side_rows(spec, dates, j, False), (new, old) if key.variance else (old, new)
    if not surface.gaussian:
        terms, step = density_terms(surface, estimate), key.variance * 0.5 * np.log(new / old).item()
        d = change[:, 0]
        scores = d * terms[:, M] + step * terms[:, S]
        information = -(d * d * terms[:, MM] + 2 * d * step * terms[:, SM] + step**2 * terms[:, SS])
        both = slice(sides[0].start, sides[1].stop)
        first, second = (rows.stop - rows.start for rows in sides)
        noise = terms[:, M] * (estimate.residuals[:, 0] if spec.scaled else terms[:, M] / (1e-300 - terms[:, MM]))
        scores = scores[both] / np.sqrt(abs(information[both].mean()) + 1e-300)
        return Evidence(scores, (1.0, 1.0), (first, second), noise[both])
    eta, parts, spread, noises = standardised(spec, estimate), [], [], []
    for sign, rows, own, other in zip((1, -1), sides, (old, new), across, strict=True):
        root, inverse = np.linalg.cholesky(own), np.linalg.inv(other)
        spread.append(max(float(np.mean(eta[rows] ** 2)), 1e-12))
        z, slopes = eta[rows] / np.sqrt(spread[-1]), change[rows] @ (inverse @ root)
        score, expected = np.einsum("ti,ti->t", slopes, z), np.vdot(slopes, slopes) / len(z)
        noises.append(z[:, 0] ** 2 if spec.n == 1 else score**2 / (np.sum(slopes**2, axis=1) + 1e-300))
        if key.variance:
            B = (np.eye(spec.n) - root.T @ inverse @ root) * sign
            score, expected = score + (np.einsum("ti,ti->t", z @ B, z) - np.trace(B)) / 2, expected + np.sum(B * B) / 2
        parts.append(score / np.sqrt(expected + 1e-300))
    return Evidence(
        np.concatenate(parts), (spread[0], spread[1]), (len(parts[0]), len(parts[1])), np.concatenate(noises)
    )


def wald_at(spec: Spec, estimate: Estimate, j: int) -> float:
    """The Wald statistic that nothing changes at date j, if the model is right."""
    unit, statistic = np.eye(len(spec.coefficients)), 0.0
    if changes := spec.changes_at(j):
        R = np.array([unit[i] - unit[i - 1] * (not spec.coefficients[i].shape.continuous) for i in changes])
        statistic = (
            (R @ estimate.theta) @ np.linalg.pinv(R @ estimate.theta_cov @ R.T, hermitian=True) @ (R @ estimate.theta)
        )
    if spec.key_of(j).variance:
        r = j - spec.space.of_key(spec.space.key[j]).start
        ratios = np.linalg.eigvals(np.linalg.solve(estimate.cov[r], estimate.cov[r + 1])).real
        statistic += np.sum((np.log(np.maximum(ratios, 1e-300)) / 2) ** 2) / np.sum(
            estimate.log_sigma_se[r : r + 2] ** 2
        )
    return float(statistic)


def _sliding(surface: Surface, estimate: Estimate, j: int) -> np.ndarray:
    """What moving a kink or a ramp's end does to the mean, (T, n), less what the coefficients can make up for.

    For a kink it is a step, and that leaves most weight on the rows near the kink.
    """
    spec, change = surface.spec, np.zeros((surface.spec.T, surface.spec.n))
    design, equations = surface.design(estimate.dates), surface.problem.columns[: len(spec.coefficients), EQUATION]
    rows, dates, starts = np.arange(spec.T), estimate.dates, spec.space.starts
    step = ones(spec) * (rows >= dates[j])
    if gradual := spec.key_of(j).gradual:  # moving one end tilts the ramp about the other
        start, end = dates[j - (j not in starts) :][:2]
        share = (rows + 0.5 - start) / (end - start)
        step = ones(spec) * np.where((share > 0) & (share < 1), 1 - share if j in starts else share, 0) / (end - start)
    for i in (i for i in spec.changes_at(j) if spec.coefficients[i].shape.continuous):
        X = design[equations == equations[i]].T
        left = step - X @ np.linalg.lstsq(X, step)[0]
        size = 1.0 if gradual else np.ptp(spec.clock(spec.coefficients[i])[0]) / spec.T
        change[:, equations[i]] = (
            (estimate.beta[i] - estimate.beta[i - 1]) * size * (left if left @ left > 1e-8 else 1.0)
        )
    return change


@kernel
def _evaluate(density: Any, y: np.ndarray, mean: np.ndarray, sigma: float, shape: float, out: np.ndarray) -> None:
    density(y, mean, sigma, shape, True, out)


def density_terms(surface: Surface, estimate: Estimate) -> np.ndarray:
    """The family's log density and its derivatives at a fit, in the data's units.

    For a family without a scale, the curvature in the predictor is its expectation.
    """
    spec, edges = surface.spec, surface.spec.space.edges(estimate.dates)
    y, terms = np.ascontiguousarray(spec.regression.y[:, 0]), blank_terms(trials_of(spec))
    mean = np.ascontiguousarray(estimate.predictor[:, 0])
    for (a, b), cov in zip(edges[np.array(spec.variance_regimes)], estimate.cov, strict=True):
        _evaluate(
            surface.family.compiled(),
            y[a:b],
            mean[a:b],
            float(np.sqrt(cov[0, 0])),
            float(estimate.shape or 1),
            terms[a:b],
        )
    if surface.family.shaped and not spec.scaled:
        terms[:, MM] = -(estimate.fitted**2 / surface.variances(estimate))[:, 0]  # under a log link
    return terms
