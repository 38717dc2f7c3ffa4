"""Proposals that carry all dates, or one of them, between distant modes in one move.

A date's full conditional cannot leave a mode that other dates, or the parameters, hold it in. So the likelihood's
peaks are found first, and each date's profile around each peak becomes a proposal for a Metropolis step. A poor
atlas only slows the chain: the acceptance ratio keeps the distribution right.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fiducial_breaks._jit import inner, tiny
from fiducial_breaks._likelihood.searches.local import Search
from fiducial_breaks._likelihood.surface import Surface

_TEMPERED = ((0.85, 1.0), (0.12, 0.4))  # (share, power) of the profile in a proposal; the rest is uniform


class Atlas(NamedTuple):
    """Cumulative probabilities along the last axis of each table."""

    peaks: np.ndarray  # (M,)
    dates: np.ndarray  # (M, D, T + 1): each date near each peak
    pooled: np.ndarray  # (D, T + 1): any date of this date's key, near any peak
    own: np.ndarray  # (D, 2): the positions of the dates of this date's key


def make_atlas(surface: Surface) -> tuple[Atlas, tuple[int, ...]]:
    """The atlas, and the dates of the highest peak."""
    space, search = surface.spec.space, Search(surface)
    peaks = search.peaks() if len(space) else [((), 0.0)]
    tables = np.zeros((len(peaks), len(space), space.T + 1))
    mass = np.array([height for _, height in peaks])
    for m, (dates, _) in enumerate(peaks):
        for j in range(len(space)):
            tables[m, j, space.support(j)] = (1 - sum(share for share, _ in _TEMPERED)) / len(space.support(j))
            profile = np.maximum(search.profile(dates, j), -1e300)
            for share, power in _TEMPERED:
                weights = np.exp(power * (profile - profile.max()))
                tables[m, j, space.between(dates, j)] += share * weights / weights.sum()
            mass[m] += np.log(np.exp(profile - profile.max()).sum())
    shares = np.exp(0.7 * (np.maximum(mass, -1e300) - max(mass.max(), -1e300)))
    shares = 0.9 * shares / shares.sum() + 0.1 / len(peaks)
    own = np.array([(space.of_key(k).start, space.of_key(k).stop) for k in space.key], dtype=np.int64).reshape(-1, 2)
    overall = np.tensordot(shares, tables, 1)
    pooled = np.array([overall[a:b].mean(axis=0) for a, b in own]).reshape(overall.shape)
    return Atlas(shares.cumsum(), tables.cumsum(axis=2), pooled.cumsum(axis=1), own), peaks[0][0]


@tiny
def pick(cumulative: np.ndarray, first: int, last: int, u: float) -> int:
    """The index from `first` to `last` at which the cumulative weights pass the share u of their total."""
    target = u * cumulative[last]
    while first < last:
        middle = (first + last) // 2
        if cumulative[middle] > target:
            last = middle
        else:
            first = middle + 1
    return first


@inner
def draw_date(log_weights: np.ndarray, first: int, last: int, u: float, tally: np.ndarray) -> int:
    """A date from `first` to `last` with these log weights, which are overwritten. Its distribution joins the tally."""
    top, total = -math.inf, 0.0
    for t in range(first, last + 1):
        top = max(top, log_weights[t])
    for t in range(first, last + 1):
        if log_weights[t] > top - 40:
            total += math.exp(log_weights[t] - top)
        log_weights[t] = total
    share, below = 1 / total, 0.0
    for t in range(first, last + 1):
        tally[t] += (log_weights[t] - below) * share
        below = log_weights[t]
    return pick(log_weights, first, last, u)


@tiny
def _probability(cumulative: np.ndarray, index: int) -> float:
    return cumulative[index] - cumulative[index - 1] if index else cumulative[0]


@inner
def _log_proposal(atlas: Atlas, edges: np.ndarray) -> float:
    total = 0.0
    for m in range(len(atlas.peaks)):
        term = _probability(atlas.peaks, m)
        for j in range(len(atlas.own)):
            term *= _probability(atlas.dates[m, j], edges[j])
        total += term
    return math.log(total)


@inner
def propose(atlas: Atlas, rng: np.random.Generator, everything: bool, edges: np.ndarray, new: np.ndarray) -> float:
    """Fill `new` with proposed edges; return log q(old | new) - log q(new | old), or -inf for a date off the sample."""
    D, T = len(atlas.own), edges[len(edges) - 1]
    for j in range(len(edges)):
        new[j] = edges[j]
    if everything:
        m = pick(atlas.peaks, 0, len(atlas.peaks) - 1, rng.random())
        for j in range(D):
            new[j] = pick(atlas.dates[m, j], 0, T, rng.random())
        return _log_proposal(atlas, edges) - _log_proposal(atlas, new)
    j, ratio = int(rng.random() * D), 0.0
    if rng.random() < 0.5:
        new[j] = pick(atlas.pooled[j], 0, T, rng.random())
        ratio = math.log(_probability(atlas.pooled[j], edges[j]) / _probability(atlas.pooled[j], new[j]))
    else:  # a symmetric step of any order of magnitude
        new[j] += int((T / 2) ** rng.random()) * (1 if rng.random() < 0.5 else -1)
    if not 0 < new[j] < T:
        return -math.inf
    for a in range(atlas.own[j, 0], atlas.own[j, 1]):
        for b in range(a + 1, atlas.own[j, 1]):
            new[a], new[b] = min(new[a], new[b]), max(new[a], new[b])
    return ratio
