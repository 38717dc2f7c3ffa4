"""The set of Elliott and Müller (2007), and Yamamoto's (2014) modification of it.

For each date T_m, with v_t = X_t u_t from the regression that breaks there and S_t the sums of v within each regime,

    U(T_m) = T_m^-2 Σ_{t ≤ T_m} S_t' Ω₁^-1 S_t + (T - T_m)^-2 Σ_{t > T_m} S_t' Ω₂^-1 S_t.

Yamamoto estimates Ω from a regression that also breaks at the least-squares date. As u_t = w_t'c for the row w_t of
all variables and a vector c that depends on T_m, everything but a HAC estimate comes from running sums.
"""

from __future__ import annotations

import functools

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.leastsquares import LeastSquares
from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._asymptotics.laws import bridge_critical
from fiducial_breaks._asymptotics.longrun import hac
from fiducial_breaks._effort import check_cost, track
from fiducial_breaks._errors import Unavailable
from fiducial_breaks._methods.parts import obstacles
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._methods.parts.forms import inverted_test
from fiducial_breaks._results.sets import DateSet

_BLOCK = 2**19  # numbers held at once, per array


def _sets(analysis: Analysis, level: float, modified: bool, vcov: str, pooled: bool) -> list[DateSet]:
    check_moments(vcov, pooled)
    spec, data = analysis.spec, analysis.surface.problem.data
    breaking = sorted(spec.keys[0].coefficients)
    k, p, T = len(breaking), len(data) - 1 - len(breaking), spec.T
    dates = np.arange(p + 2 * k + 1, T - p - 2 * k)
    if not len(dates):
        raise Unavailable(
            f"The test needs at least {2 * (p + 2 * k + 1)} rows, and there are {T}. Use fewer regressors."
        )
    if vcov == "hac":
        check_cost(2e-7 * k * T * T, "The HAC version of this test", 'Use vcov="hetero" with lags, or the method ilr')
    (estimate,) = LeastSquares(analysis).dates
    X, rest = data[breaking].T, np.delete(data, breaking, axis=0).T
    W = np.column_stack([X, rest])
    weights = noise = _residual_weights(W, k, dates)
    noise_rows = W
    if modified:
        noise_rows = np.column_stack([X, X * (np.arange(T) >= estimate)[:, None], rest])
        far, noise = np.abs(dates - estimate) >= k, np.insert(weights, [k] * k, 0.0, axis=2)
        noise[:, far] = _residual_weights(noise_rows, k, dates[far])
    lengths = np.array([dates, T - dates])
    omega = _long_run(X, noise_rows, noise, lengths, vcov, pooled)
    # A regime's sums end at zero, so those of the second regime can be taken backwards from the end.
    sums = [_quadratic(X[order], W[order], weights[side], lengths[side], True) for side, order in enumerate(_ORDERS)]
    statistic = np.sum(np.trace(np.linalg.solve(_ridged(omega), np.array(sums)), axis1=2, axis2=3) / lengths**2, axis=0)
    method, critical = "yamamoto" if modified else "elliott_muller", bridge_critical(level, k)
    return [inverted_test(analysis, 0, method, level, estimate, int(dates[0]), statistic, critical, {"vcov": vcov})]


_ORDERS = (slice(None), slice(None, None, -1))  # each regime's rows, from its end of the sample inwards


def _ridged(matrices: np.ndarray) -> np.ndarray:
    """Invertible even where a regressor is constant in a short regime. That direction then adds nothing."""
    diagonal = np.einsum("...ii->...i", matrices)
    ridge = 1e-13 * diagonal.max(axis=-1, keepdims=True) + 1e-200
    return matrices + ridge[..., None] * np.eye(matrices.shape[-1])


def _residual_weights(W: np.ndarray, k: int, dates: np.ndarray) -> np.ndarray:
    """c, (regime, date, column), with residuals W @ c when the first k columns break. The last column is y."""
    d = W.shape[1]
    first = np.cumsum(W[:, :k, None] * W[:, None, :], axis=0)[dates - 1]
    whole = W.T @ W
    gram = np.empty((len(dates), k + d, k + d))  # of (X before the date, W)
    gram[:, k:, k:], gram[:, :k, k:], gram[:, k:, :k], gram[:, :k, :k] = whole, first, first.mT, first[:, :, :k]
    theta = np.linalg.solve(_ridged(gram[:, :-1, :-1]), gram[:, :-1, -1:])[:, :, 0]
    weights = np.ones((2, len(dates), d))
    weights[:, :, :-1] = -theta[:, k:]
    weights[0, :, :k] -= theta[:, :k]
    return weights


def _quadratic(X: np.ndarray, W: np.ndarray, weights: np.ndarray, lengths: np.ndarray, summed: bool) -> np.ndarray:
    """For each c and length, Σ a_t a_t' over that many rows, where a_t is X_t w_t'c or its running sum."""
    (T, k), d = X.shape, W.shape[1]
    terms = (X[:, :, None] * W[:, None, :]).reshape(T, k * d)
    terms = terms.cumsum(axis=0) if summed else terms
    out, carried, step = np.empty((len(lengths), k, k)), np.zeros((k * d, k * d)), max(_BLOCK // (k * d) ** 2, 1)
    for start in range(0, T, step):
        block = terms[start : start + step]
        running = carried + np.cumsum(block[:, :, None] * block[:, None, :], axis=0)
        here, carried = np.flatnonzero((lengths > start) & (lengths <= start + step)), running[-1]
        half = np.einsum("mijb,mb->mij", running[lengths[here] - start - 1].reshape(-1, k * d, k, d), weights[here])
        out[here] = np.einsum("miaj,ma->mij", half.reshape(-1, k, d, k), weights[here])
    return out


def _long_run(
    X: np.ndarray, W: np.ndarray, weights: np.ndarray, lengths: np.ndarray, vcov: str, pooled: bool
) -> np.ndarray:
    """Ω, (regime, date, k, k), for v_t = X_t w_t'c."""
    if vcov == "hac":
        return _hac(X, W, weights, lengths, pooled)

    def mean(rows: np.ndarray, columns: np.ndarray, c: np.ndarray) -> np.ndarray:
        sums = np.array(
            [_quadratic(rows[o], columns[o], c[side], lengths[side], False) for side, o in enumerate(_ORDERS)]
        )
        return np.array([sums.sum(axis=0) / len(X)] * 2) if pooled else sums / lengths[:, :, None, None]

    if vcov == "hetero":
        return mean(X, W, weights)
    ones = np.ones((len(X), 1))
    return mean(ones, W, weights) * mean(X, ones, weights[:, :, -1:])


def _hac(X: np.ndarray, W: np.ndarray, weights: np.ndarray, lengths: np.ndarray, pooled: bool) -> np.ndarray:
    (T, k), count = X.shape, lengths.shape[1]
    omega, step = np.empty((2, count, k, k)), max(_BLOCK // (4 * T * k), 1)
    for start in track(range(0, count, step), -(-count // step), "Testing dates", inner=True):
        part = slice(start, start + step)
        dates = lengths[0, part, None]
        v = np.where(np.arange(T) < dates, weights[0, part] @ W.T, weights[1, part] @ W.T)[:, :, None] * X
        if pooled:
            omega[:, part] = hac(v, np.full(len(v), T))
        else:
            later = np.take_along_axis(v, ((dates + np.arange(T - dates[0, 0])) % T)[:, :, None], axis=1)
            omega[0, part], omega[1, part] = hac(v[:, : dates[-1, 0]], lengths[0, part]), hac(later, lengths[1, part])
    return omega


def _original(analysis: Analysis, level: float, *, vcov: str = "hetero", pooled: bool = False) -> list[DateSet]:
    return _sets(analysis, level, False, vcov, pooled)


def _modified(analysis: Analysis, level: float, *, vcov: str = "hetero", pooled: bool = False) -> list[DateSet]:
    return _sets(analysis, level, True, vcov, pooled)


_method = functools.partial(
    Method,
    assumptions="a break of any size; {errors}",
    obstacles=(
        obstacles.normal,
        obstacles.one_equation,
        obstacles.one_date,
        obstacles.no_kink,
        obstacles.coefficient_break,
        obstacles.no_trend,
        obstacles.unrestricted,
    ),
)
ELLIOTT_MULLER, YAMAMOTO = _method(_original), _method(_modified)
