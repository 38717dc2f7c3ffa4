"""What the statistics of tests are compared with: a limit law, or draws from the model without the break."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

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
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._stability.calibrated import Calibration, per_regime
from fiducial_breaks._stability.scores import scores_of
from fiducial_breaks._stability.statistics import Options, changing, has_wald, one_more, places, trending

Source = Literal["limit", "calibrated", "samples"]

_CALIBRATED, _TREND, _SHORT = 499, 999, 199  # samples drawn by default


class Verdict(NamedTuple):
    statistic: float
    critical_value: float
    p_value: float

    def rejects(self, level: float) -> bool:
        return self.p_value <= 1 - level + 1e-12


def source(spec: Spec, key: Key, form: str, options: Options) -> Source:
    """Where p-values come from: the limit law, `calibrated.py`, or fitting the models again to each of many samples."""
    if options.bootstrapped:
        return "samples"
    if (
        form == "wald"
        and not options.textbook
        and (options.vcov != "iid" or beside_a_trend(spec, key) or short(spec, key))
    ):
        return "calibrated"
    return "samples" if beside_a_trend(spec, key) or (short(spec, key) and not options.textbook) else "limit"


def beside_a_trend(spec: Spec, key: Key) -> bool:
    """Andrews' law does not hold for coefficients beside a trend, nor for rows in a variable's order (Hansen 1996)."""
    return bool(spec.along or (trending(spec) and key.regressors))


def short(spec: Spec, key: Key) -> bool:
    """Whether a regime can have so few rows for its parameters that the limit law would reject too often.

    Every coefficient helps to overfit a short regime's variance. Counts have none to estimate.
    """
    q = changing(spec, key)
    acting = max(q, 2, len(spec.regression.regressors) * key.variance)
    return spec.scaled and spec.h < min(3.75 * q * acting, 100)


def seed_of(options: Options) -> int:
    """Only a bootstrap that the user asks for is random by default."""
    seed = options.repeat.random_seed
    return root_seed(0 if seed is None and not options.bootstrapped else seed)


def calibration(null: Analysis, alternative: Analysis, k: int, options: Options) -> Calibration:
    dates, own = null.optimum.dates, alternative.spec.space.of_key(k)
    values = np.concatenate([rows[:, j] for j, rows in places(alternative.spec, dates, k)])
    parts = scores_of(null, alternative.surface, k, options.vcov)
    return Calibration(parts, list(dates[own.start : own.stop - 1]), values, options.pooled, seed_of(options))


def calibrated_count(options: Options) -> int:
    return replications_for((1 - options.level) / 5, None, _CALIBRATED)


def null_draws(
    null: Analysis, key: Key, options: Options, statistic: Callable[[Callable[[Surface], Surface]], object]
) -> np.ndarray:
    """`statistic` on samples from the null model. It is given a function that moves a surface to the sample.

    With `replications` this is a bootstrap with lags rebuilt. Without, it stands in for a limit law: the errors are
    the family's own and the regressors as observed (Hansen 2000), unless the test is robust.
    """
    fixed = not options.bootstrapped and (options.vcov == "iid" or options.textbook)
    default = _TREND if beside_a_trend(null.spec, key) else _SHORT
    return replicate(
        _fixed_regressors(null) if fixed else _bootstrap(null, key, options),
        lambda _, y: statistic(functools.cache(lambda surface: surface.with_response(y, lags=not fixed))),
        replications_for(1 - options.level, options.repeat.replications, default),
        seed_of(options),
        options.repeat.n_jobs,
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
    """The best dates with one more in the alternative's key k, and the test of it; None if there is no room or need."""
    dates, key = null.optimum.dates, alternative.spec.keys[k]
    candidates = [rows for _, rows in places(alternative.spec, dates, k)]
    if not candidates or null.exact:
        return None
    kind, level = source(null.spec, key, form, options), options.level
    if kind == "calibrated":
        curve, rows = calibration(null, alternative, k, options).one(calibrated_count(options))
        verdict = against_draws(curve.max(), rows[1:, 1], level)
    else:
        curve = one_more(null.surface, dates, alternative.surface, k, form, options)

        def largest(move: Callable[[Surface], Surface]) -> float:
            return one_more(move(null.surface), dates, move(alternative.surface), k, form, options).max()

        verdict = (
            against_limit(curve.max(), null.spec, key, key.count - 1, level)
            if kind == "limit"
            else against_draws(curve.max(), null_draws(null, key, options, largest), level)
        )
    return tuple(np.concatenate(candidates)[np.argmax(curve)].tolist()), verdict


def double_maximum(
    null: Analysis, alternative: Analysis, most: int, critical: float, options: Options
) -> tuple[Dates, Verdict] | None:
    """UDmax and its dates, where two or more dates of the alternative's only key do better than one and `critical`.

    A level that rises and returns can hide from the test of one break (Bai and Perron 2003).
    """
    spec, (key,) = null.spec, alternative.spec.keys
    if most < 2 or spec.n > 1 or key.kinks or options.textbook:
        return None
    if options.vcov == "iid" and (key.variance or not has_wald(spec)):  # only the robust form takes these
        options = replace(options, vcov="hetero", pooled=True)
    test = calibration(null, alternative, 0, options)
    dates, (several,) = test.several(most, 0)
    if several.max() <= max(critical, test.one(0)[0].max()):
        return None
    count = calibrated_count(options)
    draws = np.maximum(test.one(count)[1][1:, 1], test.several(most, count)[1][1:].max(axis=1))
    return dates[np.argmax(several)], against_draws(several.max(), draws, options.level)


def reference_note(spec: Spec, keys: list[Key], form: str, options: Options) -> str:
    """Where the p-values come from, and when to doubt them."""
    if options.bootstrapped:
        return f"P-values are from a bootstrap of {options.repeat.replications:,} replications."
    kinds = {source(spec, key, form, options) for key in keys}
    simulated = "simulated for this sample" + " where the limit law would not hold" * ("limit" in kinds)
    note = f"P-values are {'asymptotic' if kinds == {'limit'} else simulated}."
    if not spec.along and any(beside_a_trend(spec, key) for key in keys):
        note += " They assume that the series is stationary around its trend."
    if options.vcov != "iid" and options.textbook:
        note += " These textbook robust tests can reject far too often; the default ones hold their level."
    elif options.vcov != "iid" and any(not per_regime(changing(spec, key), spec.T, options.pooled) for key in keys):
        note += " The statistics take their variances from the whole sample, and so differ from the textbook ones."
    return note
