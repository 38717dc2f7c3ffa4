"""Each regime's mean and spread, as plots show them."""

from __future__ import annotations

import contextlib
import itertools

import numpy as np
from scipy.linalg import orth

from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.families.base import trials_of
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._spec.time.calendar import Calendar


def regime_bands(spec: Spec, calendar: Calendar, dates: Dates) -> np.ndarray:
    """The mean, and two standard deviations below and above it, (3, T, n).

    The mean is the fit's level or trend in the regime, without what lags, seasons and other regressors add to it row
    by row. The spread is the series' own about that. The dates are those of `calendar`.
    """
    if spec.along:
        dates = tuple(spec.places.labels.searchsorted(calendar.labels[np.array(dates, int) - 1], "right").tolist())
    fitted, admitted, (spec, dates) = spec.regression.y, spec.space.admits(dates), spec.in_rows(dates)
    shape = np.ones(fitted.shape)
    with contextlib.suppress(InputError):  # each date's own best value need not suit the others
        if admitted:
            fitted = (estimate := (surface := Surface.of(spec)).estimate(dates)).fitted
            if not spec.scaled:  # a count's spread follows its mean
                shape = np.sqrt(surface.variances(estimate) + 1e-12) / trials_of(spec)
    regression, root = spec.regression.plain, spec.regression.root
    fitted, y = fitted / (trials_of(spec) if root is None else root[:, None]), regression.y / trials_of(spec)
    trends, mean, sd = regression.X[:, sorted(regression.traits.trending)], fitted.copy(), np.empty(fitted.shape)
    ramps = [(dates[j], dates[j + 1]) for j in spec.space.starts]
    of_means = {date for j, date in enumerate(dates) if spec.key_of(j).regressors}
    for a, b in itertools.pairwise(sorted({0, *of_means, spec.T})):
        climbs = [spec.calendar.elapsed[a:b]] * any(start <= a < end for start, end in ramps)
        if spec.scaled or not (trends.size or climbs or "exposure" in regression.extras):
            slow = np.column_stack([*climbs, trends[a:b]])
            basis = orth(np.column_stack([np.ones(b - a), (slow - slow[0]) / (np.ptp(slow, axis=0) + 1e-300)]))
            mean[a:b] = basis @ (basis.T @ fitted[a:b])
    for a, b in itertools.pairwise(sorted({0, *dates, spec.T})):
        sd[a:b] = shape[a:b] * np.sqrt(np.mean((y - mean)[a:b] ** 2, axis=0) / np.mean(shape[a:b] ** 2, axis=0))
    lowest, highest = -np.inf if spec.scaled else 0, 1 if spec.family == "binomial" else np.inf
    return np.array([mean, np.maximum(mean - 2 * sd, lowest), np.minimum(mean + 2 * sd, highest)])


def fixed_bands(bands: np.ndarray, _: Dates) -> np.ndarray:
    return bands
