"""The dates that maximise the likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fiducial_breaks._effort import track
from fiducial_breaks._likelihood.searches.local import Search
from fiducial_breaks._likelihood.searches.partitions import BestPartitions
from fiducial_breaks._likelihood.searches.segments import best_fit_segments
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._spec.dates import Dates

# Enumeration is used up to these estimated costs; beyond them the search takes over.
_GAUSSIAN_SECONDS = {1: np.inf, 2: 120.0}
_OTHER_SECONDS = {1: 10.0, 2: 10.0}
_MANY_DATES_SECONDS = 1.0
_WORTH_A_FLOOR = 2000  # with more combinations, finding one peak first spares most of the others their climb

GIVEN = "dates as given"


@dataclass(frozen=True)
class Optimum:
    dates: Dates
    algorithm: str
    guaranteed: bool


def optimise(surface: Surface) -> Optimum:
    space = surface.spec.space
    if not len(space):
        return Optimum((), "no dates to search", surface.family.concave)
    if (segments := best_fit_segments(surface)) is not None:
        dates = BestPartitions(segments, surface.problem.log_weights, space.h).dates(len(space))
        return Optimum(dates, "dynamic programming", True)
    if _enumerable(surface):
        return Optimum(enumerate_dates(surface), "enumeration", surface.family.concave)
    return Optimum(Search(surface).peaks()[0][0], "local search from many starts", False)


def _enumerable(surface: Surface) -> bool:
    allowed = (_GAUSSIAN_SECONDS if surface.gaussian else _OTHER_SECONDS).get(
        len(surface.spec.space), _MANY_DATES_SECONDS
    )
    return surface.spec.space.size() < allowed / surface.seconds


def search_seconds(surface: Surface) -> float:
    """Roughly what `optimise` takes."""
    space, D = surface.spec.space, len(surface.spec.space)
    if D and (segments := best_fit_segments(surface)) is not None:
        return (D > 1) * space.T**2 / 2 * (segments.seconds + D * 2e-10)
    return surface.seconds * (space.size() if _enumerable(surface) else 20 * D * D * space.T)


def pinned_profile(surface: Surface, j: int, values: Sequence[int]) -> np.ndarray:
    """The likelihood with date j at each of `values`, maximised over the other dates as well as the parameters."""
    space = surface.spec.space
    if len(space) == 1:
        return surface.profile((0,), 0, values)
    heights = np.full(len(values), -np.inf)
    for i, value in enumerate(track(values, len(values), "Profiling", inner=True)):
        if len(space) == 2:
            dates = (value, value)
            heights[i] = surface.profile(dates, 1 - j, space.between(dates, 1 - j)).max(initial=-np.inf)
        elif surface.problem.log_weights[j, value] > -np.inf:
            pinned = surface.pinned(j, value)
            heights[i] = pinned.value(optimise(pinned).dates)
    return heights


def enumerate_dates(surface: Surface) -> Dates:
    space = surface.spec.space
    best, height = space.at([0.5] * len(space)), -np.inf
    bounded = surface.gaussian and surface.problem.shared and space.size() > _WORTH_A_FLOOR
    floor = Search(surface).climb(best)[1] if bounded else -np.inf
    for head, values in track(space.slices(), space.slice_count(), "Searching", inner=True):
        profile = surface.profile((*head, 0), len(head), values, max(floor, height) - 0.01 if bounded else floor)
        if profile[i := int(np.argmax(profile))] > height:
            best, height = (*head, values[i]), profile[i]
    return best
