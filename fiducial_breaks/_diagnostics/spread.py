"""Heteroskedasticity and fat tails."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from fiducial_breaks._diagnostics import changes
from fiducial_breaks._diagnostics.case import MATTERS, SIGNIFICANT, Case, Date
from fiducial_breaks._errors import Diagnosis, listing
from fiducial_breaks._remedies import diagnosis

_SPELL = 2.0  # the local variance at a date, over the model's, that counts as a volatile spell


def check(case: Case) -> Diagnosis | None:
    if case.question.vcov != "iid" or not case.spec.scaled:
        return None
    if not (found := list(_of_dates(case) if case.sets else _of_keys(case))):
        return None
    size, _, cause = max(found)
    names = listing(name for _, name, _ in found)
    by = f"by a factor of about {size:.1f}"
    harm = case.harm(
        f"the set for {names} may be too short {by}",
        f"the evidence of a break may be overstated {by}",
        "the forecast's intervals may be wrong",
    )
    return diagnosis(
        "fat tails" if cause == "have fat tails" else "heteroskedasticity",
        f"The residuals {cause}, so {harm}.",
        [*changes.robust(case, "hetero"), *(changes.student_t(case) if cause == "have fat tails" else [])],
    )


def _too_large(size: float, count: int, variance: bool, n: int) -> bool:
    return size > max(MATTERS, 1 + 3 * math.sqrt((6 * n if variance else 4) / count))


def _of_dates(case: Case) -> Iterator[tuple[float, str, str]]:
    for date in case.dates:
        own, key = date.evidence, case.spec.key_of(date.j)
        size = float(np.mean(own.scores**2))
        log_ratio = math.log(own.spread[0] / own.spread[1]) ** 2 / (2 / own.rows[0] + 2 / own.rows[1])
        if _too_large(size, len(own.scores), key.variance, case.spec.n):
            yield size, date.name, "have fat tails" if key.variance else "are heteroskedastic"
        elif max(own.spread) > MATTERS and chdtrc(1, log_ratio) < SIGNIFICANT:
            yield max(own.spread), date.name, "are heteroskedastic"
        elif not key.variance and (size := _spell(date)) > _SPELL:
            yield size, date.name, "are heteroskedastic, with a volatile spell at the break"


def _spell(date: Date) -> float:
    """The variance in the rows around the date, if it is significantly above the others'."""
    noise, middle = date.evidence.noise, date.evidence.rows[0]
    for reach in (8, 20):
        near = noise[max(middle - reach, 0) : middle + reach]
        if chdtrc(len(near), near.sum() / noise.mean()) < SIGNIFICANT / 2:
            return float(near.mean() / noise.mean())
    return 1.0


def _of_keys(case: Case) -> Iterator[tuple[float, str, str]]:
    spec, scale = case.spec, case.scores[1]
    for key in case.keys:
        size = float(scale.var() / (2 * spec.n)) if scale is not None and key.variance else 1.0
        if case.surface.gaussian and _too_large(size, spec.T, True, spec.n):
            yield size, key.name, "have fat tails"
        sizes = [float(np.mean(row**2)) for row in case.tested_scores(key)]
        if _too_large(max(sizes, default=1.0), spec.T, False, spec.n):
            yield max(sizes), key.name, "are heteroskedastic"
