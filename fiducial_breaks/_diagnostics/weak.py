"""A break that the data hardly show."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._asymptotics.stability import sup_tail
from fiducial_breaks._diagnostics.case import (
    Case,
    Date,
)


def check(case: Case, date: Date) -> str:
    """The Wald statistic at the estimated date, against the law of its supremum."""
    spec, estimate, j, key = case.surface.spec, case.estimate, date.j, case.surface.spec.key_of(date.j)
    unit = np.eye(len(spec.coefficients))
    R = np.array(
        [unit[i] - unit[i - 1] * (not p.shape.continuous) for i, p in enumerate(spec.coefficients) if p.start == j]
    )
    statistic, q = 0.0, len(R) + key.variance * spec.n * (spec.n + 1) // 2
    if len(R):
        statistic = (
            (R @ estimate.theta) @ np.linalg.pinv(R @ estimate.theta_cov @ R.T, hermitian=True) @ (R @ estimate.theta)
        )
    if key.variance:
        r = j - spec.space.of_key(spec.space.key[j]).start
        ratios = np.linalg.eigvals(np.linalg.solve(estimate.cov[r], estimate.cov[r + 1])).real
        statistic += np.sum((np.log(np.maximum(ratios, 1e-300)) / 2) ** 2) / np.sum(
            estimate.log_sigma_se[r : r + 2] ** 2
        )
    if case.vcov != "iid":
        statistic /= max(np.mean(date.evidence.scores**2), 1.0) * (date.serial if case.vcov == "hac" else 1)
    if statistic > 20 + 3 * q or (p := sup_tail(statistic, q, spec.h / spec.T)) < 0.05:
        return ""
    return (
        f"There is no real evidence of the break {spec.date_names[j]} (p = {p:.2f}), and its set takes the break for "
        "granted. Check with fb.select_breaks(...)."
    )
