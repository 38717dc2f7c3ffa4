"""One model of one data set, with the results that several methods need."""

from __future__ import annotations

import functools

import numpy as np

from fiducial_breaks._likelihood.exact import Marginals, integrate
from fiducial_breaks._likelihood.optimum import GIVEN, Optimum, optimise
from fiducial_breaks._likelihood.surface import Estimate, Surface
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.dates import Dates


class Analysis:
    def __init__(self, surface: Surface, notices: tuple[str, ...] = ()) -> None:
        self.surface, self.spec, self.notices = surface, surface.spec, notices
        self.bootstrap: tuple[object, np.ndarray] = None, np.zeros(0)  # the latest bootstrap's options and dates

    @functools.cached_property
    def subject(self) -> Subject:
        return Subject.of(self.spec, self.notices)

    @functools.cached_property
    def optimum(self) -> Optimum:
        return optimise(self.surface)

    @functools.cached_property
    def estimate(self) -> Estimate:
        return self.surface.estimate(self.optimum.dates)

    @functools.cached_property
    def integral(self) -> Marginals:
        return integrate(self.surface)

    def at(self, dates: Dates) -> Analysis:
        """The same model with its dates given instead of estimated."""
        other = Analysis(self.surface, self.notices)
        other.optimum = Optimum(dates, GIVEN, False)
        return other

    def doubts(self, estimate: Estimate, vcov: str = "iid") -> list[str]:
        """What speaks against the family, judging by a fit."""
        spec, regression = self.spec, self.spec.regression
        found = self.surface.family.doubts(spec, estimate.fitted) if vcov == "iid" else []
        if spec.scaled and (np.diagonal(estimate.cov, axis1=1, axis2=2) < 1e-13 * self.surface.scaling.unit**2).any():
            found.append(
                f"The model fits {', '.join(regression.responses)} exactly, with no noise, so its likelihood and its "
                "standard errors mean nothing."
            )
        return found
