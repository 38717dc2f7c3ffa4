"""A break that the model leaves out."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from fiducial_breaks._asymptotics.stability import sup_tail
from fiducial_breaks._diagnostics.case import (
    MOST_POINTS,
    SIGNIFICANT,
    Case,
    serial_ratio,
)


def check(case: Case) -> Iterator[str]:
    """Score tests for one more break, in the coefficients and in the variance, between the dates that these have."""
    surface, estimate, vcov = case.surface, case.estimate, case.vcov
    spec, (mean, scale) = surface.spec, case.scores
    equation = [regressor.equation for regressor in spec.regression.regressors]
    kinds = {"coefficients": surface.problem.data[: len(equation)] * mean.T[equation]}
    if scale is not None and (vcov == "iid" or spec.variance_key is not None):
        kinds["variance"] = scale[None]
    keys = '["coefficients", "variance"]' if spec.scaled else '"coefficients"'
    for kind, values in kinds.items():
        own = (
            date
            for j, date in enumerate(estimate.dates)
            if (spec.key_of(j).variance if kind == "variance" else spec.key_of(j).regressors)
        )
        pieces = [
            (a, b) for a, b in itertools.pairwise(sorted({0, *own, spec.T})) if b - a >= 2 * spec.h and len(values)
        ]
        tests = [_cusum(values[:, a:b], spec.h, a, vcov == "hac") for a, b in pieces]
        p, date = min(tests, default=(1.0, 0))
        if p * len(tests) < SIGNIFICANT and tests:
            yield (
                f"There is evidence of a break in the {kind} near {spec.calendar.text(date - 1)} that the model leaves "
                f"out, which can displace its sets. Check with fb.select_breaks(..., on={keys})."
            )


def _cusum(scores: np.ndarray, h: int, offset: int, correlated: bool) -> tuple[float, int]:
    """The p-value of the largest score statistic for a change in the mean of these scores, (q, rows), and its date."""
    count = scores.shape[1]
    scores = scores - scores.mean(axis=1, keepdims=True)
    dates = np.arange(h, count - h + 1, count // MOST_POINTS + 1)
    values, vectors = np.linalg.eigh(scores @ scores.T)
    kept = values > 1e-10 * values[-1] + 1e-200
    sums = (vectors[:, kept] / np.sqrt(values[kept])).T @ np.cumsum(
        np.add.reduceat(scores, np.r_[0, dates], axis=1), axis=1
    )[:, :-1]
    curve = np.sum(sums**2, axis=0) * count**2 / (dates * (count - dates))
    statistic, q = curve.max() / (max(serial_ratio(row) for row in scores) if correlated else 1), int(kept.sum())
    plain = q == 0 or chdtrc(q, statistic) > SIGNIFICANT  # then the supremum's law need not be asked
    return 1.0 if plain else sup_tail(statistic, q, h / count), offset + int(dates[np.argmax(curve)])
