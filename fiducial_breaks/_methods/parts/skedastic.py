"""How the errors' variance depends on the regressors, and on the time."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

_SIGNIFICANT = 0.01
_FLOOR = 0.25  # of the mean variance, so that no row gains more than four times the usual weight
_ROUNDS = 2
_WIDTHS = (3, 9, 27)  # standard deviations of Gaussian windows, in rows
_CHANCE = 2.5  # an excess counts once its square is this many times its variance under normal errors
_CAUTION = 1.3  # the best date is where the residuals look smallest, so a spell is worse than it looks
_STEADY = 0.96  # so that steady noise gets about one on average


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


def local_variance(noise: np.ndarray) -> np.ndarray:
    """Each row's variance over the mean, from the squared errors around it.

    Of each window's excess over the mean, the part that chance would give is taken off, and the largest rest counts.
    """
    noise, ones = noise / (noise.mean() + 1e-300), np.ones(len(noise))
    found = ones
    for width in _WIDTHS:
        window = np.exp(-0.5 * (np.arange(-3 * width, 3 * width + 1) / width) ** 2)
        sums, mass, squares = (
            np.convolve(values, weights)[3 * width : -3 * width]
            for values, weights in ((noise, window), (ones, window), (ones, window**2))
        )
        excess = np.maximum(sums / mass - 1, 1e-9)
        found = np.maximum(found, 1 + excess - _CHANCE * 2 * squares / mass**2 / excess)
    return _STEADY * found**_CAUTION
