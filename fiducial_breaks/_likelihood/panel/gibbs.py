"""Gibbs sweeps over a panel's dates, with the parameters integrated out and then drawn given the dates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiducial_breaks._likelihood.panel.posterior import Posterior, check_identified
from fiducial_breaks._spec.dates import Dates


class Draws(NamedTuple):
    dates: np.ndarray  # (draws, D)
    sigma: np.ndarray  # (draws,)
    own: np.ndarray  # (draws, p, N)
    pooled: np.ndarray  # (draws, c)
    accepted: np.ndarray


class Sweeps:
    """`tally`, (D, T + 1), adds up the conditional distributions."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self._dates = posterior, posterior.start
        self.tally = np.zeros((len(posterior.space), posterior.space.T + 1))
        self.seconds = 5e-5
        self._seen: dict[Dates, tuple[range, np.ndarray, np.ndarray]] = {}

    def start(self, dates: Sequence[int]) -> None:
        self._dates = tuple(dates)

    def dates(self, rng: np.random.Generator, count: int) -> np.ndarray:
        found, dates = np.empty((count, len(self._dates)), np.int64), self._dates
        for i, shares in enumerate(rng.random(found.shape)):
            for j, share in enumerate(shares):
                if (key := (*dates[:j], 0, *dates[j + 1 :])) not in self._seen:
                    check_identified(logs := self.posterior.conditional(dates, j))
                    p = np.exp(logs - logs.max())
                    self._seen[key] = self.posterior.space.between(dates, j), p / p.sum(), p.cumsum() / p.sum()
                values, p, below = self._seen[key]
                self.tally[j, values.start : values.stop] += p
                dates = (*dates[:j], values[below.searchsorted(share * below[-1], "right")], *dates[j + 1 :])
            found[i] = dates
        self._dates = dates
        return found

    def run(self, rng: np.random.Generator, count: int) -> Draws:
        dates, sigma, parts = self.dates(rng, count), np.empty(count), []
        distinct, which = np.unique(dates, axis=0, return_inverse=True)
        for i, combination in enumerate(distinct.tolist()):
            fit, rows = self.posterior.fit(tuple(combination)), which.ravel() == i
            sigma[rows] = scale = np.sqrt(fit.ssr / rng.chisquare(max(fit.dof - 1, 1), rows.sum()))
            own = rng.standard_normal((len(fit.own), len(scale), len(fit.weights))) * scale[:, None]
            parts.append(fit.coefficients((own, rng.standard_normal((len(fit.pooled), len(scale))) * scale)))
        back = np.argsort(np.argsort(which.ravel(), kind="stable"))
        own, pooled = (np.concatenate(part, axis=1).swapaxes(0, 1)[back] for part in zip(*parts, strict=True))
        return Draws(dates, sigma, own, pooled, np.ones(count))
