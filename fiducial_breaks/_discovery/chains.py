"""Running the sampler: a chain for each scale and kind of start, weighed by the mass of the mode that it finds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax, xlogy

from fiducial_breaks._discovery.chain import arrays, sweep
from fiducial_breaks._discovery.chain.arrays import MEAN, ORDER, SCALE, SIDE, START, TAIL
from fiducial_breaks._discovery.edges import dense_dates, despiked, likely_dates, step_sizes
from fiducial_breaks._discovery.scales import spread
from fiducial_breaks._discovery.setting import LEVEL, Setting
from fiducial_breaks._effort import track

_ATTEMPTS = 4
_HOPELESS = 9.0  # a chain this far behind the best, in logs, is stopped
_NOISE = 2.0  # a difference in the logs that chains in one mode can show
_PRECISE = 0.1  # the Monte Carlo error of the mean count at which sampling stops
_MOST_SWEEPS, _MOST_ROWS = 8_000, 3_000_000  # at which it stops anyway
_ROWS_A_CALL = 200_000


class Chain:
    """Starts from a series that is `broken` wherever it seems to jump, or else from one with no break."""

    def __init__(self, setting: Setting, broken: bool, rng: np.random.Generator) -> None:
        self.setting, self.rng, m = setting, rng, setting.model
        self.state, self._work, self._number = arrays.make_state(m), arrays.make_work(m), 0
        self._reach = np.full(2, 3 * len(m.y))
        self.forget()
        s, P = self.state, len(self.state.pacf)
        s.effects[:], s.season[:] = setting.effects, setting.effects @ m.seasons[:, P:]
        x, plain = m.x[:, P : P + len(m.y)], setting.plain
        if m.outlier_prior[0]:
            tame = despiked(plain)
            s.wild[:] = (tame != plain) & (m.low > -np.inf)
            s.z[:] += s.wild * (tame - plain)
        if broken:
            dates = (dense_dates if m.jump_means.any() else likely_dates)(plain, m.shortest[MEAN, 0])
            s.counts[MEAN], s.dates[MEAN, : len(dates) + 1] = len(dates), [*dates, len(m.y)]
            rises = step_sizes(plain, dates) > 0
            s.ways[: len(dates)] = rises if m.jump_means.any() else np.flatnonzero(setting.kinds == LEVEL)[1]
            self._reach[MEAN] //= len(dates) + 1
        else:
            beta = np.linalg.solve(x @ x.T + 1e-9 * np.eye(len(x)), x @ (s.z - s.season))
            if m.clock:
                s.choices[START] = np.argmin(np.abs(np.log(m.starts[:, 1] / (abs(beta[1]) + 1e-9))))
            self._fit_noise(s.z - s.season - beta @ x)

    def forget(self) -> None:
        self.tally = arrays.make_tally(self.setting.model)
        self._records: list[np.ndarray] = []
        self._regimes: list[np.ndarray] = []

    def _fit_noise(self, u: np.ndarray) -> None:
        """Burg's estimates, with the order that BIC likes. Random steps would take long to get there."""
        s, weights, T = self.state, self.setting.model.order_weights, len(u)
        forward, backward, left = u, u, [u]
        for lag in range(len(s.pacf)):
            forward, backward = forward[1:], backward[:-1]
            r = s.pacf[lag] = np.clip(
                2 * forward @ backward / (forward @ forward + backward @ backward + 1e-300), -0.99, 1 - 1e-9
            )
            forward, backward = forward - r * backward, backward - r * forward
            left.append(forward)
        s.pacf[1:] = s.pacf[1:].clip(max=0.99)
        s.pacf[:1] = np.where(s.pacf[:1] > 1 - 4 / T, 1.0, s.pacf[:1])
        scores = [
            T * np.log(np.mean(own**2) + 1e-12) + i * np.log(T) if weights[i] else np.inf for i, own in enumerate(left)
        ]
        s.choices[ORDER] = np.argmin(scores)
        if not self._number:
            s.variances[:] = s.reals[SCALE] = max(spread(left[s.choices[ORDER]]) ** 2, self.setting.model.floor)
            self._fit_tails(np.pad(left[s.choices[ORDER]], (s.choices[ORDER], 0)) ** 2 / s.reals[SCALE])

    def _fit_tails(self, squares: np.ndarray) -> None:
        """From normal tails, the first sweep would take each large shock for a break, and they are slow to leave."""
        s, tails = self.state, self.setting.model.tails
        if np.mean(squares > 25) > 0.03 and (nu := tails[-1]) < np.inf:
            s.choices[TAIL], s.mixing[:] = len(tails) - 1, (nu + 1) / (nu + squares)

    def run(self, count: int) -> None:
        m, s = self.setting.model, self.state
        while count:
            records = np.empty((min(count, max(_ROWS_A_CALL // len(m.y), 1)), sweep.PACF + len(s.pacf)))
            regimes = np.empty((2 * len(s.ways) + len(records) * (s.counts.sum() + 8), sweep.VALUES + len(m.x)))
            done, used = sweep.sweeps(
                m, s, self._work, self.rng, self.tally, self._reach, self._number, records, regimes
            )
            self._records.append(records[:done])
            self._regimes.append(regimes[:used].copy())
            self._number, count = self._number + done, count - done

    def warm_up(self, count: int) -> None:
        """Sweeps that are not kept, between which the blocks' widths and the autoregression are fitted."""
        s = self.state
        for i, part in enumerate(np.diff(np.rint(count * np.array([0, 0.15, 0.3, 0.6, 1]))).astype(int)):
            self.run(max(part, 1))
            self._reach[:] = 3 * len(s.z) // (s.counts + 1)
            if i < 2:
                self._fit_noise(s.z - s.season - s.mean)
        self.forget()

    @property
    def records(self) -> np.ndarray:
        return np.concatenate(self._records)

    @property
    def regimes(self) -> np.ndarray:
        """With the sweeps numbered from the first that was kept."""
        found = np.concatenate(self._regimes)
        found[:, sweep.DRAW] -= found[0, sweep.DRAW]
        return found

    @property
    def visible(self) -> float:
        """The share of its weight that the prior of a jump keeps under the present noise."""
        return float(self.setting.model.jump_weights @ self._work.visible[self.state.choices[SIDE]])

    def climbing(self) -> bool:
        """Whether the later sweeps lie well above the earlier, as they do before the chain has found its mode."""
        early, late = np.array_split(self.records[:, sweep.LEDGER], 2)
        return bool(late.mean() - early.mean() > max(_NOISE, 0.7 * late.std()))

    def log_mass(self) -> float:
        """Of the mode that the chain is in, with the dates taken as independent of each other."""
        ledger = self.records[:, sweep.LEDGER]
        shares = (own[own > 1e-9 * len(ledger)] / len(ledger) for own in (self.tally.jumps, self.tally.variances[0]))
        return float(ledger.mean() - sum(xlogy(own, own).sum() for own in shares)) + self.setting.log_weight


def lengths(T: int) -> tuple[int, int, int]:
    """The sweeps of each chain's warm-up and trial, and those that the chains which remain share."""
    total = int(np.clip(1200 * (300 / T) ** 0.65, 40, 1200))
    return max(total // 16, 8), max(total // 16, 4), total


def explore(settings: Sequence[Setting], rng: np.random.Generator) -> tuple[list[Chain], np.ndarray]:
    """The chains that matter, and their weights."""
    warm_up, trial, total = lengths(len(settings[0].model.y))
    chains = []
    starts = [(own, broken) for own in settings for broken in (False, True) if broken or not own.model.jump_means.any()]
    for (setting, broken), own in track(
        zip(starts, rng.spawn(len(starts)), strict=True), len(starts), "Exploring", inner=True
    ):
        chains.append(chain := Chain(setting, broken, own))
        chain.warm_up(warm_up)
        chain.run(trial)
    chains = _leading(chains, 2 * _HOPELESS)
    for attempt in track(range(_ATTEMPTS), _ATTEMPTS, "Sampling", inner=True):
        for chain in chains:
            if attempt:
                chain.forget()
            chain.run(max(total // (3 * len(chains)), trial))
        if not any(chain.climbing() for chain in chains):
            break
        chains = _leading(chains, 2 * _HOPELESS)
    for chain in (chains := _leading(chains, _HOPELESS)):
        chain.run(2 * total // (3 * len(chains)))
    most = min(_MOST_SWEEPS, _MOST_ROWS // len(settings[0].model.y))
    while 2 * total <= most and count_error(chains, _weights(chains)) > _PRECISE:
        for chain in (chains := _leading(chains, _HOPELESS)):
            if chain.climbing():
                chain.forget()
            chain.run(total // len(chains))
        total *= 2
    return chains, _weights(chains)


def count_error(chains: Sequence[Chain], weights: np.ndarray) -> float:
    """The Monte Carlo error of the mean number of dates, from four batches of each chain."""
    batches = [
        own.mean()
        for chain in chains
        for own in np.array_split(np.bincount(chain.regimes[:, sweep.DRAW].astype(int)), 4)
    ]
    shares = np.repeat(weights / 4, 4)
    return float(np.sqrt(np.cov(batches, aweights=shares + 1e-12) * (shares @ shares)))


def _weights(chains: Sequence[Chain]) -> np.ndarray:
    """Chains under one setting share its weight, since they may well be in the same mode."""
    masses = np.array([chain.log_mass() for chain in chains])
    weights = np.zeros(len(chains))
    for setting in {id(chain.setting): chain.setting for chain in chains}.values():
        alike = [i for i, chain in enumerate(chains) if chain.setting is setting]
        best = masses[alike].max()
        weights[alike] = softmax(np.minimum(masses[alike] - best + _NOISE, 0)) * np.exp(best - masses.max())
    return weights / weights.sum()


def _leading(chains: list[Chain], margin: float) -> list[Chain]:
    masses = [chain.log_mass() for chain in chains]
    return [chain for chain, mass in zip(chains, masses, strict=True) if mass > max(masses) - margin]
