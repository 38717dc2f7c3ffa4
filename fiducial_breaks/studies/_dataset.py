"""Replications, summarised with their Monte Carlo errors."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fiducial_breaks.studies._checkpoint import Chunk
from fiducial_breaks.studies._replication import ESTIMATORS, MEASURES, OFFSETS, Cell

if TYPE_CHECKING:
    import xarray as xr

QUANTILES = np.array([0.025, 0.165, 0.5, 0.835, 0.975])


def summarise(
    cells: Sequence[Cell],
    chunks: Sequence[Sequence[Chunk]],
    skipped: Sequence[Mapping[str, str]],
    attrs: dict[str, Any],
) -> xr.Dataset:
    import xarray as xr

    methods = list(
        dict.fromkeys(label for cell, own in zip(cells, skipped, strict=True) for label in (*cell.plan, *own))
    )
    dates = list(dict.fromkeys(name for cell in cells for name in cell.names))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a measure that a method lacks is NaN throughout
        parts = [
            _cell(cell, own).reindex(procedure=methods, date=dates) for cell, own in zip(cells, chunks, strict=True)
        ]
    found = xr.concat([part.drop_vars("note") for part in parts], "design").assign_attrs(attrs)
    notes = [
        [
            own.get(label) or (note if isinstance(note, str) else "")
            for label, note in zip(methods, part["note"].values, strict=True)
        ]
        for part, own in zip(parts, skipped, strict=True)
    ]
    found["failures"], found["note"] = found["failures"].fillna(0).astype(int), (("design", "procedure"), notes)
    figures = [{**cell.design.parameters, "T": cell.T} for cell in cells]
    names = [name for name in dict.fromkeys(name for own in figures for name in own) if name not in found.variables]
    coords = {name: ("design", [own.get(name, np.nan) for own in figures]) for name in names}
    return found.assign_coords(design=[cell.design.name for cell in cells], **coords)


def _cell(cell: Cell, chunks: Sequence[Chunk]) -> xr.Dataset:
    import xarray as xr

    measures, errors = (np.concatenate([chunk[name] for chunk in chunks]) for name in ("measures", "errors"))
    values = dict(zip(MEASURES, np.moveaxis(measures.astype(float), -1, 0), strict=True))
    has_sets = np.array([name not in ESTIMATORS for name, _ in cell.plan.values()], bool)
    values["coverage"][(errors != "") & has_sets] = 0  # a set that could not be made has not covered
    error, dims = values.pop("error"), ("procedure", "level", "date")
    variables: dict[str, Any] = {}

    def add(name: str, value: np.ndarray, mcse: np.ndarray, *extra: str) -> None:
        variables[name], variables[f"{name}_mcse"] = ((*dims, *extra), value), ((*dims, *extra), mcse)

    for name, x in (values | {"bias": error}).items():
        add(name, *_mean(x))
    variance, spread = _mean((error - np.nanmean(error, axis=0)) ** 2)
    add("sd", np.sqrt(variance), np.where(variance == 0, 0, spread / (2 * np.sqrt(variance))))
    reach = np.sqrt(QUANTILES * (1 - QUANTILES) / len(error))  # of the share below a quantile
    low, middle, high = (
        np.moveaxis(
            np.nanquantile(error, np.clip(QUANTILES + side * reach, 0, 1), axis=0, method="inverted_cdf"), 0, -1
        )
        if error.size
        else np.zeros((*error.shape[1:], len(QUANTILES)))
        for side in (-1, 0, 1)
    )
    add("error_quantile", middle, (high - low) / 2, "share")
    known = (has_sets[:, None, None] & np.isfinite(error).any(axis=0))[..., None]
    rejection = np.where(known, 1 - sum(chunk["kept"] for chunk in chunks) / len(error), np.nan)
    add("rejection", rejection, np.sqrt(rejection * (1 - rejection) / len(error)), "offset")
    variables["failures"] = "procedure", (errors != "").sum(axis=0)
    variables["note"] = "procedure", np.array([next(filter(None, own), "") for own in errors.T], object)
    coords = {
        "procedure": list(cell.plan),
        "level": list(cell.levels),
        "date": list(cell.names),
        "share": QUANTILES,
        "offset": OFFSETS,
    }
    return xr.Dataset(variables, coords)


def _mean(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.nanmean(x, axis=0), np.nanstd(x, axis=0, ddof=1) / np.sqrt(np.isfinite(x).sum(axis=0))
