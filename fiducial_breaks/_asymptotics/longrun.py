"""The one long-run variance estimator that every method shares."""

from __future__ import annotations

import numpy as np
from scipy import fft

VCOVS = ("iid", "hetero", "hac")

MOST_PERSISTENT = 0.97  # Andrews and Monahan's bound on the prewhitening filter


def long_run_variance(v: np.ndarray, vcov: str) -> float:
    """Of a series with mean zero: its mean square for ``"hetero"``, and `hac` for ``"hac"``."""
    if vcov == "hac":
        return float(hac(v[None, :, None], np.array([len(v)]))[0, 0, 0])
    return float(v @ v / len(v))


def hac(v: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Long-run covariances, (B, k, k), of B series with mean zero: series b is the first `rows[b]` rows of v[b].

    The kernel is the quadratic-spectral one with the AR(1) bandwidth of Andrews (1991), after the VAR(1) prewhitening
    of Andrews and Monahan (1992). As in Andrews, the sums are divided by the rows that prewhitening leaves, less k.
    Columns are scaled to a mean square of one first, so their units do not matter.
    """
    _, T, k = v.shape
    inside = (np.arange(T) < rows[:, None])[:, :, None]
    v = v * inside
    size = np.sqrt(np.sum(v * v, axis=1) / rows[:, None]) + 1e-300
    v = v / size[:, None]
    before, now = v[:, :-1] * inside[:, 1:], v[:, 1:]
    A = np.linalg.solve(before.mT @ before + 1e-10 * np.eye(k), before.mT @ now)
    if k == 1:
        A = A.clip(-MOST_PERSISTENT, MOST_PERSISTENT)
    else:
        left, values, right = np.linalg.svd(A)
        A = left * values.clip(max=MOST_PERSISTENT)[:, None] @ right
    e = now - before @ A
    padded = fft.next_fast_len(2 * T, real=True)
    weights = np.zeros((len(v), padded))
    weights[:, 0], weights[:, 1:T] = 0.5, _quadratic_spectral(np.arange(1, T) / _bandwidth(e, rows - 1)[:, None])
    window = 4 * fft.rfft(weights).real / padded  # Σ_j w_j Γ_j, as a weighted sum of the periodogram
    window[:, 0] /= 2
    window[:, -1] /= 2 - padded % 2
    spectrum = fft.rfft(e, padded, axis=1)
    white = ((spectrum * window[:, :, None]).mT @ spectrum.conj()).real / np.maximum(rows - 1 - k, 1)[:, None, None]
    colour = np.linalg.inv(np.eye(k) - A) * size[:, None]
    return colour.mT @ white @ colour


def _bandwidth(e: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Andrews' (6.2) and (6.4), with equal weights on the columns."""
    before, now = e[:, :-1] * (np.arange(1, e.shape[1]) < rows[:, None])[:, :, None], e[:, 1:]
    rho = (np.sum(before * now, axis=1) / (np.sum(before**2, axis=1) + 1e-300)).clip(-0.99, 0.99)
    noise = np.sum((now - rho[:, None] * before) ** 2, axis=1) ** 2 + 1e-200
    alpha = np.sum(4 * rho**2 * noise / (1 - rho) ** 8, axis=1) / np.sum(noise / (1 - rho) ** 4, axis=1)
    return np.maximum(1.3221 * (alpha * rows) ** 0.2, 1e-6)


def _quadratic_spectral(x: np.ndarray) -> np.ndarray:
    z = 1.2 * np.pi * x
    return 3 * (np.sin(z) / z - np.cos(z)) / (z * z)
