"""The time to a thousand effective draws of a date, by ArviZ's bulk effective size; and the exact set."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import logsumexp, softmax

import fiducial_breaks as fb
from benchmarks.common import Outcome, Race, agree, gdp, timed, warm
from benchmarks.rscript import in_r

Build = Callable[[], fb.BreakModel]
Run = tuple[list[np.ndarray], float]  # each date's draws, (chain, draw), and the seconds

_GDP, _COAL = gdp(), fb.datasets.load("coal")
_variance = functools.partial(fb.BreakModel, "growth(gdp) ~ 1", _GDP, "variance", ar=1)
_student_t = functools.partial(_variance, family="student_t")
_poisson = functools.partial(fb.BreakModel, "disasters ~ 1", _COAL, "intercept", family="poisson")


def _dates(build: Build, idata: Any) -> list[np.ndarray]:
    return [np.asarray(idata["posterior"][name], float) for name in build().date_names]


def _ours(build: Build) -> Run:
    idata, seconds = warm(lambda: build().sample(random_seed=1, progress=False).idata, 5)
    return _dates(build, idata), seconds


@functools.cache
def _stock(build: Build) -> Run:
    def run(draws: int) -> Any:
        options = {"chains": 4, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
        return pm.sample(draws, tune=draws, model=build().to_pymc(), random_seed=1, **options)

    run(5)
    idata, seconds = timed(lambda: run(1000))
    dates = _dates(build, idata)
    agree(max(float(az.rhat(own)) for own in dates), 1.02, "stock chains that have not converged")
    return dates, seconds


def _thousand(run: Run) -> float:
    return 1000 * run[1] / min(float(az.ess(draws)) for draws in run[0])


def _errors_apart(means: list[float], theirs: Run) -> str:
    pairs = zip(means, theirs[0], strict=True)
    errors = max(abs(mean - draws.mean()) / draws.std() * np.sqrt(float(az.ess(draws))) for mean, draws in pairs)
    return agree(errors, 5, f"mean dates {errors:.1f} standard errors apart")


def _beside_stock(build: Build) -> Outcome:
    ours, theirs = _ours(build), _stock(build)
    return Outcome(_thousand(ours), _thousand(theirs), _errors_apart([draws.mean() for draws in ours[0]], theirs))


def _exact() -> Outcome:
    sets, seconds = warm(lambda: _variance().confidence_sets(), 21)
    p, theirs = sets["variance"].curve["probability"], _stock(_variance)
    mean = p @ (_GDP.index.get_indexer(p.index) - 1)  # as a number of rows: growth and the lag take two
    return Outcome(seconds, theirs[1], _errors_apart([mean], theirs))


def _posterior(data: pd.DataFrame) -> np.ndarray:
    """By date, under the priors below: the coefficients in closed form, and each log variance on a grid."""
    Z, v = np.column_stack([np.ones(len(data)), data["x"], data["y"]]), np.exp(np.linspace(-1, 5, 300))

    def evidence(rows: np.ndarray) -> float:
        A = rows.T @ rows / v[:, None, None] + np.diag([0.04, 0.04, 0])
        volume, whole = np.linalg.det(A[:, :2, :2]), np.linalg.det(A)
        return logsumexp(-(len(rows) / 2 + 2) * np.log(v) - 18 / v - (np.log(volume) + whole / volume) / 2)

    return np.r_[0, softmax([evidence(Z[:t]) + evidence(Z[t:]) - np.log(t * (t + 1)) for t in range(1, len(Z))])]


def _frozen(data: pd.DataFrame, start: int) -> np.ndarray:
    """By date, what a sampler gives whose parameters are always drawn as if the date were `start`."""
    rng, (y, x), T = np.random.default_rng(start), data[["y", "x"]].to_numpy().T, len(data)
    X, logs = np.column_stack([np.ones(T), x]), []
    for rows in (slice(start), slice(start, T)):
        variance, own = y[rows].var(), []
        for _ in range(2000):
            spread = np.linalg.inv(0.04 * np.eye(2) + X[rows].T @ X[rows] / variance)
            u = y - X @ (spread @ X[rows].T @ y[rows] / variance + np.linalg.cholesky(spread) @ rng.standard_normal(2))
            variance = (36 + u[rows] @ u[rows]) / rng.chisquare(4 + len(u[rows]))
            own.append(-(np.log(variance) + u**2 / variance) / 2)
        logs.append(np.array(own))
    stay = np.log(rng.beta(start, 2, (2000, 1)))
    return np.r_[0, softmax(np.cumsum(logs[0] - logs[1] + stay, axis=1)[:, :-1], axis=1).mean(axis=0)]


def _mcmcpack() -> Outcome:
    """Both get the same priors. A uniform chance of staying in the first regime gives date τ the weight 1/τ(τ + 1)."""
    growth = 400 * np.log(_GDP["gdp"]).diff()
    data = pd.DataFrame({"y": growth, "x": growth.shift()}).dropna()
    data.index = pd.RangeIndex(1, len(data) + 1)
    work = "MCMCregressChange(y ~ x, data, m = 1, b0 = 0, B0 = 0.04, c0 = 4, d0 = 36, a = 1, b = 1, mcmc = 10000)"
    dates, seconds = in_r("MCMCpack", data, work, 'rowSums(attr(found, "s.store") == 1)', 1)
    priors = fb.Priors(coefficients=(0, 5), sigma=(3, 4), dates={"all": lambda date: 1 / (date * (date + 1))})
    ours, theirs = _ours(functools.partial(fb.BreakModel, "y ~ x", data, "all", priors=priors)), ([dates.T], seconds)
    truth = _posterior(data)
    drawn, peer = (np.bincount(own.astype(int).ravel(), minlength=len(truth)) / own.size for own in (ours[0][0], dates))
    ours_off, theirs_off = (np.abs(own - truth).sum() / 2 for own in (drawn, peer))
    frozen = min(np.abs(peer - _frozen(data, start)).sum() / 2 for start in range(96, 137, 4))
    check = agree(ours_off, 0.03, f"in total variation from the posterior by quadrature, ours is {ours_off:.2f} and ")
    check += f"theirs {theirs_off:.2f}; theirs is {frozen:.2f} from a sampler that never updates its starting date"
    return Outcome(_thousand(ours), _thousand(theirs), check)


RACES = [
    Race("1,000 effective draws: everything breaks once, T = 232", "MCMCpack `MCMCregressChange`", _mcmcpack, 5),
    *(
        Race(f"The same: {work}", "Stock `pm.sample`", functools.partial(_beside_stock, build), target)
        for work, build, target in (
            ("GDP, a variance break", _variance, 150),
            ("GDP, a variance break, Student-t errors", _student_t, 30),
            ("coal, Poisson", _poisson, 30),
        )
    ),
    Race("Exact set for GDP's variance break", "One stock `pm.sample` run of 4,000 draws", _exact, 200),
]
