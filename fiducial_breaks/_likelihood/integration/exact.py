"""The dates' marginal distributions by integration, for the models where that is affordable."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp

from fiducial_breaks._effort import stretches, track
from fiducial_breaks._likelihood.integration import marginal
from fiducial_breaks._likelihood.integration.counts import CountIntegral
from fiducial_breaks._likelihood.integration.shared import SharedVariance
from fiducial_breaks._likelihood.searches.partitions import SummedPartitions, draw_from
from fiducial_breaks._likelihood.searches.segments import GaussianSegments, log_volume
from fiducial_breaks._likelihood.surface import Surface, integers
from fiducial_breaks._spec.dates import Dates, DateSpace

_AFFORDABLE_SECONDS = 30.0
_NODES = {1: 1, 2: 25, 3: 250}  # solutions of the normal equations per combination, by regimes of the variance


@dataclass(frozen=True, eq=False)
class Marginals:
    """`log_joint` (D, T + 1) is each date's log probability, less a constant.

    `moments()` gives the means and standard deviations, (2, P + V n), of the coefficients and of each regime's
    standard deviations, averaged over the dates. It costs a second pass, so it waits until it is asked for.
    `dates(rng, count)` gives independent draws of all the dates, (count, D), where the engine can.
    `log_widths` is, for a ramp, the log probability of each number of dates from its start to its end.
    """

    log_joint: np.ndarray
    moments: Callable[[], np.ndarray]
    dates: Callable[[np.random.Generator, int], np.ndarray] | None
    log_widths: np.ndarray | None = None


def integrable(surface: Surface) -> bool:
    return _engine(surface) is not None


def integrate(surface: Surface) -> Marginals:
    """The marginals under the model's measure, for a surface that is `integrable`."""
    engine = _engine(surface)
    assert engine is not None
    return engine(surface.with_measure())


def _engine(surface: Surface) -> Callable[[Surface], Marginals] | None:
    spec, V = surface.spec, len(surface.problem.regimes)
    if not spec.measure.flat_parameters:
        return None
    if CountIntegral.applies(surface) and CountIntegral.seconds(surface) < _AFFORDABLE_SECONDS:
        return _counts
    if surface.gaussian and spec.separable:
        return _forward_backward
    if surface.gaussian and spec.n == 1 and len(spec.space) <= 2 and V <= marginal.MOST_REGIMES:
        seconds = spec.space.size() * _seconds(surface)
        if len(spec.space) < 2 or seconds < _AFFORDABLE_SECONDS:
            return _enumerate
    if surface.gaussian and spec.n == 1 and spec.pure and SharedVariance.seconds(surface) < _AFFORDABLE_SECONDS:
        return _shared_variance
    return None


def log_marginal(
    surface: Surface,
    dates: tuple[int, ...],
    j: int,
    values: range,
    evidence: float = 0.0,
    moments: np.ndarray | None = None,
) -> np.ndarray:
    """One equation's log marginal as date j runs through `values`. See `marginal.scan` for the tally."""
    edges, tally = surface.spec.space.edges(dates), np.zeros((2, 0)) if moments is None else moments
    p, work, readout, out = surface.problem, surface.work(), surface.scaling.readout, np.empty(len(values))
    for part in stretches(len(values), _seconds(surface), "Integrating"):
        out[part] = marginal.scan(p, work, edges, j, integers(values[part]), evidence, readout, tally)
    return out


def _pure_log_marginal(surface: Surface, segments: GaussianSegments, head: Dates, values: range) -> np.ndarray:
    """The same for the last date, where all coefficients break and the variance does not: |X'X| and SSR factor."""
    spec, weights, edges = surface.spec, surface.problem.log_weights, (0, *head)
    logs = weights[-1, values.start : values.stop] + sum(weights[j, date] for j, date in enumerate(head))
    closed = [segments.determinants(a, b, b + 1) for a, b in itertools.pairwise(edges)]
    for part in stretches(len(values), 2 * segments.seconds, "Integrating"):
        own = values[part]
        regimes = closed + [segments.determinants(edge, own.start, own.stop) for edge in (edges[-1], spec.T)]
        logs[part] -= 0.5 * sum(map(log_volume, regimes))
        logs[part] -= 0.5 * (spec.T - len(spec.coefficients) - 1) * np.log(sum(own[1] for own in regimes))
    return logs


def _seconds(surface: Surface) -> float:
    """For one combination of dates."""
    return (_NODES[len(surface.problem.regimes)] + 1) * surface.solve_seconds


def _slices(space: DateSpace) -> Iterator[tuple[Dates, range]]:
    return track(space.slices(), space.slice_count(), "Integrating", inner=True)


def _enumerate(surface: Surface) -> Marginals:
    space = surface.spec.space
    log_joint = np.full((len(space), space.T + 1), -np.inf)
    segments = GaussianSegments(surface, "ssr") if surface.spec.pure else None
    widths = np.full(space.T + 1, -np.inf) if space.ramps else None
    for head, values in _slices(space) if len(space) else ():
        if segments:
            row = _pure_log_marginal(surface, segments, head, values)
        else:
            row = log_marginal(surface, (*head, 0), len(head), values)
        last = log_joint[-1, values.start : values.stop]
        last[:] = np.logaddexp(last, row) if head else row
        if head:
            log_joint[0, head[0]] = np.logaddexp.reduce(row)
        if widths is not None:
            np.logaddexp(own := widths[1 : len(row) + 1], row, out=own)
    moments, drawn = (functools.partial(own, surface, log_joint) for own in (_enumerated_moments, _drawn))
    return Marginals(log_joint, moments, drawn, widths)


def _drawn(surface: Surface, log_joint: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
    """The first date from its marginal, and a second given the first."""
    space, dates = surface.spec.space, np.empty((count, len(log_joint)), np.int64)
    if len(space):
        dates[:, 0] = draw_from(log_joint[0], rng, count)
    for head, values in _slices(space) if len(space) > 1 else ():
        if (own := dates[:, 0] == head[0]).any():
            dates[own, 1] = values.start + draw_from(log_marginal(surface, (*head, 0), 1, values), rng, own.sum())
    return dates


def _enumerated_moments(surface: Surface, log_joint: np.ndarray) -> np.ndarray:
    space, P = surface.spec.space, len(surface.spec.coefficients)
    raw = np.zeros((2, P + len(surface.problem.regimes)))
    if not len(space):
        log_marginal(surface, (), 0, range(1), log_marginal(surface, (), 0, range(1))[0], raw)
    else:
        evidence = float(logsumexp(log_joint[0]))
        matters = log_joint - evidence > -35
        first, last = np.flatnonzero(matters[-1])[[0, -1]]
        kept = [
            ((*head, 0), len(head), range(max(values.start, first), min(values.stop, last + 1)))
            for head, values in space.slices()
            if not head or matters[0, head[0]]
        ]
        if surface.spec.pure:  # a nearly exact fit is all rounding, so the total must be that of the same kernel
            evidence = float(logsumexp(np.concatenate([log_marginal(surface, *own) for own in kept])))
        for own in track(kept, len(kept), "Integrating", inner=True):
            log_marginal(surface, *own, evidence, raw)
    raw[:, P:] *= surface.scaling.unit ** np.array([[1], [2]])
    return _mean_and_sd(surface, raw)


def _forward_backward(surface: Surface) -> Marginals:
    segments = GaussianSegments(surface, "marginal")
    partitions = SummedPartitions(segments, surface.problem.log_weights, surface.spec.h)
    moments = functools.partial(_segment_moments, surface, segments, partitions)
    return Marginals(partitions.log_joint, moments, partitions.draw)


def _segment_moments(surface: Surface, segments: GaussianSegments, partitions: SummedPartitions) -> np.ndarray:
    spec, n, P = surface.spec, surface.spec.n, len(surface.spec.coefficients)
    raw = np.zeros((2, P + len(surface.problem.regimes) * n))
    equation = np.array([spec.regression.regressors[p.regressor].equation for p in spec.coefficients])
    regime = np.array([p.regime for p in spec.coefficients])
    for r, fixed, others, weight in partitions.regimes():
        inverse, theta, ssr = segments.moments(fixed, others)
        df = np.maximum(np.abs(others - fixed) - segments.K - n, 2.5)  # each variance is ssr over a χ² with these
        for e, unit in enumerate(surface.scaling.unit):
            own = np.flatnonzero((equation == e) & (regime == r))
            scale = np.maximum(ssr[:, e], 0.0)
            variance = scale / (df - 2)
            raw[:, own] += weight @ _raw(surface, own, inverse, theta[:, :, e], variance[:, None])
            sigma = np.sqrt(scale / 2) * np.exp(gammaln((df - 1) / 2) - gammaln(df / 2))
            raw[:, P + r * n + e] += unit * weight @ sigma, unit**2 * weight @ variance
    return _mean_and_sd(surface, raw)


def _shared_variance(surface: Surface) -> Marginals:
    integral = SharedVariance(surface)
    return Marginals(integral.log_joint, functools.partial(_shared_moments, surface, integral), integral.draw)


def _shared_moments(surface: Surface, integral: SharedVariance) -> np.ndarray:
    regime, variances = np.array([p.regime for p in surface.spec.coefficients]), 0.5 / integral.rates
    raw, (unit,) = np.zeros((2, len(regime) + 1)), surface.scaling.unit
    raw[:, -1] = unit * integral.shares @ np.sqrt(variances), unit**2 * integral.shares @ variances
    for node, share, variance in zip(integral.nodes, integral.shares, variances, strict=True):
        for r, fixed, others, weight in node.regimes(1e-13 / share) if share > 1e-13 else ():
            own, (inverse, theta, _) = np.flatnonzero(regime == r), integral.segments.moments(fixed, others)
            raw[:, own] += share * weight @ _raw(surface, own, inverse, theta[:, :, 0], variance)
    return _mean_and_sd(surface, raw)


def _raw(surface: Surface, own: np.ndarray, inverse: np.ndarray, theta: np.ndarray, variance: Any) -> np.ndarray:
    """The first two moments of one regime's coefficients, (2, segments, K)."""
    readout = surface.scaling.readout[np.ix_(own, own)]
    mean = theta @ readout.T
    return np.array([mean, mean**2 + np.sum(readout @ inverse * readout, axis=2) * variance])


def _counts(surface: Surface) -> Marginals:
    integral = CountIntegral(surface)
    dates = integral.draw if len(surface.spec.regression.regressors) == 1 else None
    return Marginals(integral.log_joint, functools.partial(_count_moments, surface, integral), dates)


def _count_moments(surface: Surface, integral: CountIntegral) -> np.ndarray:
    return _mean_and_sd(surface, integral.raw_moments())


def _mean_and_sd(surface: Surface, raw: np.ndarray) -> np.ndarray:
    """From the first two moments about the fit without breaks."""
    sd = np.sqrt(np.maximum(raw[1] - raw[0] ** 2, 0.0))
    raw[0, : len(surface.scaling.origin)] += surface.scaling.origin
    return np.array([raw[0], sd])
