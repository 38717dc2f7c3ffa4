"""The autoregression: its prior, its proposals, and the filter that whitens a series.

It is held as partial autocorrelations, of which the first may be exactly one: a unit root. A row with fewer lags than
the order, at the start or after a gap, takes the stationary predictor from those that it has.
"""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._discovery.chain.arrays import Model, Work
from fiducial_breaks._discovery.chain.loops import add_product, copy, fill
from fiducial_breaks._jit import inner, tiny

NEGATIVE = 0.1  # the probability of a negative first autocorrelation
_USUAL = 0.25  # the standard deviation of the normal that, with a flat share, is the prior of a later one
_WIDE = 0.4
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@inner
def set_filter(m: Model, w: Work, side: int, pacf: np.ndarray, order: int) -> float:
    """Each row's lags and spread. Returns the sum of the logs of the spreads."""
    table, lags, spread, T = w.table, w.lags[side], w.spread[side], len(m.y)
    w.order[side] = order
    for n in range(1, order + 1):
        table[n, n - 1] = pacf[n - 1]
        for i in range(n - 1):
            table[n, i] = table[n - 1, i] - pacf[n - 1] * table[n - 1, n - 2 - i]
    for i in range(order):
        fill(lags[i, :T], table[order, i])
    total = 0.0
    for t in m.odd:
        known, spread[t] = m.run[t], 1.0
        if known >= order:
            continue
        for i in range(order):
            lags[i, t] = table[known, i] if i < known else 0.0
        for i in range(max(known, 1), order):
            spread[t] /= 1 - pacf[i] ** 2 + 1e-4
        if t == 0:
            spread[t] /= 1 - pacf[0] ** 2 + 1 / T
        elif known == 0:
            lags[0, t] = max(pacf[0], 0.0) ** m.steps[t]
            spread[t] *= m.steps[t] if pacf[0] == 1 else (1 - lags[0, t] ** 2) / (1 - pacf[0] ** 2)
        total += math.log(spread[t])
    return total


@inner
def set_visible(m: Model, w: Work, side: int, pacf: np.ndarray, order: int) -> None:
    """The prior keeps little weight for jumps that this noise would hide, or the data could never take it away."""
    T, passed = len(m.y), 1.0
    for r in pacf[:order]:
        passed *= (1 - r) ** 2
    passed = min(passed, 1.0)
    for way in range(len(m.jumps)):
        signal = 0.0
        for c in range(len(m.x)):
            information = 1 + passed * T / 8 if c == 0 else passed * T / 100 + 1 / (8 * T) if c == m.clock else T / 8
            signal += information * m.jumps[way, c] ** 2 * (1 + m.jump_means[way] ** 2)
        w.visible[side, way] = signal / (signal + m.faint)


@inner
def whiten(w: Work, side: int, padded: np.ndarray, out: np.ndarray) -> None:
    """The innovations of a series that has P zeros in front."""
    P = len(w.pacf)
    copy(out, padded[P:])
    for i in range(w.order[side]):
        add_product(out, -1.0, w.lags[side, i], padded[P - 1 - i :])


@inner
def log_prior(m: Model, pacf: np.ndarray, order: int) -> float:
    """The first has a density that rises towards one, where the series' wandering says less about it."""
    density = m.order_weights[order]
    for i in range(order):
        if i == 0 and pacf[0] == 1:
            density *= m.unit_root
        elif not abs(pacf[i]) < 1:
            return -math.inf
        elif i == 0:
            density *= (1 - m.unit_root) * (NEGATIVE if pacf[0] < 0 else (1 - NEGATIVE) * 0.75 * (1 - pacf[0]) ** -0.25)
        else:
            density *= m.flat / 2 + (1 - m.flat) * math.exp(-0.5 * (pacf[i] / _USUAL) ** 2) / (_USUAL * _ROOT_TWO_PI)
    return math.log(density)


@tiny
def _fresh_density(r: float, narrow: float) -> float:
    return (
        0.5 * (math.exp(-0.5 * (r / narrow) ** 2) / narrow + math.exp(-0.5 * (r / _WIDE) ** 2) / _WIDE) / _ROOT_TWO_PI
    )


@inner
def propose(m: Model, pacf: np.ndarray, order: int, rng: np.random.Generator) -> tuple[int, float]:
    """Change `pacf`. Returns the new order, -1 for no move, and log q(old | new) - log q(new | old)."""
    T, move = len(m.y), rng.random()
    narrow, near = 2 / math.sqrt(T), 12 / T
    if move < 0.2:
        if order == len(pacf):
            return -1, 0.0
        pacf[order] = rng.standard_normal() * (narrow if rng.random() < 0.5 else _WIDE)
        return order + 1, -math.log(_fresh_density(pacf[order], narrow))
    if order == 0:
        return -1, 0.0
    if move < 0.4:
        return (-1, 0.0) if pacf[order - 1] == 1 else (order - 1, math.log(_fresh_density(pacf[order - 1], narrow)))
    if move < 0.55:
        if pacf[0] < 1:
            ratio, pacf[0] = -(1 - pacf[0]) / near - math.log(near), 1.0
            return order, ratio
        pacf[0] -= near * rng.standard_exponential()
        return order, (1 - pacf[0]) / near + math.log(near)
    i = int(rng.random() * order)
    if pacf[i] == 1:
        return -1, 0.0
    pacf[i] += rng.standard_normal() * narrow * 2 * 0.1 ** rng.random()
    return order, 0.0
