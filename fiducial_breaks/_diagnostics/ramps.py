"""How well each ramp would explain the residuals of a linear regression, from running sums."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fiducial_breaks._diagnostics.case import MATTERS, serial_ratio
from fiducial_breaks._diagnostics.linear import autocorrelation, basis, deviance, left, with_a_step, with_best

# In twice the log-likelihood: what a ramp must gain on one step, and what each further step must gain on a ramp.
OVER_A_STEP, _PER_STEP = 5.0, 7.0
_WANDERS = 0.6  # the autocorrelation from which what is left may be a random walk, which is full of ramps
_PLAIN = 0.05  # unless it leaves less than this share of what the steps do


class Ramps(NamedTuple):
    """By start and end, both as dates: the ramp's product with the residuals, and its square less what is fitted."""

    starts: np.ndarray
    ends: np.ndarray
    cross: np.ndarray
    square: np.ndarray

    @property
    def gain(self) -> np.ndarray:
        return np.asarray(self.cross**2 / self.square)

    @property
    def best(self) -> tuple[int, int]:
        i, j = np.unravel_index(np.argmax(self.gain), self.square.shape)
        return int(self.starts[i]), int(self.ends[j])


class Verdict(NamedTuple):
    """The best ramp, and by how much it clears every bar. `scale` is the noise's long-run variance near it."""

    margin: float
    start: int
    end: int
    scale: float = 1.0
    memory: bool = False  # whether what it leaves is serially correlated


class RampSums:
    """For ramps in the column `direction`, straight in the `clock`, added to the regression of y on `columns`."""

    def __init__(self, y: np.ndarray, columns: np.ndarray, direction: np.ndarray, clock: np.ndarray) -> None:
        self._basis = Q = basis(columns)
        self.u, self._direction = y - y @ Q.T @ Q, direction
        self._clock = t = (clock - clock[0]) / (clock[-1] - clock[0])
        products = np.zeros((len(Q) + 2, len(y) + 1))
        products[:, 1:], t = np.vstack([self.u, direction, Q]) * direction, np.r_[0, t]
        self._plain, self._timed, self._squared = (
            own.cumsum(1) for own in (products, products * t, products[1:2] * t * t)
        )

    def at(self, starts: np.ndarray, ends: np.ndarray) -> Ramps:
        s, e, plain = starts[:, None], ends[None, :], self._plain
        knot, width = self._clock[s - 1], self._clock[e - 1] - self._clock[s - 1]
        width, last = np.where(valid := width > 0, width, 1.0), np.maximum(e - 1, s)
        flat, timed, squared = (own[:, last] - own[:, s] for own in (plain, self._timed, self._squared))
        after = plain[:, -1, None, None] - plain[:, last]
        sums = (timed - knot * flat) / width + after
        whole = (squared[0] - 2 * knot * timed[1] + knot**2 * flat[1]) / width**2 + after[1]
        square = whole - np.sum(sums[2:] ** 2, axis=0)
        return Ramps(starts, ends, sums[0], np.where(valid & (square > 1e-6 * whole), square, np.inf))

    def column(self, start: int, end: int) -> np.ndarray:
        t = self._clock
        return np.asarray(self._direction * ((t - t[start - 1]) / max(t[end - 1] - t[start - 1], 1e-300)).clip(0, 1))

    def _best(self, first: int, last: int, low: int, high: int) -> tuple[int, int]:
        """From `low` to `high`, and about covering `first` to `last`: on a coarse grid, and then near its peak."""
        steps = np.rint((high - low + 1) ** np.linspace(0, 1, 20)).astype(int) - 1
        steps = np.r_[steps, -steps[1:6]]
        start, end = self.at((first - steps).clip(low, high), (last + steps).clip(low, high)).best
        step = (end - start) // 8 + 1
        while True:
            near = (step := step // 4 + 1) * np.arange(-8, 9)
            start, end = self.at((start + near).clip(low, high), (end + near).clip(low, high)).best
            if step == 1:
                return start, end

    def against(
        self, u: np.ndarray, fitted: np.ndarray, dates: tuple[int, ...], low: int, high: int, spared: int = 0
    ) -> Verdict:
        """Beside the sudden changes at these dates, whose model has the columns `fitted` and the residuals u.

        The ramp must also beat a straight line and one with a kink, and lose little to one more step. Level stretches
        must flank it. `spared` counts the columns of that model which it does without, beyond one for each date.
        """
        start, end = self._best(dates[0], dates[-1], max(low, 1), high)
        more = len(dates) - 1 + spared / 2
        bar, gain = -_PER_STEP * more if more else OVER_A_STEP, self.at(np.array([start]), np.array([end])).gain.item()
        flanked = min(start - low, high - end) >= max(6, (end - start) / 10)
        if end - start < 3 or not flanked or u @ u < (self.u @ self.u - gain) * np.exp(bar / len(u)):
            return Verdict(0.0, start, end)
        own = left(self.u, self._basis, self.column(start, end))
        if own @ own < 1e-12 * (u @ u):  # no noise
            return Verdict(np.inf, start, end, float(1e-12 * np.mean(u**2)))
        plain = own @ own < _PLAIN * (u @ u)
        if autocorrelation(own) > _WANDERS and not plain:
            return Verdict(0.0, start, end)
        local = np.mean(own[max(start - 5, 0) : end + 5] ** 2) / np.mean(own**2)
        scale = serial_ratio(own, 0.05) * (local if local > 1.5 else 1)
        t, unit = self._clock, self._direction / np.abs(self._direction).max()
        straight = left(self.u, self._basis, line := unit * (t - 0.5))
        kinks = unit * np.maximum(t - t[np.r_[np.linspace(low, high - 1, 13).astype(int)[1:-1], start, end], None], 0)
        rivals = [
            (u, bar),
            (with_a_step(self.u, unit, self._basis), OVER_A_STEP),
            (with_best(straight, kinks, self._basis, line), OVER_A_STEP),
            (straight, OVER_A_STEP),
            (left(u, fitted, line), -_PER_STEP * (more + 0.5)),
            (with_a_step(u, unit, fitted), -_PER_STEP * (more + 1.5)),
        ]
        margin = min((deviance(rival) - deviance(own)) / scale - needed for rival, needed in rivals)
        return Verdict(margin, start, end, float(scale * np.mean(own**2)), serial_ratio(own) > MATTERS and not plain)
