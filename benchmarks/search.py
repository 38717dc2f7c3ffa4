"""Finding dates: several at once, and one in a very long series."""

from __future__ import annotations

import functools
import tracemalloc

import numpy as np

import fiducial_breaks as fb
from benchmarks.common import Absent, Outcome, Race, agree, regimes, warm
from benchmarks.rscript import in_r


def _strucchange() -> Outcome:
    data = regimes(1000, 3)
    bounds, theirs = in_r(
        "strucchange", data, "confint(breakpoints(y ~ x, data = data, breaks = 5))", "found$confint", 3
    )
    sets, ours = warm(lambda: fb.select_breaks("y ~ x", data, method="bic").model.confidence_sets("bai"), 21)
    rows = np.array([(s.dates[0], s.estimate, s.dates[-1]) for s in sets.values()]) + 1
    return Outcome(ours, theirs, agree(np.abs(rows - bounds).max(), 0, "the same dates and bounds"))


def _ruptures() -> Outcome:
    try:
        from ruptures import KernelCPD
    except ImportError:
        raise Absent("install ruptures") from None
    data = regimes(10_000, 5, slope=False)[["y"]]
    ends, theirs = warm(lambda: KernelCPD("linear", min_size=2).fit_predict(data.to_numpy(), n_bkps=5), 3)
    fit, ours = warm(lambda: fb.BreakModel("y ~ 1", data, 5, trim=2).fit(), 7)
    gap = np.abs(np.array([*fit.dates.values()]) + 1 - ends[:-1]).max()
    return Outcome(ours, theirs, agree(gap, 0, "the same dates"))


def _least_squares() -> Outcome:
    data = regimes(1_000_000, 1, size=0.2)
    X, y = np.column_stack([np.ones(len(data)), data["x"]]), data["y"].to_numpy()
    _, theirs = warm(lambda: np.linalg.lstsq(X, y), 11)
    sets, ours = warm(lambda: fb.BreakModel("y ~ x", data, "coefficients").confidence_sets(), 7)

    def log_marginal(date: int) -> float:
        parts = [(X[rows], y[rows]) for rows in (slice(date + 1), slice(date + 1, None))]
        ssr = sum(np.linalg.lstsq(*part)[1][0] for part in parts)
        return -sum(np.linalg.slogdet(x.T @ x)[1] for x, _ in parts) / 2 - (len(y) - 5) / 2 * np.log(ssr)

    s = sets["coefficients"]
    logs = np.log(s.curve["probability"][[s.dates[0], s.estimate, s.dates[-1]]])
    gap = np.ptp([value - log_marginal(date) for date, value in logs.items()])
    return Outcome(ours, theirs, agree(gap, 1e-6, f"log odds of three dates within {gap:.0e} of separate fits"))


def _ramp() -> Outcome:
    def run(T: int, key: str, diagnose: bool = True) -> fb.DateDistribution:
        shape = np.clip((np.arange(T) - 0.4 * T) / (50 if key == "ramp" else 1), 0, 1)
        y = 3 * shape + np.random.default_rng(0).standard_normal(T)
        return fb.BreakModel("y ~ 1", {"y": y}, key).fiducial(engine="exact", diagnose=diagnose, progress=False)

    (found, ours), (_, theirs), (_, bare), (_, plain) = (
        warm(functools.partial(run, 1000, key, diagnose), 11)
        for diagnose in (True, False)
        for key in ("ramp", "intercept")
    )
    peaks = []
    for T in (1000, 2000, 4000):
        tracemalloc.start()
        run(T, "ramp")
        peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}")
        tracemalloc.stop()
    text = (
        f"the set holds the true start; without the warnings' checks, {bare / plain:.0f} times; our arrays peak at "
        f"{', '.join(peaks)} MB for 1,000, 2,000 and 4,000 rows"
    )
    return Outcome(ours, theirs, agree(400 not in found.confidence_sets()["ramp_start"], 0, text))


RACES = [
    Race(
        "Up to five breaks by BIC, two coefficients, T = 1,000, with Bai intervals",
        "strucchange `breakpoints` and `confint`",
        _strucchange,
        faster=300,
    ),
    Race(
        "Five breaks in the mean, T = 10,000, regimes of two rows or more", "`ruptures.KernelCPD`, linear", _ruptures, 5
    ),
    Race(
        "Exact set for one break in two coefficients, T = 1,000,000",
        "One `numpy.linalg.lstsq` fit without the break",
        _least_squares,
        slower=20,
    ),
    Race("Exact sets for a ramp, T = 1,000", "Our exact set for one step", _ramp, slower=50),
]
