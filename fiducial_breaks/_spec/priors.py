"""Proper priors in place of the flat fiducial measure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._checks import is_number
from fiducial_breaks._errors import InputError, unknown
from fiducial_breaks._spec.time.calendar import Calendar

FLAT_DF = -1.0  # an inverse Wishart with these degrees of freedom and no scale is flat in a standard deviation
SHAPE_PRIOR = (2.0, 0.1)


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors for a `BreakModel`. What is left out keeps the flat measure.

    Parameters
    ----------
    coefficients
        Independent normal priors: one ``(mean, sd)`` for every coefficient, or a dict of them by name. A name such
        as ``"intercept"`` covers each of its regimes, and ``"intercept[2]"`` one of them.
    sigma
        ``(scale, df)``: each regime's variance is ``df * scale**2`` over a chi-square with `df` degrees of
        freedom, as if `df` earlier residuals had had the standard deviation `scale`. In a system `scale` may list
        one value per response, and the covariance is the inverse Wishart with those marginals.
    nu
        ``(shape, rate)`` of the gamma prior on Student-t degrees of freedom. The default is ``(2, 0.1)``.
    dates
        Weights by the name of a date: a Series or dict with a weight for every admissible date, or a function
        from a label to its weight. A combination of dates weighs the product of its weights.
    """

    coefficients: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None
    sigma: tuple[Any, float] | None = None
    nu: tuple[float, float] | None = None
    dates: Mapping[str, Mapping[Any, float] | Callable[[Any], float]] | None = None


@dataclass(frozen=True, eq=False)
class Measure:
    """Priors as arrays, in the units of the data."""

    mean: np.ndarray  # (P,)
    precision: np.ndarray  # (P,), zero where flat
    scale: np.ndarray  # (n,): the diagonal of the inverse Wishart's scale matrix
    df: float = FLAT_DF  # the inverse Wishart's degrees of freedom
    shape: tuple[float, float] = SHAPE_PRIOR
    log_weights: Mapping[int, np.ndarray] = field(default_factory=dict)  # by date, (T + 1,) each
    usual_shape: bool = True  # whether the shape's prior is the family's own

    @property
    def flat_parameters(self) -> bool:
        return not self.precision.any() and not self.scale.any()

    @property
    def flat(self) -> bool:
        return self.flat_parameters and not self.log_weights and self.usual_shape


def positive_pair(value: Any, what: str, signed: bool = False) -> tuple[float, float]:
    ok = isinstance(value, tuple | list) and len(value) == 2 and all(map(is_number, value))
    if not ok or value[1] <= 0 or (value[0] <= 0 and not signed):
        raise InputError(
            f"The prior {what} needs two finite numbers, {'the second' if signed else 'both'} positive, not {value!r}."
        )
    return float(value[0]), float(value[1])


def coefficient_prior(prior: Any, groups: Mapping[str, list[int]], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Means and precisions. `groups` gives the coefficients that each name covers; the narrower name wins."""
    mean, precision = np.zeros(size), np.zeros(size)
    named = prior if isinstance(prior, Mapping) else {} if prior is None else {"coefficients": prior}
    for name in named:
        if name not in groups:
            raise unknown("coefficient in the priors", name, groups)
    for name in sorted(named, key=lambda name: -len(groups[name])):
        centre, sd = positive_pair(named[name], f"(mean, sd) of {name}", signed=True)
        mean[groups[name]], precision[groups[name]] = centre, sd**-2
    return mean, precision


def variance_prior(prior: Any, n: int) -> tuple[np.ndarray, float]:
    """The scale and degrees of freedom of the inverse Wishart."""
    if prior is None:
        return np.zeros(n), FLAT_DF
    if not isinstance(prior, tuple | list) or len(prior) != 2 or np.size(prior[0]) not in (1, n):
        raise InputError(f"The prior on sigma is (scale, df), with one scale or one per response, not {prior!r}.")
    pairs = [positive_pair((s, prior[1]), "(scale, df) of sigma") for s in np.broadcast_to(prior[0], n).tolist()]
    return np.array([df * scale**2 for scale, df in pairs]), prior[1] + n - 1.0


def date_prior(name: str, prior: Any, calendar: Calendar, support: range) -> np.ndarray:
    """Log weights by date."""
    weights = np.full(len(calendar) + 1, np.nan)
    try:
        if callable(prior):
            weights[support] = [prior(calendar.labels[date - 1]) for date in support]
        elif isinstance(prior, Mapping | pd.Series):
            for label, weight in prior.items():
                start, stop = calendar.span(label)
                weights[start + 1 : stop + 1] = weight
        else:
            raise TypeError(f"got {type(prior).__name__}")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The prior weights of {name} must be numbers by date, in a Series or dict or from a function: {error}"
        ) from None
    used = weights[support]
    bad = np.flatnonzero(~(np.isfinite(used) & (used >= 0))) + support.start - 1
    if len(bad):
        raise InputError(
            f"The prior weights of {name} are missing, negative or infinite at {calendar.rows_text(bad)}. Give "
            "every admissible date a weight; 0 rules a date out."
        )
    if not used.any():
        raise InputError(f"The prior weights of {name} are all zero. Give some admissible date a positive weight.")
    log_weights = np.full(len(weights), -np.inf)
    with np.errstate(divide="ignore"):
        log_weights[support] = np.log(used / used.mean())
    return log_weights
