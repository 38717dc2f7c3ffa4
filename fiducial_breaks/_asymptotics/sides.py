"""Ψ and Γ² on one side of a break: the definitions before Proposition 1 of Eo and Morley (2014)."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._asymptotics.laws import Side
from fiducial_breaks._asymptotics.longrun import long_run_variance

_NOTHING = 1e-100  # stands in for a change, or a noise, of exactly zero


def likelihood_side(change: np.ndarray, eta: np.ndarray, own: np.ndarray, other: np.ndarray, vcov: str) -> Side:
    """For the Gaussian quasi-likelihood.

    `change` (rows, n) is x_t'Δβ, and `eta` (rows, n) the residuals over their Cholesky factors, in the rows that
    stand for this side. `own` is Σ on this side and `other` Σ across the break. With ``"iid"`` the errors are
    normal and independent of the regressors.
    """
    root = np.linalg.cholesky(own)
    weighted = np.linalg.solve(other, change.T).T
    B = np.eye(len(own)) - root.T @ np.linalg.solve(other, root)
    psi = np.sum(B * B) / 2 + np.sum(weighted * change) / len(change)
    if vcov == "iid":
        gamma2 = np.sum(B * B) / 2 + np.sum((weighted @ root) ** 2) / len(change)
    else:
        gamma2 = long_run_variance(np.sum(weighted @ root * eta, axis=1), vcov)
        if np.abs(B).max() > 1e-12:
            gamma2 += long_run_variance(np.sum(eta @ B * eta, axis=1) - np.trace(B), vcov) / 4
    return Side(max(float(psi), _NOTHING), max(float(gamma2), _NOTHING))


def least_squares_side(change: np.ndarray, residuals: np.ndarray, vcov: str) -> Side:
    """For least squares: Bai's (1997) δ'Qδ and δ'Ωδ, from x_t'δ and the residuals in the same rows."""
    size = np.sqrt(residuals @ residuals + change @ change) + _NOTHING  # only the ratios between sides matter
    psi = change @ change / len(change)
    gamma2 = (
        psi * (residuals @ residuals) / len(change) if vcov == "iid" else long_run_variance(change * residuals, vcov)
    )
    return Side(max(float(psi), _NOTHING * size**2, 1e-150), max(float(gamma2), _NOTHING * size**4, 1e-300))
