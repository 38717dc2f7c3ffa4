"""Each equation of a fit as a weighted linear regression, on which other explanations are quick to try."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fiducial_breaks._analysis.evidence import density_terms
from fiducial_breaks._analysis.moments import ones
from fiducial_breaks._likelihood.families.base import MM
from fiducial_breaks._likelihood.simulate import variance_regime
from fiducial_breaks._likelihood.sums.problem import EQUATION
from fiducial_breaks._likelihood.surface import Estimate, Surface

_JUMP, _MOST_JUMPS = 6.0, 12  # in robust standard deviations; and how many are few
_MOST_STEPS, _PER_STEP = 10, 2.0  # each must gain that many times log T
_LITTLE = 0.3  # the autocorrelation that they may leave
_MOST_ROWS = 20_000


class Linear(NamedTuple):
    """y, (T,), on the columns `broken` of the fit, or `plain` without its breaks, leaves the residuals u.

    All are in working units, and already multiplied by the `weights`, which give the errors one variance.
    """

    equation: int
    y: np.ndarray
    u: np.ndarray
    broken: np.ndarray
    plain: np.ndarray
    weights: np.ndarray

    def with_jumps(self) -> Linear:
        """With a step at each of the few changes that are far larger than the others, so that they decide nothing."""
        moves = np.diff(self.y / self.weights)
        size = np.abs(moves - np.median(moves)) * self.weights[1:]
        rows = np.flatnonzero(size > _JUMP * np.median(size) / 0.6745)
        if not 0 < len(rows) <= _MOST_JUMPS:
            return self
        steps = self.weights * (np.arange(len(self.y)) > rows[:, None])
        broken = np.vstack([self.broken, steps])
        return self._replace(u=left(self.y, broken), broken=broken, plain=np.vstack([self.plain, steps]))


def linearised(surface: Surface, estimate: Estimate, scores: np.ndarray) -> list[Linear]:
    spec, design, found = surface.spec, surface.design(estimate.dates), []
    for e in range(spec.n):
        weights, u = estimate.cov[variance_regime(spec, estimate.dates), e, e] ** -0.5, estimate.residuals[:, e]
        if not spec.scaled:
            weights = np.sqrt(1e-12 - density_terms(surface, estimate)[:, MM])
            u = scores[:, e] / weights**2
        elif not surface.gaussian:  # one step of Fisher's scoring
            u = scores[:, e] / (np.mean((scores[:, e] / weights) ** 2) * weights**2 + 1e-300)
        own, weights = surface.problem.columns[: len(design), EQUATION] == e, weights / weights.mean()
        broken, u = design[own] * weights, u / surface.scaling.unit[e] * weights
        plain = surface.problem.data[spec.regression.equation(e)] * weights
        found.append(Linear(e, estimate.theta[own] @ broken + u, u, broken, plain, weights * ones(spec)))
    return found


def whitener(X: np.ndarray) -> np.ndarray:
    """The matrix that turns these rows, some of which may repeat others, into orthonormal ones."""
    gram = X @ X.T
    size = np.sqrt(np.diag(gram)) + 1e-150
    values, vectors = np.linalg.eigh(gram / size / size[:, None])
    return (vectors[:, values > 1e-11] / np.sqrt(values[values > 1e-11])).T / size


def basis(*columns: np.ndarray) -> np.ndarray:
    X = np.vstack(columns)
    return whitener(X) @ X


def left(y: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """The residuals of y, (T,) or several in rows, on these rows."""
    Q = basis(*columns)
    return y - y @ Q.T @ Q


def autocorrelation(u: np.ndarray) -> float:
    return float(u[1:] @ u[:-1] / (u @ u + 1e-300))


def deviance(u: np.ndarray) -> float:
    return len(u) * float(np.log(u @ u + 1e-300))


def with_best(u: np.ndarray, candidates: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """The residuals u on `columns`, once the best of the `candidates` has joined those."""
    new = left(candidates, *columns)
    squares = np.einsum("it,it->i", new, new) + 1e-9 * np.einsum("it,it->i", candidates, candidates) + 1e-300
    best = np.argmax((new @ u) ** 2 / squares)
    return u - new[best] * (new[best] @ u) / squares[best]


def best_step(u: np.ndarray, weights: np.ndarray, *columns: np.ndarray) -> int:
    """The date of the step that would explain most of the residuals u on `columns`."""
    later = np.cumsum((np.vstack([u, weights, basis(*columns)]) * weights)[:, ::-1], axis=1)[:, ::-1]
    return int(np.argmax(later[0] ** 2 / np.maximum(later[1] - np.sum(later[2:] ** 2, axis=0), 1e-6)))


def with_a_step(u: np.ndarray, weights: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    return left(u, *columns, weights * (np.arange(len(u)) >= best_step(u, weights, *columns)))


def hidden_step(own: Linear) -> int:
    """If several steps explain the residuals' memory better than an autoregression does, the largest's date; or 0."""
    u, w = own.u, own.weights
    target, columns, dates = deviance(left(u, np.r_[0, u[:-1]], np.r_[0, 0, u[:-2]])), [own.broken, w], []
    for count in range(1, _MOST_STEPS + 1 if len(u) <= _MOST_ROWS else 0):
        dates.append(best_step(u, w, *columns))
        u = left(u, *(columns := [*columns, w * (np.arange(len(u)) >= dates[-1])]))
        if deviance(u) + count * _PER_STEP * np.log(len(u)) < target and u[1:] @ u[:-1] < _LITTLE * u @ u:
            return dates[0]
    return 0
