"""Which seasonal cycles are worth a place in the model. The sampler then decides whether each is there.

A cycle shows as peaks of the periodogram at its harmonics. They are measured against the periodogram's local median,
so that neither serial correlation nor breaks pass for them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import AUTO
from fiducial_breaks._discovery.scales import spread
from fiducial_breaks._errors import InputError
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.seasons import CYCLES, laps, own_cycles, seasons

_CUSTOMARY = (4, 5, 7, 12, 24, 52, 168, 365.25)
_LAPS = {"calendar": 2, "customary": 3, "any": 8}  # the fewest that a cycle of each kind must complete
_PEAK = 20.0  # how many times the background a harmonic is taken to be, if it is there
_MOST_CYCLES = 3


class Cycle(NamedTuple):
    name: str
    period: str | float  # as `season(...)` takes it
    columns: np.ndarray  # (m, T): orthogonal, with a mean of zero and squares that sum to one in a row
    prior: float  # the probability that it is there
    rows: float = 0.0


def cycles_of(observed: Observed, z: np.ndarray, wanted: object) -> list[Cycle]:
    calendar = observed.calendar
    found: list[Cycle] = []
    if observed.seasons.shape[1]:
        return [Cycle("the formula's seasons", "", _orthonormal(observed.seasons.T), 1.0)]
    if wanted is False:
        return []
    if isinstance(wanted, float) and 2 * wanted > calendar.elapsed[-1] + 1:
        raise InputError(
            f"A cycle of {wanted:g} rows does not repeat in this series. Give a shorter one, or season=False."
        )
    if wanted is not True and wanted != AUTO:
        return [_cycle(observed, wanted, 1.0)]  # type: ignore[arg-type]
    if wanted is True and (own := own_cycles(calendar)):
        return [_cycle(observed, name, 1.0) for name in own]
    span, left = calendar.elapsed[-1] + 1, z
    candidates: dict[str | float, tuple[float, float]] = {}  # each one's length in periods, and its prior
    for name in CYCLES:
        if (count := laps(calendar, name)) >= 0.98 * _LAPS["calendar"]:
            rows = span / count
            candidates[name] = round(rows) if calendar.months or rows < 31 else rows, 0.5
    named = [rows for rows, _ in candidates.values()]
    for rows in (*_CUSTOMARY, *range(2, 61)) if calendar.regular else ():
        customary = rows in _CUSTOMARY and not named and not calendar.per_year
        if span >= rows * _LAPS["customary" if customary else "any"] and not any(
            abs(own / rows - 1) < 0.01 for own in named
        ):
            candidates.setdefault(rows, (rows, 0.1 if customary else 0.5 / span))
    while len(found) < _MOST_CYCLES:
        ratios = _ratios(left, calendar.elapsed)
        for period in [cycle.rows for cycle in found]:  # a pattern that drifts leaves peaks beside its harmonics
            frequencies = np.linspace(0, 0.5, len(ratios))
            ratios[np.abs(frequencies * period - np.rint(frequencies * period)) < 3 * period / span] = 1.0
        low, size = int(np.ceil(_LAPS["any"] / span * 2 * len(ratios))), 2 * (len(ratios) - 1)
        odds = {key: _log_odds(ratios, *own) for key, own in candidates.items()}
        if low < len(ratios) - 8 and calendar.regular:
            peak = low + int(np.argmax(ratios[low:-8]))
            odds[size / peak] = _log_factor(ratios[[peak]]) - 2 * np.log(span)
        best = max(odds, key=odds.__getitem__, default=None)
        forced = wanted is True and not found
        if best is None or (odds[best] < (-3 if isinstance(best, str) else 0) and not forced):
            break
        rows, prior = candidates.pop(best) if best in candidates else (float(best), span**-2)
        found.append(cycle := _cycle(observed, best, 1.0 if forced else prior)._replace(rows=rows))
        left = left - seasonal_fit(cycle.columns, left) @ cycle.columns
    return found


def seasonal_fit(columns: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The effects of these columns, (m, T), fitted to the changes of z other than the largest."""
    X, y = np.diff(columns), np.diff(z)
    X, kept = X - X.mean(axis=1, keepdims=True), np.ones(len(y), bool)
    for _ in range(3):
        own = X * kept
        effects = np.linalg.solve(own @ X.T + 1e-6 * np.diag(np.sum(X * X, axis=1) + 1e-9), own @ (y - y[kept].mean()))
        left = y - effects @ X
        kept = np.abs(left - np.median(left)) <= 6 * max(spread(left), 0.3 * left.std())
    return effects


def cycle_columns(calendar: Calendar, period: str | float) -> np.ndarray:
    short = not isinstance(period, str) and period % 1 and period < 10
    dummies, waves = seasons(calendar, period, 1 if short else None)
    return np.array([*dummies.values(), *waves.values()])


def _cycle(observed: Observed, period: str | float, prior: float) -> Cycle:
    name = f"a cycle of {period:.4g} rows" if not isinstance(period, str) else f"seasons of the {period}"
    return Cycle(name, period, _orthonormal(cycle_columns(observed.calendar, period)), prior)


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    columns = columns - columns.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(columns @ columns.T / columns.shape[1])
    kept = values > 1e-6 * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept] * kept.sum())).T @ columns


def _ratios(z: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """The periodogram of the changes over its local level, on a fine grid from frequency 0 to one half."""
    count = int(min(elapsed[-1], 4 * len(z))) + 1
    changes = np.diff(np.interp(np.arange(count), elapsed, z))
    changes = changes - np.median(changes)
    limit = 5 * max(spread(changes), 0.5 * changes.std())
    changes = changes.clip(-limit, limit) - changes.clip(-limit, limit).mean()
    size = 8 * fft.next_fast_len(len(changes), real=True)
    power = np.abs(fft.rfft(changes, size)) ** 2
    level = median_filter(power[::8], min(25, len(changes) // 4 * 2 + 1), mode="mirror") / np.log(2)
    level = np.interp(np.arange(len(power)), 8 * np.arange(len(level)), level)
    return power / (level + 1e-9 * power.mean() + 1e-300)


def _log_factor(ratios: np.ndarray) -> float:
    return float(np.sum(np.logaddexp(0, ratios * (1 - 1 / _PEAK) - np.log(_PEAK)) - np.log(2)))


def _log_odds(ratios: np.ndarray, rows: float, prior: float) -> float:
    harmonics = np.arange(1, (int(rows // 2) if rows <= 31 else 4) + 1)
    places = np.rint(harmonics / rows * 2 * (len(ratios) - 1)).astype(int).clip(max=len(ratios) - 1)
    return _log_factor(ratios[places]) + float(np.log(prior / (1 - prior)))
