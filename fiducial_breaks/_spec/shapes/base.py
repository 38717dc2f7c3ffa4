"""What a shape of break must supply."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fiducial_breaks._spec.regression import Regression


@dataclass(frozen=True)
class Shape:
    """How a change in a coefficient acts on its regressor.

    Attributes
    ----------
    continuous
        Whether the change acts on how far the regressor has moved since the date, so that the mean does not jump.
    words
        ``words(regression, among)`` gives the break keys that ask for this shape, each with its regressors.
    gradual
        Whether the change takes from one date to a second. Its regressor is then the clock, and it ends at a `goal`.
    """

    continuous: bool
    words: Callable[[Regression, Sequence[int]], dict[str, set[int]]]
    gradual: bool = False

    def effect(self, x: Any, rows: Any, date: Any, anchor: Any, goal: Any = None) -> Any:
        """What a unit change at `date` adds to the mean in `rows`, where the regressor is x.

        `anchor` is its value in the last row of the old regime. The rows may lie past the sample, and the arguments
        may be NumPy's or PyTensor's. The kernels take the same columns from running sums; see `sums/problem.py`.
        """
        if self.gradual:
            return ((x - anchor) / (goal - anchor + (abs(goal - anchor) <= 0))).clip(0, 1)
        return (x - anchor if self.continuous else x) * (date <= rows)
