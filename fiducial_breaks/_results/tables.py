"""Names and descriptions that several results share."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fiducial_breaks._errors import listing, plural
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.families.base import trials_of
from fiducial_breaks._results.bands import regime_bands
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.labels import label_text

CONVENTION = "A break date is the last observation of the old regime."
_EXTRAS = {"exposure": "an exposure", "trials": "known trials", "weights": "known weights"}


@dataclass(frozen=True, eq=False)
class Subject:
    """What a result is about: enough to label it and to draw the series.

    Along a variable, the calendar has each value at which a break can lie once, and `points` has each row's own.
    """

    description: str
    calendar: Calendar
    responses: tuple[str, ...]
    y: np.ndarray  # (T, n)
    bands: Callable[[Dates], np.ndarray] | None = None  # as `regime_bands` gives them
    points: np.ndarray | None = None  # (T,)
    ramps: Mapping[str, str] = field(default_factory=dict)  # by the name of each start, that of its end
    link: str = ""  # the scale of the coefficients, where it is not the response's

    @classmethod
    def of(cls, spec: Spec, notices: tuple[str, ...]) -> Subject:
        description = "\n".join([describe(spec), *(f"Note: {notice}" for notice in notices)])
        regression, calendar, points = spec.regression.plain, spec.calendar, None
        responses, y = regression.responses, regression.y
        if "trials" in regression.extras:
            responses, y = (f"{responses[0]} per trial",), y / trials_of(spec)
        if spec.along:
            calendar, points = Calendar.of_values(np.unique(spec.places.labels), spec.along.name), spec.along.values
        ramps = {spec.date_names[j]: spec.date_names[j + 1] for j in spec.space.starts}
        return cls(
            description,
            calendar,
            responses,
            y,
            functools.partial(regime_bands, spec, calendar),
            points,
            ramps,
            FAMILIES[spec.family].link,
        )

    @property
    def convention(self) -> str:
        name = self.calendar.labels.name
        usual = (
            f"A break is a value of {name}, up to which the lower regime holds." if self.calendar.along else CONVENTION
        )
        return usual + " A ramp starts at the last one at the old level, and ends at the first at the new." * bool(
            self.ramps
        )

    def on_ramp(self, name: str) -> bool:
        return name in self.ramps or name in self.ramps.values()

    def after(self, date: str) -> str:
        """The opening of a sentence about what follows this date."""
        return f"Above {self.calendar.labels.name} = {date}" if self.calendar.along else f"After {date}"

    def placed(self, spec: Spec, dates: Sequence[int] | np.ndarray) -> np.ndarray:
        """The model's dates as those of this calendar."""
        dates = np.asarray(dates, int)
        if not self.calendar.along:
            return dates
        return np.where(dates > 0, self.calendar.labels.searchsorted(spec.places.labels[dates - 1], "right"), 0)

    def stretch(self, start: int, stop: int) -> tuple[int, int, int]:
        """Between two dates: the calendar's places for the first and the last observation, and how many there are."""
        if self.points is None:
            return start, stop - 1, stop - start
        labels = self.calendar.labels
        a, b = (np.searchsorted(self.points, labels[date - 1], "right") if date else 0 for date in (start, stop))
        return int(labels.searchsorted(self.points[a])), int(labels.searchsorted(self.points[b - 1])), int(b - a)

    def written(self, table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        """The table with the labels in these columns as text that reads back."""
        calendar = self.calendar

        def text(label: object) -> str:
            return calendar.text(calendar.row(label)) if calendar.along else label_text(label, calendar.timed)

        return table.assign(**{name: table[name].map(text) for name in columns if name in table})


def describe(spec: Spec) -> str:
    """Everything that a model assumes."""
    regression, family = spec.regression, FAMILIES[spec.family]
    errors = family.title + (f" with {spec.shape:g} degrees of freedom" if spec.shape else "")
    how = f" ({regression.lag_choice})" * bool(regression.lag_choice)
    order = plural(regression.ar, "lag") if isinstance(regression.ar, int) else f"lags {list(regression.ar)}"
    lags, extras = [order + how] * bool(regression.ar or how), [_EXTRAS[role] for role in regression.extras]
    breaks = "; ".join(f"{key.breaks} in {key.name}" for key in spec.keys)
    along = f"{spec.along.name} " if spec.along else ""
    lines = [
        f"Model: {', '.join([regression.formula, *lags, errors, *extras])}",
        f"Sample: {along}{spec.calendar.range_text(0, spec.T - 1)}, {plural(spec.T, 'observation')}",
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
    if family.shaped and not spec.shape and (given or not spec.measure.usual_shape):
        given.append(f"{spec.shape_name} gamma (shape, rate) {spec.measure.shape}")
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
    return [*spec.coefficient_names, *sigmas, *[spec.shape_name] * bool(spec.shape_name and spec.shape is None)]
