"""Counts with a log link."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtrc, gammaln

from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.families.base import LOG, MM, Family, M
from fiducial_breaks._spec.calendar import runs
from fiducial_breaks._spec.spec import Spec


def _density(y: np.ndarray, mean: np.ndarray, _: float, __: float, derivatives: bool, out: np.ndarray) -> None:
    """Less log y!, which no parameter touches; `constant` restores it."""
    for t in range(len(y)):
        rate = math.exp(mean[t])
        out[t, LOG] = y[t] * mean[t] - rate
        if derivatives:
            out[t, M], out[t, MM] = y[t] - rate, -rate


def _check(spec: Spec) -> None:
    regression, calendar, T, h = spec.regression, spec.calendar, spec.T, spec.h
    y = regression.y[:, 0]
    for kind, bad in (("negative", y < 0), ("not whole numbers", y % 1 != 0)):
        if bad.any():
            raise InputError(
                f"A Poisson model needs counts, but the values of {regression.responses[0]} are {kind} at "
                f"{calendar.rows_text(np.flatnonzero(bad))}. For a rate, give the counts and exposure=; for other "
                'data use family="normal".'
            )
    if spec.measure.precision.all():
        return
    remedy = "or give proper priors, as in priors=fb.Priors(coefficients=(0, 5))."
    zeros = [(a, b + 1) for a, b in runs(np.flatnonzero(y == 0))]
    for key in spec.keys:
        reach = [(a, b) for a, b in zeros if a == 0 or b == T or (key.count > 1 and min(b, T - h) - max(a, h) >= h)]
        a, b = max(reach, key=lambda run: run[1] - run[0], default=(0, 0))
        if b - a >= h and not spec.measure.precision[[p.regressor in key.regressors for p in spec.coefficients]].all():
            raise InputError(
                f"The counts are all zero in {calendar.range_text(a, b - 1)}, which a regime of {key.name} can lie "
                "within. Its log rate is then unbounded below and the flat measure is improper. Set "
                f"trim={b - a + 1} (rows) or more, {remedy}"
            )
    for c, x in enumerate(regression.X.T):
        if not x[y > 0].any() and (x.min() >= 0 or x.max() <= 0):
            raise InputError(
                f"The counts are zero wherever {regression.name(c)} is not, so its coefficient is unbounded and the "
                f"flat measure is improper. Drop the regressor, {remedy}"
            )


def _doubts(spec: Spec, fitted: np.ndarray) -> list[str]:
    """Pearson's test, with a floor on the effect so that a long series does not warn about a trifle."""
    df = spec.T - len(spec.coefficients) - len(spec.space)
    pearson = float(np.sum((spec.regression.y - fitted) ** 2 / np.maximum(fitted, 1e-12)))
    if df < 1 or pearson < 1.25 * df or chdtrc(df, pearson) > 0.01:
        return []
    return [
        f"The counts are overdispersed: their variance is {pearson / df:.1f} times the Poisson variance, so the sets "
        "are too short. Look for a regressor or a break that the model leaves out, or model sqrt or log counts with "
        'family="normal".'
    ]


FAMILY = Family(
    "poisson",
    "Poisson counts with a log link",
    _density,
    pymc=lambda pm, mean, _, __: (pm.Poisson, {"mu": pm.math.exp(mean)}),
    draw=lambda rng, mean, _: rng.poisson(np.exp(mean)).astype(float),
    scaled=False,
    concave=True,
    link=lambda y: np.log(y + 0.5),
    mean=np.exp,
    constant=lambda y: -gammaln(y + 1),
    check=_check,
    doubts=_doubts,
)
