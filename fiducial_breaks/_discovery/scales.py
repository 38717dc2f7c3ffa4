"""The scales on which a series may be plain, and the interval that each value stands for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import AUTO, Known
from fiducial_breaks._errors import InputError

NAMES = ("none", "log", "sqrt")

_LOG_COUNTS = 0.5  # is added to a series with zeros, in units of its grain, before its log is taken
_WIDE = 1.5  # unless the largest value is this many times the smallest, all scales look alike


class Scale(NamedTuple):
    name: str
    shift: float = 0.0

    def forward(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            z = {"log": np.log, "sqrt": np.sqrt}.get(self.name, np.asarray)(y + self.shift)
        return np.where(np.isnan(z), -np.inf, z)

    def back(self, z: np.ndarray) -> np.ndarray:
        if self.name == "sqrt":
            return np.maximum(z, 0) ** 2
        return np.exp(np.minimum(z, 700)) - self.shift if self.name == "log" else z

    def gain(self, z: np.ndarray) -> np.ndarray:
        """The slope of `back`."""
        return {"log": self.back(z) + self.shift, "sqrt": 2 * np.abs(z)}.get(self.name, np.ones(len(z)))

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        if self.name == "sqrt":
            return -np.log(2 * np.sqrt(y))
        return -np.log(y + self.shift) if self.name == "log" else np.zeros(len(y))


class Grain(NamedTuple):
    """Values are known to within `size`, if that matters beside the noise. A zero may stand for anything below."""

    size: float
    floored: bool
    counts: bool


def spread(values: np.ndarray) -> float:
    """A standard deviation that outliers do not move."""
    return float(np.median(np.abs(values - np.median(values))) / 0.6745)


def grain_of(y: np.ndarray, known: Known) -> Grain:
    whole = bool(y.min() >= 0 and not np.any(y % 1))
    if known.counts and not whole:
        raise InputError(f'family="{known.family}" needs counts, whole numbers from 0 up. Use family="auto".')
    moved = np.flatnonzero(np.diff(y))
    if not known.counts and np.quantile(np.diff([-1, *moved, len(y) - 1]), 0.25) >= 8 and np.all(np.diff(moved) > 1):
        return Grain(float(np.abs(np.diff(y)[moved]).min()) / 8, False, False)  # steps without noise
    counts = known.counts or (whole and known.family == AUTO and y.min() < 10)
    floored = y.min() == 0 and (counts or np.mean(y == 0) > 0.05) and known.transform != "none"
    changes = np.diff(y)[(y[1:] != 0) | (y[:-1] != 0) | (not floored)]
    size, moves = float(np.diff(np.unique(y)).min()), np.abs(changes[changes != 0])
    if counts:
        size = size if size < 2 or len(np.unique(y)) > 4 else 1.0
    elif (stuck := np.mean(changes == 0)) > 0.1:  # a value that is carried forward until it has moved far enough
        size = max(size, float(np.median(moves)) * min(1.5 * stuck, 1))
    matters = counts or size > 0.25 * spread(changes)
    return Grain(size * matters, bool(floored), bool(counts))


def scales_of(observed: Observed, known: Known, grain: Grain) -> list[Scale]:
    """Those to weigh against each other."""
    y = observed.y
    smallest = float(y[y > 0].min(initial=np.inf))
    log = Scale("log", _LOG_COUNTS * max(grain.size, smallest) if y.min() == 0 else 0.0)
    if known.transform in ("log", "sqrt"):
        if len(bad := np.flatnonzero((y < 0) | ((y == 0) & (known.transform == "log" and not grain.floored)))):
            raise InputError(
                f"Cannot take the {known.transform} of {observed.name}: it is zero or negative at "
                f'{observed.calendar.rows_text(bad)}. Use transform="auto".'
            )
        return [log if known.transform == "log" else Scale("sqrt")]
    if known.transform == "none" or (observed.written and not grain.counts):
        return [Scale("none")]
    if grain.counts or grain.floored:
        values = len(np.unique(y))
        log = Scale("log", max(log.shift, _crossover(y))) if grain.counts else log
        return [Scale("sqrt"), *[log] * (values > 4), *[Scale("none")] * (values > 12)]
    return [Scale("none"), *[log] * bool(y.min() > 0 and y.max() > _WIDE * y.min())]


def _crossover(y: np.ndarray) -> float:
    """The shift under which the log evens out a variance of μ + μ²/k: about half of k (Anscombe 1948)."""
    mean = np.maximum(uniform_filter1d(y, 9)[1:], 1.0)
    excess = np.mean(np.minimum(np.diff(y) ** 2 / 2 / mean**2, 10) - 1 / mean)
    return float(f"{min(0.5 / max(excess, 1e-9), y.mean() / 2):.2g}")


def intervals(y: np.ndarray, scale: Scale, grain: Grain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """On that scale: each value, and the ends of its interval."""
    low, high = (scale.forward(y + side * grain.size / 2) for side in (-1, 1))
    if not grain.floored:
        return scale.forward(y), low, high
    ceiling = (grain.size or y[y > 0].min()) / 2
    top, value = scale.forward(np.array([ceiling, ceiling / 4]))
    return np.where(y == 0, value, scale.forward(y)), np.where(y == 0, -np.inf, low), np.where(y == 0, top, high)
