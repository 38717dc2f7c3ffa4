"""What an autoregression's coefficients imply for the long run (Eo and Morley 2014, equation 16)."""

from __future__ import annotations

import itertools

import numpy as np

from fiducial_breaks._likelihood.simulate import coefficient_paths
from fiducial_breaks._likelihood.surface import Parameters
from fiducial_breaks._spec.regression import Regression
from fiducial_breaks._spec.spec import Spec


def long_run(spec: Spec, parameters: Parameters, bounds: list[int]) -> list[dict[str, float]]:
    """Long-run figures for the stretches between consecutive `bounds`, within which no coefficient changes.

    The state is the last L responses and the regressors that carry their own past, such as error-correction terms.
    Other regressors stand at their means in the stretch, and trends go on at their mean rates. Where the largest root
    is not below one there is no long run, and those figures are NaN. Nonlinear dynamics get none.
    """
    regression, n, traits = spec.regression, spec.n, spec.regression.traits
    if not spec.scaled or not traits.filters or traits.nonlinear:
        return []
    filters, L = traits.filters, max(lag for own in traits.filters.values() for lag, _, _ in own.terms)
    levels = {regression.regressors[c].name: c for c, own in filters.items() if own.carry}
    size, trending, elapsed = L * n + len(levels), traits.trending, spec.calendar.elapsed
    loadings = np.zeros((len(regression.regressors), size))  # of each regressor on the state
    for c, own in filters.items():
        for lag, e, weight in own.terms:
            loadings[c, (lag - 1) * n + e] = weight
        if own.carry:
            loadings[c, L * n + list(levels).index(regression.regressors[c].name)] = own.carry
    rest = _unexplained(regression)
    equations = np.eye(n)[:, [regressor.equation for regressor in regression.regressors]]
    suffixes = [f"({name})" if n > 1 else "" for name in regression.responses]
    paths, rows = coefficient_paths(spec, parameters), []
    for start, stop in itertools.pairwise(bounds):
        slopes, companion = equations * paths[start], np.zeros((size, size))
        companion[:n], companion[L * n :] = slopes @ loadings, loadings[list(levels.values())]
        companion[n : L * n, : (L - 1) * n] = np.eye((L - 1) * n)
        if trending:
            first = min(start, stop - 2)
            rates = (regression.X[stop - 1] - regression.X[first]) / (elapsed[stop - 1] - elapsed[first])
            inputs = rates * np.isin(np.arange(len(rates)), list(trending))
        else:
            known = np.isfinite(rest[start:stop])
            inputs = np.where(known, rest[start:stop], 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        drive = np.r_[slopes @ inputs, np.zeros((L - 1) * n), inputs[list(levels.values())]]
        root = float(np.abs(np.linalg.eigvals(companion)).max())
        steady = np.linalg.solve(np.eye(size) - companion, drive) if root < 1 - 1e-9 else np.full(size, np.nan)
        row = {f"long_run_{'slope' if trending else 'mean'}{suffix}": steady[e] for e, suffix in enumerate(suffixes)}
        if not trending:
            row |= {f"long_run_ratio({name})": steady[L * n + i] for i, name in enumerate(levels)}
        rows.append(row | {"persistence": root})
    return rows


def _unexplained(regression: Regression) -> np.ndarray:
    """The part of each regressor that does not come from past responses; NaN where the sample does not show it."""
    rest, design = regression.X.copy(), regression.traits.design
    assert design is not None
    sample = design.lags.take(design.rows)
    for c, own in regression.traits.filters.items():
        if regression.regressors[c].lags:
            rest[:, c] = 0.0
            continue
        rest[:, c] -= sum(weight * sample.shifted(regression.y[:, e], lag) for lag, e, weight in own.terms)
        if own.carry:
            rest[:, c] -= own.carry * sample.shifted(regression.X[:, c], 1)
    return rest
