"""The OLS-CUSUM monitor of Chu, Stinchcombe and White (1996)."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from fiducial_breaks._asymptotics.longrun import long_run_variance


def scale(e: np.ndarray, K: int, vcov: str) -> float:
    """σ√n, from the history's residuals on K regressors."""
    return float(np.sqrt(long_run_variance(e, vcov) * len(e) ** 2 / (len(e) - K)))


def boundary(n: int, rows: int, level: float) -> np.ndarray:
    """It is ever crossed with the chance 2(1 - Φ(a) + aφ(a)), which is the tail of a χ²(3) at a²."""
    x = 1 + np.arange(1, rows + 1) / n
    return np.asarray(np.sqrt(x * (x - 1) * (chdtri(3, 1 - level) + np.log(x / (x - 1)))))
