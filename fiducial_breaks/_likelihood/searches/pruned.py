"""The best partition when each break has a price, whatever their number. Pruning drops only what cannot win.

best[t] is the highest score of the first t rows, less the price of every break up to and including one at t.
A mean's last break is pruned by the levels at which it is the best one (Rigaill 2015; Maidstone and others 2017),
which takes about T log T. Any other is pruned once it trails by a whole price (Killick, Fearnhead and Eckley 2012),
which takes T times the length of a regime.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fiducial_breaks._effort import check_cost, stretches, track
from fiducial_breaks._jit import larger, sweeper, tiny, vector_kernel
from fiducial_breaks._likelihood.searches.means import MeanSegments
from fiducial_breaks._likelihood.searches.segments import GaussianSegments, Segments, determinants

_LEFT, _DATE, _WALK, _BEST = range(4)  # of a piece: its lowest level, its date, and the running sum and best there
_PRUNING = 8  # rows between looks for starts that trail
_ROWS_A_CALL = 2**21


class Partition(NamedTuple):
    dates: np.ndarray
    score: float  # the sum of its regimes' scores


def best_partition(segments: Segments, T: int, h: int, price: float) -> Partition:
    """The dates, with regimes of h rows or more, that maximise the scores' sum less `price` for each."""
    best, origin = np.full(T + 1, -np.inf), np.zeros(T + 1, np.int64)
    best[0] = 0.0
    if isinstance(segments, MeanSegments):
        _by_levels(segments, h, price, best, origin)
    else:
        _by_inequality(segments, h, price, best, origin)
    edges = np.empty(T // h + 1, np.int64)
    dates = edges[: _trace(origin, edges)][::-1].copy()
    return Partition(dates, float(best[T] + price * (len(dates) + 1)))


@sweeper
def _trace(origin: np.ndarray, dates: np.ndarray) -> int:
    date, count = origin[len(origin) - 1], 0
    while date:
        dates[count], date, count = date, origin[date], count + 1
    return count


def _by_levels(segments: MeanSegments, h: int, price: float, best: np.ndarray, origin: np.ndarray) -> None:
    walk, pieces, t, count = segments.walk[0], np.zeros((2, 64, 4)), h, 1
    pieces[h % 2, :2, _LEFT] = segments.levels
    while t < len(walk):
        t, count = _advance(walk, h, price, t, min(t + _ROWS_A_CALL, len(walk)), pieces, count, best, origin)
        if 2 * count + 3 > pieces.shape[1]:
            pieces = np.concatenate([pieces, pieces], axis=1)
            work = f"Searching {len(walk) - 1:,} rows without noise"
            check_cost(1e-8 * count * (len(walk) - t), work, "Use a lower frequency")


@tiny
def _put(pieces: np.ndarray, i: int, left: float, date: float, walk: float, best: float) -> int:
    pieces[i, _LEFT], pieces[i, _DATE], pieces[i, _WALK], pieces[i, _BEST] = left, date, walk, best
    return i + 1


@vector_kernel
def _advance(
    walk: np.ndarray,
    h: int,
    price: float,
    first: int,
    stop: int,
    pieces: np.ndarray,
    count: int,
    best: np.ndarray,
    origin: np.ndarray,
) -> tuple[int, int]:
    """Fill `best` from `first` on, until `stop` or until `pieces` may be full. Returns the row and count reached.

    The pieces cut the levels μ by which last break suits them best. Up to row s, the break at a scores
    best[a] + 2μ(walk[s] - walk[a]) - (s - a)μ², and one at s itself best[s]. Later rows add the same to both.
    """
    for t in range(first, stop):
        if 2 * count + 3 > pieces.shape[1]:
            return t, count
        old, new, s = pieces[t & 1], pieces[1 - (t & 1)], t - h + 1  # s is the latest break that suits row t + 1
        now, row, winner = walk[t], float(t), origin[t - 1]
        top = best[winner] + (now - walk[winner]) ** 2 / (t - winner)
        for i in range(count):  # the last row's winner seldom loses, and this test needs no division
            gain, n = (now - old[i, _WALK]) ** 2, row - old[i, _DATE]
            if (gain > (top - old[i, _BEST]) * n) & (old[i, _DATE] != winner):
                top, winner = old[i, _BEST] + gain / n, int(old[i, _DATE])
        best[t], origin[t] = top - price, winner
        here, rival, used, ceded = walk[s], best[s], 0, False
        for i in range(count):
            low, high, date, then, score = old[i, _LEFT], old[i + 1, _LEFT], old[i, _DATE], old[i, _WALK], old[i, _BEST]
            n, total, lead = s - date, here - then, score - rival
            if (low * (2 * total - n * low) >= -lead) & (high * (2 * total - n * high) >= -lead):
                used, ceded = _put(new, used, low, date, then, score), False
                continue
            square = total * total + n * lead
            if square > 0:
                reach, share = math.sqrt(square), 1 / n
                start, end = larger(low, (total - reach) * share), -larger(-high, -(total + reach) * share)
            else:
                start = end = low
            if not ceded and (start > low or start >= end):
                used, ceded = _put(new, used, low, float(s), here, rival), True
            if start < end:
                used, ceded = _put(new, used, start, date, then, score), end < high
                if ceded:
                    used = _put(new, used, end, float(s), here, rival)
        new[used, _LEFT], count = old[count, _LEFT], used
    return stop, count


def _by_inequality(segments: Segments, h: int, price: float, best: np.ndarray, origin: np.ndarray) -> None:
    T, first = len(best) - 1, 0
    expiry = np.full(T + 1, 2.0 * T)
    if not (isinstance(segments, GaussianSegments) and segments.kind == "ssr"):
        for t in track(range(h, T + 1), T + 1 - h, "Searching", inner=True):
            first = _choose(segments.scores(t, first, t - h + 1), 1.0, h, price, first, t, best, origin, expiry)
        return
    ends, (work, out) = range(h, T + 1), segments.scratch(T + 1)
    for part in stretches(len(ends), min(T / 2 * segments.seconds, 1e-4), "Searching"):
        start, stop = ends[part].start, ends[part].stop
        if (seconds := (start - first) * (T - start) * segments.seconds) > 60:
            check_cost(seconds, f"Searching {T:,} rows in such long regimes", "Use a lower frequency")
        first = _regress(segments.sums, segments.rows, work, out, h, price, first, start, stop, best, origin, expiry)


@vector_kernel
def _choose(
    scores: np.ndarray,
    sign: float,
    h: int,
    price: float,
    first: int,
    t: int,
    best: np.ndarray,
    origin: np.ndarray,
    expiry: np.ndarray,
) -> int:
    """Row t, from `sign` times the scores of the regimes that start from `first` on. Returns the first start left.

    Splitting a regime never lowers its score. So a start that trails a break at t always will, once that is possible.
    """
    before, ends, top = best[first:], expiry[first:], -math.inf
    for a in range(len(scores)):
        scores[a] = before[a] + sign * scores[a]
        top = larger(top, scores[a])
    for a in range(len(scores) if t % _PRUNING == 0 else 0):
        ends[a] = min(ends[a], t + h) if scores[a] < top - price else ends[a]
    winner = origin[t - 1] - first
    if winner < 0 or scores[winner] < top:
        winner = 0
        while scores[winner] < top:
            winner += 1
    best[t], origin[t] = top - price, first + winner
    while expiry[first] <= t + 1:
        first += 1
    return first


@vector_kernel
def _regress(
    sums: np.ndarray,
    rows: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
    h: int,
    price: float,
    first: int,
    start: int,
    stop: int,
    best: np.ndarray,
    origin: np.ndarray,
    expiry: np.ndarray,
) -> int:
    for t in range(start, stop):
        determinants(sums, rows, len(rows) - 1, t, first, t - h + 1, work, out)
        scores = out[1, : t - h + 1 - first]
        first = _choose(scores, -1.0, h, price, first, t, best, origin, expiry)
    return first
