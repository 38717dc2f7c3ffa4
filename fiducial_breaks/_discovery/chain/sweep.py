"""One sweep of the sampler, in an order in which what is integrated out is drawn before anything conditions on it.

1. With the coefficients integrated out: the trend and the autoregression, pairs of dates, and the dates by blocks.
2. The coefficients; the seasons; outliers and unobserved values.
3. The tails; the variance's dates and values.

Each step also gives its *ledger*: the log prior of what it drew, less the log probability that it drew it with. With
the likelihood and the entropy of the dates, their mean estimates the log of the posterior mass of the chain's mode.
"""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._discovery.chain.arrays import (
    MEAN,
    ORDER,
    PENDING,
    SEASONAL,
    SIDE,
    START,
    TAIL,
    VARIANCE,
    Model,
    State,
    Tally,
    Work,
)
from fiducial_breaks._discovery.chain.loops import add, add_product, fill, log_total, whole
from fiducial_breaks._discovery.chain.means import blocks, explanations, pairs
from fiducial_breaks._discovery.chain.noise import log_prior, whiten
from fiducial_breaks._discovery.chain.rows import draw_rows
from fiducial_breaks._discovery.chain.seasons import draw_seasons
from fiducial_breaks._discovery.chain.sums import draw_mean, refresh
from fiducial_breaks._discovery.chain.variances import draw_tails, draw_variances
from fiducial_breaks._jit import borrow, inner, sweeper

# The columns of a sweep's record, which the partial autocorrelations follow; and of a regime's, before its values.
LEDGER, TREND, LAGS, NU, SEASONS, OUTLIERS, PACF = range(7)
DRAW, DATE, WAY, VALUES = range(4)
OF_VARIANCE, FIRST = -2, -1  # in place of a way

_OUTLYING = 25.0  # a squared innovation that is listed as an outlier, though fat tails account for it


@inner
def _favour(m: Model, s: State, w: Work, which: int) -> None:
    fill(w.boost, 1.0)
    for date in s.dates[which, : s.counts[which]]:
        w.boost[date] = m.together


@inner
def _width(rng: np.random.Generator, reach: int) -> int:
    return int(reach * 0.1 ** rng.random()) + 4


@inner
def _sweep(
    m: Model, s: State, w: Work, rng: np.random.Generator, tally: Tally, reach: np.ndarray, number: int
) -> float:
    T, P = len(m.y), len(w.pacf)
    for j in range(s.counts[VARIANCE] + 1):
        first, stop = s.dates[VARIANCE, j - 1] if j else 0, s.dates[VARIANCE, j]
        fill(w.precision[first:stop], 0.0)
        add(w.precision[first:stop], 1 / s.variances[j], s.mixing[first:])
        own = tally.paths[3, first:stop]
        for t in range(len(own)):
            own[t] += math.sqrt(s.variances[j])
    series = w.series[P : P + T]
    for t in range(T):
        series[t] = s.z[t] - s.season[t]
    _favour(m, s, w, whole(VARIANCE))
    constant = refresh(m, w, s.choices[SIDE], s.pacf, s.choices[ORDER])
    for move in range(2):
        constant = explanations(m, s, w, rng, move == 0 and (number % 4 == 0 or T <= 400), constant)
    pairs(m, s, w, rng, 4 + min(T // 200, 12))
    blocks(m, s, w, rng, _width(rng, reach[MEAN]), tally.jumps)
    side, order = s.choices[SIDE], s.choices[ORDER]
    ledger = draw_mean(m, s, w, rng) + constant + 0.5 * log_total(w.precision) + s.reals[PENDING] + s.reals[SEASONAL]
    ledger += (
        m.log_counts[MEAN, s.counts[MEAN]] + math.log(m.start_weights[s.choices[START]]) + log_prior(m, s.pacf, order)
    )
    for way in s.ways[: s.counts[MEAN]]:
        ledger += math.log(m.jump_weights[way])
    for r in s.pacf[:order]:
        ledger += 0.5 * math.log(2 * math.pi * math.e * (1 - r * r + 4 / T) / T) if r < 1 else 0.0

    innovations = w.rows[1 - side, 0]  # that side is free until the next sweep
    add(series, -1.0, s.mean)
    whiten(w, side, w.series, innovations[:T])
    if number % 2 == 0:
        s.reals[SEASONAL] = draw_seasons(m, s, w, rng, innovations)
    pending, squares, spread = draw_rows(m, s, w, rng, innovations), innovations[:T], w.spread[side]
    fill(innovations[T:], 0.0)
    listed = tally.paths[4]
    for t in range(T):
        squares[t] = squares[t] * squares[t] / spread[t]
        listed[t] += 1.0 if s.wild[t] > 0 or squares[t] * w.precision[t] > _OUTLYING * s.mixing[t] else 0.0
    pending += draw_tails(m, s, w, rng, squares)
    _favour(m, s, w, whole(MEAN))
    s.reals[PENDING] = pending + draw_variances(m, s, w, rng, squares, _width(rng, reach[VARIANCE]), tally.variances)
    add(tally.paths[0], 1.0, s.mean)
    add_product(tally.paths[1], 1.0, s.mean, s.mean)
    add(tally.paths[2], 1.0, s.season)
    return ledger


@sweeper
def sweeps(
    m: Model,
    s: State,
    w: Work,
    rng: np.random.Generator,
    tally: Tally,
    reach: np.ndarray,
    first: int,
    records: np.ndarray,
    regimes: np.ndarray,
) -> tuple[int, int]:
    """Sweep from number `first` on, until `records` or `regimes` is full. Returns how many rows of each were filled.

    `reach` is the widest block for each set of dates.
    """
    m, s, w, tally, used = borrow(m), borrow(s), borrow(w), borrow(tally), 0
    for i in range(len(records)):
        if used + 2 * len(s.ways) > len(regimes):
            return i, used
        record = records[i]
        record[LEDGER] = _sweep(m, s, w, rng, tally, reach, first + i)
        record[TREND], record[LAGS], record[NU] = s.choices[START], s.choices[ORDER], m.tails[s.choices[TAIL]]
        record[SEASONS] = record[OUTLIERS] = 0.0
        for g in range(len(s.sizes)):
            record[SEASONS] += (s.sizes[g] > 0) << g
        for t in range(len(m.y)):
            record[OUTLIERS] += s.wild[t]
        for lag in range(len(s.pacf)):
            record[PACF + lag] = s.pacf[lag] if lag < s.choices[ORDER] else 0.0
        for which in range(2):
            for j in range(s.counts[which] + 1):
                row, used = regimes[used], used + 1
                row[DRAW], row[DATE] = first + i, s.dates[which, j - 1] if j else 0
                row[WAY] = OF_VARIANCE if which == VARIANCE else s.ways[j - 1] if j else FIRST
                for c in range(len(m.x)):
                    row[VALUES + c] = s.beta[j, c] if which == MEAN else math.sqrt(s.variances[j])
    return len(records), used
