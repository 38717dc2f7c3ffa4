"""The statistics of tests for more breaks, and their distributions when there are none."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fiducial_breaks._asymptotics import stability
from fiducial_breaks._errors import InputError, Seed, check_count, check_jobs, check_level, generator
from fiducial_breaks._likelihood.simulate import Simulator, autoregression
from fiducial_breaks._likelihood.surface import Surface, integers
from fiducial_breaks._methods.analysis import Analysis
from fiducial_breaks._methods.moments import check_moments
from fiducial_breaks._methods.resampling import (
    Draw,
    Resampler,
    check_errors,
    order_statistics,
    replicate,
    replications_for,
    root_seed,
)
from fiducial_breaks._selection.wald import wald
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.spec import Spec

_TREND_REPLICATIONS = 999


@dataclass(frozen=True)
class Options:
    level: float
    vcov: str
    pooled: bool
    replications: int | None
    errors: str | None
    random_seed: Seed
    n_jobs: int

    def check(self, spec: Spec, keys: Sequence[Key]) -> None:
        check_level(self.level)
        if self.level < 0.5:
            raise InputError(f"level is the confidence level: for tests at {self.level:.0%} give {1 - self.level:g}.")
        check_moments(self.vcov, self.pooled)
        check_jobs(self.n_jobs)
        generator(self.random_seed)
        if self.replications is not None:
            check_count("replications", self.replications, 1)
        if self.errors is not None:
            check_errors(self.errors, any(key.variance for key in keys))
            if self.replications is None:
                raise InputError("errors says how a bootstrap draws. Give replications=, such as 999, to run one.")
        if self.vcov != "iid" and not has_wald(spec):
            raise InputError(
                'Robust Wald tests are for one equation with family="normal". Here use vcov="iid", with '
                'replications=999 and errors="wild", or "resample" for a break in the variance.'
            )
        if self.pooled and trending(spec):
            raise InputError(
                "A trend has other moments on each side of a date, so they cannot be pooled. Use pooled=False."
            )


class Verdict(NamedTuple):
    statistic: float
    critical_value: float
    p_value: float


def has_wald(spec: Spec) -> bool:
    return spec.family == "normal" and spec.n == 1


def trending(spec: Spec) -> bool:
    return any(regressor.name == "trend" for regressor in spec.regression.regressors)


def uses_wald(spec: Spec, keys: list[Key], vcov: str) -> bool:
    """Bai and Perron's F form for one key of coefficients, or for robustness; otherwise the likelihood ratio."""
    return has_wald(spec) and (vcov != "iid" or (len(keys) == 1 and not keys[0].variance))


def changing(spec: Spec, key: Key) -> int:
    """q, the number of parameters that change at a date of the key."""
    return len(key.regressors) + key.variance * spec.n * (spec.n + 1) // 2


def statistics_at(
    null: Surface,
    dates: Dates,
    alternative: Surface,
    candidates: np.ndarray,
    tested: list[int],
    form: str,
    options: Options,
) -> np.ndarray:
    """The statistic, ``"lr"`` or ``"wald"``, for each row of `candidates`. They differ in date `tested[0]` alone."""
    spec, j = alternative.spec, tested[0]
    gain = alternative.profile(candidates[0].tolist(), j, candidates[:, j]) + alternative.constant
    ratio = np.maximum(2 * (gain - null.value(dates) - null.constant), 0.0)  # zero where not identified
    if form == "lr":
        return ratio
    if options.vcov == "iid" and spec.variance_key is None:
        return (spec.T - len(spec.coefficients)) * np.expm1(ratio / spec.T)
    found = wald(alternative, null.spec, null.estimate(dates), candidates, tested, options.vcov, options.pooled)
    return np.where(gain > -np.inf, found, 0.0)


def one_more(
    null: Surface, dates: Dates, alternative: Surface, k: int, form: str, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Each way to add a date to the alternative's key k, in a row, with the others kept; and its statistic."""
    space = alternative.spec.space
    own = space.of_key(k)
    rows, found = [np.zeros((0, len(space)), int)], [np.zeros(0)]
    for gap, (a, b) in enumerate(itertools.pairwise([0, *dates[own.start : own.stop - 1], space.T])):
        if b - a >= 2 * space.h:
            values, j = integers(range(a + space.h, b - space.h + 1)), own.start + gap
            rows.append(np.insert(np.tile(np.array(dates, int), (len(values), 1)), j, values, axis=1))
            found.append(statistics_at(null, dates, alternative, rows[-1], [j], form, options))
    return np.concatenate(rows), np.concatenate(found)


def needs_simulation(spec: Spec, key: Key, options: Options) -> bool:
    """Andrews' law does not hold for coefficients beside a trend."""
    return options.replications is not None or (trending(spec) and bool(key.regressors))


def null_draws(
    null: Analysis, key: Key, options: Options, statistic: Callable[[Callable[[Surface], Surface]], object]
) -> np.ndarray:
    """`statistic` on samples from the null model. It is given a function that moves a surface to the sample.

    With `replications` this is a bootstrap with lags rebuilt. Without, it stands in for the limit law of a model with
    a trend: errors of the family's own, regressors as observed (Hansen 2000), and by default a fixed seed.
    """
    limit = options.replications is None
    count = replications_for(1 - options.level, options.replications, _TREND_REPLICATIONS)
    seed = root_seed(0 if limit and options.random_seed is None else options.random_seed)
    draw = _fixed_regressors(null) if limit else _bootstrap(null, key, options)
    return replicate(
        draw,
        lambda _, y: statistic(lambda surface: surface.with_response(y, lags=not limit)),
        count,
        seed,
        options.n_jobs,
    )


def _fixed_regressors(null: Analysis) -> Draw:
    regression = null.spec.regression
    plain = tuple(replace(regressor, lags=()) for regressor in regression.regressors)
    spec = replace(null.spec, regression=replace(regression, regressors=plain, presample=regression.presample[:0]))
    return Simulator(spec, null.estimate).draw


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
    if options.replications is not None:
        return f"P-values are from a bootstrap of {options.replications:,} replications."
    note = "P-values are asymptotic."
    if any(needs_simulation(spec, key, options) for key in keys):
        note += (
            " For coefficients beside a trend they are simulated, and assume that the series is stationary around it."
        )
    if options.vcov == "hac" or (options.vcov == "hetero" and any(key.variance for key in keys)):
        note += " These robust tests reject too often in a few hundred rows; replications=999 corrects that."
    elif options.vcov == "iid" and spec.family == "normal" and any(key.variance for key in keys):
        note += " The likelihood ratio can mistake fat tails for a change in the variance; a bootstrap, with "
        note += 'replications=999 and errors="resample", does not.'
    return note
