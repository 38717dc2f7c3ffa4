"""The checks in order. A new one is a file beside this and a line in the table. Each takes about linear time."""

from __future__ import annotations

from collections.abc import Collection

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._diagnostics import (
    curvature,
    dispersion,
    gradual,
    limit,
    omitted,
    outliers,
    seasons,
    serial,
    spread,
    trend,
    unit_root,
    weak,
)
from fiducial_breaks._diagnostics.case import Case, Question
from fiducial_breaks._likelihood.surface import Estimate

# The first of these that speaks is the only one to speak, since whatever the others would find may be its symptom.
_CAUSES = (
    outliers.overwhelming,
    curvature.check,
    gradual.check,
    seasons.check,
    trend.check,
    unit_root.check,
    outliers.check,
)
# Otherwise each of these speaks, unless one that it lists has. An empty message only silences.
_OTHERS = {
    limit.in_the_ends: (),
    omitted.in_coefficients: (limit.in_the_ends,),
    serial.check: (limit.in_the_ends, omitted.in_coefficients),
    omitted.in_variance: (limit.in_the_ends, omitted.in_coefficients, serial.check),
    dispersion.check: (limit.in_the_ends, omitted.in_coefficients, serial.check),
    spread.check: (limit.in_the_ends, omitted.in_coefficients, serial.check, omitted.in_variance),
    omitted.capped: (omitted.in_coefficients, serial.check, omitted.in_variance, dispersion.check, spread.check),
    weak.check: (limit.in_the_ends, omitted.in_coefficients),
    limit.piled_up: (limit.in_the_ends, weak.check, serial.check, dispersion.check),
}
# For questions that search no dates.
BACKGROUND = (seasons.check, trend.check, unit_root.check)
AT_A_DATE = (*BACKGROUND, outliers.overwhelming, curvature.check, serial.check, dispersion.check, spread.check)


def diagnose(
    analysis: Analysis, estimate: Estimate, question: Question, among: Collection[object] = (*_CAUSES, *_OTHERS)
) -> list[str]:
    """What speaks against the answer, the likeliest cause first. Rounding errors are not worth a diagnosis."""
    if exact := analysis.doubts(estimate):
        return exact
    case = Case.of(analysis, estimate, question)
    if cause := next(filter(None, (check(case) for check in _CAUSES if check in among)), None):
        return [cause]
    found = {}
    for check, explained_by in _OTHERS.items():
        if check in among and not any(own in found for own in explained_by) and (message := check(case)) is not None:
            found[check] = message
    return [message for message in found.values() if message]
