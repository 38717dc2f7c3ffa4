"""The bootstrap that Eo and Morley (2008) put at 23 days: two dates, estimated jointly in 199 samples of 100 rows."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

import fiducial_breaks as fb
from benchmarks.common import Outcome, Race, agree, timed, warm

T, REPLICATIONS, PAIRS = 100, 199, 100


def _loglik(y: np.ndarray, first: int, second: int) -> float:
    mean, variance = ((np.arange(T) >= date).astype(int) for date in (first, second))

    def cost(theta: np.ndarray) -> float:
        log_sd = theta[2:][variance]
        return float(np.sum(log_sd + 0.5 * ((y - theta[mean]) / np.exp(log_sd)) ** 2))

    return -minimize(cost, [y.mean(), y.mean(), np.log(y.std()), np.log(y.std())]).fun - T / 2 * np.log(2 * np.pi)


def _race() -> Outcome:
    rng, t = np.random.default_rng(1), np.arange(T)
    y = np.where(t < 30, 1, 0.5) + np.where(t < 70, 1, 0.5) * rng.standard_normal(T)

    def build() -> fb.BreakModel:
        return fb.BreakModel("y ~ 1", {"y": y}, ["intercept", "variance"])

    def bootstrap() -> fb.DateSets:
        return build().confidence_sets("bootstrap_percentile", replications=REPLICATIONS, random_seed=1, progress=False)

    ours, pairs = warm(bootstrap, 3)[1], rng.integers(15, 86, (PAIRS, 2)).tolist()
    values, seconds = timed(lambda: [_loglik(y, *pair) for pair in pairs])
    fits = (build().fit(dates={"intercept": a - 1, "variance": b - 1}) for a, b in pairs)
    gap = max(abs(fit.loglik - value) for fit, value in zip(fits, values, strict=True))
    theirs = seconds / PAIRS * 71**2 * (REPLICATIONS + 1)
    return Outcome(ours, theirs, agree(gap, 1e-5, f"log-likelihoods within {gap:.0e}"))


RACES = [
    Race(
        f"{REPLICATIONS} bootstrap samples, mean and variance at separate dates, T = {T}",
        f"`scipy.optimize` per pair of dates, extrapolated from {PAIRS} pairs",
        _race,
        1000,
    )
]
