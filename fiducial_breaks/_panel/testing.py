"""Tests for one more date in a panel, with p-values from residuals whose signs are flipped at random."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fiducial_breaks._analysis.resampling import replications_for
from fiducial_breaks._diagnostics.case import MATTERS
from fiducial_breaks._effort import check_cost, track
from fiducial_breaks._likelihood.panel.columns import Columns
from fiducial_breaks._likelihood.panel.posterior import Gains
from fiducial_breaks._likelihood.panel.regression import FREE, Break, Fit, Scan
from fiducial_breaks._likelihood.panel.search import places
from fiducial_breaks._likelihood.panel.weights import unit_weights
from fiducial_breaks._panel.doubts import shared_shocks
from fiducial_breaks._panel.evidence import autocorrelation
from fiducial_breaks._panel.figures import coefficient, stretches
from fiducial_breaks._panel.setup import Setup
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._stability import kernels
from fiducial_breaks._stability.reference import Verdict, against_draws, seed_of
from fiducial_breaks._stability.statistics import Options

_DRAWS = 299
EITHER = "either"


class Outcome(NamedTuple):
    verdicts: dict[str, Verdict]  # by what changes, and last the test of either kind
    dates: dict[str, int]
    fit: Fit  # with the new date


class _Statistics:
    """Per parameter, the Wald statistics of the changes that all units share, and of their departures from those.

    Under serial correlation each is divided by the power that its scores have at the lowest frequencies, once the
    change is fitted (Lazarus, Lewis, Stock and Watson 2018).
    """

    def __init__(self, scan: Scan, hac: bool) -> None:
        self.scan, self.hac, self.alike, self.free = scan, hac, scan.at(0.0), scan.at(FREE)
        self.counts, key = self.free.rank - self.alike.rank, scan.key
        present = scan.fit.columns.present
        means = key.common.sum(axis=1, keepdims=True) / present.sum(axis=0) * key.centred
        means[[c == 0 for c in key.of_common]] = 0
        self._x = (key.common - means * present) * scan.fit.weights
        self._sizes = np.einsum("rtn,rtn->r", self._x, key.common - means * present) + 1e-300

    def __call__(self, e: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two statistics and their dates."""
        scan, fit, sums = self.scan, self.scan.fit, self.scan.sums(e)
        common, total = self.alike.parts(sums)[1][len(fit.pooled) :] ** 2, self.free.gain(sums)
        ssr, Q = np.einsum("tn,tn->n", e, e) @ fit.weights, max(self.counts.max(), 1)
        variance = max(ssr - total.max(), 1e-13 * ssr, 1e-300) / max(fit.dof - self.free.rank.max(), 1)
        own = (total - common.sum(axis=0) + (Q - self.counts) * variance) / Q
        noise, spreads, best = variance, np.full(len(common), variance), [np.argmax(common.sum(axis=0)), np.argmax(own)]
        if self.hac:
            T, (first, second), present = len(e), scan.dates[best], fit.columns.present
            scores = np.einsum("rtn,tn->rt", self._x, e)[:, :, None]
            spreads = _slow_power(scores, first, np.ones((T, 1)), max(T // 6, 3))[:, 0] * T / self._sizes + 1e-300
            if len(Z := scan.key.white):
                rest = e - (e @ fit.weights / (present @ fit.weights + 1e-300))[:, None] * present
                power = _slow_power(Z * rest, second, present, int(np.clip(T // 10, 3, 12)))
                noise = power.mean(axis=0) @ fit.weights * T / present.sum() + 1e-300
        shared = (1 / spreads) @ common / len(common)
        return np.array([shared.max(), own.max() / noise]), scan.dates[[np.argmax(shared), best[1]]]


def _slow_power(scores: np.ndarray, date: int, present: np.ndarray, count: int) -> np.ndarray:
    """The mean square of the first cosine transforms of scores, (q, T, N), about their means on each side of a date."""
    for rows in (slice(date), slice(date, None)):
        own = present[rows]
        scores[:, rows] -= scores[:, rows].sum(axis=1, keepdims=True) / np.maximum(own.sum(axis=0), 1) * own
    T = scores.shape[1]
    waves = np.sqrt(2 / T) * np.cos(np.pi * np.arange(1, min(count + 2, T))[:, None] * (np.arange(T) + 0.5) / T)
    return np.asarray(np.sum((waves @ scores) ** 2, axis=1) / count)


def _innovations(u: np.ndarray, fit: Fit) -> list[tuple[np.ndarray, float]]:
    """With their AR(1) coefficients, from the fit with the new date. A shared shock has one of its own."""
    present, parts = fit.columns.present, [(u, fit.e)]
    if shared_shocks(fit) > MATTERS:
        root = np.sqrt(fit.weights)
        leading = np.linalg.svd(fit.e * root, full_matrices=False)[2][0]
        shared = [np.outer(own @ (root * leading), leading / (root + (root == 0))) * present for own in parts[0]]
        parts = [(shared[0], shared[1]), (u - shared[0], fit.e - shared[1])]
    rhos = [autocorrelation(left, fit) for _, left in parts]
    return [
        (own - rho * np.vstack([0 * own[:1], own[:-1]]) * present, rho)
        for (own, _), rho in zip(parts, rhos, strict=True)
    ]


def _samples(null: Fit, fit: Fit, vcov: str, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Errors without the new date. Unless the units are independent, those of one period get the same sign."""
    u = null.e / np.sqrt(np.maximum(1 - np.sum(null.basis**2, axis=0), 0.05))
    parts = _innovations(u, fit) if vcov == "hac" else [(u, 0.0)]
    while True:
        signs, drawn = 2 * rng.integers(0, 2, u.shape if vcov == "iid" else (len(u), 1), np.int8) - 1, 0.0
        for own, rho in parts:
            drawn += kernels.colour(np.ascontiguousarray((own * signs).T), np.array([rho])).T if rho else own * signs
        yield drawn * null.columns.present


def _rebuilt(setup: Setup, null: Fit, u: np.ndarray) -> Columns:
    """With these errors in place of the residuals, and the lags that follow, whose bias the samples must share."""
    panel, (own, pooled), moved = setup.panel, null.coefficients(), u - null.e
    X, paths = panel.X.copy(), np.zeros((len(setup.lags), *u.shape))
    for path, c in zip(paths, setup.lags, strict=True):
        for passed, rows in stretches(null, c):
            weights = coefficient(null, c, passed, rows)
            path[slice(*rows)] = (np.sum(weights.own * own[:, 0], axis=0) + pooled[:, 0] @ weights.pooled).clip(
                -1, len(paths)
            )
    for t in range(len(u)):
        for path, c in zip(paths, setup.lags, strict=True):
            terms = panel.mean.regressors[c].lags
            step = panel.present[t] * sum(weight * moved[t - lag] for lag, _, weight in terms if lag <= t)
            X[c, t] += step
            moved[t] += path[t] * step
    return Columns.of(replace(panel, y=panel.y + moved, X=X), setup.spec.keys, setup.own, setup.factors)


def one_more(setup: Setup, dates: Dates, options: Options, vcov: str, at: int | None = None) -> Outcome | None:
    """Beside these `dates` of the only key: anywhere that there is room, or `at` one date."""
    known = [Break(0, date) for date in dates]
    values = places(setup.spec.space, known, 0) if at is None else np.array([at])
    plain = Fit(setup.columns, np.ones(len(setup.panel.units)), known)
    if not len(values) or plain.ssr <= 10 * plain.floor:
        return None
    null = plain.reweighted(unit_weights(plain))
    statistics = _Statistics(scan := Scan(null, 0, values), vcov == "hac")
    date = int(values[np.argmax(Gains.of(scan).log_odds())])
    fit, present = Fit(setup.columns, null.weights, sorted([*known, Break(0, date)])), setup.columns.present
    count = replications_for(1 - options.level, options.repeat.replications, _DRAWS)
    check_cost(
        count * 2e-8 * present.size * (len(fit.own) + len(fit.pooled)),
        "Simulating the p-values",
        "Use fewer replications or units",
    )
    (observed, best), rng = statistics(null.e), np.random.default_rng(seed_of(options))
    samples, draws = _samples(null, fit, vcov, rng), []
    for u in track(itertools.islice(samples, count), count, "Simulating p-values", inner=True):
        if setup.lags:
            again = Fit(_rebuilt(setup, null, u), null.weights, known)
            draws.append(_Statistics(Scan(again, 0, values), vcov == "hac")(again.e)[0])
        else:
            draws.append(statistics(null.residuals(u))[0])
    used = {
        "common change": not (setup.factors and scan.key.of_common == [0]),
        "units' own changes": statistics.counts.any(),
    }
    kept = [i for i, own in enumerate(used.values()) if own] or [0]
    names, rows = [[*used][i] for i in kept], np.vstack([observed, draws])[:, kept]
    verdicts = {name: against_draws(own[0], own[1:], options.level) for name, own in zip(names, rows.T, strict=True)}
    found = dict(zip(names, best[kept].tolist(), strict=True))
    if len(kept) > 1:
        roots = np.cbrt(rows)  # which are nearly normal
        largest = np.max((roots - roots.mean(axis=0)) / (roots.std(axis=0) + 1e-300), axis=1)
        verdicts[EITHER], found[EITHER] = against_draws(largest[0], largest[1:], options.level), date
    return Outcome(verdicts, found, fit)
