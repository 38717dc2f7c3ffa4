"""The change of variables under which all arithmetic is done.

Cross-products square a regression's condition number, so the regressors are made orthonormal as far as the breaks
allow, and the responses are replaced by their scaled residuals without breaks. Neither changes what the model can
fit at any dates, and the Jacobian does not depend on the dates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._spec.spec import Coefficient, Spec

_ROUNDING = 1e-13  # a column this close to the span of others, relative to their size, lies in it

# By regressor with a kink or a ramp: a coefficient of it, its clock's first value, and how far that moves.
Clocks = dict[int, tuple[Coefficient, float, float]]


@dataclass(frozen=True, eq=False)
class Scaling:
    """The working columns are `columns @ [X, y].T`; coefficients in data units are `readout @ theta + origin`."""

    columns: np.ndarray  # (K + n, K + n)
    readout: np.ndarray  # (P, P)
    origin: np.ndarray  # (P,)
    baseline: np.ndarray  # (K,): the coefficients without breaks
    unit: np.ndarray  # (n,): the residual standard deviations without breaks
    clocks: Clocks


def make_scaling(spec: Spec, target: np.ndarray) -> Scaling:
    """`target` (T, n) is what the linear predictor aims at: the responses, through the link if there is one."""
    regression, T, n = spec.regression, spec.T, spec.n
    K = len(regression.regressors)
    owner = {c: k for k, key in enumerate(spec.keys) for c in key.coefficients}
    columns, baseline, unit = np.zeros((K + n, K + n)), np.zeros(K), np.ones(n)
    for e in range(n):
        own = regression.equation(e)
        R = _triangle(np.vstack([regression.X.T[own], target[:, e]]).T)
        _check_rank(spec, e, own, R)
        # A breaking column may borrow only from its own key; the others from every column before them.
        fixed = [i for i, c in enumerate(own) if c not in owner]
        blocks = [[i for i, c in enumerate(own) if owner.get(c) == k] for k in range(len(spec.keys))]
        for block, before in [*((block, []) for block in blocks), (fixed, [i for b in blocks for i in b])]:
            if block:
                order = np.array(own)[before + block]
                inverse = np.linalg.inv(_triangle(R[:, before + block])) * np.sqrt(T)
                columns[np.ix_(order[len(before) :], order)] = inverse[:, len(before) :].T
        baseline[own] = np.linalg.solve(R[: len(own), : len(own)], R[: len(own), -1])
        if spec.scaled:
            unit[e] = abs(R[-1, -1]) / np.sqrt(T)
            columns[K + e, own] = -baseline[own] / unit[e]
        columns[K + e, K + e] = 1 / unit[e]
    origin = baseline[[p.regressor for p in spec.coefficients]]
    bent = {p.regressor: (p, spec.clock(p)[0]) for p in spec.coefficients if p.shape.continuous}
    clocks = {c: (p, x[0], x[-1] - x[0]) for c, (p, x) in bent.items()}
    return Scaling(columns, _readout(spec, columns, unit, clocks), origin, baseline, unit, clocks)


def _triangle(matrix: np.ndarray) -> np.ndarray:
    """R of the QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _readout(spec: Spec, columns: np.ndarray, unit: np.ndarray, clocks: Clocks) -> np.ndarray:
    """A kinked trend works as a trend that never breaks and, for each later regime, a hinge in its clock."""
    coefficients = spec.coefficients
    readout = np.zeros((len(coefficients), len(coefficients)))
    for i, p in enumerate(coefficients):
        for j, q in enumerate(coefficients):
            if q.shape.continuous and q.regime > 0:
                span = 1.0 if q.shape.gradual else clocks[q.regressor][2]
                readout[i, j] = (q.regressor == p.regressor and q.regime <= p.regime) / span
            elif q.key is None or q.shape.continuous or q.regime == p.regime:
                readout[i, j] = columns[q.regressor, p.regressor]
        readout[i] *= unit[spec.regression.regressors[p.regressor].equation]
    return readout


def _check_rank(spec: Spec, e: int, own: list[int], R: np.ndarray) -> None:
    """Refuse collinear regressors, and a response that leaves no residual."""
    regression = spec.regression
    size = np.linalg.norm(R, axis=0)
    for i in range(len(own) + spec.scaled):
        shares = np.abs(np.linalg.solve(R[:i, :i], R[:i, i])) * size[:i]
        if i < len(R) and abs(R[i, i]) > _ROUNDING * (size[i] + shares.sum()):
            continue
        partners = [regression.regressors[own[j]].name for j in np.flatnonzero(shares > 1e-7 * size[i])]
        if i == len(own):
            raise InputError(
                f"{regression.responses[e]} is an exact linear function of {listing(partners)}, so there is no "
                "error to model and no break to date. Check the formula."
            )
        name = regression.name(own[i])
        cause = f"is a linear combination of {listing(partners)}" if partners else "is zero throughout"
        if partners == ["intercept"]:
            cause = "is constant, like the intercept"
        raise InputError(f"The regressors are collinear: {name} {cause}. Remove {name} from the formula.")
