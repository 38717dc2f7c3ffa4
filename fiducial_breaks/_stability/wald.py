"""Wald statistics for the changes at given dates in one Gaussian equation, robust to its errors.

Each change is a linear function of y or of the squared residuals, Σ g_t y_t, so its variance is that of Σ g_t u_t.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fiducial_breaks._asymptotics.longrun import hac
from fiducial_breaks._effort import check_cost, track
from fiducial_breaks._likelihood.simulate import variance_regime
from fiducial_breaks._likelihood.surface import Estimate, Surface
from fiducial_breaks._spec.spec import Spec

_BLOCK = 2**19


def wald(
    surface: Surface, null: Spec, fit: Estimate, dates: np.ndarray, tested: Sequence[int], vcov: str, pooled: bool
) -> np.ndarray:
    """For each row of `dates`, the statistic that nothing changes at the positions `tested`, all of one key.

    `fit` is that of the model `null` without those dates. Its variances weight the rows.
    """
    spec, width = surface.spec, len(surface.problem.columns)
    seconds = len(dates) * spec.T * width * (1e-7 if vcov == "hac" else 2e-8)
    check_cost(seconds, "A robust Wald test at every date", 'Use vcov="iid" with replications= and errors="wild"')
    weights = fit.cov[variance_regime(null, fit.dates), 0, 0] ** -0.5
    step = max(_BLOCK // (spec.T * width), 1)
    blocks = track(range(0, len(dates), step), -(-len(dates) // step), "Testing dates", inner=True)
    residuals = fit.residuals[:, 0] * weights
    arguments = (weights / weights.mean(), residuals, tested, vcov, pooled)
    return np.concatenate([_block(surface, dates[i : i + step], *arguments) for i in blocks])


def _block(
    surface: Surface,
    dates: np.ndarray,
    weights: np.ndarray,
    residuals: np.ndarray,
    tested: Sequence[int],
    vcov: str,
    pooled: bool,
) -> np.ndarray:
    spec, key, T = surface.spec, surface.spec.key_of(tested[0]), surface.spec.T
    edges = np.column_stack([dates, np.tile([0, T], (len(dates), 1))])
    regimes = spec.space.regimes(spec.space.key[tested[0]])
    bounds = edges[:, np.array(regimes)]  # (B, regime, 2)
    inside = (np.arange(T) >= bounds[:, :, :1]) & (np.arange(T) < bounds[:, :, 1:])
    rows = bounds[:, :, 1] - bounds[:, :, 0]
    contrast = np.array([[(a == j) - (b == j) for a, b in regimes] for j in tested], dtype=float)
    changes, scores, levers, plain, u = [], [], [], [], residuals[None]  # plain: the scores of orthonormal regressors
    if key.regressors:
        X = surface.designs(edges) * weights
        unit, own = np.eye(X.shape[1]), list(enumerate(spec.coefficients))
        R = np.array(
            [[unit[i] - unit[i - 1] * (not p.shape.continuous) for i, p in own if p.start == j] for j in tested]
        )
        solver = np.linalg.solve(X @ X.mT + 1e-12 * T * unit, X)
        u = residuals - np.einsum("bp,bpt->bt", solver @ residuals, X)
        inflated = u * np.sqrt(T / (T - len(unit))) if vcov == "iid" else u  # `hac` has a correction of its own
        if vcov == "hetero":  # MacKinnon and White's (1985) HC3: the shortest regimes are short enough for it to matter
            inflated = u / np.maximum(1 - np.sum(solver * X, axis=1), 0.01)
        G = R[None] @ solver[:, None]  # (B, tested, k, T)
        changes.append(G @ residuals)
        scores.append(
            G * (np.sqrt(np.mean(inflated**2, axis=1))[:, None] if vcov == "iid" else inflated)[:, None, None]
        )
        if pooled:
            x = surface.problem.data[sorted(key.coefficients)] * weights
            root = np.linalg.cholesky(x @ x.T / T)
            changes[-1], scores[-1] = changes[-1] @ root, root.T @ scores[-1]
            levers.append(root.T @ G)
            plain.append(np.linalg.solve(root, x) * inflated[:, None])
    if key.variance:
        squares = np.broadcast_to(u**2, (len(dates), T))
        means = np.einsum("brt,bt->br", inside, squares) / rows
        deviations = squares - np.einsum("br,brt->bt", means, inside)
        G = np.einsum("jr,brt->bjt", contrast, inside / rows[:, :, None])[:, :, None]
        changes.append((means @ contrast.T)[:, :, None])
        scores.append(G * (deviations.std(axis=1)[:, None] if vcov == "iid" else deviations)[:, None, None])
        levers.append(G)
        plain.append(deviations[:, None])
    change, score = np.concatenate(changes, axis=2).reshape(len(dates), -1), np.concatenate(scores, axis=2)
    if pooled and vcov != "iid":
        cov = _pooled(np.concatenate(levers, axis=2), np.concatenate(plain, axis=1).mT, key.variance, vcov)
    else:
        is_variance = np.tile(np.arange(score.shape[2]) >= score.shape[2] - key.variance, len(tested))
        score = score.reshape(len(dates), -1, T)
        cov = score @ score.mT
        if vcov == "hac":
            cov = np.sum([_regime_hac(score.mT, *ends.T) for ends in bounds.transpose(1, 0, 2)], axis=0)
        if vcov == "iid":  # the errors are symmetric
            cov = cov * (is_variance[:, None] == is_variance)
    size = np.sqrt(np.einsum("bii->bi", cov)) + 1e-100
    change, cov = change / size, cov / size[:, None] / size[:, :, None] + 1e-12 * np.eye(change.shape[1])
    return np.sum(change * np.linalg.solve(cov, change[:, :, None])[:, :, 0], axis=1)


def _pooled(levers: np.ndarray, scores: np.ndarray, variance: bool, vcov: str) -> np.ndarray:
    """V^½ Ω V^½: the changes' covariance V under independent errors, with the whole sample's Ω for the errors'.

    With the same moments in every regime this is the usual (1/n₁ + 1/n₂) Q⁻¹ΩQ⁻¹. But the changes are estimated with
    each regime's own moments, and for persistent regressors those are far from the whole sample's.
    """
    B, dates, q, T = levers.shape
    omega = hac(scores, np.full(B, T)) if vcov == "hac" else scores.mT @ scores / T
    G, is_variance = levers.reshape(B, dates * q, T), np.tile(np.arange(q) >= q - variance, dates)
    values, vectors = np.linalg.eigh(G @ G.mT * (is_variance[:, None] == is_variance))
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT
    return root @ np.kron(np.eye(dates), omega) @ root


def _regime_hac(scores: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The variance of the sum of each series of scores, (B, T, q), over its own range of rows."""
    rows, T = stop - start, scores.shape[1]
    own = np.take_along_axis(scores, (start[:, None] + np.arange(rows.max()))[:, :, None] % T, axis=1)
    if len(own) > 1:
        return hac(own, rows) * rows[:, None, None]
    # With several dates the changes at a regime's two ends have the same scores, which prewhitening cannot take.
    left, values, right = np.linalg.svd(own[0], full_matrices=False)
    kept = values >= 1e-7 * values[0]
    back = values[kept, None] * right[kept]
    return back.T @ hac(left[None, :, kept], rows) @ back * rows[:, None, None]
