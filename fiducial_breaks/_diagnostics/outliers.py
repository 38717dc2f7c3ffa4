"""A date that a few outliers decide."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from fiducial_breaks._diagnostics.case import (
    MOST_POINTS,
    SIGNIFICANT,
    Case,
    Date,
    profile_weights,
)
from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.simulate import Simulator
from fiducial_breaks._likelihood.surface import Estimate, Surface
from fiducial_breaks._results.density import highest_density


def _outliers(surface: Surface, estimate: Estimate, scores: tuple[np.ndarray, np.ndarray | None]) -> np.ndarray:
    """The rows, if they are few, whose residuals are far out by their regime's median absolute residual."""
    spec, edges = surface.spec, surface.spec.space.edges(estimate.dates)
    if not surface.gaussian:
        return np.zeros(0, int)
    size, limit = np.abs(scores[0]).max(axis=1), max(4.0, -ndtri(SIGNIFICANT / spec.T)) / 0.6745
    rows = []
    for a, b in edges[np.array(spec.variance_regimes)]:
        typical = np.median(np.abs(scores[0][a : b : (b - a) // MOST_POINTS + 1]))
        rows.append(a + np.flatnonzero(size[a:b] > limit * typical * (1 + 4 / (b - a))))
    found = np.concatenate(rows)
    return found if len(found) <= max(3, spec.T // 25) else found[:0]


def check(case: Case, date: Date) -> str:
    """Whether the date moves when the outliers' residuals are set to zero."""
    surface, estimate, j, p, spec = case.surface, case.estimate, date.j, date.p, case.surface.spec
    if not len(outliers := _outliers(surface, estimate, case.scores)):
        return ""
    residuals = estimate.residuals.copy()
    residuals[outliers] = 0.0
    try:
        cleaned = profile_weights(surface.with_response(Simulator(spec, estimate).respond(residuals)), estimate, j)
    except InputError:  # the fit is explosive, or its regressors cannot be rebuilt
        return ""
    if cleaned[highest_density(p / p.sum(), 0.95)].sum() > 0.5:
        return ""
    moved = spec.calendar.text(spec.space.between(estimate.dates, j)[np.argmax(cleaned)] - 1)
    remedy = 'Use model.robustness() or family="student_t", or' if spec.n == 1 else "Add dummies for them, or"
    return (
        f"A few outliers drive the date {spec.date_names[j]}: without {spec.calendar.rows_text(outliers)} it moves to "
        f"{moved}. {remedy} cut them from the sample."
    )
