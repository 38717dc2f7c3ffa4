"""Counts that vary more than their family allows."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from fiducial_breaks._diagnostics import changes
from fiducial_breaks._diagnostics.case import Case
from fiducial_breaks._errors import Diagnosis
from fiducial_breaks._remedies import diagnosis


def pearson(case: Case) -> np.ndarray:
    variance = case.surface.family.variance(case.estimate.fitted[:, 0])
    return case.estimate.residuals[:, 0] / np.sqrt(np.maximum(variance, 1e-12))


def check(case: Case) -> Diagnosis | None:
    """Pearson's test, with a floor on the effect so that a long series does not warn about a trifle."""
    spec = case.spec
    if spec.scaled or case.question.vcov != "iid":
        return None
    df = int(np.sum(case.estimate.fitted > 1e-8)) - len(spec.coefficients) - len(spec.space)
    total = float(np.sum(pearson(case) ** 2))
    if df < 1 or total < 1.25 * df or chdtrc(df, total) > 0.01:
        return None
    harm = case.harm("the sets may be too short", "the tests find breaks too easily", "the intervals are too short")
    return diagnosis(
        "overdispersion",
        f"The counts are overdispersed: their variance is {total / df:.1f} times the Poisson variance, so {harm}.",
        changes.robust(case, "hetero"),
    )
