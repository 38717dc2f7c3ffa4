"""How often the tests reject: when nothing changes, and when something does."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

import fiducial_breaks as fb
from replication.common import Runner
from replication.noise import autoregression, regressors
from tools.pages import markdown

RUNS, LOW, HIGH = 1000, 2.5, 8.0
_ERRORS = {"iid": "normal", "hetero": "heteroskedastic", "hac": "AR(0.5)"}


@dataclass(frozen=True)
class Cell:
    """`shifts` are added to the mean from these shares of the sample on, in standard deviations of the errors."""

    T: int
    k: int
    persistence: float
    errors: str
    options: dict[str, Any] = field(default_factory=dict)
    shifts: tuple[tuple[float, float], ...] = ()
    slope: bool = False  # whether they shift the first slope instead

    def sample(self, rng: np.random.Generator) -> tuple[str, pd.DataFrame]:
        data, t = regressors(rng, self.T, max(self.k, 1), self.persistence), np.arange(self.T) / self.T
        x, e = data.iloc[:, 0], rng.standard_normal(self.T + 1)
        u = autoregression(rng, 0.5, self.T) if "AR" in self.errors else e[1:]
        if self.errors == "MA(0.6)":
            u = (e[1:] + 0.6 * e[:-1]) / 1.36**0.5
        if "heteroskedastic" in self.errors:
            u = u * np.sqrt((1 + 3 * x**2) / 4)
        if self.errors == "t(5)":
            u = rng.standard_t(5, self.T)
        if self.errors.endswith("counts"):
            u = rng.negative_binomial(3, 0.3, self.T) if "over" in self.errors else rng.poisson(3, self.T)
        change = sum(size * (t >= share) for share, size in self.shifts) * (x if self.slope else 1)
        return " + ".join(["y ~ 1", *data.columns[: self.k]]), data.assign(y=u + change)

    @property
    def words(self) -> list[str]:
        kind = f"{self.k} AR({self.persistence})" if self.persistence else f"{self.k} independent"
        shown = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return [str(self.T), kind if self.k else "none", self.errors, f"`{shown}`" if shown else ""]


def _battery(cell: Cell, rng: np.random.Generator) -> dict[str, bool]:
    """The rows that test for any break at all. Under a robust `vcov`, supLR does not claim its level."""
    options = {"max_breaks": 2, "progress": False, "diagnose": False} | cell.options
    p = fb.stability_tests(*cell.sample(rng), **options).to_frame()["p_value"]
    robust = cell.options.get("vcov", "iid") != "iid"
    return {name: own <= 0.05 + 1e-9 for name, own in p.items() if "|" not in name and not (robust and name == "supLR")}


def _selection(cell: Cell, rng: np.random.Generator) -> dict[str, int]:
    options = {"max_breaks": 2, "progress": False, "diagnose": False} | cell.options
    return {"count": sum(fb.select_breaks(*cell.sample(rng), **options).n_breaks.values())}


def _outcomes(run: Runner, trial: Any, cell: Cell, runs: int = RUNS) -> pd.DataFrame:
    return run.each(f"{trial.__name__} {[*vars(cell).values()]}", functools.partial(trial, cell), runs)


def _figure(rate: float) -> str:
    return f"{rate:.1f}" if LOW - 1e-9 <= rate <= HIGH + 1e-9 else f"**{rate:.1f}**"


def _cell(T: int, k: int, persistence: float, vcov: str, **options: Any) -> Cell:
    return Cell(T, k, persistence, _ERRORS[vcov], ({} if vcov == "iid" else {"vcov": vcov}) | options)


_SETTINGS = ((1, 0.0), (1, 0.9), (3, 0.9), (5, 0.0), (5, 0.9))
GRID = [_cell(T, *own, vcov) for vcov, T, own in itertools.product(_ERRORS, (100, 250), _SETTINGS)]
OTHERS = [
    _cell(100, 5, 0.9, "iid", max_breaks=5),
    _cell(100, 3, 0.9, "hac", max_breaks=5),
    _cell(100, 0, 0, "iid", max_breaks=5),
    _cell(100, 0, 0, "hac"),
    _cell(100, 0, 0, "hac", pooled=True),
    Cell(100, 3, 0.9, "t(5)"),
    Cell(100, 3, 0.9, "MA(0.6)", {"vcov": "hac"}),
    Cell(100, 1, 0.9, "heteroskedastic AR(0.5)", {"vcov": "hac"}),
    Cell(100, 3, 0.9, "t(5)", {"vcov": "hetero", "on": "variance"}),
    _cell(100, 3, 0.9, "hac", on="all", max_breaks=1),
    Cell(100, 0, 0, "counts", {"family": "poisson"}),
    Cell(100, 1, 0.9, "overdispersed counts", {"family": "poisson", "vcov": "hetero", "max_breaks": 1}),
]
# With the number of true breaks, one more than which is an error.
SELECTIONS = [
    *(_cell(100, k, 0.9, vcov) for k, vcov in ((1, "iid"), (5, "hetero"), (3, "hac"))),
    _cell(100, 5, 0.9, "iid", on="all", max_breaks=1),
    _cell(100, 3, 0.9, "iid", on="variance", max_breaks=1),
    *(
        replace(_cell(T, k, 0.9 * bool(k), vcov), shifts=((0.5, 4.0),))
        for T, k, vcov in ((100, 0, "iid"), (250, 1, "iid"), (100, 5, "iid"), (100, 3, "hetero"), (100, 3, "hac"))
    ),
]
POWERS = [
    (what, replace(_cell(100, k, 0.9 * bool(k), vcov, max_breaks=1, **more), shifts=((0.5, size),), slope=slope))
    for k, vcov, more in (
        (0, "iid", {}),
        (3, "iid", {}),
        (3, "hetero", {}),
        (0, "hac", {}),
        (0, "hac", {"pooled": True}),
        (3, "hac", {}),
    )
    for what, size, slope in (("mean, 1", 1.0, False), ("mean, 2", 2.0, False), ("slope, 2", 2.0, True))[: 2 + bool(k)]
]
_HEADER = ["T", "regressors", "errors", "options"]


def _table(run: Runner, cells: list[Cell]) -> tuple[str, pd.Series]:
    rates = [100 * _outcomes(run, _battery, cell).mean() for cell in cells]
    rows = [
        [*cell.words, _figure(own.get("sup-Wald", own.get("supLR"))), _figure(own["UDmax"]) if "UDmax" in own else ""]
        + [f"{_figure(rate)} {name}" for name, rate in (min(own.items(), key=_rate), max(own.items(), key=_rate))]
        for cell, own in zip(cells, rates, strict=True)
    ]
    return markdown([*_HEADER, "sup-Wald", "UDmax", "lowest", "highest"], rows), pd.concat(rates)


def _rate(item: tuple[str, float]) -> float:
    return item[1]


def section(run: Runner) -> Iterator[str]:
    (grid, rates), (others, more) = _table(run, GRID), _table(run, OTHERS)
    outside = [int(((own < LOW - 1e-9) | (own > HIGH + 1e-9)).sum()) for own in (rates, more)]
    yield "## The size of the tests"
    yield (
        f"Per cent of {RUNS:,} stable samples in which a default 5% test of `stability_tests` rejects; the standard "
        f"error is 0.7. Of the {len(rates)} rates in this grid, **{outside[0]} lie outside {LOW} to {HIGH:g}** (bold), "
        f"and they run from {rates.min():.1f} to {rates.max():.1f}. The regressors come on top of an intercept, and "
        "all coefficients are tested. The heteroskedastic errors have the variance (1 + 3x²)/4 in the first regressor. "
        "`max_breaks` is 2 unless stated. Lowest and highest are over all rows that test for any break, but for supLR "
        "under a robust `vcov`. The tests were designed with pilots of cells like these in view, and changed twice "
        "after cells of this page had failed."
    )
    yield grid
    yield f"Other errors, keys and families; {outside[1]} of {len(more)} rates lie outside:"
    yield others
    textbook = [_cell(100, 3, 0.9, "hac", textbook=True, max_breaks=1, **own) for own in ({}, {"pooled": True})]
    wrong = [100 * _outcomes(run, _battery, cell, 200)["sup-Wald"].mean() for cell in textbook]
    yield (
        f'With `textbook=True`, three AR(0.9) regressors and `vcov="hac"` at T = 100, sup-Wald rejects in '
        f"{wrong[0]:.0f}% of 200 samples, and in {wrong[1]:.0f}% when pooled."
    )
    yield (
        "`select_breaks` adds UDmax to its first test. Per cent of runs in which it finds too many breaks, with none "
        "and with one large shift in the mean, where the test at work is supF(2|1):"
    )
    rows = [
        [
            *cell.words,
            len(cell.shifts),
            _figure(100 * (_outcomes(run, _selection, cell)["count"] > len(cell.shifts)).mean()),
        ]
        for cell in SELECTIONS
    ]
    yield markdown([*_HEADER, "true breaks", "too many"], rows)
    yield "### Power"
    yield (
        "Per cent of runs in which sup-Wald finds a shift at mid-sample, in standard deviations of the errors. One "
        "coefficient shifts, and all are tested."
    )
    rows = [[*own.words, what, f"{100 * _outcomes(run, _selection, own)['count'].mean():.0f}"] for what, own in POWERS]
    yield markdown([*_HEADER, "shift", "found"], rows)
