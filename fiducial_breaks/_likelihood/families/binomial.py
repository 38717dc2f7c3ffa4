"""Successes out of known trials, or ones and zeros, with a logit link."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit, gammaln, logit

from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.families import bounded
from fiducial_breaks._likelihood.families.base import LOG, MM, TRIALS, Family, M, trials_of
from fiducial_breaks._remedies import spell
from fiducial_breaks._spec.spec import Spec


def _density(y: np.ndarray, mean: np.ndarray, _: float, __: float, derivatives: bool, out: np.ndarray) -> None:
    for t in range(len(y)):
        odds, trials = math.exp(-abs(mean[t])), out[t, TRIALS]  # of the rarer outcome
        out[t, LOG] = (y[t] - trials * (mean[t] > 0)) * mean[t] - trials * math.log1p(odds)
        if derivatives:
            rarer = trials * odds / (1 + odds)
            out[t, M], out[t, MM] = y[t] - trials + rarer if mean[t] > 0 else y[t] - rarer, -rarer / (1 + odds)


def _check(spec: Spec) -> None:
    y, trials, text = spec.regression.y, trials_of(spec), spec.calendar.rows_text
    bounded.check_counts(spec, "A binomial model", "For a proportion, give the successes and trials=")
    if (wrong := (trials < 1) | (trials % 1 != 0)).any():
        raise InputError(
            f"The trials must be whole numbers from 1 up, but are not at {text(np.flatnonzero(wrong))}. A row without "
            f"any says nothing: remove it, and give {spell(dropna=True)}."
        )
    if (wrong := y > trials).any():
        given = "trials" in spec.regression.extras
        raise InputError(
            f"{spec.regression.responses[0]} exceeds {'its trials' if given else 1} at {text(np.flatnonzero(wrong))}. "
            + ("Check those rows." if given else f"Name the column of the trials, as in {spell(trials='n')}.")
        )
    if (y == trials).all():
        raise InputError("Every trial is a success, so there is no change to date. Check the columns.")
    bounded.check_proper(spec)


def _boundary(shares: np.ndarray) -> list[str]:
    sure = bool(min(shares.min(), 1 - shares.max()) < 1e-8)
    told = "A probability is fitted as 0 or 1, so its logit has no finite estimate. fiducial().params has finite ones."
    return [told] * sure


FAMILY = Family(
    "binomial",
    "binomial counts with a logit link",
    _density,
    pymc=lambda pm, mean, _, __, trials: (pm.Binomial, {"n": trials.astype(np.int64), "logit_p": mean}),
    draw=lambda rng, mean, _, trials: rng.binomial(np.asarray(trials, np.int64), expit(mean)).astype(float),
    scaled=False,
    concave=True,
    discrete=True,
    link="log odds",
    start=lambda y, trials: logit((y + 0.5) / (trials + 1)),
    mean=expit,
    variance=lambda fitted, _, trials: fitted * (1 - fitted / trials),
    columns=("trials",),
    constant=lambda y, trials: gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1),
    check=_check,
    priors=lambda spec: bounded.weak_priors(spec, logit(spec.regression.y.sum() / trials_of(spec).sum())),
    boundary=_boundary,
)
