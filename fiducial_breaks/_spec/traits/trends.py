"""Which columns trend."""

from __future__ import annotations

import numpy as np

_MOST_ROWS = 300
_EXPLAINED = 0.99


def spread_rows(count: int, most: int = _MOST_ROWS) -> np.ndarray:
    """Up to `most` rows from all over the sample, at no fixed stride that a season could hide in."""
    if count <= most:
        return np.arange(count)
    return ((np.arange(most) + np.sqrt(np.arange(most) * 1e6) % 1) * (count / most)).astype(int)


def monotone(x: np.ndarray) -> bool:
    steps = np.diff(x)
    return bool((steps > 0).all() or (steps < 0).all())


def trends(X: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """Whether each column moves one way throughout, or is a cubic in time but for 1% of its variance."""
    rows = spread_rows(len(X))
    X, time = X[rows] - X[rows].mean(axis=0), 2 * elapsed[rows] / elapsed[-1] - 1
    if len(rows) < 8:
        return np.array([monotone(x) and np.allclose(np.diff(x, 2), 0) for x in X.T], bool)
    basis = np.vander(time, 4)
    left = X - basis @ np.linalg.solve(basis.T @ basis + 1e-12 * np.eye(4), basis.T @ X)
    smooth = np.sum(left**2, axis=0) / (len(rows) - 4) < (1 - _EXPLAINED) * np.sum(X**2, axis=0) / (len(rows) - 1)
    return (smooth | np.array([monotone(x) for x in X.T], bool)) & (np.ptp(X, axis=0) > 0)


def crookedness(x: np.ndarray, elapsed: np.ndarray) -> float:
    """The share of a column's variance that a line in time, or in the rows' numbers, leaves."""
    return float(min(1 - np.corrcoef(x, clock)[0, 1] ** 2 for clock in (elapsed, np.arange(len(x)))))
