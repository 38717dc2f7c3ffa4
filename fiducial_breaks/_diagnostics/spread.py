"""Heteroskedasticity and fat tails."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtrc

from fiducial_breaks._diagnostics.case import (
    MATTERS,
    SIGNIFICANT,
    Case,
    Date,
)


def check(case: Case, date: Date) -> str:
    surface, j, own = case.surface, date.j, date.evidence
    if case.vcov != "iid" or not surface.spec.scaled:
        return ""
    spec, key, size = surface.spec, surface.spec.key_of(j), float(np.mean(own.scores**2))
    count, name = len(own.scores), spec.date_names[j]
    error = math.sqrt((6 * spec.n if key.variance else 4) / count)  # of `size` under normal errors, about
    log_ratio = math.log(own.spread[0] / own.spread[1]) ** 2 / (2 / own.rows[0] + 2 / own.rows[1])
    if size > max(MATTERS, 1 + 3 * error):
        cause = "have fat tails" if key.variance else "are heteroskedastic"
        other = ', or family="student_t"' if key.variance and surface.gaussian and spec.n == 1 else ""
    elif max(own.spread) > MATTERS and chdtrc(1, log_ratio) < SIGNIFICANT:
        size, cause, other = max(own.spread), "are heteroskedastic", ", or let the variance break too"
    else:
        return ""
    return (
        f"The residuals {cause}, so the set for {name} may be too short by a factor of about {size:.1f}. Use "
        f'fiducial(vcov="hetero"){other}.'
    )
