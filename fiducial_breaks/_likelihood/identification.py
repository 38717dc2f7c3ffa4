"""Checks that the parameters are identified in every regime that the trimming allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._jit import borrow, kernel
from fiducial_breaks._likelihood.sums.algebra import identified
from fiducial_breaks._likelihood.sums.problem import EQUATION, Problem, Work
from fiducial_breaks._likelihood.surface import Surface, integers
from fiducial_breaks._remedies import spell
from fiducial_breaks._spec.spec import Spec

_ROUNDING = 2e-14  # of a pivot, relative to the whole sample's sum of squares


def check_regimes(surface: Surface) -> None:
    """Refuse a model in which some admissible regime has collinear regressors or no residual."""
    spec, regression = surface.spec, surface.spec.regression
    K, T = len(regression.regressors), spec.T
    responses = [*range(K, K + spec.n)]
    if spec.n > 1 and (found := _deficient(surface, [*range(K), *responses], K, (np.zeros(1, int), np.full(1, T)))):
        raise InputError(
            f"The covariance matrix of the errors is singular: {regression.responses[found[0] - K]} is an exact linear "
            "function of the other responses and the regressors. Drop one response."
        )
    for k, key in enumerate(spec.keys):
        for e in range(spec.n):
            own = [c for c in regression.equation(e) if c in key.coefficients]
            level = [regression.regressors[c].constant for c in own] == [True] and regression.root is None
            if not level and not spec.measure.precision[[p.regressor in own for p in spec.coefficients]].all():
                _check_windows(surface, k, own, 0)
        if key.variance and not spec.measure.scale.any():
            _check_windows(surface, k, [*range(K), *responses], K)


def _check_windows(surface: Surface, k: int, rows: list[int], checked_from: int) -> None:
    spec, regression = surface.spec, surface.spec.regression
    key, h, K = spec.keys[k], spec.h, len(regression.regressors)
    if not (found := _deficient(surface, rows, checked_from, _windows(spec, k, h))):
        return
    row, start, stop = found
    longer = [m for m in np.unique(np.linspace(h + 1, spec.T // (key.count + 1), 200).astype(int)).tolist() if m > h]
    enough = next((m for m in longer if not _deficient(surface, rows, checked_from, _windows(spec, k, m))), None)
    trim = f", or set {spell(trim=enough)} (rows) or more" if enough else ""
    where = f"in {spec.calendar.range_text(start, stop - 1)}, which can be a regime of {key.name}"
    if row >= K:
        state = (
            "constant, or fitted exactly," if spec.n == 1 else "fitted exactly, so the covariance matrix is singular,"
        )
        elsewhere = f" If the break is not where the stretch ends or begins, {trim.removeprefix(', or ')}." * bool(trim)
        raise InputError(
            f"{regression.responses[row - K]} is {state} {where}. The likelihood has no maximum with a variance of "
            "zero. Do not let the variance break, or cut that stretch from the sample." + elsewhere
        )
    kept = dict.fromkeys(regression.regressors[c].term for c in sorted(key.coefficients) if c != row)
    parts = [*kept, *["variance"] * key.variance]
    example = f", as in breaks={parts[0] if len(parts) == 1 else tuple(parts)!r}" if parts else ""
    raise InputError(
        f"The regressor {regression.name(row)} is constant, or collinear with the others, {where}. Its coefficient "
        f"cannot be estimated there. Keep it from breaking{example}{trim}."
    )


def _windows(spec: Spec, k: int, h: int) -> tuple[np.ndarray, np.ndarray]:
    """Where the shortest regimes of key k start and stop. Ties may make them longer than h rows."""
    if not spec.along:
        return (starts := spec.space.shortest_regimes(spec.keys[k].count, h)), starts + h
    cuts = h + np.flatnonzero(spec.allowed(k)[h : spec.T - h + 1])
    later = np.searchsorted(cuts, cuts + h)
    inner = (later < len(cuts)) & (spec.keys[k].count > 1)
    ends = np.zeros(len(cuts[:1]), int)
    return np.r_[ends, cuts[inner], cuts[-1:]], np.r_[cuts[:1], cuts[later[inner]], ends + spec.T]


def _deficient(
    surface: Surface, rows: list[int], checked_from: int, windows: tuple[np.ndarray, np.ndarray]
) -> tuple[int, int, int] | None:
    """The first of `rows[checked_from:]` that those before it explain in some window, and that window."""
    sums, d = surface.problem.sums, len(rows)
    high, low = np.maximum.outer(rows, rows), np.minimum.outer(rows, rows)
    pairs = (high * (high + 1) // 2 + low).astype(int)[:, :, None]
    batch = max(2**20 // max(d * d, 1), 1)
    for first in range(0, len(windows[0]), batch):
        starts, stops = (own[first : first + batch] for own in windows)
        gram = sums[pairs, stops] - sums[pairs, starts]
        for i in range(d):
            vanishes = gram[i, i] <= _ROUNDING * surface.spec.T
            if i >= checked_from and vanishes.any():
                return rows[i], int(starts[vanishes][0]), int(stops[vanishes][0])
            multiplier = gram[i + 1 :, i] / np.where(vanishes, np.inf, gram[i, i])
            gram[i + 1 :, i + 1 :] -= multiplier[:, None] * gram[i + 1 :, i][None]
    return None


@kernel
def _singular(p: Problem, w: Work, edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    p, w, out = borrow(p), borrow(w), np.empty(len(values), np.bool_)
    for i in range(len(values)):
        edges[0] = values[i]
        out[i] = not identified(p, w, edges)
    return out


def unidentified_dates(surface: Surface) -> tuple[dict[int, Sequence[int]], list[str]]:
    """By key, the dates at which a break would repeat a regressor such as a step dummy; and what to tell the user."""
    spec, regression = surface.spec, surface.spec.regression
    barred: dict[int, Sequence[int]] = {}
    notices = []
    # Only a column that stands still or moves in step somewhere can mimic a break.
    steps = np.diff(regression.traits.X, axis=0)
    suspects = [c for c in range(steps.shape[1]) if np.ptp(steps[:, c]) > 0 and not steps[:, c].all()]
    for k, key in enumerate(spec.keys):
        others = [c for c in suspects if c not in key.regressors]
        if not others or not key.regressors or key.gradual or spec.restricted or spec.measure.precision.all():
            continue
        single = Surface.of(spec.with_keys([replace(key, count=1)]))
        values = integers(single.spec.space.support(0))
        values = values[single.spec.allowed(0)[values]]
        dates = values[_singular(single.problem, single.work(), single.spec.space.edges([0]), values)]
        if len(dates):
            names = listing(_culprits(single, int(dates[0]), others))
            if len(dates) == len(values):
                raise InputError(
                    f"A break in {key.name} repeats the regressor {names} at every date. Drop one of them."
                )
            barred[k] = dates.tolist()
            notices.append(
                f"A break in {key.name} at {spec.calendar.rows_text(dates - 1)} cannot be told from the regressor "
                f"{names}, so it is left out of the search and has probability zero."
            )
        for c in others:
            changes = np.flatnonzero(steps[:, c]) + 1
            flat = any(regression.regressors[i].constant for i in key.coefficients)
            if flat and 1 < len(changes) <= key.count and np.diff([0, *changes, spec.T]).min() >= spec.h:
                barred.setdefault(k, [])
                notices.append(
                    f"Breaks in {key.name} at all of {spec.calendar.rows_text(changes - 1)} cannot be told from the "
                    f"regressor {regression.name(c)}, so that combination is left out and has probability zero."
                )
    return barred, notices


def _culprits(single: Surface, date: int, suspects: list[int]) -> list[str]:
    """The suspects that take part in the design's linear dependence at this date."""
    spec, design = single.spec, single.design([date])
    equation = single.problem.columns[: len(design), EQUATION]
    null = np.linalg.eigh(design @ design.T * (equation[:, None] == equation))[1][:, 0]
    sizes = (
        np.abs(single.scaling.readout @ null) * spec.regression.X.std(axis=0)[[p.regressor for p in spec.coefficients]]
    )
    involved = {p.regressor for p, size in zip(spec.coefficients, sizes, strict=True) if size > 1e-6 * sizes.max()}
    return [spec.regression.name(c) for c in suspects if c in involved]
