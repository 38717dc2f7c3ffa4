"""One model of one data set, with the results that several methods need."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fiducial_breaks._likelihood.integration.exact import Marginals, integrable, integrate
from fiducial_breaks._likelihood.searches.optimum import GIVEN, Optimum, optimise
from fiducial_breaks._likelihood.surface import Estimate, Surface
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec

NO_NOISE = 1e-13  # of the variance without breaks


@dataclass(frozen=True, eq=False)
class Analysis:
    """`known` is the optimum, where the caller has it already. `tested` is the `vcov` of tests that chose the dates."""

    surface: Surface
    notices: tuple[str, ...] = ()
    known: Optimum | None = None
    tested: str | None = None
    bootstrapped: dict[object, np.ndarray] = field(default_factory=dict)  # the latest bootstrap's dates, by its options
    examined: dict[object, Any] = field(default_factory=dict, init=False)  # what checks found, whatever was asked
    shown: Subject | None = None  # that of the model which this is a view of

    @property
    def spec(self) -> Spec:
        return self.surface.spec

    @functools.cached_property
    def subject(self) -> Subject:
        return self.shown or Subject.of(self.spec, self.notices)

    @functools.cached_property
    def optimum(self) -> Optimum:
        return self.known or optimise(self.surface)

    @functools.cached_property
    def estimate(self) -> Estimate:
        return self.surface.estimate(self.optimum.dates)

    @functools.cached_property
    def integral(self) -> Marginals:
        return integrate(self.surface)

    @property
    def integral_if_any(self) -> Marginals | None:
        return self.integral if integrable(self.surface) else None

    @property
    def exact(self) -> bool:
        """Whether the best fit leaves nothing but rounding errors."""
        return self.fits_exactly(self.estimate)

    def fits_exactly(self, estimate: Estimate) -> bool:
        """Judged beside the data's typical spread, which one wild value does not set."""
        variances, y = np.diagonal(estimate.cov, axis1=1, axis2=2), self.spec.regression.y
        small = variances < NO_NOISE * self.surface.scaling.unit**2
        if not (self.spec.scaled and small.any()):
            return False
        typical = np.median(np.abs(y - np.median(y, axis=0)), axis=0)
        return bool((small & ((variances < 1e-6 * typical**2) | (typical == 0))).any())

    def at(self, dates: Dates) -> Analysis:
        """The same model with its dates given instead of estimated."""
        return Analysis(self.surface, self.notices, Optimum(dates, GIVEN, False), shown=self.shown)

    def in_rows(self) -> Analysis:
        """The model at its best dates, with dates that count whole rows. All but the engines work on this."""
        if not self.spec.grain:
            return self
        surface, dates = self.surface.in_rows(self.optimum.dates)
        return Analysis(surface, self.notices, replace(self.optimum, dates=dates), self.tested, shown=self.subject)

    def doubts(self, estimate: Estimate) -> list[str]:
        names = ", ".join(self.spec.regression.responses)
        exact = (
            f"The model fits {names} exactly, with no noise, so its likelihood and its standard errors mean nothing."
        )
        return [exact] * self.fits_exactly(estimate)
