"""One exact date for many units."""

from __future__ import annotations

import functools
import tracemalloc

import numpy as np
import pandas as pd

import fiducial_breaks as fb
from benchmarks.common import Outcome, Race, agree, warm

_T, _DATE = 200, 90


def _data(N: int) -> pd.DataFrame:
    rng, (unit, t) = np.random.default_rng(0), np.divmod(np.arange(N * _T), _T)
    (x, u), (level, shift) = rng.standard_normal((2, N * _T)), rng.standard_normal((2, N))
    return pd.DataFrame({"unit": unit, "t": t, "x": x, "y": level[unit] + x + 0.2 * shift[unit] * (t > _DATE) + u})


def _within(data: pd.DataFrame) -> float:
    swept = data[["y", "x"]] - data.groupby("unit")[["y", "x"]].transform("mean")
    return float(np.linalg.lstsq(swept[["x"]], swept["y"])[0][0])


def _exact(data: pd.DataFrame, key: str) -> fb.DateDistribution:
    return fb.PanelModel("y ~ x", data, key, unit="unit", time="t").fiducial(engine="exact", progress=False)


def _race(key: str) -> Outcome:
    data, peaks = _data(1000), []
    (found, ours), (slope, theirs) = warm(lambda: _exact(data, key), 15), warm(lambda: _within(data), 15)
    _, pooled = warm(lambda: np.linalg.lstsq(np.column_stack([np.ones(len(data)), data["x"]]), data["y"]), 15)
    for own in (data, _data(2000), _data(4000)):
        tracemalloc.start()
        _exact(own, key)
        peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}")
        tracemalloc.stop()
    gap = abs(fb.PanelModel("y ~ x", data, 0, unit="unit", time="t").fit().params["x"] - slope)
    text = (
        f"the same slope without the break, and the set holds the true date; {ours / pooled:.0f} times a pooled "
        f"`lstsq` without unit effects; our arrays peak at {', '.join(peaks)} MB for 1,000, 2,000 and 4,000 units"
    )
    return Outcome(ours, theirs, agree(gap + (_DATE not in found.confidence_sets()[key]), 1e-9, text))


_PEER = "One fixed-effects fit without the break, by `groupby` and `lstsq`"
RACES = [
    Race(
        "Exact set for the intercepts of 1,000 units by 200 periods, `y ~ x`",
        _PEER,
        functools.partial(_race, "intercept"),
        slower=20,
    ),
    Race("The same, where the slope breaks too", _PEER, functools.partial(_race, "coefficients"), slower=20),
]
