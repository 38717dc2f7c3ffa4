"""The checks in order. A new one is a file beside this and a line in the table. Each takes linear time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fiducial_breaks._diagnostics import limit, omitted, outliers, serial, spread, weak
from fiducial_breaks._diagnostics.case import Case
from fiducial_breaks._errors import Diagnosis
from fiducial_breaks._likelihood.surface import Estimate, Surface

# For each date. Within a line, the first check that speaks silences the rest.
_OF_A_DATE = (
    (weak.check, limit.check),
    (outliers.check,),
    (serial.check,),
    (spread.check,),
)
_OF_THE_MODEL = (omitted.check,)


def diagnose(
    surface: Surface, estimate: Estimate, vcov: str, probabilities: Sequence[np.ndarray] | None = None
) -> list[str]:
    """`probabilities` are each date's over its whole range."""
    if not surface.spec.keys:
        return []
    case, found = Case(surface, estimate, vcov, probabilities), []
    for date in map(case.date, range(len(surface.spec.space))):
        found += [next(filter(None, (check(case, date) for check in line)), "") for line in _OF_A_DATE]
    found += [message for check in _OF_THE_MODEL for message in check(case)]
    return [Diagnosis(message) for message in dict.fromkeys(found) if message]
