"""The Gaussian likelihood, maximised over the parameters at given dates."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._jit import inner, kernel
from fiducial_breaks._likelihood.algebra import (
    best_coefficients,
    date_weight,
    fill_gram,
    invert,
    residual_products,
    solve,
    unit_precision,
)
from fiducial_breaks._likelihood.borrow import borrow
from fiducial_breaks._likelihood.problem import Problem, Work

_DOMINANT = 1e4  # the weight with which one regime decides the coefficients of a starting point


@inner
def ascend(p: Problem, w: Work, tolerance: float, rounds: int) -> float:
    """Alternate between the best coefficients and the best covariances, starting from `w.precision`.

    Returns the log-likelihood, with the log prior if `p` has one, less (T n / 2)(1 + log 2π).
    """
    n, value = len(p.prior_scale), -math.inf
    for _ in range(rounds):
        if math.isnan(solve(p, w)):
            return -math.inf
        best_coefficients(p, w)
        residual_products(p, w)
        before, value = value, 0.0
        for r in range(len(p.regimes)):
            count = w.rows[r] + p.prior_df
            if n == 1:
                w.precision[r, 0, 0] = count / w.products[r, 0, 0]
                value += 0.5 * count * math.log(w.precision[r, 0, 0])
                continue
            value -= 0.5 * count * (invert(w.products[r], w.precision[r], w.square[0]) - n * math.log(count))
            for e in range(n):
                for f in range(n):
                    w.precision[r, e, f] *= count
        if p.shared:
            value += log_coefficient_prior(p, w.beta)
        if math.isnan(value):
            return -math.inf
        if not p.shared or value - before < tolerance:
            break
    return value


@inner
def log_coefficient_prior(p: Problem, beta: np.ndarray) -> float:
    P = len(p.prior) - 1
    total = -0.5 * p.prior[P, P]
    for i in range(P):
        if p.prior[i, i] != 0:
            total += beta[i] * (p.prior[P, i] - 0.5 * p.prior[i, i] * beta[i])
            for j in range(i):
                total -= beta[i] * beta[j] * p.prior[i, j]
    return total


@inner
def start_from(p: Problem, w: Work, regime: int) -> None:
    """Weights under which one regime of the variance decides the coefficients."""
    unit_precision(w)
    for e in range(len(p.prior_scale)):
        w.precision[regime, e, e] = _DOMINANT


@inner
def maximise(p: Problem, w: Work, edges: np.ndarray, tolerance: float) -> tuple[float, int]:
    """The highest peak at these dates, and the regime from which it is reached.

    Regimes that share coefficients but not variances can disagree about the coefficients, and each such
    disagreement is a peak of its own. So the climb starts once from each regime.
    """
    fill_gram(p, w, edges)
    if len(p.regimes) == 1 or not p.shared:
        unit_precision(w)
        return ascend(p, w, tolerance, 1000), -1
    best, winner = -math.inf, -1
    for regime in range(len(p.regimes)):
        start_from(p, w, regime)
        value = ascend(p, w, tolerance, 1000)
        if value > best:
            best, winner = value, regime
    return best, winner


@kernel
def scan(p: Problem, w: Work, edges: np.ndarray, j: int, values: np.ndarray) -> np.ndarray:
    """The profile log-likelihood, less a constant, as date j runs through `values`."""
    p, w, out = borrow(p), borrow(w), np.empty(len(values))
    for i in range(len(values)):
        edges[j] = values[i]
        out[i] = date_weight(p, edges)
        if out[i] > -math.inf:
            out[i] += maximise(p, w, edges, 1e-9)[0]
    return out


@kernel
def estimate(p: Problem, w: Work, edges: np.ndarray) -> bool:
    """Leave the estimates in `w.beta` and `w.precision`, and the information's factors in `w.factor`."""
    p, w = borrow(p), borrow(w)
    value, winner = maximise(p, w, edges, 1e-9)
    if winner >= 0:
        start_from(p, w, winner)
    ascend(p, w, 1e-13, 1000)
    return value > -math.inf and not math.isnan(solve(p, w))
