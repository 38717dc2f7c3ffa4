"""The Gaussian likelihood, maximised over the parameters at given dates."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._jit import borrow, inner, kernel
from fiducial_breaks._likelihood.sums.algebra import (
    best_coefficients,
    date_weight,
    fill_gram,
    invert,
    residual_products,
    solve,
    unit_precision,
)
from fiducial_breaks._likelihood.sums.problem import Problem, Work

_DOMINANT = 1e4  # the weight with which one regime decides the coefficients of a starting point
_REPEATED, _DOUBTFUL = 1e-12, 1e-7  # between these shares of its square, a column may or may not repeat others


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


@inner
def _ceiling(p: Problem, w: Work, edges: np.ndarray) -> float:
    """A bound on the peaks, with no climb: each regime of the variance fits every response on all columns by itself."""
    fill_gram(p, w, edges)
    P, size, total = len(w.beta), len(p.columns), 0.0
    for r in range(len(p.regimes)):
        A, count = w.gram[r], w.rows[r] + p.prior_df
        for i in range(size):  # Cholesky's factor, with a zero column for each one that repeats others in this regime
            pivot = A[i, i]
            for j in range(i):
                value = A[i, j]
                for k in range(j):
                    value -= A[i, k] * A[j, k]
                A[i, j] = value * A[j, j]
                pivot -= A[i, j] ** 2
            if A[i, i] > 0 and pivot <= _DOUBTFUL * A[i, i] and (i >= P or pivot > _REPEATED * A[i, i]):
                return math.inf
            if i >= P:
                total += 0.5 * count * math.log(count / pivot)
            A[i, i] = 1 / math.sqrt(pivot) if pivot > _DOUBTFUL * A[i, i] else 0.0  # kept inverted
    return total


@kernel
def scan(p: Problem, w: Work, edges: np.ndarray, j: int, values: np.ndarray, floor: float) -> np.ndarray:
    """The profile log-likelihood, less a constant, as date j runs through `values`; perhaps -inf if below `floor`."""
    p, w, out = borrow(p), borrow(w), np.empty(len(values))
    for i in range(len(values)):
        edges[j] = values[i]
        out[i] = date_weight(p, edges)
        if floor > -math.inf and out[i] > -math.inf and out[i] + _ceiling(p, w, edges) < floor:
            out[i] = -math.inf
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
