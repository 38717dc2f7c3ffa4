"""How often the warnings speak: when the model is right, and when it has the fault that each is for."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fiducial_breaks as fb
from replication.common import Runner
from replication.noise import autoregression, regressors
from tools.pages import markdown

T, RUNS = 200, 1000
_t = np.arange(T)
_LATE, _EIGHT = _t >= 100, (14, 47, 62, 78, 115, 128, 160, 181)


class Case(NamedTuple):
    """`cause` is what should be named first; nothing for a right model."""

    name: str
    generate: Callable[[np.random.Generator], Any]
    cause: str = ""
    formula: str = "y ~ 1"
    key: str = "coefficients"
    model: tuple[tuple[str, Any], ...] = ()
    vcov: str = "iid"


def _noise(rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(T)


def _quarterly(y: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"y": y}, index=pd.period_range("1970Q1", periods=T, freq="Q"))


def _regression(rng: np.random.Generator, heteroskedastic: bool = False) -> pd.DataFrame:
    data = regressors(rng, T, 2, 0.0 if heteroskedastic else 0.9)
    return data.assign(y=_LATE * (1 + data["x1"]) + _noise(rng) * (abs(data["x1"]) if heteroskedastic else 1))


_COUNTS, _LAG = (("family", "poisson"),), (("ar", 1),)
_TAILS = "a shift of 2, t(5) errors"
RIGHT = [
    Case("a shift of 1", lambda g: _quarterly(_LATE + _noise(g))),
    Case("a shift of 1.5, T = 60", lambda g: (1.5 * _LATE + _noise(g))[70:130]),
    Case(_TAILS, lambda g: 2 * _LATE + g.standard_t(5, T)),
    Case("a variance break", lambda g: (1 + _LATE) * _noise(g), key="variance"),
    Case(
        "AR(0.7) and a shift of 2, `ar=1`",
        lambda g: 2 * _LATE + autoregression(g, 0.7, T),
        "",
        "y ~ 1",
        "intercept",
        _LAG,
    ),
    Case("two AR(0.9) regressors", _regression, formula="y ~ x1 + x2"),
    Case("a kink", lambda g: 0.06 * np.maximum(_t - 100, 0) + _noise(g), formula="y ~ trend", key="kink"),
    Case("counts from 3 to 6", lambda g: g.poisson(3 + 3 * _LATE), model=_COUNTS),
]
WRONG = [
    Case("a random walk", lambda g: _noise(g).cumsum(), "unit root"),
    Case("the same, `ar=1`", lambda g: _noise(g).cumsum(), "unit root", key="intercept", model=_LAG),
    Case("a walk with drift, `y ~ trend`", lambda g: (0.3 + _noise(g)).cumsum(), "unit root", "y ~ trend"),
    Case("a line that rises by 4", lambda g: 0.02 * _t + _noise(g), "trend"),
    Case("a kink, fitted as a shift", lambda g: 0.06 * np.maximum(_t - 100, 0) + _noise(g), "trend"),
    Case("quarterly seasons", lambda g: _quarterly(np.tile([1, 0, -1, 0], 50) + _LATE + _noise(g)), "seasons"),
    Case("a cycle of 12 numbered rows", lambda g: np.sin(np.pi * _t / 6) + _LATE + _noise(g), "seasons"),
    Case(
        "counts of twice the variance",
        lambda g: g.negative_binomial(5 + 4 * _LATE, 0.5),
        "overdispersion",
        model=_COUNTS,
    ),
    Case("one outlier of 15", lambda g: _LATE + 15 * (_t == 160) + _noise(g), "outliers"),
    Case(
        "eight shifts of 3",
        lambda g: 3 * np.take((0, 1, 2, 3, 2, 1, 0, 1, 2), np.searchsorted(_EIGHT, _t)) + _noise(g),
        "max_breaks",
        model=(("trim", 10),),
    ),
    Case("a shift of 2 in the last 12 rows", lambda g: 2 * (_t >= 188) + _noise(g), "trimming"),
    Case("AR(0.5) errors", lambda g: 2 * _LATE + autoregression(g, 0.5, T), "serial correlation"),
    Case("heteroskedastic errors", lambda g: _regression(g, True), "heteroskedasticity", "y ~ x1"),
    Case(
        "Laplace errors, a variance break", lambda g: (1 + 2 * _LATE) * g.laplace(size=T), "fat tails", key="variance"
    ),
]


def _causes(case: Case, rng: np.random.Generator) -> dict[str, str]:
    data, model = case.generate(rng), dict(case.model)
    data = {"y": data} if isinstance(data, np.ndarray) else data
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.BreakWarning)
        said = {
            "sets": fb.BreakModel(case.formula, data, case.key, **model).fiducial().warnings,
            "selection": fb.select_breaks(case.formula, data, case.key, progress=False, **model).warnings,
        }
    return {name: getattr(own[0], "cause", "other") if own else "none" for name, own in said.items()}


def section(run: Runner, runs: int = RUNS) -> Iterator[str]:
    def outcomes(case: Case) -> pd.DataFrame:
        return run.each(f"warnings {case.name}", functools.partial(_causes, case), runs)

    right = pd.DataFrame({case.name: (outcomes(case) != "none").mean() for case in RIGHT}).T
    rows = []
    for case in WRONG:
        found = outcomes(case)
        shares = [f"{(own == case.cause).mean():.3f} ({(own != 'none').mean():.3f})" for _, own in found.items()]
        rows.append([case.name, case.cause, "" if case.cause == "max_breaks" else shares[0], shares[1]])
    yield "## The warnings"
    yield (
        f"Shares of {runs:,} runs of {T} rows; sizes are in standard deviations of the noise. The thresholds were set "
        "with pilots of these cases in view. Where the model is right, at most "
        f"**{right.drop(_TAILS).to_numpy().max():.3f}** warn at all. With t(5) errors, which it does not describe but "
        f"which do a mean's set little harm, {right.loc[_TAILS].max():.3f} do."
    )
    header = ["`fiducial()`", "`select_breaks`"]
    yield markdown(["series", *header], ([name, *(f"{share:.3f}" for share in own)] for name, own in right.iterrows()))
    yield "Where it is wrong, the share whose first warning names the cause, and in brackets that with any warning:"
    yield markdown(["series", "cause", *header], rows)
