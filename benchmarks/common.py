"""What a benchmark returns, and how it times."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fiducial_breaks as fb


class Absent(Exception):
    """The peer is not installed. The message says where to get it."""


class Outcome(NamedTuple):
    """`ours` and `theirs` are seconds for the same work. `check` says how closely the answers agree."""

    ours: float
    theirs: float
    check: str


class Race(NamedTuple):
    """The target is to be `faster` times faster than the peer, or to take at most `slower` times its time."""

    work: str
    peer: str
    run: Callable[[], Outcome]
    faster: float | None = None
    slower: float | None = None
    seconds: float = 0  # any time below this meets the target too


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the median of the times."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        found = work()
        times.append(time.perf_counter() - began)
    return found, float(np.median(times))


def warm(work: Callable[[], Any], repeats: int) -> tuple[Any, float]:
    work()
    return timed(work, repeats)


def in_turns(runs: Sequence[Callable[[], object]], repeats: int) -> np.ndarray:
    """The median time of each. They take turns, so that a busy spell of the machine falls on all."""
    return np.median([[timed(run)[1] for run in runs] for _ in range(repeats)], axis=0)


def agree(gap: float, most: float, text: str) -> str:
    if not gap <= most:
        raise AssertionError(f"The answers disagree: {text}")
    return text


def regimes(T: int, breaks: int, slope: bool = True, size: float = 1.0) -> pd.DataFrame:
    """Equally long regimes, in every other one of which the intercept and the slope on x are larger by `size`."""
    x, u = np.random.default_rng([T, breaks]).standard_normal((2, T))
    high = np.arange(T) * (breaks + 1) // T % 2
    return pd.DataFrame({"y": size * high * (1 + slope * x) + u, "x": x})


def gdp() -> pd.DataFrame:
    """As many quarters as in Eo and Morley (2008): T = 232 after growth and one lag."""
    return fb.datasets.load("us_gdp").loc[:"2005Q2"]
