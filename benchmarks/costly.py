"""Our costlier calls, each beside a cheap one of the same kind."""

from __future__ import annotations

import functools

import numpy as np

import fiducial_breaks as fb
from benchmarks.common import Outcome, Race, agree, regimes, timed, warm


def _three_breaks() -> Outcome:
    def sets(data: object, breaks: int) -> fb.DateDistribution:
        (found := fb.BreakModel("y ~ 1", data, breaks).fiducial()).confidence_sets()
        return found

    (three, ours), (_, theirs) = (warm(functools.partial(sets, regimes(300, m, False), m), 21) for m in (3, 1))
    return Outcome(ours, theirs, agree(three.engine != "exact", 0, "both are exact"))


def _trend() -> Outcome:
    data = regimes(300, 1, slope=False, size=2)
    calls = (functools.partial(fb.select_breaks, formula, data) for formula in ("y ~ trend", "y ~ 1"))
    (found, ours), (plain, theirs) = (warm(call, 11) for call in calls)
    return Outcome(ours, theirs, agree(found.n_breaks != plain.n_breaks, 0, "both find one break"))


def _conditional(key: str) -> Outcome:
    def holds(T: int) -> bool:
        data = regimes(T, 1)
        if key == "variance":
            data["y"] = regimes(T, 0)["y"] * np.where(np.arange(T) < T // 2, 3, 1)
        found = fb.BreakModel("y ~ x", data, key).confidence_sets("conditional", random_seed=1, progress=False)[key]
        return found.dates[0] - 10 <= T // 2 - 1 <= found.dates[-1] + 10

    (short, theirs), (long, ours) = warm(functools.partial(holds, 3_000), 3), timed(functools.partial(holds, 30_000))
    return Outcome(ours, theirs, agree(not (short and long), 0, "both sets lie at the true date"))


RACES = [
    Race("Sets for three breaks in the mean, T = 300", "Our set for one", _three_breaks, slower=20),
    Race('`select_breaks("y ~ trend")`, T = 300', 'Ours for `"y ~ 1"`', _trend, slower=10, seconds=1),
    *(
        Race(
            f"`conditional`, a clear break in the {key}, T = 30,000",
            "Ours at T = 3,000",
            functools.partial(_conditional, key),
            slower=30,
        )
        for key in ("coefficients", "variance")
    ),
]
