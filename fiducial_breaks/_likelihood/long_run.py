"""What an autoregression's coefficients imply for the long run (Eo and Morley 2014, equation 16)."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._spec.spec import Spec


def long_run(
    spec: Spec, coefficients: np.ndarray, start: int, stop: int, multipliers: bool = False
) -> dict[str, np.ndarray]:
    """Long-run figures, (N,) each, for N sets of `coefficients`, (N, K), in the rows from `start` up to `stop`.

    The state is the last L responses and the regressors that carry their own past, such as error-correction terms.
    Other regressors stand at their means in those rows, and trends go on at their mean rates; their `multipliers` are
    the effects of a lasting rise by one. Where the largest root is not below one there is no long run, and those
    figures are NaN. Nonlinear dynamics get none.
    """
    regression, n, traits = spec.regression.plain, spec.n, spec.regression.traits
    if not spec.scaled or not traits.filters or traits.nonlinear or np.isnan(coefficients).any():
        return {}
    regressors, filters, trending, X = regression.regressors, traits.filters, traits.trending, regression.X
    L, carried = (
        max(lag for own in filters.values() for lag, _, _ in own.terms),
        [c for c in filters if filters[c].carry],
    )
    levels = {regressors[c].name: c for c in carried}
    loadings = np.zeros((len(regressors), L * n + len(levels)))  # of each regressor on the state
    for c, own in filters.items():
        for lag, e, weight in own.terms:
            loadings[c, (lag - 1) * n + e] = weight
        if own.carry:
            loadings[c, L * n + list(levels).index(regressors[c].name)] = own.carry
    if trending:
        first, elapsed = min(start, stop - 2), spec.calendar.elapsed
        rates = (X[stop - 1] - X[first]) / (elapsed[stop - 1] - elapsed[first])
        inputs = {"long_run_slope": rates * np.isin(np.arange(len(rates)), list(trending))}
    else:
        known = np.isfinite(rest := traits.unexplained[start:stop])
        inputs = {"long_run_mean": np.where(known, rest, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)}
    for c, regressor in enumerate(regressors if multipliers else ()):
        if regressor.reads and c not in filters and not regressor.constant:
            inputs[f"long_run({regressor.name})"] = 1.0 * np.array([own.name == regressor.name for own in regressors])
    slopes = np.eye(n)[:, [regressor.equation for regressor in regressors]] * coefficients[:, None]
    steady, root = _settled(slopes, loadings, [*levels.values()], np.transpose([*inputs.values()]))
    found = {
        what + f"({response})" * (n > 1): steady[:, e, i]
        for i, what in enumerate(inputs)
        for e, response in enumerate(regression.responses)
    }
    if not trending:
        found |= {f"long_run_ratio({name})": steady[:, n + i, 0] for i, name in enumerate(levels)}
    return found | {"persistence": root}


def _settled(
    slopes: np.ndarray, loadings: np.ndarray, levels: list[int], inputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where the responses and the `levels` settle under each column of `inputs`, and the largest root's modulus."""
    (N, n, _), size = slopes.shape, loadings.shape[1]
    lagged, root = size - len(levels), np.empty(N)
    moves = np.concatenate([slopes @ loadings, np.broadcast_to(loadings[levels], (N, len(levels), size))], axis=1)
    for part in np.array_split(np.arange(N), min(N * size**2 // 2**21 + 1, N)):
        companion = np.tile(np.eye(size, k=-n), (len(part), 1, 1))
        companion[:, [*range(n), *range(lagged, size)]] = moves[part]
        root[part] = np.abs(np.linalg.eigvals(companion) if size > 1 else companion[:, 0]).max(axis=1)
    at_rest = np.concatenate([moves[..., :lagged].reshape(N, -1, lagged // n, n).sum(axis=2), moves[..., lagged:]], 2)
    drive = np.concatenate([slopes @ inputs, np.broadcast_to(inputs[levels], (N, *inputs[levels].shape))], axis=1)
    steady, stable = np.full(drive.shape, np.nan), root < 1 - 1e-9
    steady[stable] = np.linalg.solve(np.eye(n + len(levels)) - at_rest[stable], drive[stable])
    return steady, root
