"""A curve along the variable that orders the rows, which straight pieces only approximate."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._diagnostics import changes
from fiducial_breaks._diagnostics.case import Case
from fiducial_breaks._diagnostics.linear import Linear, deviance, left, with_a_step
from fiducial_breaks._errors import Diagnosis
from fiducial_breaks._remedies import diagnosis

_CLEAR = 10.0  # in twice the log-likelihood


def check(case: Case) -> Diagnosis | None:
    if (along := case.spec.along) is None or not case.linear:
        return None
    name = along.name if along.name.isidentifier() or "(" in along.name else f"`{along.name}`"
    x = (along.values - along.values.mean()) / along.values.std()
    for term, columns, what in ((name, [x], "a line"), (f"I({name} ** 2)", [x, x * x], "a curve")):
        if found := [own.equation for own in case.equations if _gains(own, columns)]:
            harm = case.harm("mislead the sets", "pass for breaks", "")
            finding = f"The residuals follow {what} along {along.name}, which can {harm}."
            return diagnosis("curvature", finding, changes.adding(case, "allow for it", term, 1, found))
    return None


def _gains(own: Linear, powers: list[np.ndarray]) -> bool:
    """Whether the last power clearly helps, and about as much as another step would."""
    *lower, top = (own.weights * x for x in powers)
    before = left(own.u, own.broken, own.weights, *lower)
    after = left(before, own.broken, own.weights, *lower, top)
    column = left(top, own.broken, own.weights, *lower)
    spread = max(float((column**2 @ after**2) / (column @ column * (after @ after) / len(after) + 1e-300)), 1.0)
    stepped = with_a_step(before, own.weights, own.broken, own.weights, *lower)
    return deviance(before) - deviance(after) > _CLEAR * spread and deviance(after) < deviance(stepped) + _CLEAR / 2
