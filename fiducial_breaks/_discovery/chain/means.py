"""The moves of the mean's dates, of the trend and of the autoregression. All have the coefficients integrated out."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._discovery.chain.arrays import MEAN, ORDER, SIDE, START, Model, State, Work, last_date
from fiducial_breaks._discovery.chain.candidates import factors, pick, weigh
from fiducial_breaks._discovery.chain.loops import add, choose, copy, fill, whole
from fiducial_breaks._discovery.chain.noise import log_prior, propose
from fiducial_breaks._discovery.chain.sums import add_rows, cross, evidence, first_form, refresh
from fiducial_breaks._jit import inner, tiny


@inner
def _advance(m: Model, w: Work, side: int, first: int, date: int, way: int) -> None:
    """Carry the forward form through the regime from `first`, and over the date that ends it."""
    add_rows(w, side, w.forms[1], first, date, w.forms[1])
    cross(m, w, side, w.forms[1], date, way, bool(1))


@inner
def _keep(s: State, w: Work, count: int) -> None:
    s.counts[MEAN] = count
    copy(s.dates[MEAN, : count + 1], w.dates)
    copy(s.ways[:count], w.ways)


@inner
def blocks(m: Model, s: State, w: Work, rng: np.random.Generator, width: int, tally: np.ndarray) -> None:
    """Cut the rows into blocks. In each that holds at most one date, draw whether, where and how the mean jumps."""
    T, side, dates, count = len(m.y), s.choices[SIDE], s.dates[MEAN], s.counts[MEAN]
    evidence(m, w, side, s.choices[START], dates, s.ways, count)
    first_form(m, s.choices[START], w.forms[1])
    old = new = a = whole(0)
    for first in range(-int(rng.random() * width), T, width):
        stop, held = min(first + width, T), 0
        while dates[old + held] < stop:
            held += 1
        b = dates[old + held]
        low, high = max(first, a + m.shortest[MEAN, 0]), min(stop, last_date(m, MEAN, b) + 1)
        if held > 1:
            for j in range(old, old + held):
                tally[s.ways[j], dates[j]] += 1
                _advance(m, w, side, a, dates[j], s.ways[j])
                a = w.dates[new] = dates[j]
                w.ways[new], new = s.ways[j], new + 1
        elif low < high:
            count -= held
            factors(m, w, side, w.forms[1], w.back[old + held], a, b, low, high)
            top, total = weigh(w, low, high)
            share = 1 / (total + math.exp(min(m.log_counts[MEAN, count] - m.log_counts[MEAN, count + 1] - top, 600)))
            for way in range(len(m.jumps)):
                add(tally[way, low:high], share, w.weight[way, low:high])
            if rng.random() < total * share:
                date, way = pick(w, low, high, total, rng)
                _advance(m, w, side, a, date, way)
                w.dates[new], w.ways[new], a, new, count = date, way, date, new + 1, count + 1
        old += held
    w.dates[new] = T
    _keep(s, w, new)


@inner
def _without(s: State, w: Work, first: int, removed: int) -> int:
    """The dates less some neighbours, in `w.dates`. Returns their number."""
    count = s.counts[MEAN] - removed
    for j in range(count + 1):
        w.dates[j], w.ways[j] = s.dates[MEAN, j + removed * (j >= first)], s.ways[j + removed * (j >= first)]
    return count


@inner
def _insert(w: Work, count: int, date: int, way: int) -> int:
    """Returns the date's place."""
    j = count
    while j >= 0 and w.dates[j] > date:
        w.dates[j + 1], w.ways[j + 1], j = w.dates[j], w.ways[j], j - 1
    w.dates[j + 1], w.ways[j + 1] = date, way
    return j + 1


@inner
def _with_one_free(
    m: Model, w: Work, side: int, start: int, count: int, free: bool, rng: np.random.Generator
) -> tuple[float, int, int]:
    """The evidence for `w.dates` and, if `free`, at most one more anywhere; and a draw of that one, or -1."""
    base, T, a, done = evidence(m, w, side, start, w.dates, w.ways, count), len(m.y), whole(0), whole(0)
    if not free:
        return base, -1, 0
    first_form(m, start, w.forms[1])
    for j in range(count + 1):
        b = w.dates[j]
        low, high = min(a + m.shortest[MEAN, 0], T), last_date(m, MEAN, b) + 1
        high = max(low, high)
        for way in range(len(m.jumps)):
            for values in (w.weight, w.exponent):
                fill(values[way, done:low], 0.0)
        if low < high:
            factors(m, w, side, w.forms[1], w.back[j], a, b, low, high)
        if j < count:
            _advance(m, w, side, a, b, w.ways[j])
        a, done = b, high
    top, total = weigh(w, whole(0), done)
    # Half of the time no date is freed, and otherwise any one of them; if there is none, none is.
    more = (
        top
        + math.log(total / (count + 1 if count else 2) + 1e-300)
        + m.log_counts[MEAN, count + 1]
        - m.log_counts[MEAN, count]
    )
    both = max(more, 0.0) + math.log1p(math.exp(-abs(more)))
    date, way = pick(w, whole(0), done, total, rng) if math.log(rng.random()) < more - both else (-1, 0)
    return base + both, date, way


@inner
def explanations(m: Model, s: State, w: Work, rng: np.random.Generator, free: bool, constant: float) -> float:
    """Propose another trend or autoregression. If `free`, one date is summed out, so that they can trade places.

    Takes and returns the constant from `refresh`.
    """
    side, start, order, ratio = s.choices[SIDE], s.choices[START], s.choices[ORDER], 0.0
    other, new_start, new_order, new_constant = side, start, order, constant
    copy(w.pacf, s.pacf)
    move = rng.random() if len(m.starts) > 1 else 1.0
    if move < 0.5:  # from the prior, less the present choice
        copy(w.line[0, : len(m.starts)], m.start_weights)
        w.line[0, start], rest = 0.0, 1 - m.start_weights[start]
        new_start = choose(w.line[0, : len(m.starts)], rest * rng.random())
        ratio = math.log(rest / (1 - m.start_weights[new_start]))
    if move > 0.35:
        new_order, reverse = propose(m, w.pacf, order, rng)
        if new_order < 0 or not log_prior(m, w.pacf, new_order) > -math.inf:
            return constant
        other, ratio = 1 - side, ratio + reverse + log_prior(m, w.pacf, new_order) - log_prior(m, s.pacf, order)
        new_constant = refresh(m, w, other, w.pacf, new_order)
    freed = free and s.counts[MEAN] > 0 and rng.random() < 0.5
    count = _without(s, w, int(rng.random() * s.counts[MEAN]), int(freed))
    now, date, way = _with_one_free(m, w, side, start, count, free, rng)
    then, new_date, new_way = _with_one_free(m, w, other, new_start, count, free, rng)
    if math.log(rng.random()) < ratio + then + new_constant - now - constant:
        s.choices[SIDE], s.choices[START], s.choices[ORDER] = other, new_start, new_order
        copy(s.pacf, w.pacf)
        date, way, constant = new_date, new_way, new_constant
    if date >= 0:
        _insert(w, count, date, way)
    _keep(s, w, count + (date >= 0))
    return constant


@tiny
def _edge(m: Model, low: int, high: int, u: float) -> int:
    """A date from `low` up to `high`, by the weights for proposing."""
    target, high = m.edges[low] + u * (m.edges[high] - m.edges[low]), high - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if m.edges[middle + 1] > target else (middle + 1, high)
    return low


@inner
def _log_pair(m: Model, w: Work, first: int, second: int, stop: int, count: int) -> float:
    """The prior of a pair that joins `count` dates, times the chance to propose its death over that of its birth."""
    edges, T = m.edges, len(m.y)
    birth = (
        (edges[first + 1] - edges[first])
        * (edges[second + 1] - edges[second])
        / (edges[T] * (edges[stop] - edges[first + 1]))
    )
    prior = m.log_counts[MEAN, count + 2] - m.log_counts[MEAN, count]
    return prior + math.log(w.boost[first] * w.boost[second] / (birth * (count + 1)))


@inner
def _birth(m: Model, s: State, w: Work, rng: np.random.Generator, span: int) -> float:
    """Put the dates and a new pair in `w.dates`. Returns the log ratio without the likelihoods; -inf for no move."""
    T, count, h = len(m.y), s.counts[MEAN], m.shortest[MEAN, 0]
    first = _edge(m, whole(0), T, rng.random())
    stop = min(first + span, T)
    if first + 1 >= stop or count + 3 >= len(w.dates):
        return -math.inf
    second = _edge(m, first + 1, stop, rng.random())
    _without(s, w, count, whole(0))
    j = _insert(w, count, first, choose(m.jump_weights, rng.random()))
    if first < (w.dates[j - 1] if j else 0) + h or not first + h <= second <= last_date(m, MEAN, w.dates[j + 1]):
        return -math.inf
    _insert(w, count + 1, second, choose(m.jump_weights, rng.random()))
    return _log_pair(m, w, first, second, stop, count)


@inner
def _death(m: Model, s: State, w: Work, rng: np.random.Generator, span: int) -> float:
    if s.counts[MEAN] < 2:
        return -math.inf
    j = int(rng.random() * (s.counts[MEAN] - 1))
    first, second = s.dates[MEAN, j], s.dates[MEAN, j + 1]
    stop = min(first + span, len(m.y))
    return -_log_pair(m, w, first, second, stop, _without(s, w, j, whole(2))) if second < stop else -math.inf


@inner
def pairs(m: Model, s: State, w: Work, rng: np.random.Generator, tries: int) -> None:
    """Propose the birth or death of two neighbouring dates: an episode, which neither alone would explain."""
    side, start = s.choices[SIDE], s.choices[START]
    now = evidence(m, w, side, start, s.dates[MEAN], s.ways, s.counts[MEAN])
    for _ in range(tries):
        span, born = int(8 * (len(m.y) / 8) ** rng.random()), rng.random() < 0.5
        ratio = _birth(m, s, w, rng, span) if born else _death(m, s, w, rng, span)
        if ratio > -math.inf:
            count = s.counts[MEAN] + (2 if born else -2)
            then = evidence(m, w, side, start, w.dates, w.ways, count)
            if math.log(rng.random()) < ratio + then - now:
                now = then
                _keep(s, w, count)
