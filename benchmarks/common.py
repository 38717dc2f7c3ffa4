"""What a benchmark returns, and how it times."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Race(NamedTuple):
    """`ours` and `theirs` are rates in `unit`, so more is faster. `check` says how closely the answers agree."""

    work: str
    peer: str
    ours: float
    theirs: float
    unit: str
    check: str


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the median of the times."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        found = work()
        times.append(time.perf_counter() - began)
    return found, sorted(times)[repeats // 2]


def agree(gap: float, most: float, text: str) -> str:
    if not gap <= most:
        raise AssertionError(f"The answers disagree: {text}")
    return text
