"""Sets and quantiles of a discrete distribution, and their Monte Carlo error."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

_TIE = 1e-9  # probabilities this close, relatively, differ by rounding alone
_BATCHES = 32


class Marginal(NamedTuple):
    """One date's probabilities, over consecutive dates from `first` on."""

    first: int
    p: np.ndarray
    batches: np.ndarray | None = None  # (chain, batch, date): the same from each stretch of each chain, if sampled
    logs: np.ndarray | None = None  # log p plus a constant, which does not underflow, if exact

    def estimate(self, on_ramp: bool) -> int:
        """The mode; or for a ramp's end the median, as the few narrow ramps pile their weight on a few dates."""
        return self.first + (quantile(self.p, 0.5) if on_ramp else int(np.argmax(self.p)))

    @classmethod
    def of_batches(cls, batches: np.ndarray, support: range, draws: int) -> Marginal:
        p = np.average(batches.mean(axis=0), axis=0, weights=batch_lengths(len(batches), draws))
        return cls(support.start, p / p.sum(), batches)

    @classmethod
    def of_draws(cls, draws: np.ndarray, support: range) -> Marginal:
        """From the frequencies of draws (chain, draw)."""
        cuts = np.cumsum(batch_lengths(*draws.shape))[:-1]
        batches = [
            [np.bincount(batch, minlength=len(support)) / len(batch) for batch in np.split(chain, cuts)]
            for chain in draws - support.start
        ]
        return cls.of_batches(np.array(batches), support, draws.shape[1])


def widths_of(ramps: Mapping[str, str], draws: Mapping[str, np.ndarray], most: int) -> dict[str, np.ndarray]:
    """By each ramp's start, the frequencies of 1, 2, ... rows up to its end."""
    widths = {start: (draws[end] - draws[start]).ravel() for start, end in ramps.items() if {start, end} <= {*draws}}
    return {start: np.bincount(own.clip(1) - 1, minlength=most) / len(own) for start, own in widths.items()}


def highest_density(p: np.ndarray, level: float) -> np.ndarray:
    """Which values are taken, from the most probable down, until they hold `level`; ties stay together."""
    ordered = -np.sort(-p[p > 0])
    last = min(int(np.searchsorted(np.cumsum(ordered), level - 1e-12)), len(ordered) - 1)
    return p >= ordered[last] * (1 - _TIE)


def quantile(p: np.ndarray, share: float) -> int:
    """The first position at which the cumulative probability reaches `share`."""
    return min(int(np.searchsorted(np.cumsum(p), share - 1e-12)), len(p) - 1)


def equal_tails(p: np.ndarray, level: float) -> tuple[int, int]:
    """The shortest range that leaves at most (1 - level)/2 on each side."""
    tail = (1 - level) / 2 + 2e-12
    return quantile(p, tail), len(p) - 1 - quantile(p[::-1], tail)


def batch_lengths(chains: int, draws: int) -> list[int]:
    """How each chain is cut into consecutive batches, whose spread gives the Monte Carlo error."""
    count = min(-(-_BATCHES // chains), draws)
    return [draws // count + (i < draws % count) for i in range(count)]


def monte_carlo_error(
    batches: np.ndarray, members: np.ndarray, level: float, equal_tailed: bool
) -> tuple[float, np.ndarray]:
    """The standard error of the set's probability, and which values another run might put on the other side.

    `batches` holds each batch's distribution in a row. Balanced halves of the batches stray from the whole run as far
    as a fresh run strays from the truth, so a value is borderline if a tenth of such halves disagree about it.
    """
    count = len(batches)
    error = np.std(batches @ members, ddof=1) / np.sqrt(count)
    signs = hadamard(1 << (count - 1).bit_length())[1:, :count]
    halves = [half for half in np.vstack([signs, -signs]) > 0 if half.any()]
    votes = sum(choose(half @ batches / half.sum(), level, equal_tailed) != members for half in halves)
    return float(error), np.asarray(votes) >= 0.1 * len(halves)


def choose(p: np.ndarray, level: float, equal_tailed: bool) -> np.ndarray:
    if not equal_tailed:
        return highest_density(p, level)
    first, last = equal_tails(p, level)
    return (np.arange(len(p)) >= first) & (np.arange(len(p)) <= last)
