"""Results in netCDF files. The manual's page on files describes the format."""

from __future__ import annotations

import contextlib
import functools
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fiducial_breaks._errors import InputError
from fiducial_breaks._io.atomic import replacing
from fiducial_breaks._results.bands import fixed_bands
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._results.display import plain
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.time.calendar import Calendar

_ARRAYS = {"p": ("date",), "batches": ("chain", "batch", "date"), "logs": ("date",)}


class Format(NamedTuple):
    name: str
    version: int
    decode: Callable[[xr.DataTree], Any]


def write(found: Any, path: str | os.PathLike[str]) -> None:
    """Save a `DateDistribution`."""
    subject, calendar = found._subject, found._subject.calendar
    record = {name: getattr(found, name) for name in ("engine", "kind", "settings", "warnings")} | {
        "description": subject.description,
        "responses": subject.responses,
        "calendar": {"name": calendar.labels.name, "per_year": calendar.per_year, "months": calendar.months},
        "dates": [{"name": name, "first": own.first} for name, own in found._marginals.items()],
    }
    series = {"label": encode(("row",), calendar.labels), "y": (("row", "response"), subject.y)}
    if subject.points is not None:  # its labels are not those of its rows
        series |= {"label": encode(("place",), calendar.labels), "point": ("row", subject.points)}
    groups = {"/series": xr.Dataset(series)}
    if subject.ramps:
        record["ramps"] = subject.ramps
    if subject.bands:
        modes = tuple(own.estimate(subject.on_ramp(name)) for name, own in found._marginals.items())
        groups["/series"]["bands"] = ("band", "row", "response"), subject.bands(modes)
    for i, (date, own) in enumerate(found._marginals.items()):
        arrays = {name: (dims, getattr(own, name)) for name, dims in _ARRAYS.items() if getattr(own, name) is not None}
        widths = {"durations": ("rows", found._widths[date])} if date in found._widths else {}
        groups[f"/dates/{i}"] = xr.Dataset(arrays | widths)
    for name, table in (("params", found.params), ("convergence", found.convergence)):
        if table is not None:
            record[name] = {"rows": table.index, "columns": table.columns, "name": table.index.name}
            groups[f"/{name}"] = xr.Dataset({"values": (("row", "column"), table.to_numpy(dtype=float))})
    if found.idata is not None:
        draws = {name: own if isinstance(own, xr.Dataset) else own.to_dataset() for name, own in found.idata.items()}
        record["draws"] = {name: own.attrs for name, own in draws.items()}
        groups |= {f"/draws/{name}": _encode_group(own) for name, own in draws.items()}
    plain_kind = subject.points is None and not subject.ramps  # which the first release can open too
    write_tree(DISTRIBUTION._replace(version=1) if plain_kind else DISTRIBUTION, record, groups, path)


def write_tree(kind: Format, record: Any, groups: dict[str, xr.Dataset], path: str | os.PathLike[str]) -> None:
    """The file takes its place only once it has been read back."""
    attrs = {"format": kind.name, "format_version": kind.version, "record": json.dumps(plain(record))}
    groups = groups | {"/": xr.Dataset(attrs=attrs)}
    checked = {"fletcher32": True, "zlib": True, "complevel": 1}
    encoding = {
        where: {name: checked for name, v in own.variables.items() if v.size and v.ndim and v.dtype.kind in "iuf"}
        for where, own in groups.items()
    }
    with replacing(path) as partial:
        xr.DataTree.from_dict(groups).to_netcdf(partial, engine="h5netcdf", encoding=encoding)
        try:
            read(partial, kind)
        except InputError as error:
            raise InputError(
                f"This result cannot be saved so that it opens again: {error.__context__ or error}"
            ) from None


def read(path: str | os.PathLike[str], *kinds: Format) -> Any:
    if not isinstance(path, str | os.PathLike) or not (file := Path(path).expanduser()).is_file():
        raise InputError(f"There is no file {path}. Give the path that was passed to save().")
    try:
        with xr.open_datatree(file, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree:
            if not (kind := next((own for own in kinds if own.name == tree.attrs.get("format")), None)):
                raise InputError(
                    f"{path} is not a saved distribution, discovery or monitor. fb.load reads what save() wrote."
                )
            if tree.attrs["format_version"] > kind.version:
                raise InputError(
                    f"{path} is in format {tree.attrs['format_version']}, and this release reads up to format "
                    f"{kind.version}. Upgrade fiducial-breaks."
                )
            return kind.decode(tree.load())
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot read {path}: it is truncated or damaged, or was not written by result.save(). Copy or save it "
            f"again; for a table of data use fb.read_table. ({error})"
        ) from None


def _decode_tree(tree: xr.DataTree) -> tuple[dict[str, Any], dict[str, xr.Dataset] | None]:
    """The fields of a `DateDistribution` other than its draws, and their groups if it has any."""
    record, series = json.loads(tree.attrs["record"]), tree["series"]
    axis = record["calendar"]
    calendar = Calendar(
        decode_labels(series["label"], axis["name"]), axis["per_year"], axis["months"], along="point" in series
    )
    bands = functools.partial(fixed_bands, series["bands"].to_numpy()) if "bands" in series else None
    points = series["point"].to_numpy() if "point" in series else None
    subject = Subject(
        record["description"],
        calendar,
        tuple(record["responses"]),
        series["y"].to_numpy(),
        bands,
        points,
        record.get("ramps", {}),
    )
    marginals, widths = {}, {}
    for i, date in enumerate(record["dates"]):
        arrays = {name: own.to_numpy() for name, own in tree[f"dates/{i}"].data_vars.items()}
        if "durations" in arrays:
            widths[date["name"]] = arrays.pop("durations")
        marginals[date["name"]] = Marginal(date["first"], **arrays)
    tables = {
        name: pd.DataFrame(
            tree[name]["values"].to_numpy(), pd.Index(own["rows"], name=own["name"]), pd.Index(own["columns"])
        )
        for name in ("params", "convergence")
        if (own := record.get(name))
    }
    settings = record["settings"]
    if "omega" in settings:
        settings["omega"] = {name: tuple(pair) for name, pair in settings["omega"].items()}
    found = {name: record[name] for name in ("engine", "kind")} | {
        "_subject": subject,
        "_marginals": marginals,
        "_widths": widths,
        "_params": tables["params"].copy,
        "convergence": tables.get("convergence"),
        "settings": settings,
        "warnings": tuple(record["warnings"]),
    }
    if "draws" not in record:
        return found, None
    return found, {
        name: _decode_group(tree[f"draws/{name}"].to_dataset(), own) for name, own in record["draws"].items()
    }


DISTRIBUTION = Format("fiducial-breaks distribution", 2, _decode_tree)


def decode_labels(variable: Any, name: Any) -> pd.Index:
    return pd.Index(_decode(variable), name=tuple(name) if isinstance(name, list) else name)


def encode(dims: Any, values: Any) -> xr.Variable:
    """Numbers stay as they are. Periods and times become whole numbers, with their type beside them; the rest, text."""
    if values.dtype.kind in "biuf":
        return xr.Variable(dims, np.asarray(values))
    flat = pd.Index(values if isinstance(values, pd.Index) else list(np.ravel(values)), tupleize_cols=False)
    if not isinstance(flat, pd.PeriodIndex | pd.DatetimeIndex):
        return xr.Variable(dims, np.array([str(value) for value in flat], dtype=str).reshape(values.shape))
    if getattr(flat, "tz", None) is not None:
        flat = flat.tz_convert(_zone_name(flat))
    return xr.Variable(dims, flat.asi8.reshape(values.shape), {"pandas_dtype": str(flat.dtype)})


def _zone_name(times: pd.DatetimeIndex) -> str:
    """A name that pandas reads back as a zone with the same clock."""
    offset, file = times[0].strftime("%z"), str(getattr(times.tz, "_filename", "")).rpartition("zoneinfo/")[2]
    for name in (str(times.tz), file, f"UTC{offset[:3]}:{offset[3:]}"):
        with contextlib.suppress(KeyError, ValueError, TypeError, IndexError, OSError):
            if times.tz_convert(name).tz_localize(None).equals(times.tz_localize(None)):
                return name
    raise InputError(
        f'Cannot save dates in the zone {times.tz}. Give it by name, as in data.tz_convert("Europe/Berlin").'
    )


def _decode(variable: Any) -> Any:
    values = variable.to_numpy()
    if "pandas_dtype" not in variable.attrs:
        return values
    kind = pd.api.types.pandas_dtype(variable.attrs["pandas_dtype"])
    if isinstance(kind, pd.PeriodDtype):
        flat = pd.PeriodIndex.from_ordinals(values.ravel(), freq=kind.freq)
    elif isinstance(kind, pd.DatetimeTZDtype):
        flat = pd.DatetimeIndex(values.ravel().view(f"M8[{kind.unit}]"), tz="UTC").tz_convert(kind.tz)
    else:
        return values.view(kind)
    return flat if values.ndim == 1 else np.asarray(flat).reshape(values.shape)


def _encode_group(group: xr.Dataset) -> xr.Dataset:
    parts = ({name: encode(v.dims, v.to_numpy()) for name, v in own.items()} for own in (group.data_vars, group.coords))
    return xr.Dataset(*parts)


def _decode_group(group: xr.Dataset, attrs: dict[str, Any]) -> xr.Dataset:
    parts = [{name: (v.dims, _decode(v)) for name, v in own.items()} for own in (group.data_vars, group.coords)]
    return xr.Dataset(parts[0], parts[1], attrs)
