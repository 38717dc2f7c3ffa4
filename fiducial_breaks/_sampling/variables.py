"""The variables of a model's PyMC form, and their values for a draw."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import qr

from fiducial_breaks._results.tables import parameter_names
from fiducial_breaks._sampling.chains import Draws
from fiducial_breaks._spec.spec import Spec

_TAKEN = {
    "beta", "beta_free", "sigma", "nu", "cov", "cholesky", "observed",
    "chain", "draw", "time", "coefficient", "free", "regime", "response", "response_bis", "entry",
}  # fmt: skip
AS_DATE = "_row_as_date"  # ends the name of the variable that gives a date's row in years, or as its label


def date_variables(spec: Spec) -> list[str]:
    """Each date's variable is named like the date, unless PyMC or another variable rules that out."""
    names = [name.replace("/", "÷") for name in spec.date_names]
    return [f"{name}_date" if name in (*_TAKEN, spec.shape_name) or name.endswith("__") else name for name in names]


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
        found[f"{spec.shape_name}_log__"] = np.log(draws.shape)
    return found


def derived(spec: Spec, free: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The model's other variables, from those of `values`."""
    found = {name.removesuffix("_log__"): np.exp(value) for name, value in free.items() if name.endswith("_log__")}
    count = len(next(iter(free.values())))
    years = in_years(spec.places.labels)
    found |= {name + AS_DATE: years[free[name].astype(int) - 1] for name in date_variables(spec)}
    if spec.restricted:
        _, matrix, offset = free_coefficients(spec)
        found["beta"] = free.get("beta_free", np.zeros((count, 0))) @ matrix.T + offset
    if spec.n > 1:
        root, diagonal = np.zeros((count, len(spec.variance_regimes), spec.n, spec.n)), np.arange(spec.n)
        root[(..., *np.tril_indices(spec.n))] = free["cholesky"]
        root[..., diagonal, diagonal] = np.exp(root[..., diagonal, diagonal])
        found |= {"cov": root @ root.mT, "sigma": np.linalg.norm(root, axis=3)}
    return found


def in_years(labels: pd.Index) -> np.ndarray:
    """Dates as numbers that ArviZ can summarise: 1984Q2 is 1984.25. Numbers stay as they are."""
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(float)
    days = labels.asfreq("D", "start") if isinstance(labels, pd.PeriodIndex) else labels
    return np.asarray(days.year + (days.month - 1 + (days.day - 1) / days.days_in_month) / 12, float)


def time_coordinate(labels: pd.Index) -> pd.Index:
    plain = not isinstance(labels, pd.PeriodIndex) and getattr(labels, "tz", None) is None
    return labels if plain else labels.astype(str)


def _rows(spec: Spec) -> pd.Index:
    return spec.along.labels[spec.along.order] if spec.along else spec.calendar.labels


def coordinates(spec: Spec) -> dict[str, Any]:
    coords = {"time": time_coordinate(_rows(spec)), "coefficient": spec.coefficient_names}
    coords["regime"] = range(1, len(spec.variance_regimes) + 1)
    if spec.restricted:
        coords["free"] = [spec.coefficient_names[i] for i in free_coefficients(spec)[0]]
    if spec.n > 1:
        coords["response"] = coords["response_bis"] = spec.regression.responses
        coords["entry"] = [f"{i + 1},{j + 1}" for i, j in zip(*np.tril_indices(spec.n), strict=True)]
    return coords


def annotate(posterior: Any, spec: Spec) -> None:
    """Give the draws their calendar, and say what a date's number is."""
    posterior.coords["time"] = np.asarray(time_coordinate(_rows(spec)))
    for name in date_variables(spec):
        rows = f"rows, in {2**spec.grain} parts each," if spec.grain else "rows"
        meaning = f"{rows} from {spec.calendar.text(0)} up to and including the last of the old regime"
        posterior[name].attrs.update(long_name=f"date of the break in {name}, as a count of {meaning}", units="rows")


def as_arviz(spec: Spec, draws: Draws, chains: int) -> Any:
    """With the names and shapes that `pm.sample` would give them."""
    import xarray as xr

    from fiducial_breaks._sampling.compat import of_groups

    regimes, coords, free = ("regime", *["response"] * (spec.n > 1)), coordinates(spec), values(spec, draws)
    dims = {"beta": ("coefficient",), "beta_free": ("free",), "sigma": regimes, "cholesky": ("regime", "entry")}
    dims["cov"] = (*regimes, "response_bis")
    found = {
        name: (("chain", "draw", *dims.get(name, ())), own.reshape(chains, -1, *own.shape[1:]))
        for name, own in (free | derived(spec, free)).items()
        if not name.endswith("__")
    }
    coords |= {"chain": range(chains), "draw": range(len(draws.beta) // chains)}
    posterior = xr.Dataset(found, {dim: list(coords[dim]) for own, _ in found.values() for dim in own})
    annotate(posterior, spec)
    return of_groups({"posterior": posterior})


def parameter_draws(spec: Spec, posterior: Any) -> dict[str, np.ndarray]:
    """By the names of a fit's table, (chain, draw) each; none if the variables are not the model's own."""
    shape, names = (posterior.sizes["chain"], posterior.sizes["draw"], -1), parameter_names(spec)
    blocks = [
        posterior[name].to_numpy().reshape(shape) for name in ("beta", "sigma", spec.shape_name) if name in posterior
    ]
    columns = [own for block in blocks for own in np.moveaxis(block, 2, 0)]
    return dict(zip(names, columns, strict=False)) if len(columns) >= len(names) else {}


def moments(parameters: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = [(own.mean(), own.std(ddof=1)) for own in parameters.values()]
    return pd.DataFrame(rows, pd.Index([*parameters], dtype=None if rows else object), ["mean", "sd"], dtype=float)
