"""A kink: the slope of a trend changes, and its level does not jump."""

from __future__ import annotations

from collections.abc import Sequence

from fiducial_breaks._spec.regression import Regression
from fiducial_breaks._spec.shapes.base import Shape
from fiducial_breaks._spec.traits.trends import crookedness, monotone


def _words(regression: Regression, among: Sequence[int]) -> dict[str, set[int]]:
    """Each equation's straightest trend. Where the labels only number the rows, any rising column may be the time."""
    regression, calendar, along = regression.plain, regression.calendar, regression.along
    found: dict[int, tuple[float, int]] = {}
    most = 1.0 if along or (calendar.labels.dtype.kind in "iu" and calendar.even and not calendar.per_year) else 1e-4
    for c in among:
        regressor, x = regression.regressors[c], regression.X[:, c]
        steady = along.determines(x) if along else not regressor.lags and monotone(x[:20]) and monotone(x)
        if steady and c in regression.traits.trending:
            own = regressor.equation
            found[own] = min(found.get(own, (most, -1)), (round(crookedness(x, calendar.elapsed), 12), c))
    kinks = {c for _, c in found.values() if c >= 0}
    return {"kink": kinks} if kinks else {}


SHAPE = Shape(continuous=True, words=_words)
