"""From a model's arguments to a likelihood that has passed every check."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._checks import check_choice, is_integer, is_number
from fiducial_breaks._errors import InputError, unknown
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.identification import check_regimes, unidentified_dates
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._model.criteria import criteria
from fiducial_breaks._model.lags import lag_candidates
from fiducial_breaks._spec.formula.design import Table
from fiducial_breaks._spec.keys import Breaks, parse_breaks
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._spec.regression import Order, Regression, build_regression
from fiducial_breaks._spec.sizes import check_changes, check_sizes, shortest_regime
from fiducial_breaks._spec.spec import Spec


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
    trials: str | None = None
    weights: str | None = None
    along: str | None = None

    @classmethod
    def without_breaks(cls, formula: str | Sequence[str], data: Any, options: Mapping[str, Any]) -> Recipe:
        """For callers that vary the breaks, and so cannot take what refers to regimes."""
        for name in options:
            if name not in MODEL_OPTIONS:
                raise unknown("option", name, MODEL_OPTIONS)
        return cls(formula, data, **options)

    @functools.cached_property
    def table(self) -> Table:
        extras = {role: getattr(self, role) for own in FAMILIES.values() for role in own.columns} | {
            "along": self.along
        }
        for role, name in extras.items():
            if not isinstance(name, str | None):
                raise InputError(f"{role} must be the name of a column of the data.")
        given = {role: name for role, name in extras.items() if name is not None}
        terms_in_time = re.search(r"\b(lag|diff|growth|yoy|trend|season)\b", f"{self.formula} {self.along}")
        timed = self.time or terms_in_time or not (is_integer(self.ar) and self.ar == 0)
        try:
            return Table.of(self.formula, self.data, self.time, given, self.dropna)
        except InputError:
            if self.along is None or timed or not isinstance(self.data, pd.DataFrame):
                raise
        table = Table.of(self.formula, self.data.reset_index(drop=True), None, given, self.dropna)  # a cross-section
        return replace(table, timing=replace(table.timing, labels=self.data.index[table.observed]))

    @property
    def chooses_lags(self) -> bool:
        return isinstance(self.ar, str) and self.ar == "bic"

    def regression(self, ar: Any, skip: int = 0) -> Regression:
        order = lag_order(ar)
        return build_regression(self.table, order, skip)

    def spec(self, regression: Regression, breaks: Breaks) -> Spec:
        return _make_spec(self, regression, breaks)

    def analysis(self, breaks: Breaks) -> Analysis:
        """The checked model, with its lags chosen if they are to be."""
        if not self.chooses_lags:
            return refined(checked_analysis(self.spec(self.regression(self.ar), breaks)))
        plain = replace(self, priors=None, restrictions=None)
        fits, tried = lag_candidates(self.regression, self.max_ar, lambda r: checked_analysis(plain.spec(r, breaks)))
        ar = min(fits, key=lambda ar: criteria(fits[ar])["bic"])
        regression = replace(self.regression(ar), lag_choice=f"chosen by BIC among {tried}")
        return refined(checked_analysis(self.spec(regression, breaks)))


OPTIONS = tuple(field.name for field in fields(Recipe))[2:]
MODEL_OPTIONS = tuple(name for name in OPTIONS if name not in ("restrictions", "priors"))  # those need no regimes


def lag_order(ar: Any) -> Order:
    if is_integer(ar) and ar >= 0:
        return int(ar)
    lags: list[Any] = list(ar) if isinstance(ar, list | tuple | range | set) or np.ndim(ar) == 1 else [None]
    if not all(is_integer(lag) and lag > 0 for lag in lags) or len(set(lags)) < len(lags):
        raise InputError(
            f'ar must be a whole number of lags, a list of different lags such as [1, 12], or "bic", not {ar!r}.'
        )
    return tuple(sorted(map(int, lags)))


def _taking(role: str) -> str:
    return " or ".join(f'"{name}"' for name, own in FAMILIES.items() if role in own.columns)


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
        'nu is for family="student_t"': kind.shape.name != "nu" and (nu is not None or priors.nu is not None),
        'max_ar is for ar="bic"': recipe.max_ar is not None and not isinstance(recipe.ar, str),
        "nu is both fixed and given a prior": nu is not None and priors.nu is not None,
        f"The family {family} has no sigma to put a prior on": not kind.scaled and priors.sigma is not None,
        **{f"{role} is for family={_taking(role)}": role not in kind.columns for role in regression.extras},
        'A system of several responses needs family="normal"': family != "normal" and len(regression.responses) > 1,
    }
    for cause, holds in misplaced.items():
        if holds:
            raise InputError(f"{cause}. Change or leave out one of these arguments.")
    if not kind.scaled and not regression.regressors:
        raise InputError('The model has no parameters. Give it an intercept, as in "y ~ 1".')
    keys, h = parse_breaks(breaks, regression, kind.scaled), shortest_regime(recipe.trim, len(regression.y))
    check_sizes(
        spec := Spec(
            regression, keys, h, family, kind.scaled, nu, shape_name=kind.shape.name, shape_prior=kind.shape.prior
        )
    )
    return spec.assuming(priors, recipe.restrictions)


def checked_analysis(spec: Spec) -> Analysis:
    """The model, once its data have passed every check, with notices about what it leaves out."""
    if spec.grain:
        return refined(checked_analysis(replace(spec, grain=0)))
    regression = spec.regression.plain
    check_sizes(spec)
    check_changes(spec)
    for name, y in zip(regression.responses, regression.y.T, strict=True):
        if np.ptp(y) <= 1e-12 * np.abs(y).max() and (not {*regression.extras} - {"weights"} or not y.any()):
            raise InputError(
                f"The series {name} is constant, at {y[0]:g}, so there is no change to date. Check the column."
            )
    FAMILIES[spec.family].check(spec)
    weak = FAMILIES[spec.family].priors(spec)
    surface = Surface.of(spec := replace(spec, priors=weak[0]) if weak else spec)
    check_regimes(surface)
    barred, notices = unidentified_dates(surface)
    surface = Surface.of(replace(spec, barred=barred)) if barred else surface
    if spec.measure.log_weights:
        surface.with_measure().allowed(spec.space.at([0.5] * len(spec.space)))
    return Analysis(surface, (*regression.notices, *notices, *(weak or ())[1:]))


def refined(analysis: Analysis) -> Analysis:
    """With dates between the rows, if a kink lies along a variable."""
    spec = analysis.spec
    if not (spec.along and any(key.kinks and not key.gradual for key in spec.keys)):
        return analysis
    return Analysis(Surface.of(replace(spec, grain=spec.along.grain)), analysis.notices, tested=analysis.tested)
