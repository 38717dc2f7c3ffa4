"""A monitor in a netCDF file. The manual's page on files describes the format."""

from __future__ import annotations

import json
import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fiducial_breaks._monitor.history import Plan
from fiducial_breaks._monitor.mixture import State
from fiducial_breaks._monitor.track import Track
from fiducial_breaks._results.storage import Format, decode_labels, encode, write_tree
from fiducial_breaks._spec.time.calendar import Calendar

_ARRAYS = ("values", "errors", "scores", "directions")


def write(found: Any, path: str | os.PathLike[str]) -> None:
    """Save a `Monitor`."""
    frame, track, calendar = found._frame, found._track, found._calendar
    record = {
        "options": vars(found._plan),
        "calendar": {"name": frame.index.name, "per_year": calendar.per_year, "months": calendar.months},
        "columns": [],
        "response": found._response,
        "ar": found._ar,
        "history": track.n,
        "doubts": found._doubts,
        "warnings": found.warnings,
    }
    data = {"label": encode(("row",), frame.index), "used": ("row", frame.index.isin(calendar.labels).astype(np.int8))}
    for i, (name, column) in enumerate(frame.items()):
        values, categories = (column.to_numpy(), None) if column.dtype == float else _codes(column)
        record["columns"].append({"name": name, "categories": categories})
        data[f"column_{i}"] = "row", values
    arrays = {name: getattr(track, name) for name in _ARRAYS} | {"scale": np.array([track.scale])}
    groups = {"/data": xr.Dataset(data), "/track": _dataset(arrays), "/state": _dataset(track.state._asdict())}
    write_tree(FORMAT, record, groups, path)


def _codes(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, categories = pd.factorize(column)
    return codes, list(categories)


def _dataset(arrays: dict[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset({name: ([f"{name}_{i}" for i in range(own.ndim)], own) for name, own in arrays.items()})


def _decode(tree: xr.DataTree) -> dict[str, Any]:
    """The fields of a `Monitor`."""
    record = json.loads(tree.attrs["record"])
    data, track, state = (
        {str(name): np.array(own, order="C") for name, own in tree[group].data_vars.items()}
        for group in ("data", "track", "state")
    )
    labels, columns = decode_labels(tree["data"]["label"], record["calendar"].pop("name")), {}
    for i, own in enumerate(record["columns"]):
        values, categories = data[f"column_{i}"], own["categories"]
        columns[own["name"]] = values if categories is None else np.array([*categories, None], object)[values]
    return {
        "_plan": Plan(**record["options"]),
        "_frame": pd.DataFrame(columns, index=labels),
        "_track": Track(record["history"], scale=float(track.pop("scale")[0]), state=State(**state), **track),
        "_calendar": Calendar(labels[data["used"] > 0], **record["calendar"]),
        "_response": record["response"],
        "_ar": record["ar"],
        "_doubts": tuple(record["doubts"]),
        "warnings": tuple(record["warnings"]),
    }


FORMAT = Format("fiducial-breaks monitor", 1, _decode)
