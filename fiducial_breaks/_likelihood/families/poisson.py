"""Counts with a log link."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaln

from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.families import bounded
from fiducial_breaks._likelihood.families.base import LOG, MM, Family, M
from fiducial_breaks._remedies import spell
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._spec.spec import Spec


def _density(y: np.ndarray, mean: np.ndarray, _: float, __: float, derivatives: bool, out: np.ndarray) -> None:
    """Less log y!, which no parameter touches; `constant` restores it."""
    for t in range(len(y)):
        rate = math.exp(mean[t])
        out[t, LOG] = y[t] * mean[t] - rate
        if derivatives:
            out[t, M], out[t, MM] = y[t] - rate, -rate


def _check(spec: Spec) -> None:
    regression, calendar = spec.regression, spec.calendar
    y, exposure = regression.y[:, 0], regression.extras.get("exposure", np.ones(1))
    if (exposure <= 0).any():
        remedy = "Give the exposure itself, not its log, and check those rows."
        if not (exposure < 0).any() and not y[exposure == 0].any():
            remedy = (
                f"Those rows have no events either, and so say nothing: remove them, and give {spell(dropna=True)}."
            )
        where = calendar.rows_text(np.flatnonzero(exposure <= 0))
        raise InputError(f"The exposure must be positive, but is not at {where}. {remedy}")
    bounded.check_counts(
        spec,
        "A Poisson model" if spec.family == "poisson" else "This family",
        "For a rate, give the counts and exposure=",
    )
    bounded.check_proper(spec)


def _priors(spec: Spec) -> tuple[Priors, str] | None:
    exposure = spec.regression.extras.get("exposure", np.ones(spec.T))
    return bounded.weak_priors(spec, math.log(spec.regression.y.sum() / exposure.sum()))


def _boundary(fitted: np.ndarray) -> list[str]:
    zero = bool(fitted.min() < 1e-8)
    return ["A rate is fitted as zero, so its log has no finite estimate. fiducial().params has finite ones."] * zero


FAMILY = Family(
    "poisson",
    "Poisson counts with a log link",
    _density,
    pymc=lambda pm, mean, *_: (pm.Poisson, {"mu": pm.math.exp(mean)}),
    draw=lambda rng, mean, *_: rng.poisson(np.exp(mean)).astype(float),
    scaled=False,
    concave=True,
    discrete=True,
    link="log rate",
    start=lambda y, _: np.log(y + 0.5),
    mean=np.exp,
    columns=("exposure",),
    offset=lambda columns: np.log(columns["exposure"]) if "exposure" in columns else None,
    constant=lambda y, _: -gammaln(y + 1),
    check=_check,
    priors=_priors,
    boundary=_boundary,
)
