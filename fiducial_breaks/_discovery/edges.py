"""Where a series looks as if it jumps. This guides the sampler's starts and proposals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from fiducial_breaks._discovery.scales import spread

_MOST_ROWS = 2000  # for a search in quadratic time


def despiked(z: np.ndarray) -> np.ndarray:
    """With isolated values far from their neighbours replaced. The series is in units of its noise."""
    middle = median_filter(z, 5, mode="mirror")
    return np.where(np.abs(z - middle) > 5, middle, z)


def _contrasts(z: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """For windows of growing width: the change in the mean at each row, over its standard error."""
    changes = np.diff(z)
    rising = abs(np.mean(changes > 0) - np.mean(changes < 0)) * np.sqrt(len(z)) > 4
    z = despiked(z - rising * np.median(changes) * np.arange(len(z)))
    sums, width = np.r_[0.0, np.cumsum(z)], 3
    while 2 * width <= len(z):
        own = (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / np.sqrt(2 * width)
        yield width, np.pad(np.abs(own) / np.clip(spread(own[:: len(own) // 500 + 1]), 1, 1.5), (width, width - 1))
        width *= 2 if width < 24 else 3


def edge_weights(z: np.ndarray) -> np.ndarray:
    return sum(
        (np.exp(np.minimum(own**2 / 2, 4 + np.log(own + 1))) / width for width, own in _contrasts(z)), np.ones(len(z))
    )


def clearest_date(z: np.ndarray) -> int:
    """That of the largest contrast, or 0 if none is clear."""
    largest = np.max([own for _, own in _contrasts(z)], axis=0)
    return int(largest.argmax()) * bool(largest.max() > np.sqrt(2 * np.log(len(z))) + 1)


def likely_dates(z: np.ndarray, shortest: int) -> np.ndarray:
    """The clear peaks of the contrasts, those of narrow windows first."""
    taken, limit = np.zeros(len(z), bool), np.sqrt(2 * np.log(len(z)))
    for width, own in _contrasts(z):
        reach = 2 * max(width, shortest) - 1
        own = own * (1 + 1e-9 * np.arange(len(z)) / len(z))  # no ties
        taken |= (own > limit) & (own == maximum_filter1d(own, reach)) & ~maximum_filter1d(taken, reach)
    dates = np.flatnonzero(taken)
    return dates[(dates >= shortest) & (dates <= len(z) - shortest)]


def dense_dates(z: np.ndarray, shortest: int) -> np.ndarray:
    """The best partition into levels under a light penalty, which finds steps that lie too close for the contrasts."""
    if (T := len(z)) > _MOST_ROWS:
        return likely_dates(z, shortest)
    sums, widths, penalty = np.r_[0.0, np.cumsum(despiked(z))], np.arange(T, 0, -1), 1.5 * np.log(T)
    gain, previous = np.r_[0.0, np.full(T, -np.inf)], np.zeros(T + 1, int)
    for t in range(shortest, T + 1):
        own = gain[: (n := t - shortest + 1)] + (sums[t] - sums[:n]) ** 2 / widths[T - t : T - t + n]
        previous[t] = own.argmax()
        gain[t] = own[previous[t]] - penalty
    dates = [T]
    while previous[dates[-1]]:
        dates.append(previous[dates[-1]])
    return np.array(dates[:0:-1], int)


def step_sizes(z: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """The change in the regimes' means at each date."""
    return np.diff(np.add.reduceat(z, np.r_[0, dates]) / np.diff([0, *dates, len(z)]))
