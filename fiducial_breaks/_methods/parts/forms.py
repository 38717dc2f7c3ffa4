"""The shapes that the classical sets come in: dates that a test keeps, and intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.resampling import order_statistics
from fiducial_breaks._asymptotics.laws import Side, argmax_quantile
from fiducial_breaks._results.display import percent
from fiducial_breaks._results.sets import Curve, DateSet
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.spec import Spec

_FARTHEST = 10**15  # where a bound stops when the estimated break is nil


class Labelled(Protocol):
    @property
    def spec(self) -> Spec: ...
    @property
    def subject(self) -> Subject: ...


def inverted_test(
    analysis: Analysis,
    j: int,
    method: str,
    level: float,
    estimate: int,
    first: int,
    statistic: np.ndarray,
    threshold: float,
    details: dict[str, Any],
) -> DateSet:
    """The dates, from `first` on, whose statistic does not pass the threshold."""
    name, members = analysis.spec.date_names[j], np.flatnonzero(statistic <= threshold) + first
    curve = Curve(first, {"statistic": statistic, "threshold": np.full(len(statistic), threshold)})
    empty = (
        f"The {method} set for {name} is empty: one break is rejected at every date. The model may lack a break, "
        "or the errors may be serially correlated; a correct model gives an empty set in at most about "
        f"{percent(1 - level)} of samples."
    )
    details = {"critical_value": threshold} | details
    return DateSet(
        name, method, level, analysis.subject, members, estimate, curve, details, (empty,) * (not len(members))
    )


def interval(
    analysis: Labelled,
    j: int,
    method: str,
    level: float,
    estimate: int,
    bounds: tuple[int, int],
    curve: Curve,
    details: dict[str, Any],
    notes: Sequence[str] = (),
) -> DateSet:
    """The dates between two bounds, cut at the ends of the sample."""
    name, T = analysis.spec.date_names[j], analysis.spec.T
    members = np.arange(max(bounds[0], 1), min(bounds[1], T) + 1)
    if bounds[0] < 1 or bounds[1] > T:
        cut = f"it runs from row {bounds[0]:,} to row {bounds[1]:,}, and the sample from 1 to {T:,}"
        notes = (*notes, f"The {method} interval for {name} was cut at the sample's ends: {cut}.")
    return DateSet(name, method, level, analysis.subject, members, estimate, curve, details, tuple(notes), bounds)


def bai_bounds(estimate: int, low: float, high: float) -> tuple[int, int]:
    """Bai's (1997) rounding of the quantiles of the estimate's error: their integer parts, and one more each way."""
    low, high = (math.trunc(min(max(q, -_FARTHEST), _FARTHEST)) for q in (low, high))
    return estimate - int(high) - 1, estimate - int(low) + 1


def argmax_interval(
    analysis: Labelled,
    j: int,
    method: str,
    level: float,
    estimate: int,
    sides: tuple[Side, Side],
    details: dict[str, Any],
    notes: Sequence[str] = (),
) -> DateSet:
    """The equal-tailed interval from Bai's limit law.

    Its curve is the distance from the estimate as a share of the quantile on that side, so the threshold is one.
    """
    low, high = (argmax_quantile(share, *sides) for share in ((1 - level) / 2, (1 + level) / 2))
    first, last = bounds = bai_bounds(estimate, low, high)
    centre, T = min(max(estimate, first), last), analysis.spec.T
    distance = np.arange(1.0, T + 1) - centre
    statistic = np.where(distance < 0, distance / (first - centre - 0.5), distance / (last - centre + 0.5))
    details = {
        "psi": tuple(side.psi for side in sides),
        "gamma2": tuple(side.gamma2 for side in sides),
        "quantiles": (low, high),
    } | details
    return interval(
        analysis,
        j,
        method,
        level,
        estimate,
        bounds,
        Curve(1, {"statistic": statistic, "threshold": np.ones(T)}),
        details,
        notes,
    )


def bootstrap_interval(
    analysis: Analysis,
    j: int,
    method: str,
    level: float,
    estimate: int,
    bounds: tuple[int, int],
    drawn: np.ndarray,
    details: dict[str, Any],
    notes: Sequence[str] = (),
) -> DateSet:
    """An interval whose curve is the distribution of the dates `drawn` by the bootstrap."""
    support = analysis.spec.space.support(j)
    curve = Curve(
        support.start, {"probability": np.bincount(drawn - support.start, minlength=len(support)) / len(drawn)}
    )
    return interval(analysis, j, method, level, estimate, bounds, curve, details, notes)


def percentile_interval(
    analysis: Analysis,
    j: int,
    method: str,
    level: float,
    estimate: int,
    drawn: np.ndarray,
    details: dict[str, Any],
    notes: Sequence[str] = (),
) -> DateSet:
    """The bootstrap's quantiles, flipped around the estimate: equation (9) of Eo and Morley (2008)."""
    low, high = order_statistics(drawn, (1 - level) / 2)
    bounds = 2 * estimate - int(high), 2 * estimate - int(low)
    return bootstrap_interval(analysis, j, method, level, estimate, bounds, drawn, details, notes)
