"""The two compiled samplers behind one face: start somewhere, then give batches of draws in the data's units."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from fiducial_breaks._likelihood.searches.local import Search, spread_shares
from fiducial_breaks._likelihood.sums import gaussian, newton
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._sampling import gibbs, metropolis
from fiducial_breaks._sampling.atlas import Atlas, make_atlas
from fiducial_breaks._spec.dates import Dates

# A date's step integrates the coefficients out if that costs less than this, and always for a kink. A lone date gains
# little from it, since the jumps propose from nearly its marginal.
_COLLAPSE_SECONDS = {"lone": 1e-5, "several": 1e-4}
_TABLE_ENTRIES = 2**21


class Draws(NamedTuple):
    dates: np.ndarray  # (draws, D)
    beta: np.ndarray  # (draws, P)
    cov: np.ndarray  # (draws, V, n, n)
    shape: np.ndarray | None  # (draws,)
    accepted: np.ndarray  # (draws,)

    @staticmethod
    def joined(parts: Sequence[Draws]) -> Draws:
        fields: list[Any] = [None if own[0] is None else np.concatenate(own) for own in zip(*parts, strict=True)]
        return Draws(*fields)

    def take(self, rows: slice | np.ndarray) -> Draws:
        fields: list[Any] = [None if own is None else own[rows] for own in self]
        return Draws(*fields)


class Sampler:
    seconds: float  # roughly, for one sweep

    def __init__(self, surface: Surface) -> None:
        self.surface, self._work = surface.with_measure(), surface.work()
        self.tally = np.zeros(surface.problem.log_weights.shape)  # the sweeps add each date's conditional to it

    @functools.cached_property
    def _survey(self) -> tuple[Atlas, Dates]:
        return make_atlas(self.surface)

    @property
    def mode(self) -> Dates:
        return self._survey[1]

    def starts(self, chains: int) -> list[Dates]:
        """Admissible dates, far apart: each date runs from one end of its range to the other across the chains."""
        space = self.surface.spec.space
        shares = [[(c + k) % chains / max(chains - 1, 1) for k in space.key] for c in range(chains)]
        spare = iter(spread_shares(20 * chains, max(len(space), 1)))
        starts = []
        for own in shares:
            tries = (self.surface.allowed(space.at(share)) for share in (own, *(next(spare) for _ in range(20))))
            starts.append(next((dates for dates in tries if self.surface.value(dates) > -np.inf), self.mode))
        return starts

    def start(self, dates: Sequence[int]) -> None:
        """Begin a chain at these dates, with the parameters that suit them."""
        raise NotImplementedError

    def run(self, rng: np.random.Generator, count: int) -> Draws:
        raise NotImplementedError

    def smoothed(self, tally: np.ndarray) -> np.ndarray:
        """Tallies, (..., D, dates), as the dates' distributions."""
        return tally

    def _in_data_units(self, theta: np.ndarray) -> np.ndarray:
        return theta @ self.surface.scaling.readout.T + self.surface.scaling.origin


class GibbsSampler(Sampler):
    def __init__(self, surface: Surface) -> None:
        super().__init__(surface)
        spec = surface.spec
        collapse = 2 * surface.solve_seconds * spec.space.T
        keys = [spec.keys[k] for k in spec.space.key]
        cheap = collapse < _COLLAPSE_SECONDS["lone" if len(keys) == 1 else "several"]
        self._collapsed = np.array(
            [bool(spec.grain or key.kinks or (key.coefficients and cheap)) for key in keys], dtype=bool
        )
        held = sum(bool(key.coefficients) and not done for key, done in zip(keys, self._collapsed, strict=True))
        self._jumps = min(len(keys), 2) + 3 * held  # they make up for the steps in which the coefficients hold a date
        own = 0 if spec.variance_key is None else len(spec.keys[spec.variance_key].coefficients)
        shared = max(surface.free - own * len(spec.variance_regimes), 0)
        self._absorbed = (own / spec.n, shared / spec.n)
        rows = 4e-9 * spec.T * (2 + len(spec.regression.regressors))
        self.seconds = (4 + 6 * self._jumps) * surface.solve_seconds + sum(
            collapse if c else rows for c in self._collapsed
        )

    def start(self, dates: Sequence[int]) -> None:
        spec = self.surface.spec
        edges = spec.space.edges(dates)
        gaussian.scan(self.surface.problem, self._work, edges, len(dates), np.zeros(1, np.int64), -math.inf)
        precision = self._work.precision.copy()
        self._chain = gibbs.Chain(
            edges,
            precision,
            edges.copy(),
            precision.copy(),
            np.zeros(spec.space.T + 1),
            self.tally,
            np.zeros((spec.n, spec.T)),
            self._collapsed,
            self._jumps,
            self._absorbed,
        )

    def run(self, rng: np.random.Generator, count: int) -> Draws:
        dates, accepted = np.empty((count, len(self.mode)), np.int64), np.empty(count)
        theta, precision = self._room(count)
        gibbs.sweep(
            self.surface.problem, self._work, self._chain, self._survey[0], rng, dates, theta, precision, accepted
        )
        return self._draws(dates, theta, precision, accepted)

    def at(self, rng: np.random.Generator, dates: np.ndarray) -> Draws:
        """Independent draws of the parameters, one for each row of `dates`."""
        theta, precision = self._room(len(dates))
        self.start(dates[0])
        gibbs.given_dates(self.surface.problem, self._work, self._chain, rng, dates, theta, precision)
        return self._draws(dates, theta, precision, np.ones(len(dates)))

    def _room(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return np.empty((count, len(self._work.beta))), np.empty((count, *self._work.precision.shape))

    def _draws(self, dates: np.ndarray, theta: np.ndarray, precision: np.ndarray, accepted: np.ndarray) -> Draws:
        cov = np.linalg.inv(precision) * np.outer(self.surface.scaling.unit, self.surface.scaling.unit)
        return Draws(dates, self._in_data_units(theta), cov, None, accepted)


class MetropolisSampler(Sampler):
    def __init__(self, surface: Surface) -> None:
        super().__init__(surface)
        self._scratch = surface.scratch()
        spec, self._best = surface.spec, self._peak(self.mode)
        size = len(self._best)
        slots = min(max(_TABLE_ENTRIES // size**2, 1), 2**15) | 1
        self._table = (
            np.full((slots, len(self.mode) + 2), -1),
            np.zeros((slots, size)),
            np.zeros((slots, size, size)),
        )
        self.seconds = 2e-7 * spec.T + (len(self.mode) > 1) * 2e-7 * spec.T * size

    def smoothed(self, tally: np.ndarray) -> np.ndarray:
        """Visits to a fine grid are ragged. For one date, their ratio to its profile likelihood varies only slowly."""
        spec = self.surface.spec
        if not spec.grain or len(self.mode) != 1:
            return tally
        from scipy.ndimage import gaussian_filter1d

        profile = np.full(spec.space.T + 1, -np.inf)
        profile[spec.space.support(0)] = Search(self.surface).profile(self.mode, 0)
        guess = softmax(profile[open_ := profile > -np.inf])
        width = max(0.1 / np.sum(guess**2), 0.1)  # a third of a standard deviation, for one peak
        found = np.zeros(tally.shape)
        ratio = gaussian_filter1d(tally[..., open_], width) / (gaussian_filter1d(guess, width) + 1e-300)
        found[..., open_] = guess * ratio
        return found / found.sum(axis=-1, keepdims=True)

    def _peak(self, dates: Sequence[int]) -> np.ndarray:
        surface = self.surface
        psi, edges = newton.default_start(self._scratch), surface.spec.space.edges(dates)
        density, nowhere = surface.family.compiled(), np.zeros(1, np.int64)
        newton.scan(surface.problem, self._work, self._scratch, density, edges, len(dates), nowhere, psi)
        return psi

    def start(self, dates: Sequence[int]) -> None:
        spec, psi = self.surface.spec, self._peak(dates)
        edges = spec.space.edges(dates)
        kinked = np.array([bool(spec.grain or spec.keys[k].kinks) for k in spec.space.key], bool)
        self._chain = metropolis.Chain(
            edges,
            psi,
            edges.copy(),
            psi.copy(),
            psi.copy(),
            np.zeros(spec.space.T + 1),
            self.tally,
            kinked,
            self._best,
            *self._table,
        )

    def run(self, rng: np.random.Generator, count: int) -> Draws:
        surface, p, s = self.surface, self.surface.problem, self._scratch
        dates, psi = np.empty((count, len(self.mode)), np.int64), np.empty((count, len(self._best)))
        accepted, F = np.empty(count), surface.free
        metropolis.sweep(
            p, self._work, s, surface.family.compiled(), self._chain, self._survey[0], rng, dates, psi, accepted
        )
        theta = psi[:, :F] @ p.basis[:-1, :F].T - p.basis[:-1, F]
        variance = np.exp(2 * psi[:, F : F + s.scales]) * surface.scaling.unit**2
        shape = np.exp(psi[:, -1]) if math.isnan(s.shape) else None
        return Draws(dates, self._in_data_units(theta), variance[:, :, None, None], shape, accepted)


def make_sampler(surface: Surface, step: str | None = None) -> Sampler:
    return GibbsSampler(surface) if surface.gaussian and step != "metropolis" else MetropolisSampler(surface)
