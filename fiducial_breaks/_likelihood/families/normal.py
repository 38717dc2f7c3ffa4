"""Normal errors. The conjugate engines have their own algebra; this form serves the Metropolis sampler."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._likelihood.families.base import LOG, MM, SM, SS, Family, M, S


def _density(y: np.ndarray, mean: np.ndarray, sigma: float, _: float, derivatives: bool, out: np.ndarray) -> None:
    constant, inverse = -math.log(sigma) - 0.5 * math.log(2 * math.pi), 1 / sigma
    for t in range(len(y)):
        z = (y[t] - mean[t]) * inverse
        out[t, LOG] = constant - 0.5 * z * z
        if derivatives:
            out[t, M], out[t, S] = z * inverse, z * z - 1
            out[t, MM], out[t, SM], out[t, SS] = -inverse * inverse, -2 * z * inverse, -2 * z * z


FAMILY = Family(
    "normal",
    "normal errors",
    _density,
    pymc=lambda pm, mean, sigma, *_: (pm.Normal, {"mu": mean, "sigma": sigma}),
    draw=lambda rng, mean, *_: mean + rng.standard_normal(mean.shape),
    concave=True,
    columns=("weights",),
)
