"""Long memory: the local Whittle estimator, and the filter of Lazarová and Hidalgo (2006)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

MOST_MEMORY = 0.499


def local_whittle(u: np.ndarray, m: int) -> float:
    """Robinson's (1995) estimate of d within [0, 1/2), from the lowest m frequencies."""
    periodogram = np.abs(fft.rfft(u / np.abs(u).max())[1 : m + 1]) ** 2 + 1e-300
    logs = np.log(np.arange(1, m + 1))
    logs -= logs.mean()
    low, high = 0.0, MOST_MEMORY
    for _ in range(40):  # the objective is convex, so bisect on its slope
        d = (low + high) / 2
        low, high = (low, d) if periodogram * np.exp(2 * d * logs) @ logs > 0 else (d, high)
    return round((low + high) / 2, 10)


@dataclass(frozen=True, eq=False)
class MemoryFilter:
    """u = (1 - L)^(-d) Ψ(L) ε, as a transfer function at the Fourier frequencies above zero.

    It is applied there whole. Cutting its coefficients at M lags, as the slides do, would lose the long memory.
    """

    d: float
    m: int
    M: int
    transfer: np.ndarray

    @classmethod
    def of(cls, u: np.ndarray, m: int) -> MemoryFilter:
        n, d = len(u), local_whittle(u, m)
        frequencies = 2 * np.pi * np.arange(n) / n
        difference = 1 - np.exp(-1j * frequencies)
        short = np.abs(difference) ** (2 * d) * np.abs(fft.fft(u / np.abs(u).max())) ** 2
        known = np.arange(n) > 0  # centring has removed frequency zero
        smooth = _circular_sums(short * known, m) / _circular_sums(known, m)
        M = -(-n // (4 * m))
        cepstrum = fft.ifft(np.log(np.maximum(smooth, 1e-14 * smooth.max()))).real
        cepstrum[0] = cepstrum[M + 1 :] = 0  # without c_0 the filter is free of the scale of u
        half = slice(1, n // 2 + 1)
        transfer = difference[half] ** -d * np.exp(fft.rfft(cepstrum)[1:])
        return cls(d, m, M, transfer)

    def whiten(self, u: np.ndarray) -> np.ndarray:
        return fft.irfft(np.r_[0, fft.rfft(u)[1:] / self.transfer], len(u))

    def colour(self, innovations: np.ndarray) -> np.ndarray:
        return fft.irfft(np.r_[0, fft.rfft(innovations)[1:] * self.transfer], len(innovations))


def _circular_sums(values: np.ndarray, m: int) -> np.ndarray:
    """The sum of each value and its m neighbours on either side."""
    running = np.r_[0, np.cumsum(np.r_[values[-m:], values, values[:m]])]
    return running[2 * m + 1 :] - running[: len(values)]
