"""Any family's likelihood for one equation, and its peak at given dates by Newton's method.

The parameter vector ψ holds the F free coefficients, the V log scales if the family has a scale, and the log shape
if it is estimated.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._jit import borrow, inner, kernel, tiny
from fiducial_breaks._likelihood.families.base import LOG, MM, NM, NN, NS, SM, SS, TRIALS, M, N, S
from fiducial_breaks._likelihood.sums.algebra import (
    back_substitute,
    best_coefficients,
    date_weight,
    factorise,
    forward_substitute,
    identified,
    lift,
    predict,
    residual_products,
    restrict,
)
from fiducial_breaks._likelihood.sums.gaussian import log_coefficient_prior
from fiducial_breaks._likelihood.sums.problem import BASE, Problem, Work, piece, pieces, row


class Scratch(NamedTuple):
    """Scratch space, and what it takes to read ψ. Q is the length of ψ before the restrictions."""

    mean: np.ndarray  # (1, T)
    terms: np.ndarray  # (T, 11): the density's output
    beta: np.ndarray  # (P,)
    score: np.ndarray  # (Q,)
    hessian: np.ndarray  # (Q, Q): minus the Hessian, lower triangle
    basis: np.ndarray  # (Q, len(ψ))
    half: np.ndarray  # (Q, len(ψ))
    gradient: np.ndarray  # (len(ψ),)
    information: np.ndarray  # (len(ψ), len(ψ))
    factor: np.ndarray  # its LDL' factors
    step: np.ndarray  # (len(ψ),)
    trial: np.ndarray  # (len(ψ),)
    scales: int  # V, or 0
    shape: float  # the fixed shape, or NaN where it is the last entry of ψ
    bounds: tuple[float, float]  # of its log


def blank_terms(trials: np.ndarray) -> np.ndarray:
    terms = np.zeros((len(trials), TRIALS + 1))
    terms[:, TRIALS:] = trials
    return terms


def make_scratch(p: Problem, scaled: bool, shape: float, bounds: tuple[float, float], trials: np.ndarray) -> Scratch:
    P, F, T = p.basis.shape[0] - 1, p.basis.shape[1] - 1, p.data.shape[1]
    scales = len(p.regimes) * scaled
    extra = scales + math.isnan(shape)
    basis = np.zeros((P + extra, F + extra))
    basis[:P, :F], basis[P:, F:] = p.basis[:P, :F], np.eye(extra)
    Q, size = basis.shape
    return Scratch(
        mean=np.zeros((1, T)),
        terms=blank_terms(trials),
        beta=np.zeros(P),
        score=np.zeros(Q),
        hessian=np.zeros((Q, Q)),
        basis=basis,
        half=np.zeros((Q, size)),
        gradient=np.zeros(size),
        information=np.zeros((size, size)),
        factor=np.zeros((size, size)),
        step=np.zeros(size),
        trial=np.zeros(size),
        scales=scales,
        shape=shape,
        bounds=(math.log(bounds[0]), math.log(bounds[1])),
    )


def default_start(s: Scratch) -> np.ndarray:
    """The fit without breaks."""
    psi = np.zeros(len(s.step))
    if math.isnan(s.shape):
        psi[-1] = math.log(10.0)
    return psi


@tiny
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inner
def fill_terms(
    p: Problem,
    s: Scratch,
    density: Any,
    edges: np.ndarray,
    psi: np.ndarray,
    first: int,
    last: int,
    derivatives: bool,
) -> None:
    """The density of rows `first` to `last`, in `s.terms`."""
    F, y = p.basis.shape[1] - 1, p.data[p.columns[len(s.beta), BASE]]
    lift(p, psi, s.beta)
    predict(p, edges, s.beta, first, last, s.mean)
    shape = math.exp(psi[len(psi) - 1]) if math.isnan(s.shape) else s.shape
    for r in range(len(p.regimes)):
        a, b = max(first, row(p, edges, p.regimes[r, 0])), min(last, row(p, edges, p.regimes[r, 1]))
        if a < b:
            sigma = math.exp(psi[F + r]) if s.scales else 1.0
            density(y[a:b], s.mean[0][a:b], sigma, shape, derivatives, s.terms[a:b])


@inner
def log_density(p: Problem, s: Scratch, density: Any, edges: np.ndarray, psi: np.ndarray, derivatives: bool) -> float:
    """The log-likelihood plus the log prior of ψ."""
    T, F = p.data.shape[1], p.basis.shape[1] - 1
    fill_terms(p, s, density, edges, psi, edges[len(edges) - 2], T, derivatives)
    total = log_coefficient_prior(p, s.beta)
    for t in range(T):
        total += s.terms[t, LOG]
    for r in range(s.scales):
        total -= p.prior_df * psi[F + r] + 0.5 * p.prior_scale[0] * math.exp(-2 * psi[F + r])
    if math.isnan(s.shape):
        total += p.prior_shape[0] * psi[len(psi) - 1] - p.prior_shape[1] * math.exp(psi[len(psi) - 1])
    return -math.inf if math.isnan(total) else total


@tiny
def _dot(p: Problem, s: Scratch, edges: np.ndarray, term: int, i: int, j: int, a: int, b: int) -> float:
    """The sum over rows a to b of a term times design columns i and j; -1 stands for a column of ones."""
    total = 0.0
    for k in range(pieces(p, i) if i >= 0 else 1):
        base_i, from_i, to_i, shift_i, scale_i = piece(p, edges, i, k) if i >= 0 else (0, a, b, 0.0, 1.0)
        for m in range(pieces(p, j) if j >= 0 else 1):
            base_j, from_j, to_j, shift_j, scale_j = piece(p, edges, j, m) if j >= 0 else (0, a, b, 0.0, 1.0)
            start, stop, own = max(a, from_i, from_j), min(b, to_i, to_j), 0.0
            terms, x, z = s.terms[start:stop], p.data[base_i][start:stop], p.data[base_j][start:stop]
            one = p.data[len(p.data) - 1][start:stop]
            for t in range(len(x)):
                left, right = x[t] - shift_i * one[t] if i >= 0 else 1.0, z[t] - shift_j * one[t] if j >= 0 else 1.0
                own += terms[t, term] * left * right
            total += scale_i * scale_j * own
    return total


@inner
def _differentiate(p: Problem, s: Scratch, edges: np.ndarray, psi: np.ndarray) -> None:
    """From `s.terms`, the gradient and minus the Hessian in ψ."""
    P, F, T, Q = len(s.beta), p.basis.shape[1] - 1, p.data.shape[1], len(s.score)
    for i in range(Q):
        kind_i = 0 if i < P else 1 if i < P + s.scales else 2
        a, b = (row(p, edges, p.regimes[i - P, 0]), row(p, edges, p.regimes[i - P, 1])) if kind_i == 1 else (0, T)
        for j in range(-1, i + 1):  # -1 is the score
            kind_j = 0 if j < P else 1 if j < P + s.scales else 2
            c, d = (row(p, edges, p.regimes[j - P, 0]), row(p, edges, p.regimes[j - P, 1])) if kind_j == 1 else (0, T)
            term = (M, S, N)[kind_i] if j < 0 else (MM, SM, SS, NM, NS, NN)[kind_i * (kind_i + 1) // 2 + kind_j]
            value = _dot(p, s, edges, term, i if i < P else -1, j if j < P else -1, max(a, c), min(b, d))
            if j < 0:
                s.score[i] = value
            else:
                s.hessian[i, j] = -value + (p.prior[i, j] if i < P else 0.0)
    for i in range(P):
        s.score[i] += p.prior[P, i]
        for j in range(P):
            s.score[i] -= p.prior[i, j] * s.beta[j]
    for r in range(s.scales):
        pull = p.prior_scale[0] * math.exp(-2 * psi[F + r])
        s.score[P + r] += pull - p.prior_df
        s.hessian[P + r, P + r] += 2 * pull
    if math.isnan(s.shape):
        pull = p.prior_shape[1] * math.exp(psi[len(psi) - 1])
        s.score[Q - 1] += p.prior_shape[0] - pull
        s.hessian[Q - 1, Q - 1] += pull
    restrict(s.basis, s.hessian, s.half, s.information)
    for f in range(len(psi)):
        s.gradient[f] = 0.0
        for i in range(Q):
            s.gradient[f] += s.basis[i, f] * s.score[i]


@inner
def _direction(s: Scratch, size: int) -> float:
    """Newton's step for the first `size` parameters, damped until it points uphill; return the gain it expects."""
    damping = 0.0
    for _ in range(40):
        for i in range(len(s.step)):
            for j in range(i + 1):
                s.factor[i, j] = s.information[i, j] if i < size else 0.0
            s.factor[i, i] += damping * (abs(s.information[i, i]) + 1) if i < size else 1.0
        if not math.isnan(factorise(s.factor, len(s.step), len(s.step))):
            break
        damping = max(10 * damping, 1e-3)
    gain = 0.0
    for i in range(len(s.step)):
        s.step[i] = s.gradient[i] if i < size else 0.0
    forward_substitute(s.factor, s.step, size)
    for i in range(size):
        gain += 0.5 * s.step[i] ** 2 / s.factor[i, i]
        s.step[i] /= s.factor[i, i]
    back_substitute(s.factor, s.step, size)
    return gain


@inner
def _climb(p: Problem, s: Scratch, density: Any, edges: np.ndarray, psi: np.ndarray, tolerance: float) -> float:
    """Move ψ to the nearest peak and return its height, leaving the information's factors in `s.factor`."""
    size, F, shaped = len(psi), p.basis.shape[1] - 1, math.isnan(s.shape)
    low, high = s.bounds
    derivatives = bool(1)  # for a literal, Numba would compile `log_density` once more
    value = log_density(p, s, density, edges, psi, derivatives)
    for _ in range(200):
        _differentiate(p, s, edges, psi)
        gain = _direction(s, size)
        if shaped and (psi[size - 1] >= high if s.step[size - 1] > 0 else psi[size - 1] <= low):
            gain = _direction(s, size - 1)
        if not gain > tolerance:
            break
        length = 1.0
        for i in range(F, size):
            length = min(length, 1.5 / max(abs(s.step[i]), 1e-300))
        new = -math.inf
        while new < value and length > 1e-12:
            for i in range(size):
                s.trial[i] = psi[i] + length * s.step[i]
            if shaped:
                s.trial[size - 1] = min(max(s.trial[size - 1], low), high)
            new, length = log_density(p, s, density, edges, s.trial, derivatives), length / 3
        if not new > value:
            break
        value = new
        copy(s.trial, psi)
    return value


@inner
def find_peak(
    p: Problem, w: Work, s: Scratch, density: Any, edges: np.ndarray, psi: np.ndarray, tolerance: float
) -> float:
    """Climb from ψ or from least squares, whichever is higher. Returns -inf if the dates are not identified."""
    if not identified(p, w, edges):
        return -math.inf
    F, derivatives = len(w.free), bool(0)
    copy(psi, s.trial)
    best_coefficients(p, w)
    residual_products(p, w)
    for f in range(F):
        s.trial[f] = w.free[f] if s.scales else 0.0
    for r in range(s.scales):
        s.trial[F + r] = 0.5 * math.log(w.products[r, 0, 0] / w.rows[r])
    if not log_density(p, s, density, edges, psi, derivatives) > log_density(
        p, s, density, edges, s.trial, derivatives
    ):
        copy(s.trial, psi)
    return _climb(p, s, density, edges, psi, tolerance)


@kernel
def scan(
    p: Problem,
    w: Work,
    s: Scratch,
    density: Any,
    edges: np.ndarray,
    j: int,
    values: np.ndarray,
    psi: np.ndarray,
) -> np.ndarray:
    """The profile log-likelihood as edge j runs through `values`. ψ follows the peak."""
    p, w, s, out = borrow(p), borrow(w), borrow(s), np.empty(len(values))
    for i in range(len(values)):
        edges[j] = values[i]
        out[i] = date_weight(p, edges)
        if out[i] > -math.inf:
            out[i] += find_peak(p, w, s, density, edges, psi, 1e-9)
    return out
