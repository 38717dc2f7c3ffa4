"""A break model as a plain PyMC model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiducial_breaks._likelihood.families import FAMILIES, offset_of
from fiducial_breaks._likelihood.families.base import trials_of
from fiducial_breaks._likelihood.surface import Parameters
from fiducial_breaks._sampling import measure
from fiducial_breaks._sampling.chains import Draws
from fiducial_breaks._sampling.variables import coordinates, derived, values
from fiducial_breaks._spec.spec import Spec


def build_model(spec: Spec, start: Parameters, exposed: bool = False, observed: bool = True) -> pm.Model:
    """The likelihood times the model's measure, with `start` as the initial point.

    An `exposed` model names its data, and each row's mean and scale. PyMC records those, which our own runs spare.
    """
    family, regression = FAMILIES[spec.family], spec.regression.plain
    root = spec.regression.root
    estimated = family.shaped and spec.shape is None
    shapes = np.array([start.shape]) if estimated else None
    free = values(
        spec, Draws(np.array([start.dates], np.int64), start.beta[None], start.cov[None], shapes, np.zeros(1))
    )
    initial = {name: value[0] for name, value in (free | derived(spec, free)).items()}
    dims = ("time", *["response"] * (spec.n > 1))
    with pm.Model(coords=coordinates(spec)) as model:

        def named(kind: Any, name: str, value: Any, dims: tuple[str, ...]) -> Any:
            """A date keeps a name that it has."""
            return kind(name + "_" * (name in model.named_vars), value, dims=dims) if exposed else value

        edges, rows, X = [*measure.dates(spec, initial), 0, spec.space.T], np.arange(spec.T), regression.X
        if exposed and X.size:
            model.add_coord(
                column := "regressor" + "_" * ("regressor" in model.named_vars),
                [*map(regression.name, range(X.shape[1]))],
            )
            X = named(pm.Data, "X", X, ("time", column))
        y = regression.y if spec.n > 1 else regression.y[:, 0].astype(np.int64 if family.discrete else float)
        y = named(pm.Data, "y", y, dims)
        effects = spec.effects(measure.coefficients(spec, initial), edges, X, rows, _value_at)
        mean = [pt.as_tensor(own + offset_of(spec)) for own in effects]
        regime = sum(
            (pt.ge(rows, edges[a] // 2**spec.grain).astype("int64") for a, _ in spec.variance_regimes[1:]), rows * 0
        )
        if spec.n > 1:
            distribution, scale = pm.MvNormal, ("chol", (*dims, "response_bis"))
            chol = measure.cholesky(spec, initial)[regime]
            arguments = {"mu": pt.stack(mean, axis=1), "chol": chol if root is None else chol / root[:, None, None]}
        else:
            sigma, scale = measure.sigma(spec, initial)[regime] if spec.scaled else None, ("sigma", dims)
            shape = pm.Gamma(spec.shape_name, *spec.measure.shape) if estimated else spec.shape
            distribution, arguments = family.pymc(
                pm, mean[0], sigma if root is None else sigma / root, shape, trials_of(spec)[:, 0]
            )
        for name, (argument, own) in (("mean", ("mu", dims)), ("logit", ("logit_p", dims)), ("scale", scale)):
            if argument in arguments:
                arguments[argument] = named(pm.Deterministic, name, arguments[argument], own)
        if observed:
            distribution("observed", **arguments, observed=y, dims=dims)
    return model


def _value_at(x: Any, row: Any) -> Any:
    """A stock sampler proposes dates off the sample, too."""
    return pt.as_tensor(x)[pt.clip(row, 0, x.shape[0] - 1)]
