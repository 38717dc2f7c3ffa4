"""Names and descriptions that several results share."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from fiducial_breaks._errors import listing, plural
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._spec.calendar import Calendar
from fiducial_breaks._spec.priors import SHAPE_PRIOR
from fiducial_breaks._spec.spec import Spec

CONVENTION = "A break date is the last observation of the old regime."


@dataclass(frozen=True, eq=False)
class Subject:
    """What a result is about: enough to label it and to draw the series."""

    description: str
    calendar: Calendar
    responses: tuple[str, ...]
    y: np.ndarray  # (T, n)

    @classmethod
    def of(cls, spec: Spec, notices: tuple[str, ...]) -> Subject:
        description = "\n".join([describe(spec), *(f"Note: {notice}" for notice in notices)])
        return cls(description, spec.calendar, spec.regression.responses, spec.regression.y)


def describe(spec: Spec) -> str:
    """Everything that a model assumes."""
    regression, family = spec.regression, FAMILIES[spec.family]
    errors = family.title + (f" with {spec.shape:g} degrees of freedom" if spec.shape else "")
    how = f" ({regression.lag_choice})" * bool(regression.lag_choice)
    lags = [plural(regression.ar, "lag") + how] * bool(regression.ar or how)
    exposure = ["an exposure"] * (regression.exposure is not None)
    breaks = "; ".join(f"{key.count} in {key.name}" for key in spec.keys)
    lines = [
        f"Model: {', '.join([regression.formula, *lags, errors, *exposure])}",
        f"Sample: {spec.calendar.range_text(0, spec.T - 1)}, {plural(spec.T, 'observation')}",
        f"Breaks: {breaks}; regimes of at least {plural(spec.h, 'observation')}" if breaks else "Breaks: none",
    ]
    if spec.restricted:
        lines.append(f"Restrictions: {'; '.join(spec.restrictions.text)}")
    priors = spec.priors
    given = [f"coefficients (mean, sd) {priors.coefficients}"] * bool(priors.coefficients)
    given += [f"sigma (scale, df) {priors.sigma}"] * (priors.sigma is not None)
    given += [f"weights on {listing(priors.dates or ())}"] * bool(priors.dates)
    if family.shaped and not spec.shape and (given or spec.measure.shape != SHAPE_PRIOR):
        given.append(f"nu gamma (shape, rate) {spec.measure.shape}")
    if given:
        lines.append(f"Priors: {'; '.join(given)}; flat otherwise")
    return "\n".join(lines)


def regime_suffixes(spec: Spec) -> list[str]:
    """What tells the regimes of the variance apart in a name."""
    return [""] if spec.variance_key is None else [f"[{r + 1}]" for r in range(len(spec.variance_regimes))]


def sigma_names(spec: Spec) -> list[str]:
    return [f"sigma({name})" if spec.n > 1 else "sigma" for name in spec.regression.responses] * spec.scaled


def correlation_names(spec: Spec) -> list[str]:
    pairs = list(itertools.combinations(spec.regression.responses, 2))
    return [f"corr({a}, {b}){suffix}" for suffix in regime_suffixes(spec) for a, b in pairs]


def parameter_names(spec: Spec) -> list[str]:
    """The coefficients, the standard deviations regime by regime, and the shape if it is estimated."""
    sigmas = [name + suffix for suffix in regime_suffixes(spec) for name in sigma_names(spec)]
    return [*spec.coefficient_names, *sigmas, *["nu"] * (FAMILIES[spec.family].shaped and spec.shape is None)]
