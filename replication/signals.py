"""The series on which `discover` is measured. Its priors were chosen on others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.signal import lfilter


def _arma(rng: np.random.Generator, T: int, ar: float, ma: float = 0.0) -> np.ndarray:
    variance = (1 + 2 * ar * ma + ma**2) / (1 - ar**2)
    return lfilter([1, ma], [1, -ar], rng.standard_normal(T + 200))[200:] / np.sqrt(variance)


def _garch(rng: np.random.Generator, T: int) -> np.ndarray:
    values, variance = rng.standard_normal(T + 200), 1.0
    for t in range(len(values)):
        values[t] *= np.sqrt(variance)
        variance = 0.05 + 0.15 * values[t] ** 2 + 0.8 * variance
    return values[200:]


def _spikes(rng: np.random.Generator, T: int) -> np.ndarray:
    values = rng.standard_normal(T)
    values[rng.choice(T, 3, replace=False)] += 10 * rng.choice([-1, 1], 3)
    return values


NOISES = {
    "normal": lambda rng, T: rng.standard_normal(T),
    "t(3)": lambda rng, T: rng.standard_t(3, T) / np.sqrt(3),
    "AR(0.7)": lambda rng, T: _arma(rng, T, 0.7),
    "a line": lambda rng, T: rng.standard_normal(T) + 4 * np.arange(T) / T,
    "seasons": lambda rng, T: rng.standard_normal(T) + 3 * np.sin(np.pi * np.arange(T) / 6 + rng.uniform(0, 6.3)),
    "three spikes": _spikes,
    "a random walk": lambda rng, T: rng.standard_normal(T).cumsum(),
    "a walk with drift": lambda rng, T: (0.3 + rng.standard_normal(T)).cumsum(),
    "overdispersed counts": lambda rng, T: rng.negative_binomial(2, 0.2, T),
    "AR(0.5)": lambda rng, T: _arma(rng, T, 0.5) * 0.577 / np.sqrt(0.75),
    "ARMA(0.9, -0.6)": lambda rng, T: _arma(rng, T, 0.9, -0.6),
    "GARCH(0.15, 0.8)": _garch,
    "skewed, log-normal": lambda rng, T: np.exp(rng.standard_normal(T)),
    "a parabola": lambda rng, T: rng.standard_normal(T) + 6 * (np.arange(T) / T) ** 2,
}


@dataclass(frozen=True)
class Signal:
    """`sizes` are the regimes' levels, slopes or standard deviations, as `kind` says. A date is a number of rows."""

    title: str
    noise: str = "normal"
    T: int = 200
    dates: Sequence[int] = ()
    sizes: Sequence[float] = (0,)
    kind: str = "level"
    sd: float = 1.0
    options: Mapping[str, Any] = field(default_factory=dict)
    target: float | None = None

    def generate(self, rng: np.random.Generator) -> np.ndarray:
        path, noise = np.repeat(self.sizes, np.diff([0, *self.dates, self.T])), NOISES[self.noise](rng, self.T)
        return {"level": self.sd * noise + path, "slope": noise + path.cumsum(), "variance": noise * path}[self.kind]

    def given(self, target: float | None = None, **options: Any) -> Signal:
        words = ", ".join(f"{name}={value}" for name, value in options.items())
        return replace(self, title=f"{self.title}, `{words}`", options=options, target=target)


PLAIN = [[Signal(noise, noise, T, target=0.93) for T in (50, 200, 1000)] for noise in list(NOISES)[:6]]
WANDERING = [Signal(noise, noise, target=0.9) for noise in list(NOISES)[6:9]]
UNFORESEEN = [Signal(noise, noise) for noise in list(NOISES)[10:]]

_ONE = Signal("a shift of 1 after row 80", dates=[80], sizes=[0, 1], target=0.8)
_TWO = Signal("a shift of 2 under AR(0.7)", "AR(0.7)", dates=[80], sizes=[0, 2], target=0.72)
BROKEN = [
    _ONE,
    _ONE.given(0.93, trend=False),
    _TWO,
    _TWO.given(0.88, trend=False),
    Signal("a shift of 1.5, with three spikes", "three spikes", dates=[80], sizes=[0, 1.5], target=0.9),
    Signal("a shift of 1.5, under seasons", "seasons", dates=[80], sizes=[0, 1.5], target=0.9),
    Signal("a shift of 2.5 after row 190", dates=[190], sizes=[0, 2.5], target=0.92),
    Signal("a shift of 2.5 for rows 101-115", dates=[100, 115], sizes=[0, 2.5, 0], target=0.92),
    Signal(
        "eight alternating shifts of 2, T = 450", T=450, dates=range(50, 450, 50), sizes=[0, 2] * 4 + [0], target=0.85
    ),
    Signal("a doubled standard deviation after row 100", dates=[100], sizes=[1, 2], kind="variance", target=0.88),
    Signal("a kink of 0.06 a row after row 100", dates=[100], sizes=[0, 0.06], kind="slope", target=0.88),
]

_BLOCKS = [0, 14.64, -3.66, 7.32, -7.32, 10.98, -4.39, 3.29, 19.03, 7.68, 15.37, 0]
_FMS, _MIX = (
    [-0.18, 0.08, 1.07, -0.53, 0.16, -0.69, -0.16],
    [sign * size for size in range(7, 0, -1) for sign in (1, -1)],
)
# Fryzlewicz (2014), each with the share of runs in which optimal partitioning (penalty 2 log T) finds the right count.
STANDARD = [
    (
        Signal("blocks", "normal", 2048, [204, 266, 307, 471, 511, 819, 901, 1331, 1556, 1597, 1658], _BLOCKS, sd=10),
        0.54,
    ),
    (Signal("fms", "normal", 497, [138, 225, 242, 299, 308, 332], _FMS, sd=0.3), 0.95),
    (Signal("mix", "normal", 560, [10, 20, 40, 60, 90, 120, 160, 200, 250, 300, 360, 420, 490], _MIX, sd=4), 0.33),
    (Signal("teeth10", "normal", 140, range(10, 140, 10), [0, 1] * 7, sd=0.4), 0.67),
    (Signal("stairs10", "normal", 150, range(10, 150, 10), range(1, 16), sd=0.3), 0.94),
]
# Gavioli-Akilagun and Fryzlewicz (arXiv 2307.03639).
JOINT = [Signal(noise, noise, 512, [205, 267, 308, 472], _BLOCKS[:5], sd=10) for noise in ("normal", "AR(0.5)")]


def mixed(rng: np.random.Generator, broken: bool) -> Signal:
    """Up to three shifts of 0.3 to 2 standard deviations, under any of the plain noises."""
    count, noise = broken * int(rng.integers(4)), str(rng.choice(list(NOISES)[:6]))
    dates = np.sort(rng.choice(np.arange(10, 200, 10), count, replace=False))
    steps = rng.uniform(0.3, 2, count) * rng.choice([-1, 1], count)
    return Signal("mixed", noise, dates=dates.tolist(), sizes=np.r_[0, steps.cumsum()].tolist())
