"""Tables and plots of a study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from fiducial_breaks._checks import check_choice
from fiducial_breaks._errors import InputError, unknown
from fiducial_breaks._results.display import Block, Result

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_INDEX = ["design", "date", "level", "procedure"]
_SHOWN = ["coverage", "coverage_mcse", "length", "length_mcse", "uncut_length", "empty", "bias", "sd", "failures"]


def _frame(study: xr.Dataset) -> pd.DataFrame:
    """A row for each design, date, level and method that ran."""
    if "coverage" not in getattr(study, "data_vars", ()):
        raise InputError("Give the Dataset that fb.studies.run returns.")
    whole = study.drop_dims(["share", "offset"], errors="ignore")
    frame = whole.expand_dims([name for name in _INDEX if name not in whole.dims]).to_dataframe(_INDEX).reset_index()
    return frame[frame[["coverage", "bias"]].notna().any(axis=1)].reset_index(drop=True)


class _Table(Result):
    def __init__(self, study: xr.Dataset) -> None:
        self._study, self._rows = study, _frame(study)

    def to_frame(self) -> pd.DataFrame:
        return self._rows.copy()

    def _table(self) -> pd.DataFrame:
        rows = self._rows
        varying = [name for name in _INDEX[:3] if rows[name].nunique() > 1]
        idle = ["uncut_length"] * rows["uncut_length"].equals(rows["length"]) + [
            name for name in ("empty", "failures") if not rows[name].any()
        ]
        return rows[[*varying, "procedure", *_SHOWN]].drop(columns=idle)

    def _blocks(self) -> list[Block]:
        fixed = [f"{name} {self._rows[name].iloc[0]}" for name in _INDEX[:3] if self._rows[name].nunique() == 1]
        lead = "; ".join([f"{self._study.attrs.get('replications', 0):,} replications", *fixed])
        notes = self._study["note"].to_dataframe().reset_index() if self._study["note"].ndim else pd.DataFrame()
        remarks = dict.fromkeys(f"{row.procedure}: {row.note}" for row in notes.itertuples() if row.note)
        return [
            f"{lead}. Lengths, bias and sd are in rows; mcse is a Monte Carlo standard error.",
            self._table(),
            *remarks,
        ]

    def _record(self) -> dict[str, Any]:
        return {**self._study.attrs, "rows": self._rows}


def table(study: xr.Dataset) -> Result:
    """A study as a table, with the text, notebook, ``to_frame``, ``to_latex`` and ``to_json`` forms of any result."""
    return _Table(study)


def plot(study: xr.Dataset, measure: str = "coverage", *, against: str = "T", ax: Axes | None = None) -> Axes:
    """Draw a measure such as ``"coverage"`` or ``"length"`` against a parameter of the designs, a line per method."""
    from fiducial_breaks._results.plots.tests import plot_lines

    frame = _frame(study)
    check_choice("measure", measure, [name for name in frame if f"{name}_mcse" in frame])
    parameters = [name for name in study.coords if name not in (*_INDEX, "share", "offset")]
    if against not in parameters:
        raise unknown("parameter", against, parameters)
    frame["family"] = frame["design"].str.partition("(")[0]
    others = [
        name for name in ("family", "date", "level", *parameters) if name != against and frame[name].nunique() > 1
    ]
    lines = {}
    for (method, *values), own in frame.sort_values(against, kind="stable").groupby(
        ["procedure", *others], sort=False, dropna=False
    ):
        label = ", ".join([method, *(f"{name} {value}" for name, value in zip(others, values, strict=True))])
        lines[label] = own[against], own[measure], 2 * own[f"{measure}_mcse"]
    return plot_lines(
        lines, against, measure.replace("_", " "), frame["level"].unique() if measure == "coverage" else (), ax
    )


def plot_power(study: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw how often each date near the true one is left out of the set, as in Figure 1 of Eo and Morley (2014)."""
    from fiducial_breaks._results.plots.tests import plot_lines

    frame, rejection, lines = _frame(study), study["rejection"], {}
    varying = [name for name in _INDEX[:3] if frame[name].nunique() > 1]
    for row in frame.to_dict("records"):
        curve = rejection.sel({name: row[name] for name in _INDEX if name in rejection.dims})
        if curve.notnull().any():
            lines[", ".join(str(row[name]) for name in ["procedure", *varying])] = curve["offset"], curve, None
    return plot_lines(lines, "rows from the true date", "rejection rate", 1 - frame["level"].unique(), ax)
