"""The derivatives of log Γ for compiled densities. SciPy's cannot be called from code that Numba caches."""

from __future__ import annotations

import math

from fiducial_breaks._jit import kernel


@kernel
def digamma_steps(x: float, step: float) -> tuple[float, float]:
    """ψ(x + step) - ψ(x), and the same for ψ', from the recurrence and the asymptotic series."""
    first = second = 0.0
    while x < 10:
        first += 1 / x - 1 / (x + step)
        second += 1 / (x + step) ** 2 - 1 / x**2
        x += 1
    first += math.log1p(step / x)
    for sign, u in ((1.0, 1 / (x + step)), (-1.0, 1 / x)):
        v = u * u
        first -= sign * (u / 2 + v * (1 / 12 - v * (1 / 120 - v * (1 / 252 - v / 240))))
        second += sign * (u + v / 2 + u * v * (1 / 6 - v * (1 / 30 - v * (1 / 42 - v / 30))))
    return first, second
