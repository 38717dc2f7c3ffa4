"""What the statistics of tests are compared with: a limit law, or draws from the model without the break."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.resampling import (
    Draw,
    Resampler,
    order_statistics,
    replicate,
    replications_for,
    root_seed,
)
from fiducial_breaks._asymptotics import stability
from fiducial_breaks._likelihood.simulate import Simulator, autoregression
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._selection.statistics import Options, changing, one_more, trending
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.spec import Spec

_TREND_REPLICATIONS = 999


class Verdict(NamedTuple):
    statistic: float
    critical_value: float
    p_value: float


def needs_simulation(spec: Spec, key: Key, options: Options) -> bool:
    """Andrews' law does not hold for coefficients beside a trend."""
    return options.bootstrapped or (trending(spec) and bool(key.regressors))


def null_draws(
    null: Analysis, key: Key, options: Options, statistic: Callable[[Callable[[Surface], Surface]], object]
) -> np.ndarray:
    """`statistic` on samples from the null model. It is given a function that moves a surface to the sample.

    With `replications` this is a bootstrap with lags rebuilt. Without, it stands in for the limit law of a model with
    a trend: errors of the family's own, regressors as observed (Hansen 2000), and by default a fixed seed.
    """
    limit, repeat = not options.bootstrapped, options.repeat
    count = replications_for(1 - options.level, repeat.replications, _TREND_REPLICATIONS)
    seed = root_seed(0 if limit and repeat.random_seed is None else repeat.random_seed)
    draw = _fixed_regressors(null) if limit else _bootstrap(null, key, options)
    return replicate(
        draw,
        lambda _, y: statistic(lambda surface: surface.with_response(y, lags=not limit)),
        count,
        seed,
        repeat.n_jobs,
    )


def _fixed_regressors(null: Analysis) -> Draw:
    return Simulator(replace(null.spec, regression=null.spec.regression.fixed()), null.estimate).draw


def _bootstrap(null: Analysis, key: Key, options: Options) -> Draw:
    errors = options.errors or ("parametric" if options.vcov == "iid" else "resample" if key.variance else "wild")
    if options.vcov != "hac":
        return Resampler(null, errors, True)
    u, simulator = null.estimate.residuals[:, 0], Simulator(null.spec, null.estimate)
    rho = float(np.clip(u[1:] @ u[:-1] / (u[:-1] @ u[:-1]), -0.97, 0.97))
    innovations = np.r_[u[0], u[1:] - rho * u[:-1]]
    fresh = {
        "parametric": lambda rng: rng.normal(0, innovations.std(), len(u)),
        "resample": lambda rng: rng.choice(innovations - innovations.mean(), len(u)),
        "wild": lambda rng: innovations * rng.choice([-1.0, 1.0], len(u)),
    }[errors]
    return lambda rng: simulator.respond(autoregression(fresh(rng), rho)[:, None])


def against_draws(statistic: float, draws: np.ndarray, level: float) -> Verdict:
    """The observed value counts as one of the draws, so the p-value is never zero."""
    critical = order_statistics(draws, max(1 - level, 1 / (len(draws) + 1)))[1]
    return Verdict(float(statistic), float(critical), float((1 + np.sum(draws >= statistic)) / (len(draws) + 1)))


def against_limit(statistic: float, spec: Spec, key: Key, breaks: int, level: float) -> Verdict:
    law = changing(spec, key), spec.h / spec.T, breaks, max(spec.T, stability.GRID)
    return Verdict(
        float(statistic), stability.sequential_critical(level, *law), stability.sequential_tail(statistic, *law)
    )


def try_one_more(
    null: Analysis, alternative: Analysis, k: int, form: str, options: Options
) -> tuple[Dates, Verdict] | None:
    """The best dates with one more in the alternative's key k, and the test of it; None if there is no room."""
    dates, key = null.optimum.dates, alternative.spec.keys[k]
    candidates, curve = one_more(null.surface, dates, alternative.surface, k, form, options)
    if not len(curve):
        return None
    best = tuple(candidates[np.argmax(curve)].tolist())
    if not needs_simulation(null.spec, key, options):
        return best, against_limit(curve.max(), null.spec, key, key.count - 1, options.level)
    draws = null_draws(
        null,
        key,
        options,
        lambda move: one_more(move(null.surface), dates, move(alternative.surface), k, form, options)[1].max(),
    )
    return best, against_draws(curve.max(), draws, options.level)


def reference_note(spec: Spec, keys: list[Key], options: Options) -> str:
    """Where the p-values come from, and when to doubt them."""
    if options.bootstrapped:
        return f"P-values are from a bootstrap of {options.repeat.replications:,} replications."
    note = "P-values are asymptotic."
    if any(needs_simulation(spec, key, options) for key in keys):
        note += (
            " For coefficients beside a trend they are simulated, and assume that the series is stationary around it."
        )
    if options.vcov != "iid":
        note += " These robust tests can reject too often in a few hundred rows; replications=999 corrects that."
    elif spec.family == "normal" and any(key.variance for key in keys):
        note += " The likelihood ratio can mistake fat tails for a change in the variance; a bootstrap, with "
        note += 'replications=999 and errors="resample", does not.'
    return note
