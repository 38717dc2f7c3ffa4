"""From draws that differ in their number of breaks to one list of breaks.

Each listed break has an anchor, and takes from each draw the nearest break that no other has a better claim to. A
stretch between anchors gets one more if most draws still have a break there. So small breaks that come and go in the
draws are not listed, and do not lengthen the sets of those that are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fiducial_breaks._discovery.posterior import Posterior

LISTED = 0.5


class Match(NamedTuple):
    """A break's probability, its events in the draws, and its distribution over the dates from `first` on.

    A gradual one also has those of its start and its end, in two rows.
    """

    probability: float
    events: np.ndarray
    first: int
    p: np.ndarray
    ends: np.ndarray | None = None

    @property
    def date(self) -> int:
        return self.first + int(np.argmax(self.p))


class Matching(NamedTuple):
    breaks: list[Match]
    runner_up: tuple[float, int]  # the probability and the date of the likeliest break that is not listed


def match(posterior: Posterior) -> Matching:
    draw, date = posterior.events["draw"], posterior.events["date"]
    weight, intensity = posterior.draws["weight"][draw], posterior.rows["probability"]
    anchors, T = np.zeros(0, int), len(intensity)
    tried: set[int] = set()
    for _ in range(60):
        owner = _assign(draw, date, anchors)
        shares = np.bincount(owner[owner >= 0], weight[owner >= 0], len(anchors))
        weakest = (shares <= LISTED) & (shares <= np.r_[np.inf, shares[:-1]]) & (shares < np.r_[shares[1:], np.inf])
        if weakest.any():
            anchors = anchors[~weakest]
            continue
        spare, places = _unclaimed(draw, date, weight, owner, anchors, T)
        if not (new := {place for place in places[spare > LISTED].tolist() if place not in tried}):
            break
        anchors, tried = np.union1d(anchors, [*new]), tried | new
    owner = _assign(draw, date, anchors)
    spare, places = _unclaimed(draw, date, weight, owner, anchors, T)
    everything, order = np.bincount(date, weight, T), np.argsort(owner, kind="stable")
    groups = np.split(order, np.searchsorted(owner[order], np.arange(len(anchors))))[1:]
    bounds = np.r_[0, anchors, T]
    found = [
        _distribution(own, date, weight, everything, intensity, bounds[j] + 1, bounds[j + 2])
        for j, own in enumerate(groups)
        if weight[own].sum() > LISTED
    ]
    found.sort(key=lambda own: own.date)
    return Matching(found, (min(float(spare.max()), LISTED), int(places[np.argmax(spare)])))


def _assign(draw: np.ndarray, date: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Each event's anchor, or -1: first the nearer of the two around it, and then the other, if that is still free."""
    owner, count = np.full(len(date), -1), len(anchors)
    if not count or not len(date):
        return owner
    right = np.searchsorted(anchors, date).clip(max=count - 1)
    left = np.where(anchors[right] > date, right - 1, right).clip(0)
    nearer = np.where(date - anchors[left] <= anchors[right] - date, left, right)
    for wanted in (nearer, left + right - nearer):
        keys = draw * count + wanted
        free = np.flatnonzero((owner < 0) & ~np.isin(keys, (draw * count + owner)[owner >= 0]))
        free = free[np.lexsort((np.abs(date - anchors[wanted])[free], keys[free]))]
        winners = free[np.unique(keys[free], return_index=True)[1]]
        owner[winners] = wanted[winners]
    return owner


def _unclaimed(
    draw: np.ndarray, date: np.ndarray, weight: np.ndarray, owner: np.ndarray, anchors: np.ndarray, T: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each stretch between anchors: the probability of a break there that none took, and its likeliest date."""
    draw, date, weight, count = draw[owner < 0], date[owner < 0], weight[owner < 0], len(anchors) + 1
    stretch = np.searchsorted(anchors, date)
    once = np.unique(draw * count + stretch, return_index=True)[1]
    shares, density = np.bincount(stretch[once], weight[once], count), np.bincount(date, weight, T)
    smooth = (gaussian_filter1d(density, 1.5) + 0.1 * density) * (density > 0)
    smooth[anchors] = 0
    bounds = np.r_[0, anchors, T]
    places = [
        a + np.argmax(smooth[a:b]) if share else a for a, b, share in zip(bounds, bounds[1:], shares, strict=False)
    ]
    return shares, np.array(places)


def _distribution(
    events: np.ndarray,
    date: np.ndarray,
    weight: np.ndarray,
    everything: np.ndarray,
    intensity: np.ndarray,
    first: int,
    stop: int,
) -> Match:
    """The smooth probabilities of all breaks, times this one's share of the draws' breaks nearby."""
    first, stop = min(first, date[events].min()), max(stop, date[events].max() + 1)
    own = np.bincount(date[events] - first, weight[events], stop - first)
    low, high = np.searchsorted(np.cumsum(own), np.array([0.1, 0.9]) * own.sum())
    near = np.array([_smooth(values, 1 + 0.1 * (high - low)) for values in (own, everything[first:stop])])
    p = intensity[first:stop] * near[0] / (near[1] + 1e-9) + 1e-6 * own
    return Match(min(float(own.sum()), 1.0), events, int(first), p / p.sum())


def _smooth(values: np.ndarray, width: float) -> np.ndarray:
    """With a two-sided exponential kernel, in linear time."""
    from scipy.linalg import solve_banded

    bands = np.array([-(width**2), 1 + 2 * width**2, -(width**2)])[:, None] * np.ones(len(values))
    return np.maximum(solve_banded((1, 1), bands, values), 0) if len(values) > 1 else values
