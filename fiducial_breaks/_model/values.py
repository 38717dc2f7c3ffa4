"""Dates and parameters given by name, turned into arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._checks import is_number
from fiducial_breaks._errors import InputError, listing, unknown
from fiducial_breaks._likelihood.surface import Parameters
from fiducial_breaks._results.fit import BreakFit
from fiducial_breaks._results.tables import correlation_names, parameter_names
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec


def read_dates(spec: Spec, dates: Mapping[str, Any]) -> Dates:
    names = spec.date_names
    if not isinstance(dates, Mapping) or set(dates) != set(names):
        raise InputError(f"dates must be a dict with a label for each of: {listing(names) or '(none)'}. Got {dates!r}.")
    found = tuple(spec.places.row(dates[name]) + 1 for name in names)
    if not spec.space.admits(found) or (
        spec.along and not all(spec.allowed(k)[d] for k, d in zip(spec.space.key, found, strict=True))
    ):
        ranges = (
            f"{name} in {spec.places.range_text(s[0] - 1, s[-1] - 1)}"
            for name, s in zip(names, map(spec.space.support, range(len(names))), strict=True)
        )
        raise InputError(
            f"These dates are not admissible. Keep {listing(ranges)}, with the dates of one key in order and at least "
            f"{spec.h} rows apart, or lower trim."
        )
    return found


def read_parameters(fit: BreakFit, given: Mapping[str, float]) -> Parameters:
    """The fit's parameters, with the given ones in place of the estimates."""
    spec, estimate, values = fit._spec, fit._estimate, fit.params.copy()
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"params must be a dict of values by name, among: {listing(values.index, 40)}.")
    for name, value in given.items():
        if name not in values.index:
            raise unknown("parameter", name, values.index)
        if not is_number(value):
            raise InputError(f"The parameter {name} must be a finite number, not {value!r}.")
        values[name] = value
    P, (V, n, _) = len(spec.coefficients), estimate.cov.shape
    positive = values.iloc[P : len(parameter_names(spec))]
    sigma = positive.to_numpy()[: V * n].reshape(V, n) if spec.scaled else np.ones((V, n))
    correlation, (i, j) = np.tile(np.eye(n), (V, 1, 1)), np.triu_indices(n, 1)
    correlation[:, i, j] = correlation[:, j, i] = values[correlation_names(spec)].to_numpy().reshape(V, len(i))
    if (positive <= 0).any() or np.linalg.eigvalsh(correlation).min() <= 0:
        raise InputError(
            "Each sigma, nu and theta must be positive, and the correlations must form a positive definite matrix."
        )
    shape = values[spec.shape_name] if estimate.shape is not None and spec.shape is None else spec.shape
    return Parameters(estimate.dates, values.to_numpy()[:P], correlation * sigma[:, :, None] * sigma[:, None], shape)


def read_response(spec: Spec, values: Any) -> np.ndarray:
    try:
        y = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError("The new response must be numbers, such as the DataFrame that simulate() returns.") from None
    y = y[:, None] if y.ndim == 1 else y
    if y.shape != (spec.T, spec.n) or not np.isfinite(y).all():
        raise InputError(
            f"The new response must have {spec.T} rows and {spec.n} column(s) of finite numbers, like the DataFrame "
            f"that simulate() returns. Got the shape {y.shape}."
        )
    y = y[spec.along.order] if spec.along else y
    return y if spec.regression.root is None else y * spec.regression.root[:, None]
