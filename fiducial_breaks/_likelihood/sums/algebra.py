"""Generalised least squares at given dates, from running sums, at a cost that does not depend on T."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._jit import borrow, inner, kernel, tiny
from fiducial_breaks._likelihood.sums.problem import (
    AFTER,
    BASE,
    BEFORE,
    EQUATION,
    HINGE,
    OPENS,
    ROOM_AFTER,
    ROOM_BEFORE,
    START,
    STOP,
    Problem,
    Work,
    pair_index,
    piece,
    pieces,
    row,
)

_SINGULAR = 1e-11  # a pivot this small beside its diagonal entry is rounding error
_TINY_SSR = 1e-15  # likewise a sum of squared residuals beside the sum of squares


@tiny
def _sum(sums: np.ndarray, i: int, j: int, start: int, stop: int) -> float:
    pair = pair_index(i, j)
    return sums[pair, stop] - sums[pair, start]


@tiny
def _bent(p: Problem, edges: np.ndarray, i: int, j: int, first: int, last: int) -> float:
    """The product of two columns over these rows, where one at least is a hinge or a ramp."""
    one, total = len(p.data) - 1, 0.0
    for k in range(pieces(p, i)):
        a, from_i, to_i, shift_i, scale_i = piece(p, edges, i, k)
        for m in range(pieces(p, j)):
            b, from_j, to_j, shift_j, scale_j = piece(p, edges, j, m)
            start, stop = max(first, from_i, from_j), min(last, to_i, to_j)
            if start < stop:
                value = _sum(p.sums, a, b, start, stop) - shift_i * _sum(p.sums, one, b, start, stop)
                if shift_j:
                    value -= shift_j * (
                        _sum(p.sums, one, a, start, stop) - shift_i * _sum(p.sums, one, one, start, stop)
                    )
                total += scale_i * scale_j * value
    return total


@inner
def fill_gram(p: Problem, w: Work, edges: np.ndarray) -> None:
    """The design's cross-products within each regime of the variance."""
    columns = p.columns
    for r in range(len(p.regimes)):
        first, last = row(p, edges, p.regimes[r, 0]), row(p, edges, p.regimes[r, 1])
        w.rows[r] = last - first
        for i in range(len(columns)):
            a, from_i, to_i = columns[i, BASE], row(p, edges, columns[i, START]), row(p, edges, columns[i, STOP])
            for j in range(i + 1):
                start = max(first, from_i, row(p, edges, columns[j, START]))
                stop = min(last, to_i, row(p, edges, columns[j, STOP]))
                if columns[i, HINGE] or columns[j, HINGE]:
                    w.gram[r, i, j] = _bent(p, edges, i, j, start, stop)
                else:
                    w.gram[r, i, j] = _sum(p.sums, a, columns[j, BASE], start, stop) if start < stop else 0.0


@tiny
def factorise(A: np.ndarray, size: int, pivots: int) -> float:
    """Overwrite the lower triangle of A with L and D of A = LDL'.

    Returns the log of the product of the first `pivots` pivots, or NaN if one of them is not safely positive.
    """
    product, log_product = 1.0, 0.0
    for i in range(size):
        for j in range(i):
            value = A[i, j]
            for k in range(j):
                value -= A[i, k] * A[j, k]
            A[i, j] = value
        diagonal = pivot = A[i, i]
        for j in range(i):
            multiplier = A[i, j] / A[j, j]
            pivot -= multiplier * A[i, j]
            A[i, j] = multiplier
        if i >= pivots:
            A[i, i] = max(pivot, _TINY_SSR * diagonal, 1e-300)
            continue
        if not pivot > _SINGULAR * abs(diagonal):
            return math.nan
        A[i, i] = pivot
        product *= pivot
        if not 1e-100 < product < 1e100:
            product, log_product = 1.0, log_product + math.log(product)
    return log_product + math.log(product)


@tiny
def back_substitute(factor: np.ndarray, x: np.ndarray, size: int) -> None:
    """Overwrite x with the solution of L'z = x."""
    for i in range(size - 1, 0, -1):
        for j in range(i):
            x[j] -= factor[i, j] * x[i]


@tiny
def forward_substitute(factor: np.ndarray, x: np.ndarray, size: int) -> None:
    """Overwrite x with the solution of Lz = x."""
    for i in range(size):
        for j in range(i):
            x[i] -= factor[i, j] * x[j]


@inner
def solve(p: Problem, w: Work) -> float:
    """Factorise the normal equations under `w.precision`; return their log determinant, NaN if singular.

    The last pivot, `w.factor[-1, -1]`, is then the weighted sum of squared residuals, with the prior's share.
    """
    P, F, A = len(w.beta), len(w.free), w.normal
    for i in range(P + 1):
        for j in range(i + 1):
            A[i, j] = p.prior[i, j]
    for r in range(len(p.regimes)):
        for i in range(len(p.columns)):
            e, place = p.columns[i, EQUATION], min(i, P)
            for j in range(i + 1):
                value = w.precision[r, e, p.columns[j, EQUATION]] * w.gram[r, i, j]
                A[place, min(j, P)] += 2 * value if P <= j < i else value
    if F < P:
        restrict(p.basis, A, w.half, w.factor)
    return factorise(w.factor, F + 1, F)


@inner
def restrict(basis: np.ndarray, A: np.ndarray, half: np.ndarray, out: np.ndarray) -> None:
    """out = basis' A basis, for symmetric matrices held as lower triangles."""
    full, free = basis.shape
    for i in range(full):
        for f in range(free):
            value = 0.0
            for j in range(full):
                value += A[max(i, j), min(i, j)] * basis[j, f]
            half[i, f] = value
    for f in range(free):
        for g in range(f + 1):
            value = 0.0
            for i in range(full):
                value += basis[i, f] * half[i, g]
            out[f, g] = value


@tiny
def lift(p: Problem, free: np.ndarray, beta: np.ndarray) -> None:
    """All coefficients from the free ones."""
    P, F = p.basis.shape[0] - 1, p.basis.shape[1] - 1
    for i in range(P):
        if F == P:
            beta[i] = free[i]
        else:
            beta[i] = -p.basis[i, F]
            for f in range(F):
                beta[i] += p.basis[i, f] * free[f]


@tiny
def best_coefficients(p: Problem, w: Work) -> None:
    """After `solve`, put the solution in `w.free` and `w.beta`."""
    F = len(w.free)
    for f in range(F):
        w.free[f] = w.factor[F, f]
    back_substitute(w.factor, w.free, F)
    lift(p, w.free, w.beta)


@inner
def residual_products(p: Problem, w: Work) -> None:
    """Each variance regime's residual cross-products at `w.beta`, plus the prior's scale."""
    P, n = len(w.beta), len(p.prior_scale)
    for r in range(len(p.regimes)):
        S = w.products[r]
        for e in range(n):
            for f in range(n):
                S[e, f] = 0.0
        for i in range(P + n):
            e, left = p.columns[i, EQUATION], -w.beta[i] if i < P else 1.0
            for j in range(i):
                f, value = p.columns[j, EQUATION], left * w.gram[r, i, j] * (-w.beta[j] if j < P else 1.0)
                S[e, f] += value
                S[f, e] += value
            S[e, e] += left * left * w.gram[r, i, i]
        for e in range(n):
            S[e, e] = max(S[e, e], _TINY_SSR * w.gram[r, P + e, P + e], 1e-100) + p.prior_scale[e]


@inner
def invert(S: np.ndarray, out: np.ndarray, scratch: np.ndarray) -> float:
    """Put the inverse of a positive definite matrix in `out`; return its own log determinant, NaN if singular."""
    n = len(S)
    for e in range(n):
        for f in range(n):
            scratch[e, f] = S[e, f]
    log_det = factorise(scratch, n, n)
    for e in range(n):
        column = out[e]
        for f in range(n):
            column[f] = 1.0 if e == f else 0.0
        forward_substitute(scratch, column, n)
        for f in range(n):
            column[f] /= scratch[f, f]
        back_substitute(scratch, column, n)
    return log_det


@tiny
def unit_precision(w: Work) -> None:
    V, n, _ = w.precision.shape
    for r in range(V):
        for e in range(n):
            for f in range(n):
                w.precision[r, e, f] = 1.0 if e == f else 0.0


@inner
def identified(p: Problem, w: Work, edges: np.ndarray) -> bool:
    """Whether the design has full rank at these dates. Leaves the least-squares solution factorised."""
    fill_gram(p, w, edges)
    unit_precision(w)
    return not math.isnan(solve(p, w))


@tiny
def room(p: Problem, edges: np.ndarray, j: int) -> tuple[int, int]:
    """The first and the last value that date j can take between its neighbours."""
    around = p.neighbours
    return edges[around[j, BEFORE]] + around[j, ROOM_BEFORE], edges[around[j, AFTER]] - around[j, ROOM_AFTER]


@tiny
def date_weight(p: Problem, edges: np.ndarray) -> float:
    """The log prior weight of the dates; -inf unless they are admissible."""
    total = 0.0
    for j in range(len(p.neighbours)):
        first, last = room(p, edges, j)
        if not first <= edges[j] <= last:
            return -math.inf
    for j in range(len(p.neighbours)):
        total += p.log_weights[j, edges[j]]
        if p.neighbours[j, OPENS]:
            total -= p.narrow * math.log(edges[j + 1] - edges[j])
    return total


@inner
def predict(p: Problem, edges: np.ndarray, beta: np.ndarray, first: int, last: int, mean: np.ndarray) -> None:
    """The linear predictors, (n, T), in rows `first` to `last`."""
    for e in range(len(mean)):
        out = mean[e, first:last]
        for t in range(len(out)):
            out[t] = p.offset[first + t] if len(p.offset) else 0.0
    for i in range(p.basis.shape[0] - 1):
        for k in range(pieces(p, i)):
            base, start, stop, shift, scale = piece(p, edges, i, k)
            start, stop, slope = max(first, start), min(last, stop), scale * beta[i]
            x, out = p.data[base, start:stop], mean[p.columns[i, EQUATION], start:stop]
            for t in range(len(x)):
                out[t] += slope * x[t]
            if shift:
                x = p.data[len(p.data) - 1, start:stop]
                for t in range(len(x)):
                    out[t] -= slope * shift * x[t]


@kernel
def fitted(p: Problem, edges: np.ndarray, beta: np.ndarray, mean: np.ndarray) -> None:
    """`predict` for all rows, from Python."""
    predict(borrow(p), edges, beta, edges[len(edges) - 2], mean.shape[1], mean)
