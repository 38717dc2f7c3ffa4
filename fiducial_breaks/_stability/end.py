"""Andrews's (2003) test of a change in the last m rows, which may be too few to fit.

The last window of m rows is compared with every earlier one, so the errors need only be stationary.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fiducial_breaks._effort import check_cost


def window_statistics(e: np.ndarray, basis: np.ndarray, x: np.ndarray | None, m: int) -> tuple[float, np.ndarray]:
    """S for the last window, and S_j for each window of the rows before it.

    `e` are the residuals on the orthonormal `basis`, (T, P). `x`, (T, q), holds the regressors whose coefficients may
    change. Without it, or with more of them than m, the whole of the residuals is tested: his P.
    """
    (T, P), n, left_out = basis.shape, len(e) - m, -(-m // 2)
    check_cost(1e-9 * T * m * (m + P) * P, f"Comparing {T:,} windows", "Test fewer rows", 32.0 * T * (m + P) * P)
    windows = sliding_window_view(e, m)
    whiten = np.linalg.inv(np.linalg.cholesky(windows.T @ windows / len(windows) + 1e-10 * np.eye(m)))
    X = sliding_window_view(basis[:n], m, axis=0).mT
    out, gram, moment = X[:, :left_out], basis[:n].T @ basis[:n], basis[:n].T @ e[:n]
    rest = moment[:, None] - out.mT @ windows[: len(X), :left_out, None]
    beta = np.linalg.solve(gram - out.mT @ out + 1e-10 * np.eye(P), rest)
    u = np.vstack([windows[: len(X)] - (X @ beta)[:, :, 0], windows[-1]]) @ whiten.T
    if x is not None and x.shape[1] < m:
        Z = whiten @ sliding_window_view(x, m, axis=0).mT[np.r_[: len(X), -1]]
        u = (Z @ (np.linalg.pinv(Z, 1e-9) @ u[:, :, None]))[:, :, 0]
    found = np.sum(u * u, axis=1)
    return float(found[-1]), found[:-1]
