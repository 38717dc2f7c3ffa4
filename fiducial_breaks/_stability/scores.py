"""A test for more breaks in one equation as a linear regression, and samples in which there are none.

The null model's working residuals are regressed on the columns that would break. For a variance, their squares are
regressed on a constant. The regressors stay as observed (Hansen 2000), so all samples share their moments.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.evidence import density_terms
from fiducial_breaks._analysis.moments import ones
from fiducial_breaks._asymptotics.longrun import MOST_PERSISTENT
from fiducial_breaks._likelihood.families.base import MM, M, S
from fiducial_breaks._likelihood.simulate import variance_regime
from fiducial_breaks._likelihood.sums.problem import BASE
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._stability import kernels

_MOST_LAGS = 4


@dataclass(frozen=True, eq=False)
class Scores:
    """Residuals `e`, (T,), of a regression whose design has the orthonormal `basis`, (T, P).

    A break at τ adds the columns (x_t - anchors[τ - 1] weights_t) 1(t ≥ τ), where x and the anchors are (q, T).
    """

    e: np.ndarray
    basis: np.ndarray
    x: np.ndarray
    anchors: np.ndarray
    weights: np.ndarray
    variance: bool
    vcov: str
    h: int
    cuts: np.ndarray | None  # the dates that are allowed, with 0 and T, unless all are

    @functools.cached_property
    def leverage(self) -> np.ndarray:
        return np.sum(self.basis**2, axis=1)

    @functools.cached_property
    def z(self) -> np.ndarray:
        """The regressors, each less what those before it explain, with mean squares of one. A kink acts as a level."""
        z = np.zeros(self.x.shape)
        hinged = self.anchors.any(axis=1)
        z[hinged] = self.weights / np.sqrt(np.mean(self.weights**2))
        z[~hinged] = np.linalg.qr(self.x[~hinged].T)[0].T * math.sqrt(len(self.e))
        return z

    @functools.cached_property
    def moments(self) -> np.ndarray:
        return moments_of(self.x)

    def residuals(self, samples: np.ndarray) -> np.ndarray:
        """What the null model leaves of each sample, (B, T), with a mean square of one."""
        left = samples - samples @ self.basis @ self.basis.T
        return left / (np.sqrt(np.mean(left**2, axis=1, keepdims=True)) + 1e-300)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """The residuals, less their memory, in random order; or with random signs, where their variances may differ."""
        return self._rebuilt(self._memory, rng, count)

    def _rebuilt(self, phi: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
        innovations = np.convolve(self.e, np.r_[1, -phi])[: len(self.e)]
        if self.variance or self.vcov == "iid":
            drawn = rng.permuted(np.tile(innovations, (count, 1)), axis=1)
        else:
            signs = 2 * rng.integers(0, 2, (count, len(innovations)), dtype=np.int8) - 1
            drawn = innovations / np.sqrt(np.maximum(1 - self.leverage, 0.01)) * signs
        return self.residuals(kernels.colour(drawn, phi) if len(phi) else drawn)

    @functools.cached_property
    def _memory(self) -> np.ndarray:
        """An autoregression of the order that AIC prefers.

        A large break would pass for memory and hide itself, so up to two are fitted first, if they plainly gain on an
        autoregression. What fitting takes out of the true memory is measured on simulated samples, and put back.
        """
        if self.vcov != "hac":
            return np.zeros(0)
        T, tried = len(self.e), self._unbroken(self.e[None], 2)
        price = (len(self.x) + 2) * math.log(T)
        breaks = int(np.argmin([T * math.log(_yule_walker(own, 1)[1]) + m * price for m, own in enumerate(tried)]))
        left = tried[breaks] / (np.sqrt(np.mean(tried[breaks] ** 2)) + 1e-300)
        fits = [_yule_walker(left, p) for p in range(1, min(_MOST_LAGS, max(T // 25, 1)) + 1)]
        phi = found = min(fits, key=lambda fit: T * math.log(fit[1]) + 2 * len(fit[0]))[0]
        for _ in range(2):
            again = self._unbroken(self._rebuilt(phi, np.random.default_rng(0), max(6400 // T, 1)), breaks)[-1]
            phi = phi + found - _yule_walker(again, len(phi))[0]
            radius = np.abs(np.roots(np.r_[1, -phi])).max(initial=0)
            phi = phi * (MOST_PERSISTENT / max(radius, MOST_PERSISTENT)) ** np.arange(1, len(phi) + 1)
        return phi

    def _unbroken(self, samples: np.ndarray, most: int) -> list[np.ndarray]:
        """What is left of the samples by 0, ..., `most` breaks."""
        if not most:
            return [samples]
        T, x, moments = len(self.e), self.x, self.moments
        if self.anchors.any():
            moments = moments_of(x := np.vstack([x, self.weights]))
        edges = best_edges([x], [samples], [moments], min(max(self.h, T // 10), T // 3), most, 100)
        return [samples, *(samples - kernels.refit(x, moments, samples, own)[1] for own in edges[1:])]


def best_edges(
    x: list[np.ndarray],
    samples: list[np.ndarray],
    moments: list[np.ndarray],
    h: int,
    most: int,
    points: int,
    cuts: np.ndarray | None = None,
) -> list[np.ndarray]:
    """For 0, ..., `most` dates that several regressions share, each sample's least-squares edges, (B, dates + 2).

    In a series of more rows than `points`, the dates lie on a grid of about that many.
    """
    T, q, first = x[0].shape[1], sum(map(len, x)), 0
    grid = np.unique(np.r_[np.linspace(0, T, min(T, points) + 1).astype(int), 0:T:h])
    grid = grid if cuts is None else np.unique(cuts[np.searchsorted(cuts, grid)])
    joint, sums = np.zeros((len(grid), q, q)), np.empty((len(grid), q, len(samples[0])), np.float32)
    for own_x, e, own_moments in zip(x, samples, moments, strict=True):
        own = slice(first, first := first + len(own_x))
        joint[:, own, own] = own_moments[grid]
        sums[:, own] = kernels.later_sums(np.ascontiguousarray(own_x.T), np.ascontiguousarray(e.T), grid)
    found = grid[kernels.partitions(sums, joint, grid, h, most)]
    return [np.ascontiguousarray(found[m, :, : m + 2]) for m in range(most + 1)]


def _yule_walker(samples: np.ndarray, p: int) -> tuple[np.ndarray, float]:
    """The coefficients and the innovations' variance, from all samples together."""
    gamma = np.array([np.vdot(samples[:, lag:], samples[:, : samples.shape[1] - lag]) for lag in range(p + 1)])
    lags = np.arange(p)
    phi = np.linalg.solve(gamma[np.abs(lags[:, None] - lags)] + 1e-12 * np.eye(p), gamma[1:])
    return phi, max(float(gamma[0] - phi @ gamma[1:]), 1e-300)


def moments_of(x: np.ndarray) -> np.ndarray:
    """The sums of x x' over the first 0, 1, ... rows."""
    return np.cumsum(np.pad(np.einsum("it,jt->tij", x, x), ((1, 0), (0, 0), (0, 0))), axis=0)


def scores_of(null: Analysis, alternative: Surface, k: int, vcov: str) -> list[Scores]:
    """The regressions that test the alternative's key k: one for its coefficients, and one for its variance."""
    spec, estimate, key, found = null.spec, null.estimate, alternative.spec.keys[k], []
    regime = variance_regime(spec, estimate.dates)
    cuts = np.flatnonzero(alternative.spec.allowed(k)) if spec.along else None
    weights = estimate.cov[regime, 0, 0] ** -0.5
    e = estimate.residuals[:, 0] * weights
    squares = e * e
    if not null.surface.gaussian:
        terms = density_terms(null.surface, estimate)
        weights = weights if spec.scaled else np.sqrt(1e-300 - terms[:, MM])
        e, squares = terms[:, M] / weights, terms[:, S]
    weights = weights / weights.mean()
    if key.regressors:
        changing = alternative.spec.changes_at(alternative.spec.space.of_key(k).start)
        x = alternative.problem.data[alternative.problem.columns[changing, BASE]]
        hinged = np.array([[alternative.spec.coefficients[i].shape.continuous] for i in changing])
        basis = np.linalg.qr((null.surface.design(estimate.dates) * weights).T)[0]
        rest = x * weights, x / ones(spec) * hinged, weights * ones(spec), False, vcov, spec.h, cuts
        found.append(_scores(e, basis, *rest))
    if key.variance:
        level, regimes = np.ones((1, spec.T)), regime[:, None] == np.arange(regime[-1] + 1)
        found.append(
            _scores(
                squares, regimes / np.sqrt(regimes.sum(axis=0)), level, 0 * level, level[0], True, vcov, spec.h, cuts
            )
        )
    return found


def _scores(e: np.ndarray, basis: np.ndarray, *rest: object) -> Scores:
    left = e - basis @ (e @ basis)
    size = np.sqrt(np.mean(left**2))
    return Scores(left / size if size > 1e-10 * np.abs(e).max() else 0 * left, basis, *rest)  # type: ignore[arg-type]
