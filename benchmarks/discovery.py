"""An unknown number of breaks, beside the usual Bayesian tool."""

from __future__ import annotations

import functools
import tracemalloc

import numpy as np

import fiducial_breaks as fb
from benchmarks.common import Absent, Outcome, Race, agree, regimes, warm


def _peak_megabytes(y: np.ndarray) -> float:
    tracemalloc.start()
    fb.discover(y, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _rbeast(T: int) -> Outcome:
    try:
        import Rbeast
    except ImportError:
        raise Absent("install Rbeast") from None
    y, true = regimes(T, 4, slope=False, size=1.5)["y"].to_numpy(), T * np.arange(1, 5) // 5
    quiet = {"quiet": True, "print_param": False, "print_progress": False}
    other, theirs = warm(lambda: Rbeast.beast(y, season="none", **quiet), 3)
    found, ours = warm(lambda: fb.discover(y, progress=False), 3)
    dates = [own.estimate + 1 for own in found.breaks], other.trend.cp[other.trend.cpPr > 0.5]
    gaps = [np.abs(np.subtract.outer(true, own)).min(axis=1).max() for own in dates]
    text = (
        f"we list {len(dates[0])} and it {len(dates[1])}, within {gaps[0]:.0f} and {gaps[1]:.0f} rows of the true "
        f"four; our arrays peak at {_peak_megabytes(y):.0f} MB, and at {_peak_megabytes(y[: T // 2]):.0f} "
        "for half the rows"
    )
    return Outcome(ours, theirs, agree(max(gaps), T / 50, text))


RACES = [
    Race(
        f"`discover` with no options, four shifts, T = {T:,}",
        "`Rbeast.beast` with its default chains, told that there is no season",
        functools.partial(_rbeast, T),
        slower=most,
    )
    for T, most in ((1000, 2), (50_000, 0.5))
]
