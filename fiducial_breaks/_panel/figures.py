"""A panel's coefficients by regime and their changes, averaged over the units, with standard errors."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fiducial_breaks._asymptotics.longrun import long_run_variance
from fiducial_breaks._likelihood.panel.regression import Fit
from fiducial_breaks._likelihood.panel.roots import Root
from fiducial_breaks._panel.evidence import autocorrelation, long_run


class Figure(NamedTuple):
    estimate: float
    error: float
    dof: float


class Combination(NamedTuple):
    """Each unit's coefficient, as weights on its own ones, (p, N), on the pooled ones, (c, N), and on its level."""

    own: np.ndarray
    pooled: np.ndarray
    level: float
    known: np.ndarray  # (N,): the units whose rows identify it

    def minus(self, other: Combination) -> Combination:
        return Combination(self.own - other.own, self.pooled - other.pooled, 0.0, self.known & other.known)


def coefficient(fit: Fit, c: int, passed: Sequence[int], rows: tuple[int, int]) -> Combination:
    """Regressor c's, once the breaks `passed` are in force. The intercept is at zero for the other regressors."""
    columns, N = fit.columns, len(fit.weights)
    own, pooled = np.zeros((len(fit.own), N)), np.zeros((len(fit.pooled), N))
    blocks = [(own, 0, columns.of_own, columns.means), (pooled, 0, columns.of_pooled, columns.means)]
    for j in passed:
        key = columns.keys[fit.breaks[j].key]
        blocks += [
            (own, fit.own_ends[j], key.of_own, columns.means * key.centred),
            (pooled, fit.pooled_ends[j], key.of_common[: len(key.pooled)], columns.grand * key.centred),
        ]
    for weights, first, regressors, centres in blocks:
        for i, other in enumerate(regressors, first):
            weights[i] = 1.0 if other == c else -centres[other] * (c == 0)
    known = fit.weights > 0
    if c in columns.of_own:
        known &= fit.own_root.kept[columns.of_own.index(c)]
        for key in (key for key in columns.keys if c in key.of_own):
            known &= Root.by_unit(key.own[:, slice(*rows)]).kept[: len(key.of_own)].all(axis=0)
    return Combination(own, pooled, float(c == 0), known)


def figure(fit: Fit, of: Combination, vcov: str) -> Figure:
    """The mean over the units. A robust error is that of the sums over the units (Driscoll and Kraay 1998)."""
    if not of.known.any():
        return Figure(np.nan, np.nan, 1.0)
    share = of.known / of.known.sum()
    g, weights = fit.influence(of.own * share, of.pooled @ share), fit.weights + (fit.weights == 0)
    estimate, parts = np.vdot(g, fit.columns.y) + of.level * fit.columns.levels @ share, g**2 @ (fit.variance / weights)
    if vcov == "iid" or not (scores := np.sum(g * fit.e, axis=1)).any():
        return Figure(float(estimate), float(np.sqrt(parts.sum())), fit.dof)
    periods = parts.sum() ** 2 / (parts @ parts)
    dof, serial = max(periods - 2, 1), 1.0
    if vcov == "hac":
        own = (scores / np.sqrt(parts + 1e-300))[parts > 1e-3 * parts.mean()]
        serial = long_run_variance(own, "hac") / long_run_variance(own, "hetero") if len(own) >= 8 else 1.0
        serial = max(serial, long_run(autocorrelation(g * fit.e, fit)), 1)
        dof = max(dof / (1 + 2 * serial), 2)
    variance = scores @ scores * serial / max(1 - (1 + (of.level == 0)) * serial / periods, 0.25)
    return Figure(float(estimate), float(np.sqrt(variance)), dof)


def stretches(fit: Fit, c: int) -> Iterator[tuple[list[int], tuple[int, int]]]:
    """For each regime of regressor c: the breaks that are in force, and its periods."""
    own = [j for j, one in enumerate(fit.breaks) if c in fit.columns.keys[one.key].of_common]
    edges = [0, *(fit.breaks[j].date for j in own), len(fit.e)]
    return ((own[:r], rows) for r, rows in enumerate(itertools.pairwise(edges)))


def regimes(fit: Fit, c: int) -> list[Combination]:
    return [coefficient(fit, c, passed, rows) for passed, rows in stretches(fit, c)]
