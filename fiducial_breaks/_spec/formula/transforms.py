"""The functions that a formula may call beyond formulaic's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._checks import check_count, is_number
from fiducial_breaks._errors import InputError
from fiducial_breaks._spec.time.lags import Lags

_LOGS = {"log": 0.0, "log2": 0.0, "log10": 0.0, "log1p": -1.0}


class _Numpy:
    """NumPy, with logarithms that refuse what they cannot take."""

    def __init__(self, logs: dict[str, Callable[[Any], Any]]) -> None:
        self.__dict__.update(logs)

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


def logarithms(where: Callable[[np.ndarray], str]) -> dict[str, Any]:
    """Checked logarithms. `where` names the dates of the marked values, or nothing if these do not matter."""

    def checked(name: str) -> Callable[[Any], Any]:
        def log(x: Any) -> Any:
            if np.ndim(x) == 1 and (dates := where(np.asarray(x, float) <= _LOGS[name])):
                raise InputError(
                    f"Cannot take the log of {getattr(x, 'name', None) or 'the series'}: it is zero or negative at "
                    f"{dates}. Use its level or diff(...) instead of log(...) or growth(...), or cut those dates from "
                    "the sample."
                )
            return getattr(np, name)(x)

        return log

    logs = {name: checked(name) for name in _LOGS}
    return {**logs, "np": _Numpy(logs)}


class Difference(NamedTuple):
    """`scale` times the change in x, or in its log, over so many periods. Without a scale, the earlier value itself."""

    periods: int
    scale: float | None = None
    logs: bool = False
    notice: str = ""

    def apply(self, x: np.ndarray, lags: Lags) -> np.ndarray:
        """`x` is already in logs, where they are taken."""
        before = lags.shifted(x, self.periods)
        return before if self.scale is None else self.scale * (x - before)


def _lag(_: float | None, offset: int = 1) -> Difference:
    check_count("The second argument of lag", offset, 1)
    return Difference(offset)


def _diff(_: float | None, offset: int = 1) -> Difference:
    check_count("The second argument of diff", offset, 1)
    return Difference(offset, 1)


def _growth(per_year: float | None, periods_per_year: float | None = None) -> Difference:
    if periods_per_year is not None and not (is_number(periods_per_year) and periods_per_year > 0):
        raise InputError("The second argument of growth is the number of periods in a year, such as 4.")
    periods = periods_per_year or per_year
    notice = (
        "The dates do not say how many rows make a year, so growth(...) is per row and not annualised. "
        "Give the number, as in growth(x, 4), or use dates as the index."
    )
    return Difference(1, 100 * (periods or 1), True, notice * (periods is None))


def _yoy(per_year: float | None, periods_per_year: int | None = None) -> Difference:
    if periods_per_year is None and (per_year or 0) < 1:
        raise InputError("The dates do not say how many rows make a year. Give the number, as in yoy(x, 12).")
    periods = round(per_year or 0) if periods_per_year is None else periods_per_year
    check_count("The second argument of yoy", periods, 1)
    return Difference(periods, 100, True)


# Each takes the periods in a year, and then the call's own further arguments.
DIFFERENCES: dict[str, Callable[..., Difference]] = {"lag": _lag, "diff": _diff, "growth": _growth, "yoy": _yoy}
