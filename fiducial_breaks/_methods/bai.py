"""The interval of Bai (1997) and Bai and Perron (1998), around the least-squares date."""

from __future__ import annotations

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.leastsquares import LeastSquares
from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._methods.parts import obstacles
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._methods.parts.forms import argmax_interval
from fiducial_breaks._results.sets import DateSet

OBSTACLES = (obstacles.normal, obstacles.one_equation, obstacles.one_key, obstacles.no_kink, obstacles.unrestricted)


def _sets(
    analysis: Analysis, level: float, *, vcov: str = "iid", pooled: bool = False, residuals: str = "absolute"
) -> list[DateSet]:
    check_moments(vcov, pooled)
    fit = LeastSquares(analysis, residuals)
    return [
        argmax_interval(analysis, j, "bai", level, date, fit.sides(j, vcov, pooled), {"vcov": vcov})
        for j, date in enumerate(fit.dates)
    ]


METHOD = Method(_sets, "a small but evident break; {errors}", OBSTACLES)
