"""Names and descriptions that several results share."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fiducial_breaks._errors import listing, plural
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._results.bands import regime_bands
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.priors import SHAPE_PRIOR
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.labels import label_text

CONVENTION = "A break date is the last observation of the old regime."


@dataclass(frozen=True, eq=False)
class Subject:
    """What a result is about: enough to label it and to draw the series."""

    description: str
    calendar: Calendar
    responses: tuple[str, ...]
    y: np.ndarray  # (T, n)
    bands: Callable[[Dates], np.ndarray] | None = None  # as `regime_bands` gives them

    @classmethod
    def of(cls, spec: Spec, notices: tuple[str, ...]) -> Subject:
        description = "\n".join([describe(spec), *(f"Note: {notice}" for notice in notices)])
        bands = functools.partial(regime_bands, spec)
        return cls(description, spec.calendar, spec.regression.responses, spec.regression.y, bands)

    def written(self, table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        """The table with the labels in these columns as text that reads back."""
        text = functools.partial(label_text, timed=self.calendar.timed)
        return table.assign(**{name: table[name].map(text) for name in columns if name in table})


def describe(spec: Spec) -> str:
    """Everything that a model assumes."""
    regression, family = spec.regression, FAMILIES[spec.family]
    errors = family.title + (f" with {spec.shape:g} degrees of freedom" if spec.shape else "")
    how = f" ({regression.lag_choice})" * bool(regression.lag_choice)
    order = plural(regression.ar, "lag") if isinstance(regression.ar, int) else f"lags {list(regression.ar)}"
    lags, extras = [order + how] * bool(regression.ar or how), [f"an {role}" for role in regression.extras]
    breaks = "; ".join(f"{key.count} in {key.name}" for key in spec.keys)
    lines = [
        f"Model: {', '.join([regression.formula, *lags, errors, *extras])}",
        f"Sample: {spec.calendar.range_text(0, spec.T - 1)}, {plural(spec.T, 'observation')}",
        f"Breaks: {breaks}; regimes of at least {plural(spec.h, 'observation')}" if breaks else "Breaks: none",
    ]
    design = regression.traits.design
    if design and design.trend is not None and not spec.calendar.regular:
        unit = f"{spec.calendar.unit:.4g}" + " days" * (spec.calendar.labels.dtype.kind not in "iuf")
        lines.append(f"The dates are uneven, so trend counts time in their mean step of {unit}")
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
