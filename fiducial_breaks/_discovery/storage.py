"""A discovery in a netCDF file. The manual's page on files describes the format."""

from __future__ import annotations

import json
import os
from typing import Any

import xarray as xr

from fiducial_breaks._discovery.matching import Match, Matching
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import Beliefs, Known
from fiducial_breaks._discovery.posterior import Posterior, Table
from fiducial_breaks._results.storage import Format, decode_labels, encode, write_tree
from fiducial_breaks._spec.time.calendar import Calendar

_CALENDAR = ("per_year", "months", "unit", "regular", "closes")
_OBSERVED = ("name", "regressors", "trend", "written", "notices")


def write(found: Any, path: str | os.PathLike[str]) -> None:
    """Save a `Discovery`."""
    own, posterior, matches = found._observed, found._posterior, found._matching.breaks
    record = {
        "level": found.level,
        "warnings": found.warnings,
        "series": {name: getattr(own, name) for name in _OBSERVED},
        "calendar": {name: getattr(own.calendar, name) for name in _CALENDAR} | {"name": own.labels.name},
        "options": vars(found._known),
        "priors": vars(found._beliefs),
        "cycles": posterior.cycles,
        "breaks": [{"probability": one.probability, "first": one.first} for one in matches],
        "runner_up": found._matching.runner_up,
    }
    rows = own.labels.get_indexer(own.calendar.labels)
    series = {"row": rows, "elapsed": own.calendar.elapsed, "y": own.y, "X": own.X, "seasons": own.seasons}
    tables = {"series": series, "draws": posterior.draws, "events": posterior.events, "rows": posterior.rows}
    groups = {f"/{name}": _dataset(table) for name, table in tables.items()}
    groups["/labels"] = xr.Dataset({"label": encode(("row",), own.labels)})
    for j, one in enumerate(matches):
        ends = {} if one.ends is None else {"ends": (("end", "date"), one.ends)}
        groups[f"/breaks/{j}"] = xr.Dataset({"p": ("date", one.p), "events": ("event", one.events)} | ends)
    write_tree(FORMAT, record, groups, path)


def _dataset(table: Table) -> xr.Dataset:
    return xr.Dataset({name: (("i", f"{name}_column")[: own.ndim], own) for name, own in table.items()})


def _decode(tree: xr.DataTree) -> dict[str, Any]:
    """The fields of a `Discovery`."""
    record = json.loads(tree.attrs["record"])
    series, draws, events, rows = (
        {str(name): own.to_numpy() for name, own in tree[group].data_vars.items()}
        for group in ("series", "draws", "events", "rows")
    )
    axis, about = record["calendar"], record["series"]
    labels = decode_labels(tree["labels"]["label"], axis.pop("name"))
    calendar = Calendar(labels[series["row"]], **axis, _elapsed=series["elapsed"])
    about |= {name: tuple(about[name]) for name in ("regressors", "notices")}
    observed = Observed(
        calendar=calendar, labels=labels, y=series["y"], X=series["X"], seasons=series["seasons"], **about
    )
    matches = [
        Match(
            own["probability"],
            first=own["first"],
            **{str(k): v.values for k, v in tree[f"breaks/{j}"].data_vars.items()},
        )
        for j, own in enumerate(record["breaks"])
    ]
    return {
        "level": record["level"],
        "warnings": tuple(record["warnings"]),
        "_observed": observed,
        "_known": Known(**record["options"]),
        "_beliefs": Beliefs(**record["priors"]),
        "_posterior": Posterior(draws, events, rows, [tuple(own) for own in record["cycles"]]),
        "_matching": Matching(matches, tuple(record["runner_up"])),
    }


FORMAT = Format("fiducial-breaks discovery", 1, _decode)
