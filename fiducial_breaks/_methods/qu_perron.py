"""The interval of Qu and Perron (2007), as equations (7) and (8) of Eo and Morley (2014) state it, with ς = Ψ₂/Ψ₁."""

from __future__ import annotations

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.moments import check_moments, likelihood_sides
from fiducial_breaks._methods.parts import obstacles
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._methods.parts.forms import argmax_interval
from fiducial_breaks._results.sets import DateSet

_UNDERCOVERS = (
    "For a large change in the variance the qu_perron interval covers far less than its level, about 0.75 for 0.95 "
    "in Eo and Morley (2014). Prefer fiducial or ilr."
)


def _sets(analysis: Analysis, level: float, *, vcov: str = "hetero", pooled: bool = False) -> list[DateSet]:
    check_moments(vcov, pooled)
    spec, estimate, sets = analysis.spec, analysis.estimate, []
    for j, date in enumerate(estimate.dates):
        sides = likelihood_sides(spec, estimate, j, vcov, pooled)
        notes = [_UNDERCOVERS] * spec.key_of(j).variance
        sets.append(argmax_interval(analysis, j, "qu_perron", level, date, sides, {"vcov": vcov}, notes))
    return sets


METHOD = Method(_sets, "a small but evident break; {errors}", (obstacles.normal, obstacles.no_kink))
