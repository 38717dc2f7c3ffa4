"""The chains' draws, pooled and put in the data's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fiducial_breaks._discovery.chain import sweep
from fiducial_breaks._discovery.chains import Chain
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.scales import NAMES
from fiducial_breaks._discovery.setting import VARIANCE

Table = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Posterior:
    """Three tables of arrays, which is also how they are saved.

    `draws`: each one's ``weight``, ``scale`` and ``shift``, whether it has a ``trend`` and of what ``curve``,
    its ``order``, ``pacf``, ``nu``
    and ``seasons`` (a flag for each cycle), and its last regime's ``sigma``.
    `events`: each break of each draw, in order: its ``draw``, ``date`` and ``kinds``, and its ``before`` and ``after``.
    Those hold the level, the slope per period, the noise's standard deviation and the regressors' coefficients, on the
    draw's scale.
    `rows`: the ``probability`` of a date before each row, that of an ``outlier``, and in the data's units the ``mean``
    without the seasons, its band from ``lower`` to ``upper``, the ``fitted`` mean with them, and a band for the values,
    ``low`` to ``high``; and on the likeliest scale the innovations' ``sigma``.
    """

    draws: Table
    events: Table
    rows: Table
    cycles: list[tuple[str, str | float, float]]  # each one's name, period and probability


def pool(observed: Observed, chains: Sequence[Chain], weights: np.ndarray) -> Posterior:
    kept = [(chain, weight) for chain, weight in zip(chains, weights, strict=True) if weight > 1e-3]
    draws, events, first, total = [], [], 0, sum(weight for _, weight in kept)
    rows: Table = {}
    cycles: dict[tuple[str, str | float], float] = {}
    for chain, weight in kept:
        draws.append(own := draws_of(chain))
        own["weight"] = np.full(count := len(own["nu"]), weight / total / count)
        events.append(found := events_of(observed, chain))
        found["draw"], first = found["draw"] + first, first + count
        for name, values in _rows(chain, own).items():
            rows[name] = rows.get(name, 0.0) + weight / total * values
        for g, cycle in enumerate(chain.setting.cycles):
            share = float(own["weight"] @ (own["seasons"] >> g & 1))
            cycles[cycle.name, cycle.period] = cycles.get((cycle.name, cycle.period), 0.0) + share
    likeliest = np.bincount([NAMES.index(chain.setting.scale.name) for chain in chains], weights).argmax()
    alike = [
        (own.tally.paths[3] * own.setting.unit / len(own.records), weight)
        for own, weight in kept
        if own.setting.scale.name == NAMES[likeliest]
    ]
    rows["sigma"] = np.average([own for own, _ in alike], axis=0, weights=[weight for _, weight in alike])
    joined = ({name: np.concatenate([own[name] for own in parts]) for name in parts[0]} for parts in (draws, events))
    return Posterior(*joined, rows, [(*key, share) for key, share in cycles.items()])  # type: ignore[call-arg,arg-type]


def draws_of(chain: Chain) -> Table:
    records, regimes, setting = chain.records, chain.regimes, chain.setting
    last = np.r_[np.diff(regimes[:, sweep.DRAW]) > 0, True]
    slopes = setting.model.starts[records[:, sweep.TREND].astype(int), setting.model.clock]
    return {
        "scale": np.full(len(records), NAMES.index(setting.scale.name)),
        "shift": np.full(len(records), setting.scale.shift),
        "trend": (slopes > 0.01) & bool(setting.model.clock),
        "curve": np.full(len(records), setting.curve),
        "order": records[:, sweep.LAGS].astype(int),
        "pacf": records[:, sweep.PACF :],
        "nu": records[:, sweep.NU],
        "seasons": records[:, sweep.SEASONS].astype(int),
        "outliers": records[:, sweep.OUTLIERS].astype(int),
        "sigma": regimes[last, sweep.VALUES] * setting.unit,
    }


def events_of(observed: Observed, chain: Chain) -> Table:
    """A date of both the mean and the variance is one event."""
    regimes, setting, T = chain.regimes, chain.setting, len(observed.y)
    keys = regimes[:, sweep.DRAW].astype(np.int64) * T + regimes[:, sweep.DATE].astype(np.int64)
    ways, clock = regimes[:, sweep.WAY].astype(int), setting.model.clock
    spread = ways == sweep.OF_VARIANCE
    unique, back = np.unique(keys, return_inverse=True)
    kinds = np.bincount(back, np.where(spread, VARIANCE, setting.kinds[ways.clip(0)])).astype(int)
    unique, kinds = unique[unique % T > 0], kinds[unique % T > 0]
    found = {"draw": unique // T, "date": unique % T, "kinds": kinds}
    times = setting.model.x[clock, len(chain.state.pacf) :][:T]
    time, pace = times[found["date"] - 1], np.gradient(times, observed.calendar.elapsed)[found["date"] - 1]
    for name, past in (("before", 0), ("after", 1)):
        beta, sigma = (
            regimes[own, sweep.VALUES :][np.searchsorted(keys[own], unique + past) - 1] for own in (~spread, spread)
        )
        level = setting.centre + setting.unit * (beta[:, 0] + clock * beta[:, clock] * time)
        slopes = beta * setting.unit / setting.spans
        found[name] = np.column_stack(
            [level, pace * beta[:, clock] * setting.unit, sigma[:, 0] * setting.unit, slopes[:, 1 + clock :]]
        )
    return found


def _rows(chain: Chain, draws: Table) -> Table:
    setting, count = chain.setting, len(draws["nu"])
    mean, squares, season, sigma, outlier = chain.tally.paths / count
    error = 1.96 * np.sqrt(np.maximum(squares - mean**2, 0))
    wandering = np.median(np.minimum(1 / np.prod(1 - draws["pacf"] ** 2 + 1e-12, axis=1), len(mean) / 2))
    noise = 1.96 * sigma * np.sqrt(wandering)
    paths = {"mean": mean, "lower": mean - error, "upper": mean + error, "fitted": mean + season}
    paths |= {"low": mean + season - noise, "high": mean + season + noise}
    found = {name: setting.scale.back(setting.centre + setting.unit * own) for name, own in paths.items()}
    probability = (chain.tally.jumps.sum(axis=0) + chain.tally.variances[1]) / count
    return found | {"probability": probability.clip(max=1), "outlier": outlier}
