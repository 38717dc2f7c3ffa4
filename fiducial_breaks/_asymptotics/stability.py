"""The limit laws of tests for a break at an unknown date, for any trimming and any number of parameters.

With B a Brownian bridge of q dimensions, the Wald or likelihood-ratio statistic at the share λ of the sample tends to
Q(λ) = ‖B(λ)‖²/(λ(1 - λ)) (Andrews 1993). The published tables take λ on a grid of about 1,000 points, and so do these.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import chdtrc

from fiducial_breaks._asymptotics.laws import root
from fiducial_breaks._effort import track
from fiducial_breaks._likelihood.searches.means import MeanSegments

GRID = 1000
DRAWS = 20_000
_SEED = 1993
_CELLS = 120
_OVERSHOOT = 0.5826  # Siegmund's constant: watching a diffusion on a grid is like moving its barrier this far


def sup_tail(x: float, q: int, trim: float, grid: int = GRID) -> float:
    """P(sup Q > x) over trim ≤ λ ≤ 1 - trim, with no simulation.

    In the time log(λ/(1 - λ)), √Q is a stationary radial Ornstein-Uhlenbeck process. The chance that it stays below a
    barrier is a sum over the eigenfunctions of its generator, found here by finite volumes.
    """
    span = 2 * math.log((1 - trim) / trim)
    if x <= 0 or span < 4 / grid:
        return float(chdtrc(q, max(x, 0)))
    barrier = math.sqrt(x) + _OVERSHOOT * 8 * math.sinh(span / 4) / (span * math.sqrt(grid))
    c = barrier**2
    far = math.exp(q / 2 * math.log(c / 2) - c / 2 - math.lgamma(q / 2)) * ((1 - q / c) * span + 4 / c)
    if c > q and far < 1e-7:  # DeLong's (1981) expansion, where the eigenvalues would be lost in rounding
        return far
    step = barrier / _CELLS
    r = step * np.arange(1, 2 * _CELLS + 1) / 2  # centres and upper faces in turn
    log_density = (q - 1) * np.log(r) - r * r / 2 - (q / 2 - 1) * math.log(2) - math.lgamma(q / 2)
    centre, face = log_density[::2], log_density[1::2]
    up, down = np.exp(face - centre), np.exp(face[:-1] - centre[1:])
    up[-1] *= 2  # the barrier is half a cell away
    rates, modes = eigh_tridiagonal(up + np.r_[0, down], -np.sqrt(up[:-1] * down))
    shares = (np.exp(centre / 2) @ modes) ** 2 * step
    return min(float(chdtrc(q, c) - shares @ np.expm1(-rates * span / (2 * step**2))), 1.0)


def sequential_tail(x: float, q: int, trim: float, breaks: int, grid: int = GRID) -> float:
    """The same for one more break than `breaks`: the largest of breaks + 1 such (Bai and Perron 1998)."""
    return -math.expm1((breaks + 1) * math.log1p(-min(sup_tail(x, q, trim, grid), 1 - 1e-16)))


@functools.lru_cache(maxsize=1024)
def sequential_critical(level: float, q: int, trim: float, breaks: int, grid: int = GRID) -> float:
    return root(lambda x: 1 - sequential_tail(x, q, trim, breaks, grid) - level, 0, 3 * q + 100, tolerance=1e-6)


@dataclass(frozen=True, eq=False)
class SimulatedLaws:
    """Draws from the limits of aveF, expF, and supF(m) for m = 1, 2, ... in the columns of `sup`."""

    ave: np.ndarray
    exp: np.ndarray
    sup: np.ndarray


@functools.lru_cache(maxsize=32)
def simulated_laws(q: int, h: int, breaks: int, draws: int = DRAWS) -> SimulatedLaws:
    """For regimes of at least h of the GRID steps. The seed is fixed, so these are constants."""
    rng, t, block = np.random.default_rng([_SEED, q]), np.arange(h, GRID - h + 1), 100
    segments, (table, weights) = MeanSegments(np.zeros((q, GRID + 1))), np.zeros((2, breaks + 1, GRID + 1))
    laws = SimulatedLaws(np.empty(draws), np.empty(draws), np.empty((draws, breaks)))
    for start in track(range(0, draws, block), draws // block, "Simulating limit laws", inner=True):
        walks = np.zeros((block, q, GRID + 1))
        np.cumsum(rng.standard_normal((block, q, GRID)), axis=2, out=walks[:, :, 1:])
        walks -= walks[:, :, -1:] * np.arange(GRID + 1) / GRID
        Q = np.sum(walks[:, :, h : GRID - h + 1] ** 2, axis=1) * GRID / (t * (GRID - t))
        part = slice(start, start + block)
        laws.ave[part], laws.exp[part], laws.sup[part, 0] = Q.mean(axis=1), exp_average(Q), Q.max(axis=1)
        for i, walk in enumerate(walks if breaks > 1 else ()):
            segments.walk[:] = walk
            segments.fill(table[:-1], weights, h, h, GRID - h + 1)
            segments.fill(table, weights, h, GRID, GRID + 1)
            laws.sup[start + i] = table[1:, -1] / np.arange(1, breaks + 1)
    return laws


def exp_average(statistics: np.ndarray) -> np.ndarray:
    """Andrews and Ploberger's (1994) log of the mean of exp(statistic/2), along the last axis."""
    top = statistics.max(axis=-1, keepdims=True)
    return top[..., 0] / 2 + np.log(np.mean(np.exp((statistics - top) / 2), axis=-1))
