"""This library's robust fiducial distribution: the plain one, flattened by as much as its evidence is overstated.

The manual derives it. The constants were chosen on other sample sizes, break sizes and seeds than it reports.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fiducial_breaks._analysis.evidence import Evidence, evidence, wald_at
from fiducial_breaks._asymptotics.longrun import long_run_variance
from fiducial_breaks._likelihood.integration.exact import integrate
from fiducial_breaks._likelihood.searches.local import Search
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._methods.parts.skedastic import local_variance, row_weights
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec

_CAUTION = 1.2  # a fourth moment above the normal one is usually underestimated, so it is raised to this power
_FITTED, _SEARCHED = 3.0, 2.0  # the weights of the two harms of persistent regressors; see `_persistence`
_SHARES = (0.125, 0.375, 0.625, 0.875)


class Robust(NamedTuple):
    marginal: Marginal
    omega: tuple[float, float]  # for dates far before and far after the mode
    weighted: bool


def robust_marginal(surface: Surface, dates: Dates, j: int, plain: Marginal, vcov: str, pooled: bool) -> Robust:
    """Date j's robust distribution. The other `dates` stay fixed."""
    spec, support = surface.spec, surface.spec.space.support(j)
    prior = spec.measure.log_weights.get(j, np.zeros(spec.space.T + 1))[support.start : support.stop]
    fitted, weights = surface, _weights(surface, dates)
    if weights is not None:
        fitted, plain = _weighted(surface, weights, plain)
    logs = _log_likelihood(surface, dates, j, plain, prior)
    mode, between = int(np.argmax(logs)), spec.space.between(dates, j)
    # The date is uncertain, and the residuals at the best one look too good. So look at several plausible dates.
    plausible = support.start + np.r_[mode, np.searchsorted(np.cumsum(softmax(logs / 2)), _SHARES)]
    values, counts = np.unique(plausible.clip(between.start, between.stop - 1), return_counts=True)
    candidates = [(*dates[:j], value, *dates[j + 1 :]) for value in values.tolist()]
    candidates = [
        own if not (spec.barred or spec.along) or surface.value(own) > -np.inf else dates for own in candidates
    ]
    seen = [_evidence(surface, fitted, own, j, weights) for own in candidates]
    size, serial, before, after, rows = np.average([_ratios(own, vcov) for own in seen], axis=0, weights=counts)
    key, (fitted_away, searched) = spec.key_of(j), _persistence(spec, j)
    if vcov == "hac":
        serial *= 1 + min(_FITTED * fitted_away * serial / rows, 1)
    shape = max(size, size**_CAUTION)
    if searched:
        shape *= 1 + min(_SEARCHED * searched * size * serial / (wald_at(spec, fitted.estimate(dates), j) + 1e-9), 2)
    # Rows between an earlier date and the mode belong, if that date is true, to the later regime.
    early, late = (shape * (1.0 if pooled else max(spread, np.sqrt(spread))) for spread in (after, before))
    distance = np.arange(len(logs)) - mode
    omega = np.where(distance < 0, early, late)
    omega *= serial if key.kinks or spec.grain else variance_of_sums(serial, np.maximum(np.abs(distance), 1))
    if key.regressors and not (key.kinks or spec.grain):
        local = local_variance(np.average([own.noise for own in seen], axis=0, weights=counts))
        omega *= mean_between(local, support.start + mode - (between.start - spec.h), distance)
    omegas = float(early * serial), float(late * serial)
    return Robust(flattened(plain, logs, prior, omega, rows), omegas, weights is not None)


def flattened(plain: Marginal, logs: np.ndarray, prior: np.ndarray | float, omega: np.ndarray, rows: float) -> Marginal:
    """The evidence against each date is divided by its `omega`, which was estimated from so many `rows`."""
    top = logs.max()

    def flatten(own: np.ndarray) -> np.ndarray:
        return softmax(prior - rows / 2 * np.log1p(2 * np.maximum(top - own, 0) / (omega * rows)), axis=-1)

    p, batches = flatten(logs), plain.batches
    if batches is not None:  # each batch's departure, carried through the derivative, keeps the Monte Carlo error
        departure = np.divide(batches, plain.p, out=np.ones(batches.shape), where=plain.p > 0) - 1
        batches = p * np.maximum(1 + departure / (omega + 2 * np.minimum(top - logs, 1e300) / rows), 0)
        batches /= batches.sum(axis=-1, keepdims=True)
    return Marginal(plain.first, p, batches)


def _evidence(surface: Surface, fitted: Surface, dates: Dates, j: int, weights: np.ndarray | None) -> Evidence:
    if weights is None:
        surface, dates = surface.in_rows(dates)
    return evidence(surface, (surface if weights is None else fitted).estimate(dates), j, weights)


def _persistence(spec: Spec, j: int) -> tuple[float, float]:
    """How many slowly moving columns are fitted around date j, and how many change there, beyond a mean's.

    The first take serial correlation out of the residuals. The second can fit slow noise as a break at any date.
    """
    regression, key = spec.regression, spec.key_of(j)

    def count(columns: Collection[int]) -> float:
        groups = ([c for c in regression.equation(e) if c in columns] for e in range(spec.n))
        bases = [np.linalg.qr(regression.X[:, own])[0] for own in groups if own]
        return float(np.mean([np.vdot(Q[1:], Q[:-1]) for Q in bases])) if bases else 0.0

    if not key.regressors or spec.along:
        return 0.0, 0.0
    changing = count(key.regressors)
    return max(count(range(len(regression.regressors))) + changing + bool(key.kinks) - 2, 0), max(changing - 1, 0)


def mean_between(values: np.ndarray, mode: int, distance: np.ndarray) -> np.ndarray:
    """The mean over the rows between each date and the mode, which are those that tell the two apart."""
    sums, start = np.r_[0, np.cumsum(values)], min(max(mode, 1), len(values) - 1)
    stop = (start + np.where(distance, distance, 1)).clip(0, len(values))
    return (sums[stop] - sums[start]) / (stop - start)


def variance_of_sums(long_run: float, rows: np.ndarray) -> np.ndarray:
    """Per row, the variance of a sum of this many terms of an AR(1) with a variance of one and this long-run one."""
    rho = (long_run - 1) / (long_run + 1)
    return long_run - (long_run - 1) * (1 - rho**rows) / (rows * (1 - rho))


def _weights(surface: Surface, dates: Dates) -> np.ndarray | None:
    """Rows are weighted only for one jump in the coefficients of one Gaussian equation, with no priors on them."""
    spec = surface.spec
    if not (surface.gaussian and spec.n == len(dates) == 1 and spec.measure.flat_parameters):
        return None
    if spec.keys[0].variance or spec.keys[0].kinks:
        return None
    return row_weights(spec.regression.plain.X, surface.estimate(dates).residuals[:, 0])


def _weighted(surface: Surface, weights: np.ndarray, plain: Marginal) -> tuple[Surface, Marginal]:
    """The surface of the weighted rows, and its marginal. That is integrated, so all batches of draws agree on it."""
    regression, column = surface.spec.regression, weights[:, None]
    weighted = Surface.of(
        replace(surface.spec, regression=replace(regression, X=regression.X * column, y=regression.y * column))
    )
    logs = integrate(weighted).log_joint[0, plain.first : plain.first + len(plain.p)]
    batches = None if plain.batches is None else np.broadcast_to(softmax(logs), plain.batches.shape)
    return weighted, Marginal(plain.first, softmax(logs), batches, logs)


def _log_likelihood(surface: Surface, dates: Dates, j: int, plain: Marginal, prior: np.ndarray) -> np.ndarray:
    """The log marginal without the prior. Flattening raises tails that draws never reach; the profile supplies them."""
    space = surface.spec.space
    with np.errstate(divide="ignore"):
        logs = np.log(plain.p) if plain.logs is None else plain.logs - plain.logs.max()
    logs = logs - np.where(prior > -np.inf, prior, 0.0)
    if plain.logs is None and (plain.p == 0).any():
        between, profile = space.between(dates, j), Search(surface).profile(dates, j)
        own = logs[between.start - plain.first : between.stop - plain.first]
        guess = np.minimum(profile - profile.max() + logs.max(), logs[logs > -np.inf].min())
        own[:] = np.where(own > -np.inf, own, guess)
    return np.where(prior > -np.inf, logs, -np.inf)


def _ratios(own: Evidence, vcov: str) -> tuple[float, ...]:
    """The scores' variance over the model's; their long-run variance over that; each side's spread; the rows."""
    size = long_run_variance(own.scores, "hetero")
    if size < 1e-12:  # no change at all, or no noise
        return 1.0, 1.0, 1.0, 1.0, len(own.scores)
    return size, long_run_variance(own.scores, vcov) / size, *own.spread, len(own.scores)
