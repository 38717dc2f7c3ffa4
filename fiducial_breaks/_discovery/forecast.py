"""A discovery's forecast: the sampler's last regimes, carried forward with the chance of new breaks and outliers."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fiducial_breaks._discovery.chain.arrays import MEAN, ORDER, RATE, SCALE, TAIL, VARIANCE
from fiducial_breaks._discovery.chain.variances import WIDTH
from fiducial_breaks._discovery.chains import Chain, explore, lengths
from fiducial_breaks._discovery.cycles import cycle_columns
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import Beliefs, Known
from fiducial_breaks._discovery.readings import make_settings
from fiducial_breaks._discovery.scales import Grain, grain_of
from fiducial_breaks._discovery.setting import Setting
from fiducial_breaks._effort import track
from fiducial_breaks._errors import Unavailable
from fiducial_breaks._results.forecast import Forecast, path_count
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.ahead import Ahead
from fiducial_breaks._spec.formula.design import Table
from fiducial_breaks._spec.regression import Regression, build_regression
from fiducial_breaks._spec.time.seasons import own_cycles


class Last(NamedTuple):
    """What some sweeps say of the end of the sample, in the setting's units. Each field has a row for each."""

    beta: np.ndarray  # (q,)
    effects: np.ndarray  # (M,)
    noise: np.ndarray  # (P,): the latest first
    pacf: np.ndarray  # (P,)
    sigma: np.ndarray
    nu: np.ndarray
    outliers: np.ndarray  # (2,): their rate and their standard deviation
    scale: np.ndarray  # of a new regime's variance
    hazards: np.ndarray  # (2,): of a new date in a period, for the mean and the variance
    jumps: np.ndarray  # (q,): the standard deviations of the mean's new jumps


def forecast(
    observed: Observed,
    known: Known,
    beliefs: Beliefs,
    subject: Subject,
    request: tuple[int, Any, float, int | None],
    warnings: tuple[str, ...],
    rng: np.random.Generator,
) -> Forecast:
    """`request` is the steps, the future data, the level and the number of paths."""
    steps, data, level, draws = request
    regression = observed.regression or _rebuilt(observed)
    ahead, count, grain = Ahead(regression, steps, data), path_count(draws, steps), grain_of(observed.y, known)
    chains, weights = explore(make_settings(observed, known, beliefs), rng)
    paths, expected, broken = [], [], 0.0
    for chain, own in zip(chains, np.diff(np.rint(count * np.r_[0, np.cumsum(weights)])).astype(int), strict=True):
        if own:
            sweeps = -(-lengths(len(observed.y))[2] * own // count)
            states = [_last(chain) for _ in track(range(sweeps), sweeps, "Sampling", inner=True)]
            last = Last._make(np.array(field)[np.arange(own) % sweeps] for field in zip(*states, strict=True))
            simulate = functools.partial(_simulate, observed, regression, ahead, chain.setting, last)
            paths.append(simulate(grain, rng))
            symmetric = chain.setting.scale.name == "none" and ahead.linear and not (grain.counts or grain.floored)
            expected.append(simulate(None, None) if symmetric else paths[-1])
            broken += np.sum(1 - np.prod(1 - last.hazards, axis=1) ** steps) / count
    note = (
        "The forecast is averaged over the number, dates and kinds of the breaks, and over trends, seasons, noise and "
        f"scales. It allows for new breaks: the probability of one in these periods is {broken:.2g}."
    )
    return Forecast(subject, ahead.calendar, np.hstack(paths), np.hstack(expected), level, [note], warnings)


def _rebuilt(observed: Observed) -> Regression:
    """A saved result knows its regressors' names and values, but not their formula."""
    names = [name.replace("`", "'") for name in (observed.name, *observed.regressors)]
    frame = pd.DataFrame(np.c_[observed.y, observed.X], observed.calendar.labels, names).reindex(observed.labels)
    formula = f"`{names[0]}` ~ " + " + ".join(["1", *(f"`{name}`" for name in names[1:])])
    return build_regression(Table.of(formula, frame, None, {}, dropna=True), 0)


def _last(chain: Chain) -> Last:
    """After one more sweep. New breaks and outliers are like that sweep's own, or like the prior's smallest.

    The prior's larger ones are there so that the data can choose them, and would swamp a calm series' forecast.
    """
    chain.run(1)
    s, m = chain.state, chain.setting.model
    means, variances = s.counts
    odds = [np.exp(own[k + 1] - own[k]) for own, k in zip(m.log_counts, s.counts, strict=True)] * np.r_[
        chain.visible, 1
    ]
    jump, wild = m.jumps[0] * np.hypot(1, m.jump_means[0]), (m.y - s.z)[s.wild > 0]
    if (j := chain.rng.integers(means + 1)) < means:
        jump = s.beta[j + 1] - s.beta[j]
        jump[0] += m.clock * jump[m.clock] * m.x[m.clock, len(s.pacf) + s.dates[MEAN, j] - 1]
    recent = slice(None, -len(s.pacf) - 1, -1)
    return Last._make(
        [
            s.beta[means].copy(),
            s.effects.copy(),
            s.z[recent] - s.season[recent] - s.mean[recent],
            s.pacf * (np.arange(len(s.pacf)) < s.choices[ORDER]),
            np.sqrt(s.variances[variances]),
            m.tails[s.choices[TAIL]],
            (s.reals[RATE], chain.rng.choice(np.r_[np.abs(wild), m.outliers[0]])),
            s.reals[SCALE],
            odds / (1 + odds * m.shortest[:, 0]),
            np.abs(jump),
        ]
    )


def _simulate(
    observed: Observed,
    regression: Regression,
    ahead: Ahead,
    setting: Setting,
    last: Last,
    grain: Grain | None,
    rng: np.random.Generator | None,
) -> np.ndarray:
    """Paths, (steps, count, 1). Without `rng`, nothing new happens on them."""
    m, T, count, elapsed = setting.model, len(observed.y), len(last.nu), ahead.calendar.elapsed
    clock, seasons = setting.clock(elapsed[T - 1 :] / elapsed[T - 1]), _seasons(observed, regression, ahead, setting)
    names = [own.name for own in regression.regressors]
    kept, own = (
        [names.index(name if name in names else name.replace("`", "'")) for name in observed.regressors],
        slice(1 + m.clock, None),
    )
    beta, noise, sigma, lags = last.beta.copy(), last.noise, last.sigma.copy(), np.zeros((count, 0))
    for r in last.pacf.T[:, :, None]:
        lags = np.hstack([lags - r * lags[:, ::-1], r])

    def respond(step: int, X: np.ndarray) -> np.ndarray:
        nonlocal noise
        u, wild = np.sum(lags * noise, axis=1), np.zeros(count)
        if rng is not None:
            _break(setting, last, beta, sigma, clock[step], rng)
            u += sigma * rng.standard_t(last.nu.clip(max=1e6), count) / np.sqrt(1 + WIDTH / last.nu)
            wild = (rng.random(count) < last.outliers[:, 0]) * rng.normal(0, last.outliers[:, 1])
        noise = np.c_[u, noise][:, :-1]
        x = (X[:, kept] - setting.origins[own]) / setting.spans[own]
        mean = beta[:, 0] + m.clock * beta[:, m.clock] * clock[step + 1] + np.sum(beta[:, own] * x, axis=1)
        y = setting.scale.back(setting.centre + setting.unit * (mean + last.effects @ seasons[:, step] + u + wild))
        if grain and grain.counts:
            y = np.rint(y / (grain.size or 1)) * (grain.size or 1)
        return (np.maximum(y, 0) if grain and (grain.counts or grain.floored) else y)[:, None]

    return ahead.unroll(count, respond)


def _break(
    setting: Setting, last: Last, beta: np.ndarray, sigma: np.ndarray, time: float, rng: np.random.Generator
) -> None:
    """Move `beta` and `sigma` on the paths that break now. A change of slope leaves the level as it is."""
    m, new = setting.model, rng.random(last.hazards.shape) < last.hazards
    rows = np.flatnonzero(new[:, MEAN])
    jumps = rng.normal(0, last.jumps[rows])
    jumps[:, 0] -= m.clock * jumps[:, m.clock] * time
    beta[rows] += jumps
    rows = np.flatnonzero(new[:, VARIANCE])
    sigma[rows] = np.sqrt(m.shape * last.scale[rows] / rng.standard_gamma(m.shape, len(rows)))


def _seasons(observed: Observed, regression: Regression, ahead: Ahead, setting: Setting) -> np.ndarray:
    """The model's seasonal columns in the future, (M, steps), as the combinations of the calendar's that they are."""
    T, calendar = len(observed.y), ahead.calendar
    past, drift = setting.model.seasons[:, -T:], 2 * calendar.elapsed / calendar.elapsed[T - 1] - 1
    if not len(past):
        return np.zeros((0, ahead.steps))
    if observed.seasons.size and observed.regression:
        seasonal = [own.term.startswith("season") and not own.reads for own in regression.regressors]
        parts = [np.r_[regression.X, ahead.given].T[seasonal]]
    else:
        periods = own_cycles(calendar) if observed.seasons.size else [cycle.period for cycle in setting.cycles]
        parts = [cycle_columns(calendar, period) for period in periods]
    known = np.vstack([np.ones(len(calendar)), *parts])
    known = np.vstack([known, known * drift])
    columns = np.linalg.lstsq(known[:, :T].T, past.T, rcond=1e-9)[0].T @ known
    if not np.allclose(columns[:, :T], past, atol=1e-5):
        raise Unavailable("A saved result does not know how its formula's seasons go on. Run fb.discover again.")
    return np.asarray(columns[:, T:])
