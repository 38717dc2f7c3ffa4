"""The rows' evidence about a date, in units of what the model expects of it.

Moving a date past row t changes the log-likelihood by a drift plus a score s_t. If the model is right, the scores
are uncorrelated with a known variance. The robust set and the diagnostics both measure how far they are from that.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._analysis.moments import mean_change, side_rows, standardised
from fiducial_breaks._jit import kernel
from fiducial_breaks._likelihood.families.base import MM, SM, SS, M, S
from fiducial_breaks._likelihood.simulate import variance_regime
from fiducial_breaks._likelihood.surface import Estimate, Surface


class Evidence(NamedTuple):
    """`scores` covers the regimes on both sides of a date, with a variance of one if the model is right.

    `spread` is each side's variance of the errors over the model's. It has been divided out of the scores.
    """

    scores: np.ndarray
    spread: tuple[float, float]
    rows: tuple[int, int]


def evidence(surface: Surface, estimate: Estimate, j: int, weights: np.ndarray | None = None) -> Evidence:
    """With `weights`, `estimate` is that of the rows multiplied by them."""
    spec, key, dates = surface.spec, surface.spec.key_of(j), estimate.dates
    change = np.ones((spec.T, spec.n)) if key.kinks else mean_change(spec, estimate.beta, dates, j)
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
        return Evidence(scores[both] / np.sqrt(abs(information[both].mean()) + 1e-300), (1.0, 1.0), (first, second))
    eta, parts, spread = standardised(spec, estimate), [], []
    for sign, rows, own, other in zip((1, -1), sides, (old, new), across, strict=True):
        root, inverse = np.linalg.cholesky(own), np.linalg.inv(other)
        spread.append(max(float(np.mean(eta[rows] ** 2)), 1e-12))
        z, slopes = eta[rows] / np.sqrt(spread[-1]), change[rows] @ (inverse @ root)
        score, expected = np.einsum("ti,ti->t", slopes, z), np.vdot(slopes, slopes) / len(z)
        if key.variance:
            B = (np.eye(spec.n) - root.T @ inverse @ root) * sign
            score, expected = score + (np.einsum("ti,ti->t", z @ B, z) - np.trace(B)) / 2, expected + np.sum(B * B) / 2
        parts.append(score / np.sqrt(expected + 1e-300))
    return Evidence(np.concatenate(parts), (spread[0], spread[1]), (len(parts[0]), len(parts[1])))


@kernel
def _evaluate(density: Any, y: np.ndarray, mean: np.ndarray, sigma: float, shape: float, out: np.ndarray) -> None:
    density(y, mean, sigma, shape, True, out)


def density_terms(surface: Surface, estimate: Estimate) -> np.ndarray:
    """The family's log density and its derivatives at a fit, in the data's units."""
    spec, edges = surface.spec, surface.spec.space.edges(estimate.dates)
    y, terms = np.ascontiguousarray(spec.regression.y[:, 0]), np.zeros((spec.T, 10))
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
    return terms
