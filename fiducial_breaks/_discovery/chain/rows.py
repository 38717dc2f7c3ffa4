"""What lies behind each observation: an outlier, or a value within the interval that was recorded."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._discovery.chain.arrays import RATE, SIDE, Model, State, Work
from fiducial_breaks._jit import inner, tiny

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_ORDINARY = 6.0  # a squared residual below which the odds of an outlier have a bound that spares working them out


@tiny
def _normal(d: float, variance: float) -> float:
    return math.exp(-0.5 * d * d / variance) / (_ROOT_TWO_PI * math.sqrt(variance))


@inner
def _truncated(low: float, high: float, rng: np.random.Generator) -> float:
    """A standard normal between two bounds, of which the upper is the larger in size (Robert 1995)."""
    nearest = max(low, 0.0)
    rate = 0.5 * (nearest + math.sqrt(nearest * nearest + 4))
    while True:
        if (high - low) * rate < 2:
            z = low + (high - low) * rng.random()
            if rng.standard_exponential() > 0.5 * (z * z - nearest * nearest):
                return z
        elif low > 0:
            z = low + rng.standard_exponential() / rate
            if z <= high and rng.standard_exponential() > 0.5 * (z - rate) ** 2:
                return z
        else:
            z = rng.standard_normal()
            if low <= z <= high:
                return z


@inner
def draw_rows(m: Model, s: State, w: Work, rng: np.random.Generator, innovations: np.ndarray) -> float:
    """Each z in turn, given its neighbours, then the outliers' rate. Updates the innovations; returns the ledger."""
    T, side, rate, ledger, count = len(m.y), s.choices[SIDE], s.reals[RATE], 0.0, 0
    order, root, lags = w.order[side], w.root[side], w.lags[side]
    bound = rate / (1 - rate) * math.exp(_ORDINARY / 2) / m.outliers[0]
    for t in range(T):
        precision = root[t] ** 2
        pull = precision * innovations[t]
        for i in range(order):
            own = root[t + i + 1] ** 2 * lags[i, t + i + 1]
            precision, pull = precision + own * lags[i, t + i + 1], pull - own * innovations[t + i + 1]
        u, exact = rng.random(), m.low[t] == m.high[t]
        if exact and not s.wild[t] and pull * pull < _ORDINARY * precision and u * u * precision > bound * bound:
            continue
        variance, centre, z, low, high = 1 / precision, s.z[t] - pull / precision, m.y[t], 0.0, 0.0
        d, sd, sign = z - centre, math.sqrt(variance), 1.0
        if exact:
            tame, width = _normal(d, variance), 1.0
        else:
            sign = 1.0 if m.low[t] + m.high[t] > 2 * centre else -1.0
            low, high = sign * (m.low[t] - centre) / sd, sign * (m.high[t] - centre) / sd
            low, high, width = min(low, high), max(low, high), m.high[t] - m.low[t] if m.low[t] > -math.inf else 0.0
            tame = 0.5 * (math.erfc(low / math.sqrt(2)) - math.erfc(high / math.sqrt(2)))
        small = 0.5 * rate * width * _normal(d, variance + m.outliers[0] ** 2)
        wild = small + 0.5 * rate * width * _normal(d, variance + m.outliers[1] ** 2)
        total = wild + (1 - rate) * tame + 1e-300
        s.wild[t] = u * total < wild
        if s.wild[t]:
            share = variance / (variance + m.outliers[0 if u * total < small else 1] ** 2)
            z, count = centre + share * d + math.sqrt(variance * (1 - share)) * rng.standard_normal(), count + 1
        elif not exact:
            z = centre + sign * sd * _truncated(low, high, rng)
        if s.wild[t] or not exact:
            ledger += math.log(total * _ROOT_TWO_PI * sd / (1 - rate)) + 0.5 * (z - centre) ** 2 * precision
        innovations[t] += z - s.z[t]
        for i in range(order):
            innovations[t + i + 1] -= lags[i, t + i + 1] * (z - s.z[t])
        s.z[t] = z
    a, b = m.outlier_prior[0] + count, m.outlier_prior[1] + T - count
    if m.outlier_prior[0] > 0:
        first = rng.standard_gamma(a)
        s.reals[RATE] = first / (first + rng.standard_gamma(b))
        ledger += math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b) - count * math.log(rate / (1 - rate))
    return ledger
