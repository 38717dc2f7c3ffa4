"""Weights for rows whose errors' variance depends on the regressors."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

_SIGNIFICANT = 0.01
_FLOOR = 0.25  # of the mean variance, so that no row gains more than four times the usual weight
_ROUNDS = 2


def row_weights(X: np.ndarray, residuals: np.ndarray) -> np.ndarray | None:
    """One over each row's fitted standard deviation, or None unless Koenker's test finds that they differ.

    The variance is taken to be linear in the regressors and their squares. That need not be true: it only has to be
    nearer than a constant, since the robust set goes on to measure what the weights leave.
    """
    X, squares = X[:, np.ptp(X, axis=0) > 0], residuals**2
    if not X.shape[1] or squares.std() <= 1e-12 * squares.mean():
        return None
    z, squares = (X - X.mean(axis=0)) / X.std(axis=0), squares / squares.mean()
    terms = np.column_stack([np.ones(len(z)), z, z**2])
    slopes, _, rank, _ = np.linalg.lstsq(terms, squares, rcond=1e-7)
    if chdtrc(rank - 1, len(z) * np.var(terms @ slopes) / squares.var()) >= _SIGNIFICANT:
        return None
    for _ in range(_ROUNDS):  # a squared residual's standard deviation is proportional to its mean
        variance = np.maximum(terms @ slopes, _FLOOR)
        slopes = np.linalg.lstsq(terms / variance[:, None], squares / variance, rcond=1e-7)[0]
    return np.maximum(terms @ slopes, _FLOOR) ** -0.5
