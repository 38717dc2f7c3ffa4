"""Effective draws of the date per second, beside stock `pm.sample` on the same PyMC model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import arviz as az
import numpy as np
import pymc as pm

import fiducial_breaks as fb
from benchmarks.common import Race, agree, timed


def _effective(idata: Any, name: str) -> float:
    return float(az.ess(idata, var_names=[name])[name])


def _race(work: str, build: Callable[[], fb.BreakModel], name: str) -> Race:
    def stock(draws: int, tune: int) -> Any:
        options = {"chains": 4, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
        return pm.sample(draws, tune=tune, model=build().to_pymc(), random_seed=1, **options)

    build().sample(100, random_seed=1, progress=False)
    stock(5, 5)
    ours, our_time = timed(lambda: build().sample(random_seed=1, progress=False).idata, 3)
    theirs, their_time = timed(lambda: stock(1000, 1000))
    a, b = (np.asarray(idata["posterior"][name]) for idata in (ours, theirs))
    errors = abs(a.mean() - b.mean()) / (a.std() / np.sqrt(_effective(theirs, name)))
    check = agree(errors, 5, f"mean dates {errors:.1f} standard errors apart")
    rates = _effective(ours, name) / our_time, _effective(theirs, name) / their_time
    return Race(work, "Stock `pm.sample`", *rates, "effective draws", check)


def races() -> Iterator[Race]:
    gdp, coal = fb.datasets.load("us_gdp").loc[:"2019Q4"], fb.datasets.load("coal")
    for work, family in (("GDP, a variance break", "normal"), ("The same with Student-t errors", "student_t")):
        yield _race(
            work,
            lambda family=family: fb.BreakModel("growth(gdp) ~ 1", gdp, "variance", ar=1, family=family),
            "variance",
        )
    yield _race(
        "Coal, Poisson", lambda: fb.BreakModel("disasters ~ 1", coal, "intercept", family="poisson"), "intercept"
    )
