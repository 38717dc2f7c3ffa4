"""A row's variance is its unit's times its period's. Both are estimated from residuals."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, digamma, fdtrc, polygamma

from fiducial_breaks._likelihood.panel.regression import Fit

_WAVES = 4
_SLOW, _ROUGH = 0.05, 0.002  # the levels of the tests for a drift in the periods' variances, and for jumps


def unit_weights(fit: Fit) -> np.ndarray:
    """One over each unit's variance, drawn towards the others' as far as chance explains the differences (Smyth 2004).

    A unit whose response never moves has no weight.
    """
    squares, total = np.einsum("tn,tn->n", fit.e, fit.e), fit.columns.squares
    dof, moves = fit.unit_dof, total > 0
    if (noisy := moves & (squares > 1e-12 * total) & (dof > 0)).sum() < 2:
        return moves.astype(float)
    half = dof[noisy] / 2
    logs = np.log(squares[noisy] / dof[noisy]) - digamma(half) + np.log(half)
    excess = max(np.var(logs, ddof=1) - np.mean(polygamma(1, half)), 1e-4)
    prior = 1 / excess + np.sqrt(1 / excess**2 + 2 / excess)  # about inverts the trigamma
    typical = np.exp(logs.mean() + digamma(prior / 2) - np.log(prior / 2))
    return np.asarray(moves * np.where(noisy, (prior + dof) / (prior + squares / typical), 1.0))


def period_roots(fit: Fit, weights: np.ndarray) -> np.ndarray | float:
    """One over each period's standard deviation, (T, 1); or one, unless they clearly differ.

    Many units' noise adds up, so that a turbulent stretch would pass for a change in their own coefficients. The log
    variances are split into slow waves and the rest, and each part is shrunk by what chance explains of it.
    """
    columns, T = fit.columns, len(fit.e)
    present, e = columns.present * (weights > 0), fit.e * (np.sqrt(weights) / columns.root)
    counts = present.sum(axis=1)
    squares = np.einsum("tn,tn->t", e, e) - e.sum(axis=1) ** 2 / np.maximum(counts, 1)  # net of a shock to all
    free = counts - np.einsum("ptn,ptn->tn", fit.basis, fit.basis) @ (weights > 0)
    if (used := (counts > 1) & (free > 0.1 * counts)).sum() < 4 or fit.ssr <= 10 * fit.floor:
        return 1.0
    half = (counts[used] - 1) / 2
    variances = squares[used] / free[used] * counts[used] / (2 * half)
    logs, noise = (
        np.log(variances.clip(1e-2 * variances.mean() + 1e-300)) - digamma(half) + np.log(half),
        polygamma(1, half),
    )
    count, size = min(_WAVES, used.sum() // 4), noise[:, None] ** -0.5
    waves = np.cos(np.pi * np.arange(count + 1) * (np.arange(T)[:, None] + 0.5) / T)
    logs -= np.average(logs, weights=1 / noise)
    slow = waves @ np.linalg.lstsq(waves[used] * size, logs * size[:, 0])[0]
    dof, left = used.sum() - count - 1, np.sum((logs - slow[used]) ** 2 / noise)
    F = np.sum(slow[used] ** 2 / noise) / count / (left / dof + 1e-300)
    found = slow * (1 - 1 / F) if fdtrc(count, dof, F) < _SLOW else np.zeros(T)
    if chdtrc(dof, left) < _ROUGH:
        excess = (left / dof - 1) / np.mean(1 / noise)
        found[used] += (logs - found[used]) * excess / (excess + noise)
    return np.exp(-found / 2)[:, None] if found.any() else 1.0
