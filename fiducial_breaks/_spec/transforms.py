"""The functions that a formula may call beyond formulaic's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._checks import check_count, is_number
from fiducial_breaks._errors import InputError
from fiducial_breaks._spec.calendar import Calendar

_LOGS = {"log": 0.0, "log2": 0.0, "log10": 0.0, "log1p": -1.0}


class _Numpy:
    """NumPy, with logarithms that refuse what they cannot take."""

    def __init__(self, logs: dict[str, Callable[[Any], pd.Series]]) -> None:
        self.__dict__.update(logs)

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


def formula_functions(calendar: Calendar, notices: list[str]) -> dict[str, Any]:
    """`growth`, `diff`, `lag` and checked logarithms, for data on `calendar`."""

    def checked(name: str) -> Callable[[Any], pd.Series]:
        def log(x: Any) -> pd.Series:
            if np.ndim(x) == 0:
                return getattr(np, name)(x)
            x = _series(x)
            bad = np.flatnonzero(x.to_numpy() <= _LOGS[name])
            if len(bad):
                raise InputError(
                    f"Cannot take the log of {x.name or 'the series'}: it is zero or negative at "
                    f"{calendar.rows_text(bad)}. Use its level or diff(...) instead of log(...) or growth(...), "
                    "or cut those dates from the sample."
                )
            return getattr(np, name)(x)

        return log

    logs = {name: checked(name) for name in _LOGS}

    def growth(x: Any, periods_per_year: float | None = None) -> pd.Series:
        if periods_per_year is not None and not (is_number(periods_per_year) and periods_per_year > 0):
            raise InputError("The second argument of growth is the number of periods in a year, such as 4.")
        periods = periods_per_year or calendar.per_year
        if periods is None:
            notices.append(
                "The dates do not say how many rows make a year, so growth(...) is per row and not annualised. "
                "Give the number, as in growth(x, 4), or use dates as the index."
            )
        return 100 * (periods or 1) * logs["log"](x).diff()

    return {**logs, "np": _Numpy(logs), "growth": growth, "diff": _diff, "lag": _lag}


def _series(x: Any) -> pd.Series:
    x = getattr(x, "__wrapped__", x)
    return (x if isinstance(x, pd.Series) else pd.Series(x)).astype(float)


def _lag(x: Any, offset: int = 1) -> pd.Series:
    check_count("The second argument of lag", offset, 1)
    return _series(x).shift(offset)


def _diff(x: Any, offset: int = 1) -> pd.Series:
    check_count("The second argument of diff", offset, 1)
    return _series(x).diff(offset)
