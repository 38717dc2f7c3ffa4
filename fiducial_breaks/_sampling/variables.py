"""The variables of a model's PyMC form, and their values for a draw."""

from __future__ import annotations

import numpy as np
from scipy.linalg import qr

from fiducial_breaks._sampling.chains import Draws
from fiducial_breaks._spec.spec import Spec

_TAKEN = {
    "beta", "beta_free", "sigma", "nu", "cov", "cholesky", "observed",
    "chain", "draw", "time", "coefficient", "free", "regime", "response", "response_bis", "entry",
}  # fmt: skip


def date_variables(spec: Spec) -> list[str]:
    """Each date's variable is named like the date, unless PyMC or another variable rules that out."""
    names = [name.replace("/", "÷") for name in spec.date_names]
    return [f"{name}_date" if name in _TAKEN or name.endswith("__") else name for name in names]


def free_coefficients(spec: Spec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients that fix all others under the restrictions: `beta = matrix @ beta[free] + offset`."""
    R, r = spec.restrictions.matrix, spec.restrictions.values
    P = R.shape[1]
    bound = np.sort(P - 1 - qr(R[:, ::-1], pivoting=True, mode="r")[1][: len(R)])
    free = np.setdiff1d(np.arange(P), bound)
    matrix, offset = np.eye(P)[:, free], np.zeros(P)
    matrix[bound], offset[bound] = -np.linalg.solve(R[:, bound], R[:, free]), np.linalg.solve(R[:, bound], r)
    return free, matrix, offset


def values(spec: Spec, draws: Draws) -> dict[str, np.ndarray]:
    """The free variables as PyMC's samplers see them, transformed to the real line, with the draws along axis 0."""
    found = dict(zip(date_variables(spec), draws.dates.T, strict=True))
    free = free_coefficients(spec)[0] if spec.restricted else range(len(spec.coefficients))
    if len(free):
        found["beta_free" if spec.restricted else "beta"] = draws.beta[:, free]
    if spec.n > 1:
        root, diagonal = np.linalg.cholesky(draws.cov), np.arange(spec.n)
        root[..., diagonal, diagonal] = np.log(root[..., diagonal, diagonal])
        found["cholesky"] = root[(..., *np.tril_indices(spec.n))]
    elif spec.scaled:
        found["sigma_log__"] = 0.5 * np.log(draws.cov[..., 0, 0])
    if draws.shape is not None:
        found["nu_log__"] = np.log(draws.shape)
    return found


def derived(spec: Spec, free: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The model's other variables, from those of `values`."""
    found = {name.removesuffix("_log__"): np.exp(value) for name, value in free.items() if name.endswith("_log__")}
    count = len(next(iter(free.values())))
    if spec.restricted:
        _, matrix, offset = free_coefficients(spec)
        found["beta"] = free.get("beta_free", np.zeros((count, 0))) @ matrix.T + offset
    if spec.n > 1:
        root, diagonal = np.zeros((count, len(spec.variance_regimes), spec.n, spec.n)), np.arange(spec.n)
        root[(..., *np.tril_indices(spec.n))] = free["cholesky"]
        root[..., diagonal, diagonal] = np.exp(root[..., diagonal, diagonal])
        found |= {"cov": root @ root.mT, "sigma": np.linalg.norm(root, axis=3)}
    return found
