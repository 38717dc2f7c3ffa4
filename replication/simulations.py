"""Our coverage and length beside the papers'."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import xarray as xr

from fiducial_breaks import BreakModel, studies
from replication.common import Runner
from replication.published import DLR, Cell, Table

ERRORS = 3
COVERAGE_GAP, LENGTH_GAP = 0.02, 0.07
_INTERVALS = ("qu_perron", "Bai.eq", "Bai.neq")


class Row(NamedTuple):
    table: Table
    cell: Cell
    date: str
    coverage: float
    coverage_mcse: float
    length: float
    length_mcse: float
    failures: int

    @property
    def agrees(self) -> bool:
        """Whether coverage and length both lie within three standard errors and the printed rounding."""
        return not any(self._beyond(0, 0))

    @property
    def close(self) -> bool:
        """The same, but always allowing COVERAGE_GAP and LENGTH_GAP."""
        return not any(self._beyond(COVERAGE_GAP + 1e-9, LENGTH_GAP))

    def _beyond(self, coverage_gap: float, length_gap: float) -> tuple[bool, bool]:
        coverage, length, table = self.cell.coverage, self.cell.length, self.table
        if coverage is None or length is None:
            return False, False
        errors = ERRORS * math.sqrt(1 + table.replications / table.theirs)  # of the two simulations together
        error = math.sqrt(coverage * (1 - coverage) / table.replications)
        return (
            abs(self.coverage - coverage) > max(coverage_gap, errors * error + 0.5 * 10**-table.digits),
            abs(self.length - length) > max(length_gap * length, errors * self.length_mcse + 0.005),
        )


def designs(table: Table) -> list[studies.Design]:
    return list({cell.design.name: cell.design for cell in table.cells}.values())


def rows(table: Table, study: xr.Dataset) -> Iterator[Row]:
    """The papers give an interval's upper less its lower bound as its length, which is one less than its dates."""
    for cell in (cell for cell in table.cells if cell.design.name in study["design"]):
        own = study.sel(design=cell.design.name, procedure=cell.procedure, level=cell.level)
        own = own.isel(date=own["coverage"].notnull().values).isel(date=cell.date)
        name = "capped_length" if table.capped else "uncut_length"
        figures = own["coverage"], own["coverage_mcse"], own[name] - (cell.procedure in _INTERVALS), own[f"{name}_mcse"]
        yield Row(table, cell, own["date"].item(), *map(float, figures), int(own["failures"]))


def dlr(run: Runner, model: BreakModel) -> dict[tuple[str, str], xr.Dataset]:
    """The estimators' distributions. `model` is the paper's model of GDP, for its bootstrap experiment."""
    kernel = {"method": "dlr", "density": "kernel", "bandwidth": (1.737, 1.026)}
    methods = {f"dlr_{i}": dict(studies.design(f"dlr_{i}")[0].methods) for i in range(1, 7)}
    methods["dlr_1"] |= {"kernel_one_shot": kernel | {"update": "one_shot"}, "kernel_sequential": kernel}
    methods["bootstrap"], found = methods["dlr_2"], {}
    for name, own in methods.items():
        design = studies.from_model(model, errors="resample") if name == "bootstrap" else name
        study = run(name, design, own, replications=10_000).squeeze(["design", "level", "date"])
        found |= {(name, label): study.sel(procedure=label) for label in own if (name, label) in DLR or "1" not in name}
    return found


def figures(run: Runner) -> dict[str, xr.Dataset]:
    """Figures 2 to 6 of Eo and Morley (2008). The bootstraps get fewer replications than the rest."""
    found = {}
    for name in ("em08_mean", "em08_variance", "em08_drift", "em08_location", "em08_serial"):
        methods = studies.design(name)[0].methods
        slow = {label: own for label, own in methods.items() if label.startswith("bootstrap")}
        quick = {label: own for label, own in methods.items() if label not in slow}
        parts = run(name, name, quick, replications=2000), run(f"{name} bootstraps", name, slow, replications=500)
        found[name] = xr.concat(parts, "procedure")
    return found
