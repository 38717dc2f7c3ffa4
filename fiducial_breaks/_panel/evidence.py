"""What each period says about a date, summed over the units; and the robust distribution that follows from it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fiducial_breaks._asymptotics.longrun import MOST_PERSISTENT, long_run_variance
from fiducial_breaks._likelihood.panel.posterior import Posterior, noise_share
from fiducial_breaks._likelihood.panel.regression import Fit
from fiducial_breaks._methods.parts.robust import flattened, mean_between, variance_of_sums
from fiducial_breaks._methods.parts.skedastic import local_variance
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._spec.dates import Dates

_FITTED = 3.0  # the two means and the date each take slow noise out of the residuals


def autocorrelation(scores: np.ndarray, fit: Fit) -> float:
    """Of all units' scores, (..., T, N), together; with what fitting each regime's mean takes out put back."""
    present, rows, scores = fit.columns.present, fit.columns.rows, scores.reshape(-1, *fit.e.shape)
    lagged, squares = (
        np.einsum("qtn,qtn->n", a, b) @ fit.weights for a, b in ((scores[:, 1:], scores[:, :-1]), (scores, scores))
    )
    pairs = rows.sum() / max(np.vdot(present[1:], present[:-1]), 1)
    fitted = min(np.vdot(fit.basis[:, 1:], fit.basis[:, :-1]) / max(fit.unit_dof.sum(), 1) * pairs, 0.7)
    return float(np.clip((lagged / (squares + 1e-300) * pairs + fitted) / (1 - fitted), -0.9, MOST_PERSISTENT))


def long_run(rho: float) -> float:
    return (1 + rho) / (1 - rho)


@dataclass(frozen=True, eq=False)
class Evidence:
    """About date j, from the periods between its neighbours. The model has `expected` variances for the `scores`."""

    j: int
    first: int
    scores: np.ndarray
    expected: np.ndarray
    free: Fit

    @functools.cached_property
    def size(self) -> float:
        return float(self.scores @ self.scores / self.expected.sum()) if self.scores.any() else 1.0

    @functools.cached_property
    def own_memory(self) -> float:
        """The long-run variance over the variance, of the scores of the units' own changes."""
        key = self.free.columns.keys[self.free.breaks[self.j].key]
        return long_run(autocorrelation(key.white * self.free.e, self.free)) if len(key.white) else 1.0

    @property
    def serial(self) -> float:
        if len(self.scores) < 8 or not self.scores.any():
            return self.own_memory
        found = long_run_variance(self.scores, "hac") / long_run_variance(self.scores, "hetero")
        return found * (1 + min(_FITTED * found / len(self.scores), 1))


def lag_bias(free: Fit, lags: Sequence[int]) -> tuple[float, float]:
    """Nickell (1981): beside each unit's intercepts, the sum ρ of the lags' coefficients is too small by (1 + ρ)/T.

    With it comes ρ itself, so corrected.
    """
    (own, pooled), columns = free.coefficients(), free.columns
    rho = sum(
        own[columns.of_own.index(c)].mean() if c in columns.of_own else pooled[columns.of_pooled.index(c), 0]
        for c in lags
    )
    bias = (1 + abs(rho)) * len(free.own) / columns.rows.mean()
    return float(bias), float(min(rho + bias, 0.95))


def lag_memory(free: Fit, lags: Sequence[int]) -> float:
    """The long-run variance that this bias leaves in the residuals of the model without breaks."""
    bias, rho = lag_bias(free, lags) if lags else (0.0, 0.0)
    return float((1 + bias / len(free.own) / (1 - rho)) ** 2)


def evidence(posterior: Posterior, dates: Dates, free: Fit) -> list[Evidence]:
    """`free` is the fit at these dates without shrinkage, whose residuals hold none of the change."""
    shrunk, space, found, w = posterior.fit(dates), posterior.space, [], posterior.weights
    for j in range(len(dates)):
        rows = slice(*space.edges(dates)[list(space.neighbours[j])])
        change = shrunk.change(j)[rows]
        left = free.variance * free.dof / (posterior.columns.rows @ (w > 0))
        found.append(Evidence(j, rows.start, change * free.e[rows] @ w, change**2 @ w * left + 1e-300, free))
    return found


def robust(posterior: Posterior, own: Evidence, plain: Marginal, vcov: str, lagged: float) -> tuple[Marginal, float]:
    """The flattened distribution, and the factor by which the evidence against a distant date was divided.

    `lagged` is that of `lag_memory`.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(plain.p) if plain.logs is None else plain.logs
    mode, rows, gains = int(np.argmax(logs)), len(own.scores), posterior.gains[own.j]
    serial, memory = (max(own.serial, 1), max(own.own_memory, 1)) if vcov == "hac" else (1.0, 1.0)
    memory, size, best = memory * lagged, max(own.size, 1), int(np.argmax(gains.log_odds()))
    if gains.Q:  # serial correlation also makes noise pass for the units' own changes
        serial = max(serial, (serial + memory) / 2)
        common, W, noise = gains.common[best], gains.own[best], max(size * serial, memory)
        claimed, real = (1 - noise_share(W / a, gains.Q * b / a) for a, b in ((1, 1), (noise, memory)))
        size *= max((common + claimed**2 * W) / (common + claimed * real * W + 1e-300), 1)
    distance, squares = np.arange(len(logs)) - mode, own.scores**2 / own.expected
    local = local_variance(squares / squares.mean()) if squares.any() else np.ones(rows)
    omega = size * variance_of_sums(serial, np.maximum(np.abs(distance), 1))
    omega *= np.maximum(mean_between(local, plain.first + mode - own.first, distance), 1)
    return flattened(plain, logs, 0.0, omega, rows), float(size * serial)
