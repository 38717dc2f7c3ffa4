"""Counting and dating any number of breaks, beside the packages that prune."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

import fiducial_breaks as fb
from benchmarks.common import Absent, Outcome, Race, agree, in_turns, regimes


def _peers() -> tuple[Any, Any]:
    try:
        import fastcpd
        from skchange.detectors import FPOP
    except ImportError:
        raise Absent("install skchange and fastcpd") from None
    return FPOP, fastcpd


def _ours(formula: str, data: pd.DataFrame, trim: int) -> np.ndarray:
    found = fb.select_breaks(formula, data, method="bic", trim=trim, max_breaks=None, progress=False)
    return np.array([*found.dates.values()], int) + 1


def _bic(X: np.ndarray, y: np.ndarray, dates: Any) -> float:
    parts = zip(np.split(X, dates := np.asarray(dates, int)), np.split(y, dates), strict=True)
    ssr = sum(np.sum((own - x @ np.linalg.lstsq(x, own)[0]) ** 2) for x, own in parts)
    return len(y) * math.log(ssr) + len(dates) * (X.shape[1] + 1) * math.log(len(y))


def _compared(X: np.ndarray, y: np.ndarray, ours: np.ndarray, name: str, theirs: Any) -> str:
    if np.array_equal(ours, theirs):
        return f"{name} has the same dates"
    gap = _bic(X, y, theirs) - _bic(X, y, ours)
    return agree(-gap, 1e-6, f"{name} has {len(theirs)} dates, with a BIC {gap:.3g} above the minimum")


def _means(T: int, breaks: int) -> Outcome:
    FPOP, fastcpd = _peers()
    y = (data := regimes(T, breaks, slope=False)[["y"]]).to_numpy()
    runs = [
        lambda: _ours("y ~ 1", data, 2),
        lambda: FPOP().fit(y).predict(y),
        lambda: fastcpd.detect_mean(y, cp_only=True, trim=0).cp_set,
    ]
    found, seconds = [run() for run in runs], in_turns(runs, 9 if T < 10**6 else 5)
    texts = [
        f"{_compared(np.ones((T, 1)), y[:, 0], found[0], name, dates)}, in {own:.2g} s"
        for name, dates, own in zip(("FPOP", "fastcpd"), found[1:], seconds[1:], strict=True)
    ]
    return Outcome(seconds[0], min(seconds[1:]), f"we find {len(found[0])}; {'; '.join(texts)}")


def _regression(breaks: int) -> Outcome:
    data, fastcpd = regimes(10_000, breaks), _peers()[1]
    table = np.column_stack([data["y"], np.ones(len(data)), data["x"]])
    runs = [lambda: _ours("y ~ x", data, 3), lambda: fastcpd.detect_lm(table, cp_only=True, trim=0).cp_set]
    (ours, theirs), seconds = [run() for run in runs], in_turns(runs, 7)
    return Outcome(*seconds, f"we find {len(ours)}; {_compared(table[:, 1:], table[:, 0], ours, 'fastcpd', theirs)}")


RACES = [
    *(
        Race(
            f"Count and dates of {breaks} shifts in the mean by BIC, no cap, T = {T:,}",
            "The faster of skchange's `FPOP` and `fastcpd.detect_mean`",
            functools.partial(_means, T, breaks),
            slower=2,
        )
        for T in (100_000, 1_000_000)
        for breaks in (5, 500)
    ),
    *(
        Race(
            f"The same for {breaks} breaks in two coefficients, T = 10,000",
            "`fastcpd.detect_lm`",
            functools.partial(_regression, breaks),
            slower=1,
        )
        for breaks in (5, 50)
    ),
]
