"""The variance's dates and values, and the tails of the innovations."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._discovery.chain.arrays import SCALE, TAIL, VARIANCE, Model, State, Work, last_date
from fiducial_breaks._discovery.chain.loops import choose, copy, decay, fill, log_total
from fiducial_breaks._jit import inner, tiny

WIDTH = 1.8  # see `_width`
SCALE_PRIOR = (0.5, 0.25)  # the shape and rate of its gamma prior


@inner
def _log_tails(w: Work, squares: np.ndarray, nu: float) -> float:
    """The log density of standardised innovations with these squares, less that of the normal's constant."""
    T, total, terms = len(squares), 0.0, w.line[2, : len(squares)]
    if nu == math.inf:
        for t in range(T):
            total += squares[t]
        return -0.5 * total
    for t in range(T):
        terms[t] = 1 + squares[t] * (1 / nu)
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu / 2)
    return T * constant - 0.5 * (nu + 1) * log_total(terms)


@tiny
def _width(nu: float) -> float:
    """A squared scale under which a Student t of these degrees of freedom is roughly as wide as the standard normal."""
    return 1 / (1 + WIDTH / nu)


@inner
def draw_tails(m: Model, s: State, w: Work, rng: np.random.Generator, squares: np.ndarray) -> float:
    """The degrees of freedom with the weights integrated out, and then the weights. Returns their ledger."""
    T, now, standard, scaled = len(squares), s.choices[TAIL], w.line[0, : len(squares)], w.line[1, : len(squares)]
    for j in range(s.counts[VARIANCE] + 1):
        for t in range(s.dates[VARIANCE, j - 1] if j else 0, s.dates[VARIANCE, j]):
            standard[t] = squares[t] / s.variances[j]
    new, height = now + (1 if rng.random() < 0.5 else -1), 0.0
    for choice in (now, new):
        if 0 <= choice < len(m.tails):
            width = _width(m.tails[choice])
            for t in range(T):
                scaled[t] = standard[t] * (1 / width)
            own = _log_tails(w, scaled, m.tails[choice]) - 0.5 * T * math.log(width) + math.log(m.tail_weights[choice])
            if choice == now or math.log(rng.random()) < own - height:
                s.choices[TAIL], height = choice, own
    nu = m.tails[s.choices[TAIL]]
    if nu == math.inf:
        fill(s.mixing, 1.0)
        return math.log(m.tail_weights[s.choices[TAIL]])
    for t in range(T):
        s.mixing[t] = 2 * rng.standard_gamma((nu + 1) / 2) / (nu * _width(nu) + standard[t])
        height += 0.5 * s.mixing[t] * standard[t]
    return height - 0.5 * log_total(s.mixing)


@tiny
def _log_regime(m: Model, w: Work, sums: np.ndarray, rate: float, a: int, b: int) -> float:
    """A regime's marginal likelihood, less the prior's constant."""
    return w.halves[b - a] - (m.shape + 0.5 * (b - a)) * math.log(rate + 0.5 * (sums[b] - sums[a]))


@inner
def draw_variances(
    m: Model, s: State, w: Work, rng: np.random.Generator, squares: np.ndarray, width: int, tally: np.ndarray
) -> float:
    """The dates block by block, as for the mean; then the variances and their scale. Returns their ledger."""
    T, sums, logs, dates, count = len(squares), w.line[0], w.line[1], s.dates[VARIANCE], s.counts[VARIANCE]
    rate, sums[0] = m.shape * s.reals[SCALE], 0.0
    constant = m.shape * math.log(rate) - w.halves[0]
    for t in range(T):
        sums[t + 1] = sums[t] + squares[t] * s.mixing[t]
    old = new = a = 0
    for first in range(-int(rng.random() * width), T, width):
        stop, held = min(first + width, T), 0
        while dates[old + held] < stop:
            held += 1
        b = dates[old + held]
        low, high = max(first, a + m.shortest[VARIANCE, 0]), min(stop, last_date(m, VARIANCE, b) + 1)
        if held > 1:
            for date in dates[old : old + held]:
                tally[0, date] += 1
                tally[1, date] += w.boost[date] == 1
                w.dates[new], a, new = date, date, new + 1
        elif low < high and m.log_counts[VARIANCE, 1] > -math.inf:
            count -= held
            top = none = (
                _log_regime(m, w, sums, rate, a, b)
                - constant
                + m.log_counts[VARIANCE, count]
                - m.log_counts[VARIANCE, count + 1]
            )
            for t in range(low, high):
                logs[t] = _log_regime(m, w, sums, rate, a, t) + _log_regime(m, w, sums, rate, t, b)
                top = max(top, logs[t])
            own, boost, total = logs[low:high], w.boost[low:high], 0.0
            for d in range(len(own)):
                own[d] = decay(own[d] - top) * boost[d]
            for d in range(len(own)):
                total += own[d]
            share = 1 / (total + math.exp(none - top))
            for d in range(len(own)):
                tally[0, low + d] += own[d] * share
                tally[1, low + d] += own[d] * share * (boost[d] == 1)
            if rng.random() < total * share:
                a = w.dates[new] = low + choose(own, total * rng.random())
                new, count = new + 1, count + 1
        old += held
    w.dates[new], s.counts[VARIANCE] = T, new
    copy(dates[: new + 1], w.dates)
    ledger, precisions, a = m.log_counts[VARIANCE, new], 0.0, 0
    for j in range(new + 1):
        b = dates[j]
        n, squared = b - a, sums[b] - sums[a]
        s.variances[j] = (rate + 0.5 * squared) / rng.standard_gamma(m.shape + 0.5 * n)
        ledger += constant + _log_regime(m, w, sums, rate, a, b) + math.log(w.boost[b])
        ledger += 0.5 * (n * math.log(s.variances[j]) + squared / s.variances[j])
        precisions, a = precisions + 1 / s.variances[j], b
    shape, rate = SCALE_PRIOR[0] + m.shape * (new + 1), SCALE_PRIOR[1] + m.shape * precisions
    scale = rng.standard_gamma(shape) / rate
    if scale >= m.floor:
        s.reals[SCALE] = scale
    scale = s.reals[SCALE]
    return ledger + SCALE_PRIOR[0] * math.log(scale) - SCALE_PRIOR[1] * scale - 0.5 * math.log(shape)
