"""A few outliers that hold much of the variance, or decide a date."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from fiducial_breaks._diagnostics import changes, limit
from fiducial_breaks._diagnostics.case import MOST_POINTS, SIGNIFICANT, Case, Date, profile_weights
from fiducial_breaks._diagnostics.dispersion import surprise
from fiducial_breaks._errors import Diagnosis, InputError
from fiducial_breaks._likelihood.simulate import Simulator
from fiducial_breaks._remedies import diagnosis, in_flags
from fiducial_breaks._results.density import highest_density

_LAST = 6  # rows
_SHARE = 0.3  # of the sum of squared residuals


def overwhelming(case: Case) -> Diagnosis | None:
    """One row that holds most of the variance, beside which nothing else can be judged."""
    squares = case.estimate.residuals**2
    return check(case) if (squares.max(axis=0) > 0.5 * squares.sum(axis=0)).any() else None


def check(case: Case) -> Diagnosis | None:
    spec = case.spec
    if spec.scaled and not case.surface.gaussian:
        return None
    residuals = case.estimate.residuals
    size = np.abs(case.scores[0]).max(axis=1) if spec.scaled else surprise(case)
    if not len(rows := _outliers(case, size)):
        return None
    squares = np.sum(residuals**2 / residuals.var(axis=0), axis=1) if spec.scaled else size**2
    worst = rows[np.argsort(-squares[rows])[:3]]
    share = squares[worst].sum() / squares.sum()
    moved = [(date, where) for date in case.dates if (where := _moved(case, date, rows))]
    if share < _SHARE and not moved:
        return None
    rows = rows if moved and share < 0.8 else np.sort(worst[squares[worst] > 0.05 * squares.max()])
    which = spec.calendar.rows_text(rows)
    finding = f"The outliers at {which} hold" if len(rows) > 1 else f"An outlier at {which} holds"
    finding += f" {squares[rows].sum() / squares.sum():.0%} of the residuals' variance, which can hide a break or pass "
    finding += "for one."
    for date, where in moved:
        pressed = limit.pressed(date)
        place = f", now against the trimming limit at {spec.calendar.text(pressed - 1)}," if pressed else ""
        finding += f" Without {'them' if len(rows) > 1 else 'it'} the date {date.name}{place} moves to {where}."
    remedies = changes.student_t(case)
    if not remedies and not spec.along and not any(key.variance for key in case.keys):
        dummies = " + ".join(f"I(trend == {spec.calendar.elapsed[row] + 1:g})" for row in rows)
        remedies = changes.adding(case, "set them aside", dummies, len(rows), range(spec.n))
    first = _run_start(residuals[:, 0], rows.min())
    if first >= spec.T - _LAST and residuals[-1, 0] / residuals[first, 0] > 0.4 and not spec.along:
        finding += " So near the end, this may as well be the start of a change."
        remedies = limit.of_the_last_rows(case, spec.T - first) + remedies
    if case.sets and remedies and "family" in remedies[0].arguments and not in_flags.get():
        finding += " robustness() shows what they change."
    return diagnosis("outliers", finding + " Cut them from the sample." * (not remedies), remedies)


def _run_start(u: np.ndarray, row: int) -> int:
    """Where the large residuals of one sign begin that lead up to this row."""
    first = row
    while first and u[first - 1] / u[row] > 0.5:
        first -= 1
    return int(first)


def _outliers(case: Case, size: np.ndarray) -> np.ndarray:
    """The rows, if they are few, whose residuals are far out by their regime's median absolute residual."""
    spec, edges = case.spec, case.spec.space.edges(case.estimate.dates)
    far, rows = max(4.0, -ndtri(SIGNIFICANT / spec.T)) / 0.6745, []
    for a, b in edges[np.array(spec.variance_regimes)]:
        typical = np.median(size[a : b : (b - a) // MOST_POINTS + 1])
        rows.append(
            a + np.flatnonzero(size[a:b] > far * (typical if spec.scaled else max(typical, 1)) * (1 + 4 / (b - a)))
        )
    found = np.concatenate(rows)
    if len(found) > max(3, spec.T // 25):  # one wild value can drag a whole regime's fit along
        return found[size[found] ** 2 > 0.4 * size @ size]
    reach = 2 * len(found)
    at_an_end = len(found) > 2 and (found.max() < reach or found.min() >= spec.T - reach)  # so it is a change
    return found[:0] if at_an_end else found


def _moved(case: Case, date: Date, rows: np.ndarray) -> str:
    """Where the date goes when the outliers' residuals are set to zero, if it leaves its set."""
    spec, estimate, residuals = case.spec, case.estimate, case.estimate.residuals.copy()
    residuals[rows] = 0.0
    try:
        cleaned = case.surface.with_response(Simulator(spec, estimate).respond(residuals)) if spec.scaled else None
        weights = date.p if cleaned is None else profile_weights(cleaned, estimate, date.j)
    except InputError:  # the fit is explosive, or its regressors cannot be rebuilt
        return ""
    stays = weights[highest_density(date.p / date.p.sum(), 0.95)].sum() > 0.5 * weights.sum()
    return "" if stays else spec.calendar.text(date.between[np.argmax(weights)] - 1)
