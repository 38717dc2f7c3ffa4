"""Student-t errors with scale σ and ν degrees of freedom."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.families.base import LOG, MM, NM, NN, NS, SM, SS, Family, M, N, S, ShapeParameter
from fiducial_breaks._likelihood.families.special import digamma_steps
from fiducial_breaks._spec.spec import Spec

_NU = ShapeParameter("nu", ends=("the tails are heavier still", "the errors are as good as normal"))


def _density(y: np.ndarray, mean: np.ndarray, sigma: float, nu: float, derivatives: bool, out: np.ndarray) -> None:
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * nu) - math.log(sigma)
    first, second = digamma_steps(nu / 2, 0.5) if derivatives else (0.0, 0.0)
    first, second = nu * first / 2 - 0.5, nu * first / 2 + nu * nu * second / 4  # of the constant, in log ν
    inverse = 1 / sigma
    for t in range(len(y)):
        z = (y[t] - mean[t]) * inverse
        tail = math.log(1 + z * z / nu)
        out[t, LOG] = constant - 0.5 * (nu + 1) * tail
        if derivatives:
            damp = 1 / (nu + z * z)
            share, weight = z * z * damp, (nu + 1) * damp
            mixed = nu * damp * damp * (z * z - 1)
            out[t, M], out[t, S] = weight * z * inverse, weight * z * z - 1
            out[t, N] = first - 0.5 * nu * tail + 0.5 * (nu + 1) * share
            out[t, MM] = -weight * (1 - 2 * share) * inverse * inverse
            out[t, SM], out[t, SS] = (
                -2 * weight * (1 - share) * z * inverse,
                -2 * weight * (1 - share) * z * z,
            )
            out[t, NM], out[t, NS] = mixed * z * inverse, mixed * z * z
            out[t, NN] = second - 0.5 * nu * tail + nu * share - 0.5 * (nu + 1) * share * (1 - share)


def _check(spec: Spec) -> None:
    """With enough equal values, a scale of zero at that value has an infinite likelihood."""
    y, key = spec.regression.plain.y[:, 0], spec.variance_key
    values, counts = np.unique(y, return_counts=True)
    value, nu = values[np.argmax(counts)], spec.shape or _NU.bounds[0]
    rows, starts = (
        (spec.T, np.zeros(1, int)) if key is None else (spec.h, spec.space.shortest_regimes(spec.keys[key].count))
    )
    running = np.r_[0, np.cumsum(y == value)]
    ties = running[starts + rows] - running[starts]
    if ties.max() - 2 > nu * (rows - ties.max()) and not spec.measure.scale.any():
        start = starts[np.argmax(ties)]
        raise InputError(
            f"{ties.max()} of the {rows} values in {spec.calendar.range_text(start, start + rows - 1)} are equal to "
            f"{value:g}, so a Student t can collapse onto them and the flat measure is improper. Fix nu= at a higher "
            'value, give a prior on sigma, or use family="normal".'
        )


FAMILY = Family(
    "student_t",
    "Student-t errors",
    _density,
    pymc=lambda pm, mean, sigma, nu, _: (pm.StudentT, {"nu": nu, "mu": mean, "sigma": sigma}),
    draw=lambda rng, mean, nu, _: mean + rng.standard_t(nu, mean.shape),
    shape=_NU,
    columns=("weights",),
    check=_check,
)
