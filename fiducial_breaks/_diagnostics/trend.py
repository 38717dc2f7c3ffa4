"""A trend that the model leaves out, straight or with a kink."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._diagnostics import changes, unit_root
from fiducial_breaks._diagnostics.case import Case, serial_ratio
from fiducial_breaks._diagnostics.linear import Linear, deviance, left, with_a_step, with_best
from fiducial_breaks._errors import Diagnosis, listing
from fiducial_breaks._remedies import diagnosis
from fiducial_breaks._spec.keys import Key

# Deviances, each over the errors' long-run variance ratio.
_CLEAR = 11.0  # that a slope, or a kink in it, must gain
_PER_DATE = 7.0  # that a step gains by choosing its date
_ANOTHER = 14.0  # that a further step must gain
_PLACES = np.linspace(0.08, 0.92, 22)[:, None]


def check(case: Case) -> Diagnosis | None:
    if not case.patterned or case.spec.regression.traits.trending:
        return None
    if not (found := {own.equation: kind for own in case.smooth if (kind := _kind(case, own))}):
        return None
    names = listing(case.spec.regression.responses[e] for e in found)
    remedies = changes.adding(case, "allow for it", "trend", 1, found)
    if case.spec.n == 1 and sum(bool(key.regressors) for key in case.keys) == 1 and found[0] != "steps":
        kinked = changes.adding(case, "date a change in its slope", "trend", 1, found, _as_kink)
        remedies = remedies + kinked if found[0] == "line" else kinked + remedies
    finding = {
        "line": "One straight line fits at least as well as the breaks do." if case.spec.keys else "",
        "kink": "A line whose slope changes fits better.",
        "steps": "It does so within the regimes too.",
    }[next(iter(found.values()))]
    return diagnosis(
        "trend",
        f"{names} has a trend that the model leaves out, and that passes for breaks. {finding}".strip(),
        remedies,
    )


def _as_kink(key: Key) -> str:
    return "kink" + "+variance" * key.variance if key.regressors else key.name


def _kind(case: Case, own: Linear) -> str | None:
    """What beats the fit: a line, a line with a kink, or its steps with a line. None if a random walk would too."""
    elapsed, w = case.spec.calendar.elapsed, own.weights
    t = elapsed / elapsed[-1]
    line = np.array([w, w * (t - 0.5)])
    straight, both = left(own.y, own.plain, line), left(own.y, own.broken, line)
    bent = with_best(straight, w * np.maximum(t - _PLACES, 0), own.plain, line)
    scale = min(serial_ratio(u, 0.5) for u in (bent, both))
    unbroken = left(own.y, own.plain, w)
    fit, flat, anywhere = (
        deviance(u) / scale for u in (left(own.u, w), unbroken, with_a_step(unbroken, w, own.plain, w))
    )
    dates = sum(bool(case.spec.key_of(j).regressors) for j in range(len(case.spec.space)))
    paid = _PER_DATE * max(dates - 1, 0)
    # By kind: the residuals, the columns, what it must pay, and how many slow terms it amounts to.
    rivals = {
        "line": (straight, own.plain, -1.0, 2),
        "kink": (bent, own.plain, _PER_DATE, 5),
        "steps": (both, own.broken, _CLEAR + paid, 2 + 2 * dates),
    }
    scores = {kind: deviance(u) / scale + price for kind, (u, _, price, _) in rivals.items()}
    kind = min(scores, key=scores.__getitem__)
    if scores[kind] >= min(fit + paid, flat - _CLEAR, anywhere):
        return None
    # The steps get one more, so that a break left out is not called a trend.
    if scores[kind] >= deviance(with_a_step(left(own.u, w), w, own.broken, w)) / scale + paid + _ANOTHER:
        return None
    u, columns, _, slow = rivals[kind]
    if not case.spec.scaled or (scale < 3 and not case.spec.regression.traits.dependent):
        return kind
    return kind if unit_root.gain(case, own, u, columns, line) > unit_root.CHANCE + unit_root.PER_TREND * slow else None
