"""The least-squares dates of one equation, on which Bai's interval and its relatives are built."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.moments import mean_change, side_rows
from fiducial_breaks._asymptotics.laws import Side
from fiducial_breaks._asymptotics.sides import least_squares_side
from fiducial_breaks._checks import check_choice
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._spec.keys import jumps


def plain_residuals(surface: Surface) -> np.ndarray:
    """The working residuals, (T,), of least squares without a break, for a model of one equation without kinks."""
    X, y = surface.problem.data[:-1], surface.problem.data[-1]
    return y - np.linalg.solve(X @ X.T, X @ y) @ X


def volatility(residuals: np.ndarray, kind: str) -> np.ndarray:
    """A series whose mean is the variance, or for normal errors the standard deviation."""
    return residuals**2 if kind == "squared" else np.sqrt(np.pi / 2) * np.abs(residuals)


class LeastSquares:
    """A model of one key as a regression with breaks in its coefficients and a constant variance.

    If the key changes the variance alone, that is the regression of the absolute or squared residuals on a constant.
    """

    def __init__(self, analysis: Analysis, residuals: str = "absolute") -> None:
        check_choice("residuals", residuals, ("absolute", "squared"))
        spec, (key,) = analysis.spec, analysis.spec.keys
        self._original, self._kind = analysis.surface, None if key.coefficients else residuals
        if self._kind:
            spec = replace(spec, regression=spec.regression.of_mean(self._volatility(analysis.surface)))
            key = replace(key, changes=jumps([0]))
        if key.variance:
            analysis = Analysis(Surface.of(replace(spec.with_keys([replace(key, variance=False)]), barred=spec.barred)))
        self.analysis = analysis

    def _volatility(self, surface: Surface) -> np.ndarray:
        return volatility(plain_residuals(surface), str(self._kind))[:, None]

    def with_response(self, y: np.ndarray) -> LeastSquares:
        other = copy.copy(self)
        y = self._volatility(self._original.with_response(y)) if self._kind else y
        other.analysis = Analysis(self.analysis.surface.with_response(y))
        return other

    @property
    def dates(self) -> tuple[int, ...]:
        return self.analysis.optimum.dates

    def sides(self, j: int, vcov: str, pooled: bool) -> tuple[Side, Side]:
        """δ'Qδ and δ'Ωδ before and after date j, in units of the residuals' standard deviation without breaks."""
        spec, estimate, unit = self.analysis.spec, self.analysis.estimate, self.analysis.surface.scaling.unit[0]
        change = mean_change(spec, estimate.beta, self.dates, j)[:, 0] / unit
        residuals = estimate.residuals[:, 0] / unit
        before, after = side_rows(spec, self.dates, j, pooled)
        first = least_squares_side(change[before], residuals[before], vcov)
        return first, first if pooled else least_squares_side(change[after], residuals[after], vcov)
