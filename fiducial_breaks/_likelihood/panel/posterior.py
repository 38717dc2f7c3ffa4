"""The dates' distribution, given the rows' variances and the spread of the units' changes, both estimated once."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv, softmax

from fiducial_breaks._effort import track
from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.panel.regression import FREE, Fit, Scan
from fiducial_breaks._likelihood.panel.search import best_dates, breaks_at
from fiducial_breaks._likelihood.panel.weights import period_roots, unit_weights
from fiducial_breaks._likelihood.surface import integers
from fiducial_breaks._spec.dates import Dates, DateSpace

_AFFORDABLE_SECONDS = 10.0
_CAUTION = 0.85
_CLEAREST = 1e7  # beyond these odds the ridge would be lost in rounding


class Gains(NamedTuple):
    """Wald statistics by date: of the `r` changes that all units share, and of their `Q` departures from those."""

    common: np.ndarray
    own: np.ndarray
    r: int
    Q: float

    @classmethod
    def of(cls, scan: Scan) -> Gains:
        alike, free = scan.at(0.0), scan.at(FREE)
        best, counts = int(np.argmin(free.ssr)), free.rank - alike.rank
        variance, Q = free.ssr[best] / max(scan.fit.dof - free.rank[best], 1), float(counts.max())
        own = (alike.ssr - free.ssr) / variance + Q - counts  # a unit needs rows on both sides
        return cls((scan.fit.ssr - alike.ssr) / variance, own.clip(0), int(alike.rank.max()), Q)

    def log_odds(self) -> np.ndarray:
        shape, rate = _gamma(self.own, self.Q)
        return np.asarray(
            self.common / 2 + (rate + np.log(gammainc(shape, rate)) - shape * np.log(rate)) * (self.Q > 0)
        )


def _gamma(W: np.ndarray, Q: float) -> tuple[float, np.ndarray]:
    """If W is a χ²(Q) over u, the share that is noise, and u is uniform, then given W it is a gamma cut off at one."""
    shape = Q / 2 + 1
    return shape, np.maximum(W / 2, max(shape - 10 * np.sqrt(shape), 1e-3 * shape))


def noise_share(W: np.ndarray, Q: float) -> np.ndarray:
    """On the high side, since a single value for u leaves out the doubt about it."""
    shape, rate = _gamma(W, Q)
    return np.asarray(gammaincinv(shape, _CAUTION * gammainc(shape, rate)) / rate)


def _log_odds(scan: Scan) -> np.ndarray:
    return Gains.of(scan).log_odds()


def _weighted(unbroken: Fit, by: Fit) -> Fit:
    weights = unit_weights(by)
    columns = unbroken.columns.scaled(period_roots(by, weights))
    return unbroken.reweighted(weights) if columns is unbroken.columns else Fit(columns, weights)


class Posterior:
    """`start` are dates near the mode, at which the `weights` and the `spreads` τ² were estimated."""

    def __init__(self, unbroken: Fit, space: DateSpace) -> None:
        self.space, first = space, _weighted(unbroken, unbroken)
        self.start = best_dates(first, space, _log_odds).dates
        self._unbroken = _weighted(unbroken, Fit(first.columns, first.weights, breaks_at(space, self.start)))
        self.columns, self.weights = self._unbroken.columns, self._unbroken.weights
        self.spreads, self.gains, self._conditionals = list[float](), list[Gains](), dict[Dates, np.ndarray]()
        for j in range(len(space)):
            scan = self._scan(self.start, j, [FREE] * len(space))
            self.gains.append(gains := Gains.of(scan))
            p, sizes = softmax(gains.log_odds()), np.einsum("aakn->kn", scan.own) @ (self.weights > 0)
            odds = 1 / (p @ noise_share(gains.own, gains.Q)) - 1 if gains.Q else 1.0
            self.spreads.append(float(min(odds, _CLEAREST) * max(gains.Q, 1) / max(p @ sizes, 1e-9)))
            if len(space) == 1:
                self._conditionals[0,] = scan.at(self.spreads[0]).log_marginal()

    def _scan(self, dates: Dates, j: int, spreads: list[float]) -> Scan:
        others = breaks_at(self.space, dates, spreads, j)
        return Scan(
            Fit(self.columns, self.weights, others) if others else self._unbroken,
            self.space.key[j],
            integers(self.space.between(dates, j)),
        )

    def fit(self, dates: Dates, shrunk: bool = True) -> Fit:
        return Fit(self.columns, self.weights, breaks_at(self.space, dates, self.spreads * shrunk))

    def conditional(self, dates: Dates, j: int) -> np.ndarray:
        """The log joint probability, less a constant, as date j runs between its neighbours."""
        if (key := (*dates[:j], 0, *dates[j + 1 :])) not in self._conditionals:
            self._conditionals[key] = self._scan(dates, j, self.spreads).at(self.spreads[j]).log_marginal()
        return self._conditionals[key]

    @property
    def seconds(self) -> float:
        """Roughly, for one conditional."""
        widths = [len(own.own) + len(own.common) for own in self.columns.keys]
        width = len(self.columns.own) + len(self.columns.pooled) + sum(widths[k] for k in self.space.key)
        return 5e-4 + 5e-9 * self.columns.y.size * width * max(widths, default=0)

    @property
    def integrable(self) -> bool:
        return len(self.space) < 2 or self.space.slice_count() * self.seconds < _AFFORDABLE_SECONDS

    @functools.cached_property
    def log_joint(self) -> np.ndarray:
        """(D, T + 1): each date's log probability, less a constant, by enumeration."""
        space, found = self.space, np.full((len(self.space), self.space.T + 1), -np.inf)
        for head, values in track(space.slices(), space.slice_count(), "Integrating", inner=True) if len(space) else ():
            row, last = self.conditional((*head, values.start), len(head)), found[-1, values.start : values.stop]
            np.logaddexp(last, row, out=last)
            found[range(len(head)), head] = np.logaddexp(found[range(len(head)), head], np.logaddexp.reduce(row))
        check_identified(found[-1:])
        return found


def check_identified(logs: np.ndarray) -> None:
    if logs.size and not np.isfinite(logs).any():
        raise InputError(
            "At no date are the changes identified: a regressor that breaks is constant, or collinear with the others, "
            'in some regime. Keep it from breaking, as in breaks="intercept", or raise trim.'
        )
