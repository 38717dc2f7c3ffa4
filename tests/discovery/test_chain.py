"""The sampler behind discover, against enumeration and against its own prior."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp, softmax

from fiducial_breaks._discovery.chain import sweep
from fiducial_breaks._discovery.chains import Chain, explore
from fiducial_breaks._discovery.observed import observe
from fiducial_breaks._discovery.options import Beliefs, Known
from fiducial_breaks._discovery.readings import make_settings

NEVER = -1e3


def setting(y, odds, variance_odds, known, **changes):
    """With priors that do not depend on the data, and constant odds for each further date."""
    (base,) = make_settings(observe(np.sin(np.arange(len(y)) ** 2), None, None), Known(**known), Beliefs())
    counts = np.arange(len(y) + 3)
    fixed = {"y": y, "low": y, "high": y, "faint": 0.0, "log_counts": np.outer([odds, variance_odds], counts)}
    model = base.model._replace(**fixed | changes)
    model = model._replace(jump_means=changes.get("jump_means", np.zeros(len(model.jumps))))
    return replace(base, model=model, plain=y, effects=0 * base.effects, kinds=np.ones(len(model.jumps), int))


def sampled(own, sweeps, seed=0):
    chain = Chain(own, False, np.random.default_rng(seed))
    chain.warm_up(200)
    chain.state.variances[:] = chain.state.reals[0] = 1.0
    chain.run(sweeps)
    return chain


def combinations(T, shortest, last):
    for count in range(T // shortest + 1):
        for dates in itertools.combinations(range(shortest, T - last + 1), count):
            if np.all(np.diff(dates) >= shortest):
                yield dates


def noise_root(T, rho):
    """The matrix that turns independent innovations into an AR(1). For rho None there is no autoregression."""
    if rho is None:
        return np.eye(T)
    root = np.tril(rho ** np.abs(np.subtract.outer(np.arange(T), np.arange(T))))
    root[:, 0] /= np.sqrt(1 - rho**2 + 1 / T)
    return root


def log_normal(y, covariances):
    return -0.5 * (np.linalg.slogdet(covariances)[1] + np.linalg.solve(covariances, y[:, None])[..., 0] @ y)


LEVELS_AND_KINKS = {
    "jumps": np.array([[3.0, 0.0], [0.0, 12.0]]),
    "jump_weights": np.array([0.6, 0.4]),
    "starts": np.array([[3.0, 1e-4], [3.0, 4.0]]),
    "start_weights": np.array([0.7, 0.3]),
}


def mean_columns(T, dates, ways):
    rows = np.arange(T)
    return [
        3.0 * (rows >= d) if way == 0 else 12 * np.maximum(rows - d + 1, 0) / (T - 1)
        for d, way in zip(dates, ways, strict=True)
    ]


@pytest.mark.parametrize("seed", [1, 2])
def test_the_mean_agrees_with_enumeration(seed):
    """Over dates, their kinds, the trend and the autoregression. A huge shape holds the variance at one."""
    T, rng = 12, np.random.default_rng(seed)
    y = rng.normal(size=T) + 3.0 * (np.arange(T) >= 4 + seed) - 0.7 * np.maximum(np.arange(T) - 8, 0)
    grid = (np.arange(40) + 0.5) / 40
    rhos = [None, 1.0, *-grid, *(1 - grid ** (4 / 3))]
    prior = np.log([0.5, 0.5 * 0.25, *[0.5 * 0.75 * 0.1 / 40] * 40, *[0.5 * 0.75 * 0.9 / 40] * 40])
    noises = np.array([noise_root(T, rho) @ noise_root(T, rho).T for rho in rhos])
    cases, logs = [], []
    for dates in combinations(T, 3, 2):
        for trend, *ways in itertools.product((0, 1), repeat=len(dates) + 1):
            X = np.array([np.full(T, 3.0), 4.0 * trend * np.arange(T) / (T - 1), *mean_columns(T, dates, ways)])
            weight = np.log([0.7, 0.3])[trend] + sum(np.log(0.1 * (0.6, 0.4)[way]) for way in ways)
            cases.append([trend, *np.isin(np.arange(T), dates)])
            logs.append(weight + prior + log_normal(y, noises + X.T @ X))
    p = softmax(logs)
    changes = LEVELS_AND_KINKS | {"shape": 1e9, "order_weights": np.array([0.5, 0.5, 0, 0])}
    chain = sampled(setting(y, np.log(0.1), NEVER, {"family": "normal", "season": False}, **changes), 60_000)
    records = chain.records
    ours = [records[:, sweep.TREND].mean(), *chain.tally.jumps.sum(axis=0) / len(records)]
    np.testing.assert_allclose(ours, p.sum(axis=1) @ cases, atol=0.015)
    ours = [np.mean(records[:, sweep.LAGS] == 0), np.mean(records[:, sweep.PACF] == 1)]
    np.testing.assert_allclose(ours, p.sum(axis=0)[:2], atol=0.02)


def test_the_variance_agrees_with_enumeration():
    T = 16
    y = np.random.default_rng(3).normal(size=T) * np.where(np.arange(T) < 7, 0.4, 2.0)
    scales = np.geomspace(1e-4, 100, 400)
    cases, logs = list(combinations(T, 4, 4)), []
    for dates in cases:
        height = stats.gamma.logpdf(scales, 0.5, scale=4) + np.log(scales) + len(dates) * np.log(0.05)
        for part in np.split(y, dates):
            shape, rate = 1.5 + len(part) / 2, 1.5 * scales
            height += 1.5 * np.log(rate) - gammaln(1.5) + gammaln(shape) - shape * np.log(rate + part @ part / 2)
        logs.append(logsumexp(height))
    known = {"family": "normal", "season": False, "trend": False, "ar": 0}
    chain = sampled(setting(y, NEVER, np.log(0.05), known, starts=np.array([[1e-5]])), 40_000)
    theirs = softmax(logs) @ [np.isin(np.arange(T), dates) for dates in cases]
    assert theirs.max() > 0.15
    np.testing.assert_allclose(chain.tally.variances[0] / 40_000, theirs, atol=0.01)


def test_the_weights_of_two_readings_follow_their_evidence():
    """The same series under two priors for its level, which differ by a known Bayes factor."""
    y = np.random.default_rng(0).normal(size=60)
    known = {"family": "normal", "season": False, "trend": False, "ar": 0}
    readings = [setting(y, np.log(0.002), NEVER, known, starts=np.array([[sd]])) for sd in (2.0, 8.0)]
    chains, weights = explore(readings, np.random.default_rng(0))
    assert weights @ [chain.setting is readings[0] for chain in chains] == pytest.approx(0.8, abs=0.04)


def from_the_prior(T, model, rng):
    odds = np.array([1, 0.03, 0.02, 0.03 * 0.02 * model.together])
    while True:
        kinds = rng.choice(4, T, p=odds / odds.sum())
        dates, shifts = np.flatnonzero(kinds & 1), np.flatnonzero(kinds & 2)
        gaps = np.diff([0, *dates, T + 1]).min(), np.diff([0, *shifts, T]).min()
        if gaps[0] >= 3 and gaps[1] >= 4 and (scale := rng.gamma(0.5, 4)) >= model.floor:
            break
    trend, ways = rng.random() < 0.3, rng.random(len(dates)) < 0.4
    X = np.array([np.full(T, 3.0), 4.0 * trend * np.arange(T) / (T - 1), *mean_columns(T, dates, ways)])
    mean = rng.normal(size=len(X)) @ X
    sds = np.sqrt(1.5 * scale / rng.gamma(1.5, size=len(shifts) + 1))
    nu, u = rng.choice(model.tails, p=model.tail_weights), rng.random(4)
    shocks = rng.normal(size=T) if nu == np.inf else rng.standard_t(nu, T) / np.sqrt(1 + 1.8 / nu)
    rho = None if u[0] < 0.5 else 1.0 if u[1] < 0.25 else -u[3] if u[2] < 0.1 else 1 - u[3] ** (4 / 3)
    noise = noise_root(T, rho) @ (shocks * np.repeat(sds, np.diff([0, *shifts, T])))
    wild = rng.random(T) < rng.beta(*model.outlier_prior)
    size = rng.choice(model.group_sds[0], p=model.group_weights[0])
    season = size * rng.normal(size=len(model.seasons)) @ model.seasons[:, -T:]
    y = mean + season + noise + wild * rng.normal(size=T) * rng.choice(model.outliers, T)
    return y, [len(dates), len(shifts), rho or 0, nu, wild.sum(), trend, sds[-1], mean[T // 2], season[1]]


@pytest.mark.parametrize("count", [300, pytest.param(3000, marks=pytest.mark.slow)])
def test_simulation_based_calibration(count):
    """The truth's rank among the draws is uniform (Talts et al. 2018), with every part of the model in play."""
    T, rng, ranks = 28, np.random.default_rng(0), []
    changes = LEVELS_AND_KINKS | {
        "order_weights": np.array([0.5, 0.5, 0, 0]),
        "floor": 0.2,
        "tails": np.array([np.inf, 6.0, 3.5]),
        "tail_weights": np.array([0.4, 0.3, 0.3]),
        "outliers": np.array([8.0, 24.0]),
        "outlier_prior": (1.0, 40.0),
        "group_sds": np.array([[0.0, 0.5, 1.0, 2.0]]),
        "group_weights": np.full((1, 4), 0.25),
    }
    base = setting(rng.normal(size=T), np.log(0.03), np.log(0.02), {"season": 4.0}, **changes)
    for seed in range(count):
        y, truth = from_the_prior(T, base.model, rng)
        chain = sampled(replace(base, model=base.model._replace(y=y, low=y, high=y), plain=y), 300, seed)
        s, draws = chain.state, []
        for _ in range(19):
            chain.run(40)
            last, sd = chain._records[-1][-1], np.sqrt(s.variances[s.counts[1]])
            draws.append(
                [*s.counts, *last[[sweep.PACF, sweep.NU, sweep.OUTLIERS, sweep.TREND]], sd, s.mean[T // 2], s.season[1]]
            )
        draws = np.round(draws, 9)
        truth = np.round(truth, 9)
        ranks.append((draws < truth).sum(axis=0) + rng.integers((draws == truth).sum(axis=0) + 1))
    for own in np.transpose(ranks):
        assert stats.chisquare(np.bincount(own // 2, minlength=10)).pvalue > 0.001
