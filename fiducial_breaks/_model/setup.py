"""From a model's arguments to a likelihood that has passed every check."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fiducial_breaks._checks import check_choice, is_integer, is_number
from fiducial_breaks._errors import InputError, unknown
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.identification import check_regimes, unidentified_dates
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._methods.analysis import Analysis
from fiducial_breaks._model.criteria import criteria
from fiducial_breaks._model.lags import lag_candidates
from fiducial_breaks._spec.formula import Regression, build_regression
from fiducial_breaks._spec.keys import Breaks, parse_breaks
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._spec.spec import Spec, check_changes, check_sizes, shortest_regime

# The options that do not refer to regimes.
MODEL_OPTIONS = ("ar", "max_ar", "family", "trim", "time", "nu", "exposure", "dropna")


@dataclass(frozen=True, eq=False)
class Recipe:
    """A model's arguments other than its breaks."""

    formula: str | Sequence[str]
    data: Any
    ar: Any = 0
    max_ar: int | None = None
    family: str = "normal"
    trim: float = 0.15
    time: str | None = None
    nu: float | None = None
    exposure: str | None = None
    restrictions: str | Sequence[str] | None = None
    priors: Priors | None = None
    dropna: bool = False

    @classmethod
    def without_breaks(cls, formula: str | Sequence[str], data: Any, options: Mapping[str, Any]) -> Recipe:
        """For callers that vary the breaks, and so cannot take what refers to regimes."""
        for name in options:
            if name not in MODEL_OPTIONS:
                raise unknown("option", name, MODEL_OPTIONS)
        return cls(formula, data, **options)

    def regression(self, ar: int, skip: int = 0) -> Regression:
        if not is_integer(ar) or ar < 0:
            raise InputError(f'ar must be a whole number of lags, or "bic" to choose it, not {ar!r}.')
        return build_regression(
            self.formula, self.data, ar=ar, time=self.time, exposure=self.exposure, dropna=self.dropna, skip=skip
        )

    def spec(self, regression: Regression, breaks: Breaks) -> Spec:
        return _make_spec(self, regression, breaks)

    def analysis(self, breaks: Breaks) -> Analysis:
        """The checked model, with its lags chosen if they are to be."""
        if not (isinstance(self.ar, str) and self.ar == "bic"):
            return checked_analysis(self.spec(self.regression(self.ar), breaks))
        plain = replace(self, priors=None, restrictions=None)
        fits, tried = lag_candidates(self.regression, self.max_ar, lambda r: checked_analysis(plain.spec(r, breaks)))
        ar = min(fits, key=lambda ar: criteria(fits[ar])["bic"])
        regression = replace(self.regression(ar), lag_choice=f"chosen by BIC among {tried}")
        return checked_analysis(self.spec(regression, breaks))


def _make_spec(recipe: Recipe, regression: Regression, breaks: Breaks) -> Spec:
    family, nu, priors = recipe.family, recipe.nu, recipe.priors
    check_choice("family", family, FAMILIES)
    kind = FAMILIES[family]
    if nu is not None and not (is_number(nu) and nu > 0):
        raise InputError(f"nu must be a positive number of degrees of freedom, or None to estimate them, not {nu!r}.")
    priors = Priors() if priors is None else priors
    if not isinstance(priors, Priors):
        raise InputError("priors must be an fb.Priors, such as fb.Priors(coefficients=(0, 10), sigma=(1, 3)).")
    misplaced = {
        'nu is for family="student_t"': not kind.shaped and (nu is not None or priors.nu is not None),
        'max_ar is for ar="bic"': recipe.max_ar is not None and not isinstance(recipe.ar, str),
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
    keys, h = parse_breaks(breaks, regression, kind.scaled), shortest_regime(recipe.trim, len(regression.y))
    return Spec(regression, keys, h, family, kind.scaled, nu, priors, recipe.restrictions)


def checked_analysis(spec: Spec) -> Analysis:
    """The model, once its data have passed every check, with notices about what it leaves out."""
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
    return Analysis(surface, (*regression.notices, *notices))
