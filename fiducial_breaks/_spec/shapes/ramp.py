"""A ramp: the intercept moves in a straight line from one level at its start to another at its end."""

from __future__ import annotations

from collections.abc import Sequence

from fiducial_breaks._spec.regression import Regression
from fiducial_breaks._spec.shapes.base import Shape


def _words(regression: Regression, among: Sequence[int]) -> dict[str, set[int]]:
    """A column of the user's named ramp keeps the word."""
    own = [regression.regressors[c] for c in among]
    intercepts = {c for c, regressor in zip(among, own, strict=True) if regressor.name == "intercept"}
    taken = any("ramp" in (regressor.name.casefold(), regressor.term.casefold()) for regressor in own)
    return {"ramp": intercepts} if intercepts and not taken else {}


SHAPE = Shape(continuous=True, words=_words, gradual=True)
