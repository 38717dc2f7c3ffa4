"""The limit laws behind the confidence sets, computed for any level."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx


class Side(NamedTuple):
    """Ψ and Γ² of Eo and Morley (2014): the drift and variance, per row, of the evidence on one side of a break."""

    psi: float
    gamma2: float

    @property
    def omega(self) -> float:
        return self.gamma2 / self.psi

    @property
    def rows(self) -> float:
        """Γ²/Ψ², the number of rows in one unit of the limit process's time."""
        return self.gamma2 / self.psi**2


def root(excess: Callable[[float], float], low: float, high: float, tolerance: float = 1e-12) -> float:
    from scipy.optimize import brentq  # slow to import, and most uses of the library never need it

    return float(brentq(excess, low, high, xtol=tolerance, rtol=1e-12))


def likelihood_ratio_critical(level: float, omega_1: float, omega_2: float) -> float:
    """κ with (1 - exp(-κ/2ω₁))(1 - exp(-κ/2ω₂)) = level: Eo and Morley (2014), equation (6)."""
    equal, largest = -2 * math.log1p(-math.sqrt(level)), max(omega_1, omega_2)
    first, second = omega_1 / largest, omega_2 / largest
    if first == second:
        return largest * equal
    return largest * root(lambda x: math.expm1(-x / 2 / first) * math.expm1(-x / 2 / second) - level, 0, 1.001 * equal)


def likelihood_ratio_length(level: float, before: Side, after: Side) -> float:
    """The expected length of the inverted likelihood-ratio set: Proposition 2."""
    kappa, total = likelihood_ratio_critical(level, before.omega, after.omega), 0.0
    for side in (before, after):
        x = kappa / (2 * side.omega)
        total += 2 * side.rows * -math.expm1(-x) * (x + math.expm1(-x) / 2)
    return total


def argmax_tail(x: float, ratio: float) -> float:
    """P(argmax < -x) for x ≥ 0 in Bai's (1997, appendix B) law, where `ratio` is ξ/φ = ω₁/ω₂.

    His product exp(ax) Φ(-b√x) overflows. As a - b²/2 = -1/8, every term is exp(-x/8) times a scaled erfc.
    """
    b, c = 0.5 + ratio, (1 + 2 * ratio) / (ratio * (1 + ratio))
    d = c * (1 + 2 * ratio)
    terms = (d - 2 + x / 2) * erfcx(math.sqrt(x / 8)) - c * erfcx(b * math.sqrt(x / 2))
    return float(math.exp(-x / 8) * (terms / 2 - math.sqrt(x / (2 * math.pi))))


def argmax_quantile(share: float, before: Side, after: Side) -> float:
    """A quantile of the estimated date less the true one, in rows. Its right half is the mirror image of the left."""
    ratio = min(max(before.omega / after.omega, 1e-8), 1e8)
    if share <= ratio / (1 + ratio):
        return -before.rows * _tail_point(share, ratio)
    return after.rows * _tail_point(1 - share, 1 / ratio)


@functools.lru_cache(maxsize=64)
def _tail_point(tail: float, ratio: float) -> float:
    if argmax_tail(0.0, ratio) <= tail:
        return 0.0
    return root(lambda x: argmax_tail(x * x, ratio) - tail, 0, 30) ** 2


def bridge_distribution(x: float, k: int) -> float:
    """P(∫‖B‖² ≤ x) for a Brownian bridge B of 2k dimensions, whose characteristic function is (z / sin z)^k."""
    step = 2 * math.pi / (x + k + 15)  # Davies' (1973) inversion: the rule's error is the mass this far from x
    t = step * (np.arange(int((60 / k + 8) ** 2 / step)) + 0.5)
    z = np.sqrt(2j * t)
    return 0.5 - step / math.pi * float(np.sum(((z / np.sin(z)) ** k * np.exp(-1j * t * x)).imag / t))


@functools.lru_cache(maxsize=256)
def bridge_critical(level: float, k: int) -> float:
    """Elliott and Müller's (2007) critical value for k breaking coefficients."""
    return root(lambda x: bridge_distribution(x, k) - min(max(level, 1e-12), 1 - 1e-12), 1e-4, k + 12)
