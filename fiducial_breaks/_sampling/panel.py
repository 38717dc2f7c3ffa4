"""A panel as a plain PyMC model, and its sampling."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from fiducial_breaks._effort import check_cost, shows
from fiducial_breaks._likelihood.panel.gibbs import Draws, Sweeps
from fiducial_breaks._likelihood.panel.posterior import Posterior
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._sampling import measure
from fiducial_breaks._sampling.compat import group
from fiducial_breaks._sampling.convergence import convergence_doubts, date_convergence
from fiducial_breaks._sampling.options import Sampling
from fiducial_breaks._sampling.run import Sample, sweep
from fiducial_breaks._sampling.steps import Layout, Point
from fiducial_breaks._sampling.variables import AS_DATE, annotate, date_variables, in_years, time_coordinate
from fiducial_breaks._spec.spec import Spec


def _coordinates(spec: Spec, posterior: Posterior, units: pd.Index) -> dict[str, Any]:
    columns, name = posterior.columns, spec.regression.name

    def own(regressors: list[int], count: int) -> list[str]:
        return [*map(name, regressors), *(f"average {i + 1}" for i in range(count - len(regressors)))]

    keys = [(date, columns.keys[k]) for date, k in zip(spec.date_names, spec.space.key, strict=True)]
    changes = [f"change in {name(c)} at {date}" for date, key in keys for c in key.of_common]
    return {
        "time": time_coordinate(spec.calendar.labels),
        "unit": units.astype(str),
        "row": range(int(np.count_nonzero(columns.present * posterior.weights))),
        "own_coefficient": own(columns.of_own, len(columns.own)),
        "coefficient": [*map(name, columns.of_pooled), *changes],
        "own_change": [f"{what} at {date}" for date, key in keys for what in own(key.of_own, len(key.own))],
    }


def _values(names: list[str], posterior: Posterior, draws: Draws) -> Point:
    columns = posterior.columns
    own, departures = draws.own[:, : len(columns.own)].copy(), draws.own[:, len(columns.own) :]
    own[:, 0] += columns.levels
    found = {"own": own, "beta": draws.pooled, "departure": departures, "sigma_log__": np.log(draws.sigma)}
    return dict(zip(names, draws.dates.T, strict=True)) | {name: own for name, own in found.items() if own.size}


def _derived(names: list[str], years: np.ndarray, free: Point) -> Point:
    return {"sigma": np.exp(free["sigma_log__"])} | {
        name + AS_DATE: years[free[name].astype(int) - 1] for name in names
    }


def _layout(spec: Spec, posterior: Posterior) -> Layout:
    names, years = date_variables(spec), in_years(spec.calendar.labels)
    return Layout(names, functools.partial(_values, names, posterior), functools.partial(_derived, names, years))


def build_panel(
    spec: Spec, posterior: Posterior, units: pd.Index, exposed: bool = False, observed: bool = True
) -> pm.Model:
    """The options are those of `build_model`."""
    root = np.broadcast_to(posterior.columns.root, (spec.T, 1))
    columns, weights, fit = posterior.columns.scaled(1 / root), posterior.weights, posterior.fit(posterior.start)
    own, pooled = fit.coefficients()
    best = Draws(np.array([posterior.start]), np.sqrt([fit.variance]), own.swapaxes(0, 1), pooled.T, np.ones(1))
    initial = {name: value[0] for name, value in _layout(spec, posterior).values(best).items()}
    (t, i), sds = np.nonzero(columns.present * weights), (weights + (weights == 0)) ** -0.5
    identified = fit.own_root.kept[: len(columns.own)] & (weights > 0)
    with pm.Model(coords=_coordinates(spec, posterior, units)) as model:

        def named(kind: Any, name: str, value: Any) -> Any:
            return kind(name + "_" * (name in model.named_vars), value, dims="row") if exposed else value

        def flat(name: str, dims: tuple[str, ...], where: Any = True) -> Any:
            """What the data cannot identify is held near its start, and plays no part."""
            start = initial[name]
            return measure.variable(name, dims, start, lambda x: (np.float64(where) - 1) * (x - start) ** 2 / 2, None)

        dates, positive = measure.dates(spec, initial), {"default_transform": pm.distributions.transforms.log}
        sigma = measure.variable("sigma", (), np.sqrt(fit.variance), pt.zeros_like, None, **positive)
        mean = (
            flat("own", ("own_coefficient", "unit"), identified)[:, i] * (columns.own * identified[:, None])[:, t, i]
        ).sum(axis=0)
        beta = flat("beta", ("coefficient",)) if "beta" in initial else pt.zeros(0)
        mean += pt.dot(beta[: len(columns.pooled)], columns.pooled[:, t, i]) if len(columns.pooled) else 0
        if "departure" in initial:
            spreads = fit.ridge[len(columns.own) :, None] ** -0.5 * sds
            departure = pm.Normal("departure", 0, sigma * spreads, dims=("own_change", "unit"))
        for j, date in enumerate(dates):
            key, (a, b) = columns.keys[spec.space.key[j]], fit.own_ends[j : j + 2] - len(columns.own)
            change = pt.dot(beta[slice(*fit.pooled_ends[j : j + 2])], key.common[:, t, i])
            change += (departure[a:b][:, i] * key.white[:, t, i]).sum(axis=0) if b > a else 0
            mean += pt.ge(t, date) * change
        y = named(pm.Data, "y", columns.y[t, i] + columns.levels[i])
        mean, scale = (
            named(pm.Deterministic, "mean", mean),
            named(pm.Deterministic, "scale", sigma * sds[i] / root[t, 0]),
        )
        if observed:
            pm.Normal("observed", mean, scale, observed=y, dims="row")
    return model


def sample_panel(spec: Spec, posterior: Posterior, units: pd.Index, options: Sampling) -> Sample:
    """Every chain starts at the best dates, since a date cannot pass its neighbours."""
    fit, count = posterior.fit(posterior.start), (options.draws + options.tune) * options.chains
    size = len(fit.own) * len(units) + len(fit.pooled)
    check_cost(seconds := count * (5e-5 + 1e-7 * size), "Sampling", "Use fewer draws", 32.0 * count * size)
    model, layout, starts = (
        build_panel(spec, posterior, units),
        _layout(spec, posterior),
        [posterior.start] * options.chains,
    )
    progress = shows(seconds + 100 * posterior.seconds * len(spec.space))
    idata, tallies = sweep(model, Sweeps(posterior), layout, starts, options, options.rng(), progress)
    annotate(idata["posterior"], spec)
    dates = {
        date: group(idata, "posterior")[name].to_numpy()
        for date, name in zip(spec.date_names, layout.dates, strict=True)
    }
    supports = map(spec.space.support, range(len(dates)))
    marginals = [
        Marginal.of_batches(tallies[:, :, j, s.start : s.stop], s, options.draws) for j, s in enumerate(supports)
    ]
    table = date_convergence(dates)
    return Sample(idata, marginals, pd.DataFrame(), table, convergence_doubts(table), dates)
