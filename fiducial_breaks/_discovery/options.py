"""What the user knows, and the priors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fiducial_breaks._checks import check_choice, check_count, is_integer, is_number
from fiducial_breaks._errors import InputError, unknown
from fiducial_breaks._spec.time.seasons import CYCLES

AUTO = "auto"
FAMILIES = (AUTO, "normal", "student_t", "counts", "poisson", "negative_binomial")
TRANSFORMS = (AUTO, "none", "log", "sqrt")
_MOST_ODDS = 4


@dataclass(frozen=True)
class Beliefs:
    """The priors that `discover(priors=...)` can change. The manual's page on discovery explains each."""

    breaks: float = 0.45
    variance_breaks: float = 0.06
    size: float = 1.0
    trend: float = 0.3
    outliers: float = 0.004

    @classmethod
    def of(cls, given: Any) -> Beliefs:
        names = [field.name for field in fields(cls)]
        if not isinstance(given, Mapping | None):
            raise InputError(
                f'The priors of discover are a dict such as {{"breaks": 2, "size": 0.5}}, with any of: '
                f"{', '.join(names)}. fb.Priors is for a BreakModel."
            )
        for name, value in (given or {}).items():
            if name not in names:
                raise unknown("prior", name, names)
            share, nil = name in ("trend", "outliers"), name in ("variance_breaks", "outliers")
            if not is_number(value) or value < 0 or (value == 0 and not nil) or (share and value >= 1):
                wanted = "a probability below 1" if share else "a finite number"
                raise InputError(
                    f"The prior {name} must be {wanted}, {'0 or more' if nil else 'above 0'}, not {value!r}."
                )
            if name == "breaks" and value > _MOST_ODDS:
                raise InputError(
                    "The prior breaks is the odds of each further break, not a number of them, and above "
                    f"{_MOST_ODDS} it would cut any series to pieces. Give a value such as 1 or 2."
                )
        return cls(**{name: float(value) for name, value in (given or {}).items()})


@dataclass(frozen=True)
class Known:
    """Each is ``"auto"`` unless the user knows better."""

    trend: Any = AUTO
    season: Any = AUTO
    ar: Any = AUTO
    transform: Any = AUTO
    family: Any = AUTO

    @classmethod
    def of(cls, trend: Any, season: Any, ar: Any, transform: Any, family: Any) -> Known:
        trend, season = (bool(own) if isinstance(own, np.bool_) else own for own in (trend, season))
        if not (isinstance(trend, bool) or _is(trend, AUTO)):
            raise InputError(f'trend must be True, False or "auto", not {trend!r}.')
        season = False if season is None else season
        if not (isinstance(season, bool) or _is(season, AUTO, *CYCLES) or (is_number(season) and season >= 2)):
            raise InputError(
                f'season must be "auto", True, False, "year", "week", "day" or the rows in a cycle, not {season!r}.'
            )
        if not _is(ar, AUTO):
            check_count('ar, unless it is "auto",', ar := 0 if ar is False else ar, 0)
        check_choice(
            "transform", transform := "none" if transform is None or transform is False else transform, TRANSFORMS
        )
        check_choice("family", family, FAMILIES)
        season = float(season) if is_number(season) else season
        return cls(trend, season, int(ar) if is_integer(ar) else ar, transform, family)

    @property
    def counts(self) -> bool:
        return self.family in FAMILIES[3:]


def _is(value: Any, *words: str) -> bool:
    return isinstance(value, str) and value in words
