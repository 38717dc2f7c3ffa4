"""This library's robust fiducial distribution: the plain one, flattened by as much as its evidence is overstated.

The manual derives it. The constants were chosen on other sample sizes, break sizes and seeds than it reports.
"""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from fiducial_breaks._asymptotics.longrun import long_run_variance
from fiducial_breaks._likelihood.search import Search
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._methods.evidence import evidence
from fiducial_breaks._results.distribution import Marginal
from fiducial_breaks._spec.dates import Dates

_CAUTION = 1.2  # a variance ratio above one is usually underestimated, so it is raised to this power
_SHARES = (0.125, 0.375, 0.625, 0.875)


def robust_marginal(
    surface: Surface, dates: Dates, j: int, plain: Marginal, vcov: str, pooled: bool
) -> tuple[Marginal, tuple[float, float]]:
    """Date j's robust distribution and its ω for dates before and after the mode. The other `dates` stay fixed."""
    spec, support = surface.spec, surface.spec.space.support(j)
    prior = spec.measure.log_weights.get(j, np.zeros(spec.T + 1))[support.start : support.stop]
    logs = _log_likelihood(surface, dates, j, plain, prior)
    mode, between = int(np.argmax(logs)), spec.space.between(dates, j)
    # The date is uncertain, and the residuals at the best one look too good. So look at several plausible dates.
    plausible = support.start + np.r_[mode, np.searchsorted(np.cumsum(softmax(logs / 2)), _SHARES)]
    values, counts = np.unique(plausible.clip(between.start, between.stop - 1), return_counts=True)
    candidates = [(*dates[:j], value, *dates[j + 1 :]) for value in values.tolist()]
    candidates = [own if not spec.barred or surface.value(own) > -np.inf else dates for own in candidates]
    size, serial, before, after, rows = np.average(
        [_ratios(surface, own, j, vcov) for own in candidates], axis=0, weights=counts
    )
    shape = max(size, size**_CAUTION) * max(serial, serial**_CAUTION)
    # Rows between an earlier date and the mode belong, if that date is true, to the later regime.
    early, late = (shape * (1.0 if pooled else max(spread, np.sqrt(spread))) for spread in (after, before))
    omega, top = np.where(np.arange(len(logs)) < mode, early, late), logs[mode]

    def flatten(own: np.ndarray) -> np.ndarray:
        return softmax(prior - rows / 2 * np.log1p(2 * np.maximum(top - own, 0) / (omega * rows)), axis=-1)

    p, batches = flatten(logs), plain.batches
    if batches is not None:  # each batch's departure, carried through the derivative, keeps the Monte Carlo error
        departure = np.divide(batches, plain.p, out=np.ones(batches.shape), where=plain.p > 0) - 1
        batches = p * np.maximum(1 + departure / (omega + 2 * np.minimum(top - logs, 1e300) / rows), 0)
        batches /= batches.sum(axis=-1, keepdims=True)
    return Marginal(plain.first, p, batches), (float(early), float(late))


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


def _ratios(surface: Surface, dates: Dates, j: int, vcov: str) -> tuple[float, ...]:
    """The scores' variance over the model's; their long-run variance over that; each side's spread; the rows."""
    own = evidence(surface, surface.estimate(dates), j)
    size = long_run_variance(own.scores, "hetero")
    if size < 1e-12:  # no change at all, or no noise
        return 1.0, 1.0, 1.0, 1.0, len(own.scores)
    return size, long_run_variance(own.scores, vcov) / size, *own.spread, len(own.scores)
