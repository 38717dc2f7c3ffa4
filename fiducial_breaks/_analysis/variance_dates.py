"""The estimators of a variance date in section 2 of DeJong, Liesenfeld and Richard (2006)."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._analysis.leastsquares import volatility


def _split(x: np.ndarray, dates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each date: the change in the mean of x, and the sums of squares about the mean before and after."""
    x = x - x.mean()
    sums, squares, later = np.cumsum(x)[dates - 1], np.cumsum(x * x)[dates - 1], len(x) - dates
    return -sums / later - sums / dates, squares - sums**2 / dates, x @ x - squares - sums**2 / later


def wald(residuals: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """Equation (2): the heteroskedasticity-consistent Wald statistic for a change in the mean of the squares."""
    change, before, after = _split(residuals**2, dates)
    return change**2 / (before / dates**2 + after / (len(residuals) - dates) ** 2 + 1e-300)


def estimates(residuals: np.ndarray, dates: np.ndarray) -> dict[str, int]:
    """The date of the largest Wald statistic, and those that minimise equation (3) in squared and absolute values."""
    found = {"sup_wald": int(dates[np.argmax(wald(residuals, dates))])}
    for kind in ("squared", "absolute"):
        _, before, after = _split(volatility(residuals, kind), dates)
        found[f"least_squares_{kind}"] = int(dates[np.argmin(before + after)])
    return found
