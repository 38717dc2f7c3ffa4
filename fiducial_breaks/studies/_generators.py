"""The data generating processes of the catalogue. Rows are labelled 1 to T, and a presample row 0."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import gamma
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._likelihood.simulate import autoregression

Noise = Callable[[np.random.Generator, int], np.ndarray]
Drawn = tuple[pd.DataFrame, Mapping[str, Any]]

_BURN = 200


def normal(rng: np.random.Generator, T: int) -> np.ndarray:
    return rng.standard_normal(T)


def ar1(rng: np.random.Generator, T: int, rho: float, sd: float) -> np.ndarray:
    return autoregression(sd * rng.standard_normal(T + _BURN), rho)[_BURN:]


def ma1(rng: np.random.Generator, T: int, theta: float, sd: float) -> np.ndarray:
    e = sd * rng.standard_normal(T + 1)
    return e[1:] + theta * e[:-1]


def student(rng: np.random.Generator, T: int, nu: float) -> np.ndarray:
    """With a variance of one."""
    return rng.standard_t(nu, T) * np.sqrt((nu - 2) / nu)


def garch(rng: np.random.Generator, T: int, alpha: float, beta: float) -> np.ndarray:
    """GARCH(1, 1) with a variance of one."""
    u, variance = [], 1.0
    for z in rng.standard_normal(T + _BURN).tolist():
        u.append(z * variance**0.5)
        variance = 1 - alpha - beta + alpha * u[-1] ** 2 + beta * variance
    return np.array(u[_BURN:])


def fractional(rng: np.random.Generator, T: int, d: float) -> np.ndarray:
    """ARFIMA(0, d, 0) with unit innovations, exactly, by the circulant embedding of Davies and Harte (1987)."""
    k = np.arange(1, T + 1)
    covariance = gamma(1 - 2 * d) / gamma(1 - d) ** 2 * np.r_[1, np.cumprod((k - 1 + d) / (k - d))]
    spectrum = np.fft.rfft(np.r_[covariance, covariance[-2:0:-1]]).real
    return np.fft.irfft(np.sqrt(np.maximum(spectrum, 0)) * np.fft.rfft(rng.standard_normal(2 * T)))[:T]


def steps(T: int, levels: Sequence[float], dates: Sequence[int]) -> np.ndarray:
    return np.repeat(np.array(levels, dtype=float), np.diff([0, *dates, T]))


def _frame(**columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(next(iter(columns.values()))) + 1), copy=False)


def location_scale(
    rng: np.random.Generator, mean: np.ndarray, sd: np.ndarray | float, dates: Mapping[str, Any], noise: Noise = normal
) -> Drawn:
    return _frame(y=mean + sd * noise(rng, len(mean))), dates


def lagged(
    rng: np.random.Generator, intercept: np.ndarray, sd: np.ndarray, rho: float, dates: Mapping[str, Any]
) -> Drawn:
    """An AR(1) that starts from the stationary distribution of its first regime."""
    shocks = rng.standard_normal(len(sd) + 1)
    start = intercept[0] / (1 - rho) + sd[0] * shocks[0] / np.sqrt(1 - rho**2)
    return pd.DataFrame({"y": autoregression(np.r_[start, intercept + sd * shocks[1:]], rho)}), dates


def regression(
    rng: np.random.Generator,
    slope: np.ndarray,
    dates: Mapping[str, Any],
    x: Noise,
    noise: Noise,
    heteroskedastic: bool = False,
) -> Drawn:
    values = x(rng, len(slope))
    return _frame(
        y=slope * values + noise(rng, len(slope)) * (np.abs(values) if heteroskedastic else 1), x=values
    ), dates


def system(rng: np.random.Generator, means: np.ndarray, rho: float, dates: Mapping[str, Any]) -> Drawn:
    first, second = rng.standard_normal(means.shape)
    return _frame(y1=means[0] + first, y2=means[1] + rho * first + np.sqrt(1 - rho**2) * second), dates
