"""A model's measure as PyMC variables. Each holds its own prior, so that PyMC can draw from it and score it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import multigammaln
from scipy.stats import invwishart

from fiducial_breaks._errors import InputError
from fiducial_breaks._sampling.variables import AS_DATE, date_variables, free_coefficients, in_years
from fiducial_breaks._spec.spec import Spec

Draw = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]


def variable(name: str, dims: Any, start: Any, logp: Callable[[Any], Any], draw: Draw | None, **more: Any) -> Any:
    """Starting at the estimate. PyMC cannot transform a model that uses `initval` for that."""

    def random(rng: np.random.Generator, size: Any) -> np.ndarray:
        if draw is None:
            raise InputError(
                f"The measure on {name} is flat, so nothing can be drawn from it. Give the model proper priors on "
                "everything, as in priors=fb.Priors(coefficients=(0, 10), sigma=(3, 2))."
            )
        return draw(rng, tuple(map(int, size)))

    return pm.CustomDist(
        name, logp=logp, random=random, support_point=lambda *_: pt.as_tensor(start), dims=dims, **more
    )


def dates(spec: Spec, initial: dict[str, Any]) -> list[Any]:
    """Each given the one before, so that together they follow the weights over the admissible combinations."""
    space, found, years = spec.space, [], pt.as_tensor(in_years(spec.places.labels))
    tables = np.full((len(space), space.T + 1), -np.inf)  # a date's weight times those of the ways to go on from it
    for j in reversed(range(len(space))):
        tables[j, space.support(j)] = spec.measure.log_weights.get(j, np.zeros(space.T + 1))[space.support(j)]
        tables[j, ~spec.allowed(space.key[j])] = -np.inf
        if j + 1 in space.of_key(space.key[j]):
            tables[j] += _from_each(tables[j + 1], space.gaps[j][1], j in space.starts)
    for j, name in enumerate(date_variables(spec)):
        support, own = space.support(j), space.of_key(space.key[j])
        if len(own) == 1 and not tables[j, support].any():
            found.append(pm.DiscreteUniform(name, support[0], support[-1]))
        else:
            free = not (spec.barred or spec.measure.log_weights or spec.along)
            start, previous = (
                (support[0] + support[-1]) // 2 if free else initial[name],
                found[-1] if j > own.start else 0,
            )
            found.append(_date(name, previous, tables[j], space.gaps[j][0], j - 1 in space.starts, int(start)))
        pm.Deterministic(name + AS_DATE, years[pt.clip(found[-1] - 1, 0, space.T - 1)])
    return found


def _from_each(table: np.ndarray, h: int, ramp: bool) -> np.ndarray:
    """For each date, the log of the weight of those that may follow it. A ramp's is divided by its width."""
    if not ramp:
        return np.r_[np.logaddexp.accumulate(table[::-1])[::-1][h:], np.full(h, -np.inf)]
    sums = np.convolve(np.exp(table - table.max())[::-1], np.r_[0, 1 / np.arange(1, len(table))])[: len(table)][::-1]
    return np.log(sums, out=np.full(len(sums), -np.inf), where=sums > 0) + table.max()


def _date(name: str, previous: Any, table: np.ndarray, h: int, ramp: bool, start: int) -> Any:
    totals, T = np.nan_to_num(_from_each(table, h, ramp), neginf=0.0), len(table) - 1

    def logp(date: Any, previous: Any, *_: Any) -> Any:
        own = pt.as_tensor(table)[pt.clip(date, 0, T)] - pt.as_tensor(totals)[pt.clip(previous, 0, T)]
        own = own - pt.log(pt.maximum(date - previous, 1).astype("float64")) if ramp else own
        return pt.switch(date - previous >= h, own, -np.inf)

    def random(previous: Any, *_: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        gap = (
            np.arange(T + 1) - np.broadcast_to(previous, np.shape(previous) if size is None else tuple(size))[..., None]
        )
        logs = np.where(gap >= h, table - ramp * np.log(np.maximum(gap, 1)), -np.inf)
        return np.asarray(np.argmax(logs + rng.gumbel(size=logs.shape), axis=-1))

    options = {"support_point": lambda *_: pt.as_tensor(np.int64(start)), "dtype": "int64", "class_name": "BreakDate"}
    return pm.CustomDist(name, previous, h, T - h, logp=logp, random=random, **options)


def coefficients(spec: Spec, initial: dict[str, Any]) -> Any:
    measure, P = spec.measure, len(spec.coefficients)
    if not P:
        return None
    if measure.precision.all() and not spec.restricted:
        return pm.Normal("beta", measure.mean, measure.precision**-0.5, dims="coefficient")
    sd = np.where(measure.precision > 0, measure.precision, 1.0) ** -0.5

    def logp(beta: Any) -> Any:
        return pt.switch(measure.precision > 0, pm.logp(pm.Normal.dist(measure.mean, sd), beta), 0.0)

    if not spec.restricted:
        return variable("beta", "coefficient", initial["beta"], logp, None)
    free, matrix, offset = free_coefficients(spec)
    if not len(free):
        return pm.Deterministic("beta", pt.as_tensor(offset), dims="coefficient")
    weighted = matrix.T * measure.precision
    proper = np.linalg.matrix_rank(matrix[measure.precision > 0]) == len(free) if measure.precision.any() else False

    def draw(rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        cov = np.linalg.inv(weighted @ matrix)
        return rng.multivariate_normal(cov @ weighted @ (measure.mean - offset), cov, size[:-1])

    def shared(own: Any) -> Any:
        return pt.ones_like(own) * logp(offset + pt.dot(matrix, own)).sum() / len(free)

    own = variable("beta_free", "free", initial["beta_free"], shared, draw if proper else None)
    return pm.Deterministic("beta", offset + pt.dot(matrix, own), dims="coefficient")


def sigma(spec: Spec, initial: dict[str, Any]) -> Any:
    (scale,), df = spec.measure.scale, spec.measure.df

    def logp(value: Any) -> Any:
        own = pm.logp(pm.InverseGamma.dist(df / 2, scale / 2), value**2) + pt.log(2 * value) if scale else 0.0
        return pt.switch(value > 0, own, -np.inf)

    draw = (lambda rng, size: np.sqrt(scale / rng.chisquare(df, size))) if scale else None
    return variable("sigma", "regime", initial["sigma"], logp, draw, default_transform=pm.distributions.transforms.log)


def cholesky(spec: Spec, initial: dict[str, Any]) -> Any:
    """Each regime's Cholesky factor, from its entries with the diagonal in logs, under the measure on Σ."""
    n, measure, (i, j) = spec.n, spec.measure, np.tril_indices(spec.n)
    placement = np.zeros((len(i), n * n))
    placement[np.arange(len(i)), i * n + j] = 1

    def factor(entries: Any) -> Any:
        raw = pt.dot(entries, placement).reshape((len(spec.variance_regimes), n, n))
        return raw * (1 - np.eye(n)) + pt.exp(raw * np.eye(n)) * np.eye(n)

    def logp(entries: Any) -> Any:
        own = entries * np.where(i == j, -measure.df - i, 0.0)  # with the Jacobian
        if not measure.scale.any():
            return own
        scaled = pt.linalg.solve_triangular(factor(entries), np.diag(np.sqrt(measure.scale)), lower=True, b_ndim=2)
        constant = measure.df / 2 * np.log(measure.scale / 2).sum() - multigammaln(measure.df / 2, n) + n * math.log(2)
        return own + (constant - 0.5 * (scaled**2).sum(axis=(1, 2)))[:, None] / len(i)

    draw = functools.partial(_wishart_entries, measure.df, measure.scale) if measure.scale.any() else None
    root = factor(variable("cholesky", ("regime", "entry"), initial["cholesky"], logp, draw))
    cov = pm.Deterministic("cov", root @ root.mT, dims=("regime", "response", "response_bis"))
    pm.Deterministic("sigma", pt.sqrt((cov * np.eye(n)).sum(axis=2)), dims=("regime", "response"))
    return root


def _wishart_entries(df: float, scale: np.ndarray, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
    n, (i, j) = len(scale), np.tril_indices(len(scale))
    cov = invwishart.rvs(df, np.diag(scale), math.prod(size[:-1]), rng).reshape(*size[:-1], n, n)
    entries = np.linalg.cholesky(cov)[..., i, j]
    entries[..., i == j] = np.log(entries[..., i == j])
    return entries
