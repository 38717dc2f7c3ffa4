"""Small loops that the steps share."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fiducial_breaks._jit import inner, tiny

# Numba compiles a function anew for each literal that it is called with, unless the literal is passed through this.
whole: Callable[[int], int] = np.int64  # type: ignore[assignment]


@inner
def fill(out: np.ndarray, value: float) -> None:
    for t in range(len(out)):
        out[t] = value


@inner
def copy(out: np.ndarray, source: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = source[t]


@inner
def add(out: np.ndarray, factor: float, a: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] += factor * a[t]


@inner
def add_product(out: np.ndarray, factor: float, a: np.ndarray, b: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] += factor * a[t] * b[t]


@tiny
def decay(x: float) -> float:
    """exp(x) for x ≤ 0, to ten digits and no less than exp(-40), in arithmetic that compiles to SIMD."""
    z = (x if x > -40.0 else -40.0) * (1 / 512)
    z = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z * (1 / 5040)))))))
    for _ in range(9):
        z *= z
    return z


@inner
def log_total(values: np.ndarray) -> float:
    """The sum of the logs, with one logarithm for many values."""
    total, product = 0.0, 1.0
    for value in values:
        product *= value
        if not 1e-150 < product < 1e150:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@inner
def eliminate(form: np.ndarray, size: int, count: int) -> float:
    """Integrate the first `count` of `size` variables out of exp(-u'Au/2). Returns the log of the pivots' product.

    Only the upper triangle is used. Its first rows are left as `draw` needs them.
    """
    product = 1.0
    for j in range(count):
        form[j, j] = max(form[j, j], 1e-12)
        product *= form[j, j]
        for i in range(j + 1, size):
            share = form[j, i] / form[j, j]
            for c in range(i, size):
                form[i, c] -= share * form[j, c]
    if 1e-250 < product < 1e250:
        return math.log(product)
    total = 0.0
    for j in range(count):
        total += math.log(form[j, j])
    return total


@inner
def draw(form: np.ndarray, size: int, count: int, u: np.ndarray, rng: np.random.Generator) -> None:
    """The variables that `eliminate` took out, given the rest of u."""
    for j in range(count - 1, -1, -1):
        total = 0.0
        for c in range(j + 1, size):
            total -= form[j, c] * u[c]
        u[j] = total / form[j, j] + rng.standard_normal() / math.sqrt(form[j, j])


@inner
def choose(weights: np.ndarray, target: float) -> int:
    """The place at which the running sum of the weights passes `target`; the last with any weight if none does."""
    found = 0
    for i in range(len(weights)):
        if weights[i] > 0:
            found, target = i, target - weights[i]
            if target < 0:
                break
    return found
