"""The Gaussian likelihood of one equation, integrated over the parameters at given dates.

With u_r = log(σ_0²/σ_r²) for the regimes r ≥ 1 of the variance, the flat measure on the coefficients and on σ_0
integrates in closed form (Eo and Morley 2008, equation 3) and leaves

    f(u) = exp(Σ u_r (n_r - 1)/2) |X'WX|^(-1/2) SSR_W^(-(T - F - V)/2),    W = exp(u_r) in regime r.

The rest is the trapezoid rule, whose error falls exponentially with the step for an integrand as smooth as this.
"""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._jit import borrow, inner, kernel, tiny
from fiducial_breaks._likelihood.sums.algebra import (
    best_coefficients,
    date_weight,
    fill_gram,
    forward_substitute,
    solve,
)
from fiducial_breaks._likelihood.sums.gaussian import ascend, start_from
from fiducial_breaks._likelihood.sums.problem import Problem, Work

MOST_REGIMES = 3
_NEGLIGIBLE = 21.0  # the walk stops this far, in logs, below the highest value
_LOW, _HIGH, _STEP = range(3)


@tiny
def _log_integrand(p: Problem, w: Work, u1: float, u2: float) -> float:
    V, F = len(p.regimes), len(w.free)
    w.precision[0, 0, 0], total = 1.0, 0.0
    for r in range(1, V):
        u = u1 if r == 1 else u2
        w.precision[r, 0, 0] = math.exp(u)
        total += 0.5 * (w.rows[r] - 1) * u
    total -= 0.5 * solve(p, w) + 0.5 * (p.data.shape[1] - F - V) * math.log(w.factor[F, F])
    return -math.inf if math.isnan(total) else total


@inner
def _lay_grid(p: Problem, w: Work) -> float:
    """Fill `w.box` with a box that holds every peak and the step along each axis; return the highest peak's value."""
    V, T, peak = len(p.regimes), p.data.shape[1], -math.inf
    for r in range(1, V):
        w.box[_LOW, r], w.box[_HIGH, r] = math.inf, -math.inf
        # About a standard deviation of u_r, and less in short regimes, where the integrand is skewed.
        w.box[_STEP, r] = 1 / math.sqrt(w.rows[r] * (T - w.rows[r]) / (2 * T) + 7)
    for regime in range(V if p.shared else 1):
        start_from(p, w, regime)
        if ascend(p, w, 0.01, 200) == -math.inf:
            continue
        u1 = math.log(w.precision[1, 0, 0] / w.precision[0, 0, 0])
        u2 = math.log(w.precision[V - 1, 0, 0] / w.precision[0, 0, 0])
        for r in range(1, V):
            u = u1 if r == 1 else u2
            w.box[_LOW, r], w.box[_HIGH, r] = min(w.box[_LOW, r], u), max(w.box[_HIGH, r], u)
        peak = max(peak, _log_integrand(p, w, u1, u2))
    return peak


@inner
def _tally(p: Problem, w: Work, weight: float, readout: np.ndarray, moments: np.ndarray) -> None:
    """Add one node's share to the first two moments of the coefficients and the standard deviations."""
    P, F, V = len(w.beta), len(w.free), len(p.regimes)
    df, ssr = p.data.shape[1] - F - V, w.factor[F, F]
    best_coefficients(p, w)
    for i in range(P):
        mean = spread = 0.0
        for k in range(P):
            mean += readout[i, k] * w.beta[k]
        for f in range(F):
            w.free[f] = 0.0
            for k in range(P):
                w.free[f] += readout[i, k] * p.basis[k, f]
        forward_substitute(w.factor, w.free, F)
        for f in range(F):
            spread += w.free[f] ** 2 / w.factor[f, f]
        moments[0, i] += weight * mean
        moments[1, i] += weight * (mean * mean + spread * ssr / (df - 2))
    for r in range(V):
        scale = ssr / w.precision[r, 0, 0]
        moments[0, P + r] += weight * math.sqrt(scale / 2) * math.exp(math.lgamma((df - 1) / 2) - math.lgamma(df / 2))
        moments[1, P + r] += weight * scale / (df - 2)


@inner
def _line(p: Problem, w: Work, u2: float, peak: float, unit: float, readout: np.ndarray, moments: np.ndarray) -> float:
    """The sum of f/exp(peak) along u_1, through the box and outwards until it is negligible."""
    total, step = 0.0, w.box[_STEP, 1]
    for direction in (1, -1):
        u1, before = w.box[_LOW, 1] - step * (direction < 0), -math.inf
        while True:
            value = _log_integrand(p, w, u1, u2) - peak
            total += math.exp(value)
            if unit > 0 and value > -math.inf:
                _tally(p, w, unit * math.exp(value), readout, moments)
            if value < -_NEGLIGIBLE and value <= before and (direction < 0 or u1 >= w.box[_HIGH, 1]):
                break
            u1, before = u1 + direction * step, value
    return total


@inner
def _integrate(
    p: Problem, w: Work, edges: np.ndarray, evidence: float, readout: np.ndarray, moments: np.ndarray
) -> float:
    """The log marginal. Unless `moments` is empty, also tally each node with its share of exp(`evidence`)."""
    V, prior = len(p.regimes), date_weight(p, edges)
    if prior == -math.inf:
        return prior
    fill_gram(p, w, edges)
    peak = _lay_grid(p, w) if V > 1 else _log_integrand(p, w, 0.0, 0.0)
    if peak == -math.inf:
        return peak
    cell = peak + prior
    for r in range(1, V):
        cell += math.log(w.box[_STEP, r])
    unit = math.exp(cell - evidence) if moments.size else 0.0
    if V == 1:
        if unit > 0:
            _tally(p, w, unit, readout, moments)
        return cell
    total, step = 0.0, w.box[_STEP, V - 1]
    for direction in (1, -1):
        u2, before = w.box[_LOW, V - 1] - step * (direction < 0), 0.0
        while True:
            value = _line(p, w, u2, peak, unit, readout, moments)
            total += value
            if V == 2:
                return cell + math.log(total)
            if value < math.exp(-_NEGLIGIBLE) and value <= before and (direction < 0 or u2 >= w.box[_HIGH, 2]):
                break
            u2, before = u2 + direction * step, value
    return cell + math.log(total)


@kernel
def scan(
    p: Problem,
    w: Work,
    edges: np.ndarray,
    j: int,
    values: np.ndarray,
    evidence: float,
    readout: np.ndarray,
    moments: np.ndarray,
) -> np.ndarray:
    """The log marginal, less a constant, as edge j runs through `values`."""
    p, w, out = borrow(p), borrow(w), np.empty(len(values))
    for i in range(len(values)):
        edges[j] = values[i]
        out[i] = _integrate(p, w, edges, evidence, readout, moments)
    return out
