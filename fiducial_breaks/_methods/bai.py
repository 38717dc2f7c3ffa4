"""The interval of Bai (1997) and Bai and Perron (1998), around the least-squares date."""

from __future__ import annotations

from fiducial_breaks._methods import obstacles
from fiducial_breaks._methods.analysis import Analysis
from fiducial_breaks._methods.base import Method
from fiducial_breaks._methods.leastsquares import LeastSquares
from fiducial_breaks._methods.moments import check_moments
from fiducial_breaks._methods.shapes import argmax_interval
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
