"""A break model as a plain PyMC model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import multigammaln

from fiducial_breaks._likelihood.families import FAMILIES, offset_of
from fiducial_breaks._likelihood.surface import Parameters
from fiducial_breaks._sampling.chains import Draws
from fiducial_breaks._sampling.variables import date_variables, derived, free_coefficients, values
from fiducial_breaks._spec.spec import Spec


def build_model(spec: Spec, start: Parameters) -> pm.Model:
    """The likelihood times the model's measure, with `start` as the initial point."""
    family, regression = FAMILIES[spec.family], spec.regression
    estimated = family.shaped and spec.shape is None
    one = Draws(
        np.array([start.dates], dtype=np.int64),
        start.beta[None],
        start.cov[None],
        np.array([start.shape]) if estimated else None,
        np.zeros(1),
    )
    free = values(spec, one)
    initial = {name: value[0] for name, value in (free | derived(spec, free)).items()}
    with pm.Model(coords=_coords(spec)) as model:
        edges, rows = [*_dates(spec, initial), 0, spec.T], np.arange(spec.T)
        effects = spec.effects(_coefficients(spec, initial), edges, regression.X, rows, _value_at)
        mean = [pt.as_tensor(own + offset_of(spec)) for own in effects]
        regime = sum((pt.ge(rows, edges[a]).astype("int64") for a, _ in spec.variance_regimes[1:]), rows * 0)
        if spec.n > 1:
            root = _cholesky(spec, initial)[regime]
            pm.MvNormal(
                "observed",
                mu=pt.stack(mean, axis=1),
                chol=root,
                observed=regression.y,
                dims=("time", "response"),
            )
            return model
        sigma = _sigma(spec, initial)[regime] if spec.scaled else None
        shape = pm.Gamma("nu", *spec.measure.shape) if estimated else spec.shape
        distribution, arguments = family.pymc(pm, mean[0], sigma, shape)
        y = regression.y[:, 0]
        distribution("observed", **arguments, observed=y.astype(np.int64) if family.discrete else y, dims="time")
    return model


def _flat(name: str, dims: Any, initial: dict[str, Any], positive: bool = False) -> Any:
    """`pm.Flat` or `pm.HalfFlat` starting at the estimate. PyMC cannot transform a model that uses `initval` for it."""
    return pm.CustomDist(
        name,
        logp=_log_flat if not positive else _log_half_flat,
        support_point=lambda *_: pt.as_tensor(initial[name]),
        default_transform=pm.distributions.transforms.log if positive else None,
        dims=dims,
    )


def _log_flat(value: Any) -> Any:
    return pt.zeros_like(value)


def _log_half_flat(value: Any) -> Any:
    return pt.switch(value > 0, pt.zeros_like(value), -np.inf)


def _coords(spec: Spec) -> dict[str, Any]:
    labels, responses = spec.calendar.labels, spec.regression.responses
    plain = not isinstance(labels, pd.PeriodIndex) and getattr(labels, "tz", None) is None
    coords = {"time": labels if plain else labels.astype(str), "coefficient": spec.coefficient_names}
    coords["regime"] = range(1, len(spec.variance_regimes) + 1)
    if spec.restricted:
        coords["free"] = [spec.coefficient_names[i] for i in free_coefficients(spec)[0]]
    if spec.n > 1:
        coords["response"] = coords["response_bis"] = responses
        coords["entry"] = [f"{i + 1},{j + 1}" for i, j in zip(*np.tril_indices(spec.n), strict=True)]
    return coords


def _value_at(x: np.ndarray, row: Any) -> Any:
    """A stock sampler proposes dates off the sample, too."""
    return pt.as_tensor(x)[pt.clip(row, 0, len(x) - 1)]


def _dates(spec: Spec, initial: dict[str, Any]) -> list[Any]:
    space, dates, terms = spec.space, [], []
    for j, name in enumerate(date_variables(spec)):
        support = space.support(j)
        start = initial[name] if spec.barred or spec.measure.log_weights else None  # else the middle is admissible
        dates.append(date := pm.DiscreteUniform(name, support[0], support[-1], initval=start))
        if j and space.key[j - 1] == space.key[j]:
            terms.append(pt.switch(date - dates[j - 1] >= spec.h, 0.0, -np.inf))
        if j in spec.measure.log_weights or space.key[j] in spec.barred:
            weights = spec.measure.log_weights.get(j, np.zeros(spec.T + 1)).copy()
            weights[list(spec.barred.get(space.key[j], []))] = -np.inf
            terms.append(pt.as_tensor(weights)[pt.clip(date, 0, spec.T)])
    if terms:  # with the constant that makes the measure uniform over the admissible combinations
        box = sum(math.log(len(space.support(j))) for j in range(len(space)))
        pm.Potential("admissible dates", sum(terms) + box - math.log(space.size()))
    return dates


def _coefficients(spec: Spec, initial: dict[str, Any]) -> Any:
    measure, proper = spec.measure, np.flatnonzero(spec.measure.precision)
    if not spec.coefficients:
        return None
    if spec.restricted:
        free, matrix, beta = free_coefficients(spec)
        if len(free):
            beta = beta + pt.dot(matrix, _flat("beta_free", "free", initial))
        beta = pm.Deterministic("beta", pt.as_tensor(beta), dims="coefficient")
    elif measure.precision.all():
        return pm.Normal("beta", measure.mean, measure.precision**-0.5, dims="coefficient")
    else:
        beta = _flat("beta", "coefficient", initial)
    if len(proper):
        prior = pm.Normal.dist(measure.mean[proper], measure.precision[proper] ** -0.5)
        pm.Potential("beta prior", pm.logp(prior, beta[proper]).sum())
    return beta


def _sigma(spec: Spec, initial: dict[str, Any]) -> Any:
    sigma, measure = _flat("sigma", "regime", initial, positive=True), spec.measure
    if measure.scale.any():
        prior = pm.InverseGamma.dist(measure.df / 2, measure.scale[0] / 2)
        pm.Potential("sigma prior", (pm.logp(prior, sigma**2) + pt.log(2 * sigma)).sum())
    return sigma


def _cholesky(spec: Spec, initial: dict[str, Any]) -> Any:
    """Each regime's Cholesky factor, from its entries with the diagonal in logs, under the measure on Σ."""
    n, measure, (i, j) = spec.n, spec.measure, np.tril_indices(spec.n)
    entries = _flat("cholesky", ("regime", "entry"), initial)
    placement = np.zeros((len(i), n * n))
    placement[np.arange(len(i)), i * n + j] = 1
    raw = pt.dot(entries, placement).reshape((len(spec.variance_regimes), n, n))
    root = raw * (1 - np.eye(n)) + pt.exp(raw * np.eye(n)) * np.eye(n)
    cov = pm.Deterministic("cov", root @ root.mT, dims=("regime", "response", "response_bis"))
    pm.Deterministic("sigma", pt.sqrt((cov * np.eye(n)).sum(axis=2)), dims=("regime", "response"))
    log_measure = pt.dot(entries[:, np.flatnonzero(i == j)], -measure.df - np.arange(n))  # with the Jacobian
    if measure.scale.any():
        scaled = pt.linalg.solve_triangular(root, np.diag(np.sqrt(measure.scale)), lower=True, b_ndim=2)
        constant = measure.df / 2 * np.log(measure.scale / 2).sum() - multigammaln(measure.df / 2, n) + n * math.log(2)
        log_measure += constant - 0.5 * (scaled**2).sum(axis=(1, 2))
    pm.Potential("cov measure", log_measure.sum())
    return root
