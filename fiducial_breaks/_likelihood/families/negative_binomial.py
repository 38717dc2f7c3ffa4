"""Counts with a log link, whose variance is μ + μ²/θ."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fiducial_breaks._likelihood.families import poisson
from fiducial_breaks._likelihood.families.base import LOG, MM, NM, NN, M, N, ShapeParameter
from fiducial_breaks._likelihood.families.special import digamma_steps

_ENDS = ("the counts vary more still", "the counts are as good as Poisson")


def _density(y: np.ndarray, mean: np.ndarray, _: float, theta: float, derivatives: bool, out: np.ndarray) -> None:
    constant, log_theta = math.lgamma(theta), math.log(theta)
    for t in range(len(y)):
        rate = math.exp(mean[t])
        excess = math.log1p(rate / theta)
        out[t, LOG] = math.lgamma(y[t] + theta) - constant + y[t] * (mean[t] - log_theta) - (y[t] + theta) * excess
        if derivatives:
            first, second = digamma_steps(theta, y[t]) if y[t] > 0 else (0.0, 0.0)
            share, residual = theta / (theta + rate), y[t] - rate
            out[t, M], out[t, MM] = share * residual, -share * rate * (theta + y[t]) / (theta + rate)
            out[t, N], out[t, NM] = theta * (first - excess) - share * residual, share * (1 - share) * residual
            out[t, NN] = out[t, N] + theta * theta * second + share * rate + share * share * residual


FAMILY = replace(
    poisson.FAMILY,
    name="negative_binomial",
    title="negative binomial counts with a log link",
    density=_density,
    pymc=lambda pm, mean, _, theta, __: (pm.NegativeBinomial, {"mu": pm.math.exp(mean), "alpha": theta}),
    draw=lambda rng, mean, theta, _: rng.poisson(rng.gamma(theta, np.exp(mean) / theta)).astype(float),
    shape=ShapeParameter("theta", (1e-3, 1e5), (0.5, 1e-4), _ENDS),
    concave=False,
    variance=lambda fitted, theta, _: fitted + fitted**2 / theta,
)
