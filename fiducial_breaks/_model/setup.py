"""From a model's arguments to a likelihood that has passed every check."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fiducial_breaks._errors import InputError, check_choice, is_number
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.identification import check_regimes, unidentified_dates
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._spec.formula import Regression
from fiducial_breaks._spec.keys import Breaks, parse_breaks
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._spec.spec import Spec, check_changes, check_sizes, shortest_regime


def make_spec(
    regression: Regression,
    breaks: Breaks,
    *,
    family: str,
    trim: float,
    nu: float | None,
    priors: Priors | None,
    restrictions: str | Sequence[str] | None,
) -> Spec:
    check_choice("family", family, FAMILIES)
    kind = FAMILIES[family]
    if nu is not None and not (is_number(nu) and nu > 0):
        raise InputError(f"nu must be a positive number of degrees of freedom, or None to estimate them, not {nu!r}.")
    priors = Priors() if priors is None else priors
    if not isinstance(priors, Priors):
        raise InputError("priors must be an fb.Priors, such as fb.Priors(coefficients=(0, 10), sigma=(1, 3)).")
    misplaced = {
        'nu is for family="student_t"': not kind.shaped and (nu is not None or priors.nu is not None),
        "nu is both fixed and given a prior": nu is not None and priors.nu is not None,
        f"The family {family} has no sigma to put a prior on": not kind.scaled and priors.sigma is not None,
        'exposure is for family="poisson"': kind.scaled and regression.exposure is not None,
        'A system of several responses needs family="normal"': family != "normal" and len(regression.responses) > 1,
    }
    for cause, holds in misplaced.items():
        if holds:
            raise InputError(f"{cause}. Change or leave out one of these arguments.")
    if not kind.scaled and not regression.regressors:
        raise InputError('The model has no parameters. Give it an intercept, as in "y ~ 1".')
    keys, h = parse_breaks(breaks, regression, kind.scaled), shortest_regime(trim, len(regression.y))
    return Spec(regression, keys, h, family, kind.scaled, nu, priors, restrictions)


def checked_surface(spec: Spec) -> tuple[Surface, list[str]]:
    """The model's surface, and notices about dates that it leaves out."""
    regression = spec.regression
    check_sizes(spec)
    check_changes(spec)
    for name, y in zip(regression.responses, regression.y.T, strict=True):
        if np.ptp(y) <= 1e-12 * np.abs(y).max() and (regression.exposure is None or not y.any()):
            raise InputError(
                f"The series {name} is constant, at {y[0]:g}, so there is no change to date. Check the column."
            )
    if regression.exposure is not None and (regression.exposure <= 0).any():
        where = spec.calendar.rows_text(np.flatnonzero(regression.exposure <= 0))
        raise InputError(
            f"The exposure must be positive, but is not at {where}. Give the exposure itself, not its log."
        )
    FAMILIES[spec.family].check(spec)
    surface = Surface(spec)
    check_regimes(surface)
    barred, notices = unidentified_dates(surface)
    surface = Surface(replace(spec, barred=barred)) if barred else surface
    if spec.measure.log_weights:
        surface.with_measure().allowed(spec.space.at([0.5] * len(spec.space)))
    return surface, notices
