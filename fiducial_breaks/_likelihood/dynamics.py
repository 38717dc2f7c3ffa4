"""What an autoregression's coefficients imply for the long run (Eo and Morley 2014, equation 16)."""

from __future__ import annotations

import itertools

import numpy as np

from fiducial_breaks._likelihood.simulate import coefficient_paths
from fiducial_breaks._likelihood.surface import Parameters
from fiducial_breaks._spec.formula import Regression
from fiducial_breaks._spec.spec import Spec


def error_corrections(regression: Regression) -> dict[str, np.ndarray]:
    """The regressors of a system that are lagged levels of a combination a'y of the responses' sums, with each a.

    Such a term, g[t-1], is recognised by g[t] - g[t-1] = a'y[t] holding throughout the sample.
    """
    found: dict[str, np.ndarray] = {}
    for regressor, x in zip(regression.regressors, regression.X.T, strict=True):
        change = np.diff(x)
        if len(regression.responses) > 1 and not regressor.lags and regressor.name not in found and np.ptp(change) > 0:
            a = np.linalg.lstsq(regression.y[:-1], change)[0]
            if np.std(change - regression.y[:-1] @ a) < 0.02 * np.std(change):  # the data may have been rounded
                found[regressor.name] = a
    return found


def long_run(spec: Spec, parameters: Parameters, bounds: list[int]) -> list[dict[str, float]]:
    """Long-run figures for the stretches between consecutive `bounds`, within which no coefficient changes.

    The state is the last L responses and the error-correction terms. Other regressors stand at their means in
    the stretch. Where the largest root is not below one there is no long run, and those figures are NaN.
    """
    regression, n = spec.regression, spec.n
    corrections = error_corrections(regression)
    if not spec.scaled or not (len(regression.presample) or corrections):
        return []
    L, gaps = max(len(regression.presample), 1), list(corrections)
    size = L * n + len(gaps)
    vectors = np.array([corrections[name] for name in gaps]).reshape(len(gaps), n)
    suffixes = [f"({name})" if n > 1 else "" for name in regression.responses]
    paths, shifts = coefficient_paths(spec, parameters)
    rows = []
    for start, stop in itertools.pairwise(bounds):
        companion, level, slope = np.zeros((size, size)), np.zeros(size), np.zeros(size)
        level[:n] = shifts[start]
        for c, regressor in enumerate(regression.regressors):
            e, value = regressor.equation, paths[start, c]
            if regressor.lags:
                companion[e, : L * n] += value * regression.lag_weights[c].ravel()
            elif regressor.name in gaps:
                companion[e, L * n + gaps.index(regressor.name)] += value
            elif regressor.name == "trend":
                slope[e] += value
            else:
                level[e] += value * regression.X[start:stop, c].mean()
        companion[n : L * n, : (L - 1) * n] = np.eye((L - 1) * n)
        companion[L * n :] = vectors @ companion[:n] + np.eye(size)[L * n :]
        level[L * n :], slope[L * n :] = vectors @ level[:n], vectors @ slope[:n]
        root = float(np.abs(np.linalg.eigvals(companion)).max())
        trending = any(regressor.name == "trend" for regressor in regression.regressors)
        steady = np.full(size, np.nan)
        if root < 1:
            steady = np.linalg.solve(np.eye(size) - companion, slope if trending else level)
        word = "long_run_slope" if trending else "long_run_mean"
        row = {word + suffix: steady[e] for e, suffix in enumerate(suffixes)}
        if not trending:
            row |= {f"long_run_ratio({name})": steady[L * n + i] for i, name in enumerate(gaps)}
        rows.append(row | {"persistence": root})
    return rows
