"""How time and memory grow with the length of the series. Each case runs in a process of its own."""

from __future__ import annotations

import math
import multiprocessing
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fiducial_breaks as fb
from benchmarks.common import regimes, timed
from fiducial_breaks._methods.table import METHODS

SIZES = (300, 3_000, 30_000, 100_000, 1_000_000)
SHORT, LONG, LONGEST = SIZES[:3], SIZES[:4], SIZES


class Case(NamedTuple):
    work: str
    sizes: tuple[int, ...]
    breaks: Any
    call: str = "confidence_sets"
    options: tuple[tuple[str, Any], ...] = (("random_seed", 1),)
    formula: str = "y ~ x"


def _sets(method: str, breaks: str = "coefficients", sizes: tuple[int, ...] = SHORT, vcov: str = "") -> Case:
    options = {"method": method, "random_seed": 1} | ({"vcov": vcov} if vcov else {})
    work = ", ".join(filter(None, [f"`{method}`", breaks * (breaks != "coefficients"), vcov.upper()]))
    return Case(work, sizes, breaks, options=tuple(options.items()))


_LIKELIHOOD = ("fiducial", "ilr", "qu_perron", "bai")
CASES = [
    *(_sets(method, breaks, LONGEST) for method in _LIKELIHOOD for breaks in ("coefficients", "variance")),
    _sets("fiducial", sizes=LONGEST, vcov="hac"),
    _sets("dlr", "variance", LONGEST),
    *(_sets(method) for method in METHODS if method not in (*_LIKELIHOOD, "dlr")),
    Case("`sample()`, variance", SHORT, "variance", "sample"),
    Case("`fit()`, five breaks in the mean", LONG, 5, "fit", (), "y ~ 1"),
    Case("`fit()`, five breaks", LONG, 5, "fit", ()),
    Case("`fiducial`, three breaks in everything", SHORT, {"all": 3}),
]


def _data(T: int, breaks: Any) -> pd.DataFrame:
    if breaks == "variance":
        data = regimes(T, 0)
        return data.assign(y=data["y"] * np.where(np.arange(T) < T // 2, 2, 1))
    return regimes(T, breaks if isinstance(breaks, int) else 3 if isinstance(breaks, dict) else 1)


def _peak_megabytes() -> float:
    """Of this process, where the system tells."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else math.nan


def _measure(case: Case) -> tuple[list[float], list[float]]:
    """The seconds at each size, and the peak memory after each."""
    warnings.simplefilter("ignore")

    def work(T: int) -> Callable[[], Any]:
        data = _data(T, case.breaks)
        return lambda: getattr(fb.BreakModel(case.formula, data, case.breaks), case.call)(
            **dict(case.options), progress=False
        )

    work(case.sizes[0])()
    found = [(timed(work(T), 3 if T <= 300 else 1)[1], _peak_megabytes()) for T in case.sizes]
    return [seconds for seconds, _ in found], [peak for _, peak in found]


def _apart(case: Case) -> tuple[list[float], list[float]]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, (case,))


def rows() -> Iterator[list[str]]:
    for case in CASES:
        _apart(case._replace(sizes=case.sizes[:1]))  # the compiler's memory is not the method's
        seconds, peaks = _apart(case)
        power = math.log(seconds[-1] / seconds[-2]) / math.log(case.sizes[-1] / case.sizes[-2])
        times = [f"{value:.2g}" if value < 10 else f"{value:.0f}" for value in seconds]
        yield [case.work, *times, *[""] * (len(SIZES) - len(times)), f"{power:.1f}", f"{peaks[0]:.0f}, {peaks[-1]:.0f}"]


HEADER = ["work", *(f"T = {T:,}" for T in SIZES), "power of T", "MB at the first and last T"]
