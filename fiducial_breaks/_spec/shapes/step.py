"""A coefficient that jumps."""

from __future__ import annotations

from collections.abc import Sequence

from fiducial_breaks._spec.regression import Regression
from fiducial_breaks._spec.shapes.base import Shape

_RESERVED = ("ar", "coefficients", "variance", "all", "kink")


def _words(regression: Regression, among: Sequence[int]) -> dict[str, set[int]]:
    groups: dict[str, set[int]] = {}
    for c in among:
        regressor = regression.regressors[c]
        names = [f"`{name}`" if name in _RESERVED else name for name in (regressor.term, regressor.name)]
        for word in [*names, *["ar"] * bool(regressor.lags or regressor.lagged), "coefficients"]:
            groups.setdefault(word, set()).add(c)
    seasonal = {c for c in among if regression.regressors[c].term.startswith("season(")}
    return groups if "season" in groups or not seasonal else groups | {"season": seasonal}


SHAPE = Shape(continuous=False, words=_words)
