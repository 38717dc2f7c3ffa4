"""The evidence on tests at a known date and in the last rows, and on monitoring."""

from __future__ import annotations

import functools
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import fiducial_breaks as fb
from replication.common import Runner
from replication.noise import autoregression
from tools.pages import markdown

RUNS = 2000


def _noise(kind: str, T: int, rng: np.random.Generator) -> np.ndarray:
    """With a variance of one."""
    if kind == "t(5)":
        return rng.standard_t(5, T) * np.sqrt(0.6)
    if kind == "GARCH":
        u, variance = rng.standard_normal(T), 1.0
        for t in range(T):
            u[t] *= np.sqrt(variance)
            variance = 0.05 + 0.15 * u[t] ** 2 + 0.8 * variance
        return u
    u = rng.standard_normal(T) if kind != "AR(0.5)" else autoregression(rng, 0.5, T)
    return np.asarray(u)


def _data(kind: str, T: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    x = _noise("AR(0.5)", T, rng)
    return {
        "y": _noise(kind, T, rng) * (np.abs(x) if kind == "growing with x" else 1),
        "x": x,
        "z": rng.standard_normal(T),
    }


def _rejects(formula: str, kind: str, T: int, options: dict[str, Any], rng: np.random.Generator) -> dict[str, bool]:
    found = fb.stability_tests(formula, _data(kind, T, rng), diagnose=False, progress=False, **options)
    return {"rejects": found.to_frame()["p_value"].iloc[0] <= 0.05 + 1e-12}


def _watched(
    formula: str, kind: str, n: int, shift: float, at: int, options: dict[str, Any], rng: np.random.Generator
) -> dict[str, Any]:
    """Without a shift it runs for five histories, and with one for long enough to see it."""
    warnings.simplefilter("ignore", fb.BreakWarning)
    data = _data(kind, T := 6 * n + 10 * n * bool(shift), rng)
    data["y"] += shift * (np.arange(T) >= at)
    alarm = fb.monitor(formula, data, n, diagnose=False, **options).alarm
    if alarm is None or not shift or alarm < at:
        return {"delay": np.inf if alarm is None else alarm - at + 1, "holds": np.nan}
    then = fb.monitor(formula, {name: own[: alarm + 1] for name, own in data.items()}, n, diagnose=False, **options)
    return {"delay": alarm - at + 1, "holds": float(at - 1 in then.confidence_sets()["change"])}


def tests(run: Runner) -> Iterator[str]:
    rows, formulas = [], ("y ~ 1", "y ~ x + z")
    chow = (("normal", "iid"), ("t(5)", "iid"), ("growing with x", "hetero"), ("AR(0.5)", "hac"))
    cases: list[tuple[str, str, dict[str, Any]]] = [
        (f"`at` {share:.0%}, {vcov}", kind, {"at": share, "vcov": vcov}) for share in (0.5, 0.85) for kind, vcov in chow
    ]
    cases += [(f"`last={m}`", kind, {"last": m}) for m in (1, 4) for kind in ("normal", "t(5)", "AR(0.5)")]
    for name, kind, options in cases:
        rows.append([name, kind])
        for formula, T in itertools.product(formulas, (100, 250)):
            own = options | ({"at": int(options["at"] * T) - 1} if "at" in options else {})
            trial = functools.partial(_rejects, formula, kind, T, own)
            rows[-1].append(f"{run.each(f'known {name} {kind} {formula} {T}', trial, RUNS)['rejects'].mean():.3f}")
    shares = np.array([row[2:] for row in rows], float)
    yield "## A known date, and the last rows"
    yield (
        f"The share of {RUNS:,} stable samples that the 5% test rejects, from **{shares.min():.3f}** to "
        f"**{shares.max():.3f}**. The regressor x is AR(0.5)."
    )
    yield markdown(["test", "errors", *(f"`{f}`, T = {T}" for f in formulas for T in (100, 250))], rows)


def monitors(run: Runner) -> Iterator[str]:
    methods: dict[str, dict[str, Any]] = {
        "default": {},
        "CUSUM": {"method": "cusum"},
        "CUSUM, hac": {"method": "cusum", "vcov": "hac"},
    }

    def outcomes(method: str, count: int, *design: Any) -> Any:
        return run.each(
            f"monitor {method} {' '.join(map(str, design))}".replace(".", "p"),
            functools.partial(_watched, *design, methods[method]),
            count,
        )

    yield "## Monitoring"
    yield (
        f"The share of {RUNS // 2:,} stable series in which the 5% monitor sounds within five times its history of n "
        "rows. The errors have a variance of one; GARCH is (0.15, 0.8)."
    )
    rows = []
    for (formula, n), kind in itertools.product(
        (("y ~ 1", 30), ("y ~ 1", 100), ("y ~ x + z", 100)), ("normal", "t(5)", "AR(0.5)", "GARCH")
    ):
        found = (np.isfinite(outcomes(method, RUNS // 2, formula, kind, n, 0, 0)["delay"]).mean() for method in methods)
        rows.append([f"`{formula}`", str(n), kind, *(f"{share:.3f}" for share in found)])
    yield markdown(["model", "n", "errors", *methods], rows)
    yield (
        f"The median number of rows from a shift in the mean to the alarm, in {RUNS // 4} runs with n = 100, without "
        "those that sounded before it. Under AR(0.5) errors the CUSUM has hac. The last column is the coverage of "
        "the default's 95% set for the date, at the time of the alarm."
    )
    rows = []
    for kind, shift, after in (
        *(("normal", 1, own) for own in (0, 50, 100, 300)),
        ("normal", 0.5, 300),
        ("normal", 3, 300),
        ("AR(0.5)", 1, 300),
    ):
        ours, theirs = (
            outcomes(method, RUNS // 4, "y ~ 1", kind, 100, shift, 100 + after)
            for method in ("default", "CUSUM" + ", hac" * (kind != "normal"))
        )
        first, second = (own["delay"][own["delay"] > 0].median() for own in (ours, theirs))
        rows.append(
            [
                kind,
                f"{shift:g}",
                str(after),
                f"{first:g}",
                f"{second:g}",
                f"{first / second:.2f}",
                f"{ours['holds'].mean():.3f}",
            ]
        )
    yield markdown(["errors", "shift", "rows judged before it", "default", "CUSUM", "ratio", "set"], rows)
