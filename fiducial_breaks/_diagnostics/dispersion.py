"""Counts that vary more than their family allows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from fiducial_breaks._analysis.evidence import density_terms
from fiducial_breaks._diagnostics import changes
from fiducial_breaks._diagnostics.case import Case
from fiducial_breaks._errors import Diagnosis
from fiducial_breaks._likelihood.families.base import LOG, trials_of
from fiducial_breaks._remedies import diagnosis


def pearson(case: Case) -> np.ndarray:
    variance = case.surface.variances(case.estimate)[:, 0]
    return case.estimate.residuals[:, 0] / np.sqrt(np.maximum(variance, 1e-12))


def surprise(case: Case) -> np.ndarray:
    """How far out each count is, in standard deviations. Beyond Poisson's, skewness calls for deviance residuals."""
    spec, estimate = case.spec, case.estimate
    if spec.family == "poisson":
        return np.abs(pearson(case))
    best = replace(estimate, predictor=case.surface.family.start(spec.regression.y, trials_of(spec)))
    gain = density_terms(case.surface, best)[:, LOG] - density_terms(case.surface, estimate)[:, LOG]
    return np.asarray(np.sqrt(2 * np.maximum(gain, 0)))


def check(case: Case) -> Diagnosis | None:
    """Pearson's test, with a floor on the effect so that a long series does not warn about a trifle."""
    spec = case.spec
    binary = spec.family == "binomial" and trials_of(spec).max() == 1  # whose mean sets its variance, whatever happens
    if spec.scaled or spec.shape_name or binary or case.question.vcov != "iid":
        return None
    df = int(np.sum(case.surface.variances(case.estimate) > 1e-8)) - len(spec.coefficients) - len(spec.space)
    total = float(np.sum(pearson(case) ** 2))
    if df < 1 or total < 1.25 * df or chdtrc(df, total) > 0.01:
        return None
    harm = case.harm("the sets may be too short", "the tests find breaks too easily", "the intervals are too short")
    kind = "Poisson" if spec.family == "poisson" else spec.family
    wider = [changes.change(case, "model it", family="negative_binomial")] * (spec.family == "poisson")
    return diagnosis(
        "overdispersion",
        f"The counts are overdispersed: their variance is {total / df:.1f} times the {kind} variance, so {harm}.",
        [*changes.robust(case, "hetero"), *wider][:: -1 if case.question.about == "forecast" else 1],
    )
