"""Finding, from its values alone, that a regressor is a linear function of past responses.

A lag may come as ``lag(y)``, as ``log(lag(z))``, as the level beside a difference, or as a column made beforehand. All
are regressed on the responses' lags. Whatever else that fits well, such as a trend, leaves at least the responses'
own noise, passed through the weights. A true lag leaves only rounding.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fiducial_breaks._spec.time.lags import Lags
from fiducial_breaks._spec.traits.trends import spread_rows

ROUNDED, EXACT = 0.02, 1e-5  # what may be left, as a share of that noise

_NEAR = 13
_FARTHEST = 400
_SPARE_ROWS = 8


class Filter(NamedTuple):
    """x[t] = carry × x[t - 1] + Σ weight × y[t - lag, response] + something that the responses do not move."""

    terms: tuple[tuple[int, int, float], ...]  # (lag, response, weight)
    carry: float = 0.0


def far_lag(x: np.ndarray, y: np.ndarray) -> int:
    """The lag at which the last changes of x and of y are most alike."""
    reach = min(len(x) // 2, _FARTHEST)
    now, before = (np.nan_to_num(np.diff(own[-count:])) for own, count in ((x, reach), (y, 2 * reach)))
    return reach - int(np.argmax(np.abs(np.correlate(before, now)[:-1]))) if reach > _NEAR else 1


@dataclass(frozen=True, eq=False)
class Past:
    """The responses in every row of the data, and the sample's `rows` among those, where the regressors are X."""

    history: np.ndarray
    lags: Lags
    rows: np.ndarray
    X: np.ndarray

    @functools.cached_property
    def _residuals(self) -> np.ndarray:
        """What the regressors explain is no noise."""
        X, y = (own - own.mean(axis=0) for own in (self.X, self.history[self.rows]))
        X = X / (np.linalg.norm(X, axis=0) + 1e-300)
        return y - X @ np.linalg.lstsq(X, y)[0]

    def lagged(self, lag: int) -> np.ndarray:
        return self.lags.shifted(self.history, lag)[self.rows]

    def find(self, x: np.ndarray, others: np.ndarray, hinted: Sequence[int], tolerance: float) -> Filter | None:
        """`others`, (T, k), are regressors whose last values may enter x too, as in an error-correction term."""
        y, n = self.history[self.rows], self.history.shape[1]
        before = self.lags.take(self.rows).shifted(np.column_stack([x, others]), 1)
        far = {*hinted, *(far_lag(x, own) for own in y.T)}
        picked = spread_rows(len(x))
        for near in (_NEAR, 4, 2, 1):
            lags = sorted({*range(1, near + 1), *(far if near > 1 else hinted)})
            lagged = np.hstack([self.lagged(lag)[picked] for lag in lags])
            if np.isfinite(lagged).all(axis=1).sum() >= 2 * lagged.shape[1] + _SPARE_ROWS:
                break
        best: tuple[float, Filter | None] = np.inf, None
        for width in dict.fromkeys((0, 1, before.shape[1])):
            ratio, weights = _fit(x[picked], y[picked], lagged, before[picked, :width])
            if not ratio < min(tolerance, (best[0] - 1e-7) / 10):
                continue
            kept = [(lags[i // n], i % n) for i in np.flatnonzero(weights[: lagged.shape[1]]).tolist()]
            whole = np.column_stack([self.lagged(lag)[:, e] for lag, e in kept])
            ratio, weights = _fit(x, self._residuals, whole, before[:, :width], np.array([e for _, e in kept]))
            carry = float(weights[len(kept)]) if width else 0.0
            if ratio < tolerance and abs(carry) < 1.01:
                terms = tuple((*own, float(weight)) for own, weight in zip(kept, weights, strict=False))
                best = ratio, Filter(terms, 1.0 if abs(carry - 1) < tolerance / 10 else carry)
        return best[1]


def _fit(
    x: np.ndarray, y: np.ndarray, lagged: np.ndarray, controls: np.ndarray, responses: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """What is left of x as a share of the noise that its weights pass on, and the weights; zero where negligible."""
    Z, count = np.column_stack([lagged, controls]), lagged.shape[1]
    rows = np.isfinite(Z).all(axis=1)
    if rows.sum() < Z.shape[1] + _SPARE_ROWS:
        return np.inf, np.zeros(Z.shape[1])
    Z, targets = (own[rows] - own[rows].mean(axis=0) for own in (Z, np.column_stack([x, y])))
    size = np.linalg.norm(Z, axis=0) + 1e-300
    weights = np.linalg.lstsq(Z / size, targets)[0] / size[:, None]
    left = targets - Z @ weights
    responses = np.arange(count) % y.shape[1] if responses is None else responses
    spread, typical = left[:, 1:].std(axis=0), np.quantile(np.abs(left[:, 1:]), 0.75, axis=0)  # outliers are no noise
    passed = np.abs(weights[:count, 0]) * np.where(typical > 1e-3 * spread, typical, spread)[responses]
    noise, error = float(np.linalg.norm(passed)), float(left[:, 0].std())
    if noise <= 1e-9 * targets[:, 0].std() or (spread <= 1e-9 * targets[:, 1:].std(axis=0)).any():
        return np.inf, weights[:, 0]
    weights[:count, 0] *= passed > max(error / 2, 1e-7 * noise)
    return error / noise if weights[:count, 0].any() else np.inf, weights[:, 0]
