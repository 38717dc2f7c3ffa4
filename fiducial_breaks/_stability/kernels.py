"""The loops of the calibrated tests, each over many samples at once."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._asymptotics.longrun import MOST_PERSISTENT
from fiducial_breaks._jit import inner, kernel, vector_inner
from fiducial_breaks._likelihood.sums.dot import dot

_RIDGE = 1e-10  # per row; a direction that a regime cannot identify then adds nothing
REACH = 2.9  # bandwidths out to the quadratic-spectral kernel's third zero; the rest moves a variance by under 1%


@vector_inner
def _sum_variance(v: np.ndarray, reach: float, spare: np.ndarray) -> float:
    """The variance of the sum of v: White's where `reach` is zero, and otherwise `longrun.hac` out to that reach."""
    n = len(v)
    if reach == 0 or n < 4:
        return dot(v, v)
    before, now, e = v[:-1], v[1:], spare[: n - 1]
    a = min(max(dot(before, now) / (dot(before, before) + 1e-300), -MOST_PERSISTENT), MOST_PERSISTENT)
    for t in range(n - 1):
        e[t] = now[t] - a * before[t]
    square, product = dot(e, e), dot(e[:-1], e[1:])
    rho = min(max(product / (square - e[-1] ** 2 + 1e-300), -0.99), 0.99)
    width, total = max(1.3221 * (4 * rho**2 / (1 - rho) ** 4 * (n - 1)) ** 0.2, 1e-6), square
    step = 1.2 * math.pi / width
    turn, sine, cosine = (math.sin(step), math.cos(step)), 0.0, 1.0
    for lag in range(1, int(min(reach * width, n - 2)) + 1):
        sine, cosine, z = sine * turn[1] + cosine * turn[0], cosine * turn[1] - sine * turn[0], lag * step
        total += 6 * (sine / z - cosine) / (z * z) * (product if lag == 1 else dot(e[:-lag], e[lag:]))
    return max(total, 0.01 * square) * n / (n - 2) / (1 - a) ** 2


@kernel
def spreads(z: np.ndarray, u: np.ndarray, reach: float) -> np.ndarray:
    """The variance per row of Σ z_t u_t, (B, q), for regressors z, (q, T), and residuals u, (B, T)."""
    out, v, spare = np.empty((len(u), len(z))), np.empty(z.shape[1]), np.empty(z.shape[1])
    for b in range(len(u)):
        for j in range(len(z)):
            for t in range(len(v)):
                v[t] = z[j, t] * u[b, t]
            out[b, j] = _sum_variance(v, reach, spare) / len(v) + 1e-24
    return out


@vector_inner
def _wald(f: np.ndarray, g: np.ndarray, e: np.ndarray, edges: np.ndarray, reach: float, spare: np.ndarray) -> float:
    change, v, variance = dot(f, e), spare[0], 1e-24
    for t in range(len(e)):
        v[t] = g[t] * (e[t] - change * f[t])
    for r in range(len(edges) - 1):
        variance += _sum_variance(v[edges[r] : edges[r + 1]], reach, spare[1])
    return change * change / variance


@kernel
def walds(f: np.ndarray, g: np.ndarray, e: np.ndarray, edges: np.ndarray, reach: float, paired: bool) -> np.ndarray:
    """Squared t-ratios of residuals e, (B, T), on each column f of length one, with a variance from each regime.

    The scores are g times what f leaves of e. If `paired`, sample b meets column b alone, and the result is (B, 1).
    """
    out, spare = np.empty((len(e), 1 if paired else len(f))), np.empty((2, e.shape[1]))
    for b in range(len(e)):
        for i in range(out.shape[1]):
            d = b if paired else i
            out[b, i] = _wald(f[d], g[d], e[b], edges[d], reach, spare)
    return out


@inner
def _inverse_root(moments: np.ndarray, a: int, b: int, rows: int, L: np.ndarray, W: np.ndarray) -> None:
    """W: the inverse of the Cholesky factor of a segment's moments."""
    for i in range(len(L)):
        for j in range(i + 1):
            rest = moments[b, i, j] - moments[a, i, j]
            for k in range(j):
                rest -= L[i, k] * L[j, k]
            L[i, j] = rest * W[j, j] if j < i else math.sqrt(max(rest, 0.0) + _RIDGE * rows)
        W[i, i] = 1 / L[i, i]
        for j in range(i):
            rest = 0.0
            for k in range(j, i):
                rest -= L[i, k] * W[k, j]
            W[i, j] = rest * W[i, i]


@vector_inner
def _gains(W: np.ndarray, first: np.ndarray, last: np.ndarray, spare: np.ndarray, gain: np.ndarray) -> None:
    q, c = len(W), spare[len(W)]
    for i in range(q):
        weight, S, old, new = np.float32(W[i, i]), spare[i], first[i], last[i]
        for s in range(len(c)):
            S[s] = new[s] - old[s]
            c[s] = weight * S[s]
        for j in range(i):
            weight, S = np.float32(W[i, j]), spare[j]
            for s in range(len(c)):
                c[s] += weight * S[s]
        kept = np.float32(1 if i else 0)
        for s in range(len(c)):
            gain[s] = kept * gain[s] + c[s] * c[s]


@vector_inner
def _improve(best: np.ndarray, origin: np.ndarray, before: np.ndarray, gain: np.ndarray, a: np.int32) -> None:
    for s in range(len(gain)):
        total, old, start = before[s] + gain[s], best[s], origin[s]
        origin[s] = a if total > old else start
        best[s] = total if total > old else old


@kernel
def partitions(sums: np.ndarray, moments: np.ndarray, grid: np.ndarray, h: int, most: int) -> np.ndarray:
    """The least-squares edges, (most + 1, B, most + 2), for each number of dates, as positions in `grid`.

    `sums`, (G, q, B), and `moments`, (G, q, q), are running sums of x e and x x' at the rows `grid`, from 0 to T.
    Single precision serves to choose the edges, since `refit` then works out what they explain.
    """
    (G, q, B), T = sums.shape, grid[-1]
    table, origin = np.full((G, most + 1, B), -1e30, np.float32), np.zeros((G, most + 1, B), np.int32)
    L, W, spare, gain = np.zeros((q, q)), np.zeros((q, q)), np.zeros((q + 2, B), np.float32), np.zeros(B, np.float32)
    for b in range(1, G):
        for a in range(b if grid[b] <= T - h or b == G - 1 else 0):
            if grid[b] - grid[a] >= h and (a == 0 or grid[a] >= h):
                _inverse_root(moments, a, b, grid[b] - grid[a], L, W)
                _gains(W, sums[a], sums[b], spare, gain)
                if a == 0:
                    _improve(table[b, 0], origin[b, 0], spare[q + 1], gain, np.int32(0))
                for m in range(1, min(grid[a] // h, most - (b < G - 1)) + 1):
                    _improve(table[b, m], origin[b, m], table[a, m - 1], gain, np.int32(a))
    edges = np.full((most + 1, B, most + 2), G - 1)
    for m in range(most + 1):
        for s in range(B):
            for r in range(m, -1, -1):
                edges[m, s, r] = origin[edges[m, s, r + 1], r, s]
    return edges


@kernel
def refit(x: np.ndarray, moments: np.ndarray, e: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Regress each sample e, (B, T), on x, (q, T), between its own edges; `moments` has a row for every edge.

    Returns what each regressor explains after those before it, (B, q), and the fitted values.
    """
    q, fitted = len(x), np.zeros(e.shape)
    explained, L, W, S, c = np.zeros((len(e), q)), np.zeros((q, q)), np.zeros((q, q)), np.zeros(q), np.zeros(q)
    for s in range(len(e)):
        for r in range(edges.shape[1] - 1):
            a, b = edges[s, r], edges[s, r + 1]
            _inverse_root(moments, a, b, b - a, L, W)
            for i in range(q):
                S[i] = dot(x[i, a:b], e[s, a:b])
                c[i] = dot(W[i, : i + 1], S[: i + 1])
                explained[s, i] += c[i] ** 2
            for j in range(q):
                slope, own, values = 0.0, fitted[s, a:b], x[j, a:b]
                for i in range(j, q):
                    slope += W[i, j] * c[i]
                for t in range(b - a):
                    own[t] += slope * values[t]
    return explained, fitted


@kernel
def colour(innovations: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Each row through the autoregression with coefficients phi, from zero."""
    u = innovations.copy()
    for s in range(len(u)):
        for t in range(1, u.shape[1]):
            for lag in range(min(len(phi), t)):
                u[s, t] += phi[lag] * u[s, t - 1 - lag]
    return u


@kernel
def later_sums(x: np.ndarray, columns: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """x'columns over the rows from each of the rising `dates` on: (dates, q, B), from (T, q) and (T, B)."""
    out, total = np.empty((len(dates), x.shape[1], columns.shape[1])), np.zeros((x.shape[1], columns.shape[1]))
    for d in range(len(dates) - 1, -1, -1):
        for t in range(dates[d], len(x) if d == len(dates) - 1 else dates[d + 1]):
            for i in range(len(total)):
                weight, own, row = x[t, i], total[i], columns[t]
                for s in range(len(row)):
                    own[s] += weight * row[s]
        for i in range(len(total)):
            own, kept = total[i], out[d, i]
            for s in range(len(own)):
                kept[s] = own[s]
    return out
