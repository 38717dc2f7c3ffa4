"""This library's exact set: the dates whose fiducial probability is not unusually low, given that they are true."""

from __future__ import annotations

import functools

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.resampling import replications_for, root_seed
from fiducial_breaks._checks import Seed, generator
from fiducial_breaks._effort import check_cost, track
from fiducial_breaks._likelihood.simulate import variance_regime
from fiducial_breaks._likelihood.surface import integers
from fiducial_breaks._methods.parts import obstacles
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._methods.parts.sequential import stopping_rule
from fiducial_breaks._methods.parts.spheres import CoefficientSphere, VarianceSpheres
from fiducial_breaks._results.sets import Curve, DateSet
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec

_INSTEAD = "Use the method fiducial, which is close to it in long series"


def _sets(
    analysis: Analysis, level: float, *, replications: int | None = None, random_seed: Seed = None
) -> list[DateSet]:
    # Not the seed's own stream: data that were simulated from the same seed would come back as their own null draws.
    spec, rng, alpha = analysis.spec, generator(root_seed(random_seed)), 1 - level
    count = replications_for(alpha, replications, max(999, round(20 / alpha) - 1))
    rule, sets = stopping_rule(alpha, count), []
    dates = analysis.optimum.dates if len(spec.space) > 1 else (0,)
    reasons = ["the lags are taken as fixed"] * bool(spec.regression.traits.dependent)
    reasons += ["the other dates are taken as known"] * (len(dates) > 1)
    notes = (f"The conditional set is approximate here: {' and '.join(reasons)}.",) * bool(reasons)
    for j, name in enumerate(spec.date_names):
        candidates, key = integers(spec.space.between(dates, j)), spec.key_of(j)
        k, variance = len(key.regressors), key.variance
        refuse = functools.partial(check_cost, work="The conditional set", alternative=_INSTEAD)
        refuse(0.0, size=16 * count * spec.T * max(k, 1))
        sphere = (_variance if variance else _coefficients)(analysis, dates, j, candidates, rng, count)
        tested = np.flatnonzero(sphere.tested)
        refuse(len(tested) * len(candidates) * 5 / alpha * (1 + k * k) * (3e-8 if variance else 1e-9))
        kept, p_value = np.zeros(len(candidates), bool), sphere.usable * rule.apply(lambda a, b: 0)[1]
        for i, counter in track(zip(tested, sphere.counters(), strict=True), len(tested), "Testing dates", inner=True):
            kept[i], p_value[i] = rule.apply(counter)
        kept[mode := int(np.argmax(sphere.log_probability))] = True
        p = np.exp(sphere.log_probability - sphere.log_probability[mode])
        curve = Curve(int(candidates[0]), {"probability": p / p.sum(), "p_value": p_value})
        details = {"exact": not reasons, "replications": count, "size": rule.size}
        sets.append(
            DateSet(
                name,
                "conditional",
                level,
                analysis.subject,
                candidates[kept],
                int(candidates[mode]),
                curve,
                details,
                notes,
            )
        )
    return sets


def _without(analysis: Analysis, dates: Dates, j: int) -> tuple[np.ndarray, slice]:
    """The design with date j merged into the date before it, and the rows of the two regimes that it divides."""
    edges, (before, after) = analysis.spec.space.edges(dates), analysis.spec.space.neighbours[j]
    edges[j] = edges[before]
    design = analysis.surface.designs(edges[None])[0]
    design[[p.start == j and p.shape.continuous for p in analysis.spec.coefficients]] = 0.0
    return design, slice(edges[before], edges[after])


def _coefficients(
    analysis: Analysis, dates: Dates, j: int, candidates: np.ndarray, rng: np.random.Generator, count: int
) -> CoefficientSphere:
    spec, data, key = analysis.spec, analysis.surface.problem.data, analysis.spec.key_of(j)
    weights = np.ones(spec.T)
    if spec.variance_key is not None:
        weights = analysis.estimate.cov[variance_regime(spec, dates), 0, 0] ** -0.5
        weights /= weights.mean()
    fixed, rows = _without(analysis, dates, j)
    jumps = data[sorted(key.coefficients)] * (np.arange(spec.T) < rows.stop)
    y = data[len(spec.regression.regressors)]
    hinge = (weights * data[-1], data[-2] / data[-1]) if key.kinks else None
    return CoefficientSphere(y * weights, fixed * weights, jumps * weights, hinge, candidates, rng, count)


def _variance(
    analysis: Analysis, dates: Dates, j: int, candidates: np.ndarray, rng: np.random.Generator, count: int
) -> VarianceSpheres:
    spec, surface = analysis.spec, analysis.surface
    regressors, rows = _without(analysis, dates, j)
    data, own = surface.problem.data[:, rows], spec.key_of(j).coefficients
    y, others = data[len(spec.regression.regressors)], [p.regressor not in own for p in spec.coefficients]

    def residuals_at(date: int) -> np.ndarray:
        if not any(others):
            return y
        theta = surface.coefficients((*dates[:j], rows.start + int(date), *dates[j + 1 :]))
        return y - theta[others] @ regressors[others, rows]

    places, best = candidates - rows.start, analysis.optimum.dates[j] - rows.start
    return VarianceSpheres(y, regressors[:, rows], data[sorted(own)], residuals_at, places, best, rng, count)


def _no_kink_with_variance(spec: Spec) -> str | None:
    shared = any(key.kinks and key.variance for key in spec.keys)
    return "it does not take a kink that shares its date with the variance" if shared else None


METHOD = Method(
    _sets,
    "a break of any size; independent normal errors",
    (obstacles.normal, obstacles.one_equation, obstacles.unrestricted, obstacles.no_ramp, _no_kink_with_variance),
)
