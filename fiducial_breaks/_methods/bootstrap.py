"""The four bootstraps of Eo and Morley (2008), section 2.3. Every replication estimates all dates afresh, jointly."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.leastsquares import LeastSquares
from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._analysis.resampling import (
    Replication,
    Resampler,
    check_errors,
    order_statistics,
    replicate,
    replications_for,
    root_seed,
)
from fiducial_breaks._likelihood.searches.optimum import optimise, pinned_profile
from fiducial_breaks._methods import bai
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._methods.parts.forms import bai_bounds, bootstrap_interval, inverted_test, percentile_interval
from fiducial_breaks._results.sets import DateSet

_REPLICATIONS = 199
_WILD_IS_SHORT = (
    "With wild errors the bootstrap_lr set rests on the few residuals next to the estimate, and can cover well below "
    'its level. Prefer fiducial or ilr with vcov="hetero".'
)


class _Run:
    """One set of bootstrap samples. Methods that are given the same seed share its estimated dates."""

    def __init__(self, analysis: Analysis, errors: str, pooled: bool, tail: float, repeat: Replication) -> None:
        count = replications_for(tail, repeat.replications, _REPLICATIONS)
        check_errors(errors, analysis.spec.variance_key is not None)
        self.analysis, self.details = analysis, {"errors": errors, "replications": count}
        seed = root_seed(repeat.random_seed)
        self._key = (errors, pooled and errors == "resample", count, seed)
        self.each = functools.partial(
            replicate, Resampler(analysis, errors, pooled), count=count, seed=seed, n_jobs=repeat.n_jobs
        )

    def dates(self) -> np.ndarray:
        """Equation (7), (replications, D)."""
        kept, surface = self.analysis.bootstrapped, self.analysis.surface
        if (found := kept.get(self._key)) is None:
            found = self.each(lambda _, y: optimise(surface.with_response(y)).dates)
            kept.clear()
            kept[self._key] = found
        return found


def _percentile(run: _Run, level: float) -> list[DateSet]:
    """Equation (9)."""
    pairs = enumerate(zip(run.analysis.optimum.dates, run.dates().T, strict=True))
    return [
        percentile_interval(run.analysis, j, "bootstrap_percentile", level, *pair, run.details) for j, pair in pairs
    ]


def _standard_error(run: _Run, level: float) -> list[DateSet]:
    sets = []
    for j, (date, drawn) in enumerate(zip(run.analysis.optimum.dates, run.dates().T, strict=True)):
        error = float(drawn.std())
        reach = math.floor(ndtri((1 + level) / 2) * error)
        bounds, details = (date - reach, date + reach), run.details | {"standard_error": error}
        sets.append(bootstrap_interval(run.analysis, j, "bootstrap_se", level, date, bounds, drawn, details))
    return sets


def _likelihood_ratio(run: _Run, level: float) -> list[DateSet]:
    """Equation (10), with the other dates maximised out on both sides of each ratio."""
    analysis, found, sets = run.analysis, run.dates(), []
    surface, dates = analysis.surface, analysis.optimum.dates

    def ratios(b: int, y: np.ndarray) -> list[float]:
        drawn = surface.with_response(y)
        best = drawn.value(found[b])
        return [max(2 * (best - pinned_profile(drawn, j, [date])[0]), 0.0) for j, date in enumerate(dates)]

    for j, drawn in enumerate(run.each(ratios).T):
        support = analysis.spec.space.support(j)
        profile, critical = pinned_profile(surface, j, support), float(order_statistics(drawn, 1 - level)[1])
        statistic = 2 * (profile.max() - profile)
        own = inverted_test(
            analysis, j, "bootstrap_lr", level, dates[j], support.start, statistic, critical, run.details
        )
        sets.append(replace(own, notes=(*own.notes, _WILD_IS_SHORT)) if run.details["errors"] == "wild" else own)
    return sets


def _method(make: Callable[[_Run, float], list[DateSet]], tails: int) -> Method:
    def sets(
        analysis: Analysis,
        level: float,
        *,
        errors: str = "parametric",
        pooled: bool = False,
        repeat: Replication = Replication(),
    ) -> list[DateSet]:
        return make(_Run(analysis, errors, pooled, (1 - level) / tails if tails else 1 / 3, repeat), level)

    return Method(sets, "{errors}")


def _bai(
    analysis: Analysis,
    level: float,
    *,
    errors: str = "parametric",
    vcov: str = "iid",
    pooled: bool = False,
    residuals: str = "absolute",
    repeat: Replication = Replication(),
) -> list[DateSet]:
    """The bootstrap of equation (11), (δ'Qδ)²/δ'Ωδ times the error of the least-squares date."""
    check_moments(vcov, pooled)
    tail, fit, truth = (1 - level) / 2, LeastSquares(analysis, residuals), analysis.optimum.dates
    run = _Run(analysis, errors, pooled, tail, repeat)

    def pivots(_: int, y: np.ndarray) -> list[tuple[int, float]]:
        drawn = fit.with_response(y)
        return [(date, (date - truth[j]) / drawn.sides(j, vcov, pooled)[0].rows) for j, date in enumerate(drawn.dates)]

    sets, found = [], run.each(pivots)
    for j, date in enumerate(fit.dates):
        low, high = np.multiply(order_statistics(found[:, j, 1], tail), fit.sides(j, vcov, pooled)[0].rows)
        bounds, details = bai_bounds(date, low, high), run.details | {"vcov": vcov, "quantiles": (low, high)}
        sets.append(
            bootstrap_interval(analysis, j, "bootstrap_bai", level, date, bounds, found[:, j, 0].astype(int), details)
        )
    return sets


PERCENTILE = _method(_percentile, 2)
STANDARD_ERROR = _method(_standard_error, 0)
LIKELIHOOD_RATIO = _method(_likelihood_ratio, 1)
BAI = Method(_bai, "{errors}", bai.OBSTACLES)
