"""Random series that several sections of the evidence use."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def autoregression(rng: np.random.Generator, rho: float, *shape: int) -> np.ndarray:
    """Stationary AR(1)s down the first axis, with a variance of one."""
    shocks = rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks, axis=0)


def regressors(rng: np.random.Generator, T: int, count: int, rho: float) -> pd.DataFrame:
    return pd.DataFrame(autoregression(rng, rho, T, count), columns=[f"x{i + 1}" for i in range(count)])
