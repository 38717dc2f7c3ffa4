"""The compiled sweep for Gaussian models, with conjugate blocks.

One sweep, in this order, so that what is integrated out of a step is drawn afresh before anything conditions on it:

1. Metropolis jumps of the dates with the covariances, coefficients integrated out;
2. each *collapsed* date given the covariances, coefficients integrated out;
3. the coefficients, from their normal conditional;
4. each other date, given all parameters;
5. the covariances, from their inverse Wishart conditionals.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fiducial_breaks._jit import borrow, inner, sweeper
from fiducial_breaks._likelihood.sums.algebra import (
    back_substitute,
    date_weight,
    factorise,
    fill_gram,
    lift,
    predict,
    residual_products,
    room,
    solve,
)
from fiducial_breaks._likelihood.sums.gaussian import ascend, start_from
from fiducial_breaks._likelihood.sums.problem import BASE, Problem, Work
from fiducial_breaks._sampling.atlas import Atlas, draw_date, propose

_CORRECTIONS = 8


class Chain(NamedTuple):
    edges: np.ndarray  # (D + 2,)
    precision: np.ndarray  # (V, n, n)
    new_edges: np.ndarray
    new_precision: np.ndarray
    weights: np.ndarray  # (T + 1,)
    tally: np.ndarray  # (D, T + 1): the sum of the distributions that each date was drawn from
    residuals: np.ndarray  # (n, T)
    collapsed: np.ndarray  # (D,)
    jumps: int  # per sweep
    absorbed: tuple[float, float]  # coefficients per equation that a variance regime has to itself, and shares


@inner
def _assign(source: np.ndarray, target: np.ndarray) -> None:
    for r in range(source.shape[0]):
        for e in range(source.shape[1]):
            for f in range(source.shape[2]):
                target[r, e, f] = source[r, e, f]


@inner
def _log_det(matrix: np.ndarray, w: Work) -> float:
    """Leaves the matrix's factors in `w.square[0]`."""
    n = len(matrix)
    for e in range(n):
        for f in range(n):
            w.square[0, e, f] = matrix[e, f]
    return factorise(w.square[0], n, n)


@inner
def _draw_precision(w: Work, rng: np.random.Generator, r: int, df: float, out: np.ndarray) -> None:
    """The inverse of an inverse Wishart with the scale `w.products[r]`, by Bartlett's decomposition."""
    n, factor, x = len(out), w.square[0], w.square[1, 0]
    _log_det(w.products[r], w)
    for e in range(n):
        for f in range(n):
            out[e, f] = 0.0
    for column in range(n):
        for e in range(n):
            if e == column:
                x[e] = math.sqrt(2 * rng.standard_gamma((df - e) / 2) / factor[e, e])
            else:
                x[e] = rng.standard_normal() / math.sqrt(factor[e, e]) if e > column else 0.0
        back_substitute(factor, x, n)
        for e in range(n):
            for f in range(n):
                out[e, f] += x[e] * x[f]


@inner
def _log_collapsed(p: Problem, w: Work) -> float:
    """The part of the log density that integrating out the coefficients leaves, under `w.precision`."""
    value = -0.5 * (solve(p, w) + w.factor[len(w.free), len(w.free)])
    return -math.inf if math.isnan(value) else value


@inner
def _importance(
    p: Problem,
    w: Work,
    c: Chain,
    rng: np.random.Generator,
    edges: np.ndarray,
    precision: np.ndarray,
    draw: bool,
) -> float:
    """log target - log proposal of the covariances at these dates, after drawing them if `draw`.

    The proposal is the inverse Wishart at the peak reached from a random regime.
    """
    n, T, total = len(p.prior_scale), p.data.shape[1], date_weight(p, edges)
    if total == -math.inf:
        return total
    fill_gram(p, w, edges)
    start_from(p, w, int(rng.random() * len(p.regimes)))
    if ascend(p, w, 0.3, 10) == -math.inf:
        return -math.inf
    for r in range(len(p.regimes)):
        count = w.rows[r] + p.prior_df
        df = max(count - c.absorbed[0] - c.absorbed[1] * w.rows[r] / T, n)
        if draw:
            _draw_precision(w, rng, r, df, precision[r])
        total += 0.5 * (count - df) * _log_det(precision[r], w)
        total -= 0.5 * df * (_log_det(w.products[r], w) - n * math.log(2))
        for e in range(n):
            total += math.lgamma((df - e) / 2) - 0.5 * p.prior_scale[e] * precision[r, e, e]
            for f in range(n):
                total += 0.5 * w.products[r, e, f] * precision[r, e, f]
    _assign(precision, w.precision)
    return total + _log_collapsed(p, w)


@inner
def _jump(p: Problem, w: Work, c: Chain, atlas: Atlas, rng: np.random.Generator, everything: bool) -> bool:
    ratio, fresh = propose(atlas, rng, everything, c.edges, c.new_edges), bool(1)
    if ratio > -math.inf:
        ratio += _importance(p, w, c, rng, c.new_edges, c.new_precision, fresh)
    if ratio > -math.inf:
        ratio -= _importance(p, w, c, rng, c.edges, c.precision, not fresh)
    if not math.log(rng.random()) < ratio:
        return False
    for j in range(len(c.edges)):
        c.edges[j] = c.new_edges[j]
    _assign(c.new_precision, c.precision)
    return True


@inner
def _collapsed_date(p: Problem, w: Work, c: Chain, rng: np.random.Generator, j: int) -> None:
    first, last = room(p, c.edges, j)
    tilt = 0.0  # what the determinants gain when a row passes from the new regime to the old
    for r in range(len(p.regimes)):
        tilt += 0.5 * _log_det(c.precision[r], w) * (int(p.regimes[r, 1] == j) - int(p.regimes[r, 0] == j))
    for date in range(first, last + 1):
        c.edges[j] = date
        c.weights[date] = date_weight(p, c.edges)
        if c.weights[date] > -math.inf:
            fill_gram(p, w, c.edges)
            c.weights[date] += tilt * ((date >> p.grain) - (first >> p.grain)) + _log_collapsed(p, w)
    c.edges[j] = draw_date(c.weights, first, last, rng.random(), c.tally[j])


@inner
def _add_rows(p: Problem, w: Work, c: Chain, first: int, last: int, sign: float) -> None:
    """Add `sign` times the log-likelihood of each row t from `first` up to `last` to `c.weights[t + 1]`."""
    n, P, u = len(p.prior_scale), len(w.beta), c.residuals
    predict(p, c.edges, w.beta, first, last, u)
    for e in range(n):
        y, own = p.data[p.columns[P + e, BASE]][first:last], u[e][first:last]
        for t in range(len(y)):
            own[t] -= y[t]
    for r in range(len(p.regimes)):
        a, b = max(first, c.edges[p.regimes[r, 0]]), min(last, c.edges[p.regimes[r, 1]])
        if a >= b:
            continue
        out, share = c.weights[a + 1 : b + 1], 0.5 * sign * _log_det(c.precision[r], w) / (n * n)
        for e in range(n):
            for f in range(n):
                weight, left, right = -0.5 * sign * c.precision[r, e, f], u[e][a:b], u[f][a:b]
                for t in range(len(out)):
                    out[t] += share + weight * left[t] * right[t]


@inner
def _conditional_date(p: Problem, w: Work, c: Chain, rng: np.random.Generator, j: int) -> None:
    """A date's full conditional is a cumulative sum of each row's gain from being in the old regime."""
    (first, last), old = room(p, c.edges, j), c.edges[j]
    for date in range(first, last + 1):
        c.weights[date] = 0.0
    for side in range(2):
        c.edges[j] = first if side else last
        _add_rows(p, w, c, first, last, 1.0 - 2 * side)
    total = 0.0
    for date in range(first, last + 1):
        total += c.weights[date]
        c.weights[date] = total + p.log_weights[j, date]
    c.edges[j] = draw_date(c.weights, first, last, rng.random(), c.tally[j])
    fill_gram(p, w, c.edges)
    if math.isnan(solve(p, w)):  # the coefficients are not identified there
        c.edges[j] = old
        fill_gram(p, w, c.edges)


@inner
def _draw_coefficients(p: Problem, w: Work, rng: np.random.Generator) -> None:
    F = len(w.free)
    solve(p, w)
    for f in range(F):
        w.free[f] = w.factor[F, f] + rng.standard_normal() / math.sqrt(w.factor[f, f])
    back_substitute(w.factor, w.free, F)
    lift(p, w.free, w.beta)


@inner
def _draw_covariances(p: Problem, w: Work, c: Chain, rng: np.random.Generator) -> None:
    residual_products(p, w)
    for r in range(len(p.regimes)):
        _draw_precision(w, rng, r, w.rows[r] + p.prior_df, c.precision[r])


@sweeper
def given_dates(
    p: Problem, w: Work, c: Chain, rng: np.random.Generator, dates: np.ndarray, beta: np.ndarray, precision: np.ndarray
) -> None:
    """A fresh draw of the parameters at each row of `dates`.

    The jumps' proposal is exact unless regimes of the variance share coefficients. Then Gibbs steps correct it.
    """
    p, w, c = borrow(p), borrow(w), borrow(c)
    for i in range(len(dates)):
        for j in range(dates.shape[1]):
            c.edges[j] = dates[i, j]
        _importance(p, w, c, rng, c.edges, c.precision, bool(1))
        for _ in range(_CORRECTIONS if p.shared else 1):
            _assign(c.precision, w.precision)
            _draw_coefficients(p, w, rng)
            _draw_covariances(p, w, c, rng)
        for k in range(len(w.beta)):
            beta[i, k] = w.beta[k]
        _assign(c.precision, precision[i])


@sweeper
def sweep(
    p: Problem,
    w: Work,
    c: Chain,
    atlas: Atlas,
    rng: np.random.Generator,
    dates: np.ndarray,
    beta: np.ndarray,
    precision: np.ndarray,
    accepted: np.ndarray,
) -> None:
    """Fill the four arrays with consecutive draws."""
    p, w, c, atlas = borrow(p), borrow(w), borrow(c), borrow(atlas)
    D = len(p.neighbours)
    for i in range(len(dates)):
        accepted[i] = 0.0
        for move in range(c.jumps):
            accepted[i] += _jump(p, w, c, atlas, rng, move % 4 == 0) / c.jumps
        _assign(c.precision, w.precision)
        for j in range(D):
            if c.collapsed[j]:
                _collapsed_date(p, w, c, rng, j)
        fill_gram(p, w, c.edges)
        _draw_coefficients(p, w, rng)
        for j in range(D):
            if not c.collapsed[j]:
                _conditional_date(p, w, c, rng, j)
        _draw_covariances(p, w, c, rng)
        for j in range(D):
            dates[i, j] = c.edges[j]
        for k in range(len(w.beta)):
            beta[i, k] = w.beta[k]
        _assign(c.precision, precision[i])
