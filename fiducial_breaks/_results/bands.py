"""Each regime's mean and spread, as plots show them."""

from __future__ import annotations

import contextlib
import itertools

import numpy as np

from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec


def regime_bands(spec: Spec, dates: Dates) -> np.ndarray:
    """The mean, and two standard deviations below and above it, (3, T, n).

    The mean is the fit's level or trend in the regime, without what lags, seasons and other regressors add to it row
    by row. The spread is the series' own about that.
    """
    regression, fitted = spec.regression, spec.regression.y
    with contextlib.suppress(InputError):  # each date's own best value need not suit the others
        fitted = Surface.of(spec).estimate(dates).fitted if spec.space.admits(dates) else fitted
    trends, mean, sd = regression.X[:, sorted(regression.traits.trending)], fitted.copy(), np.empty(fitted.shape)
    of_means = {date for j, date in enumerate(dates) if spec.key_of(j).regressors}
    for a, b in itertools.pairwise(sorted({0, *of_means, spec.T})):
        if spec.scaled or not (trends.size or regression.extras):
            basis = np.linalg.qr(np.column_stack([np.ones(b - a), trends[a:b] - trends[a]]))[0]
            mean[a:b] = basis @ (basis.T @ fitted[a:b])
    for a, b in itertools.pairwise(sorted({0, *dates, spec.T})):
        sd[a:b] = np.sqrt(np.mean((regression.y - mean)[a:b] ** 2, axis=0))
    return np.array([mean, np.maximum(mean - 2 * sd, -np.inf if spec.scaled else 0), mean + 2 * sd])


def fixed_bands(bands: np.ndarray, _: Dates) -> np.ndarray:
    return bands
