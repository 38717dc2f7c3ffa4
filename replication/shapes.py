"""The evidence on ramps, breaks along a variable, proportions, overdispersed counts and weights."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fiducial_breaks as fb
from replication.common import Runner
from tools.pages import markdown

T, RUNS = 200, 1000
Sample = tuple[fb.BreakModel, list[float]]  # with the true dates


def _ramped(rng: np.random.Generator, width: int, size: float) -> tuple[np.ndarray, int]:
    start = int(rng.integers(60, 141 - width))
    return size * np.clip((np.arange(T) - start) / width, 0, 1) + rng.standard_normal(T), start


def _ramp(width: int, rng: np.random.Generator) -> Sample:
    y, start = _ramped(rng, width, 3)
    return fb.BreakModel("y ~ 1", {"y": y}, "ramp"), [start, start + width]


def _threshold(unequal: bool, rng: np.random.Generator) -> Sample:
    (q, x, u), cut = rng.standard_normal((3, T)), rng.uniform(-0.5, 0.5)
    y = 0.75 * (1 + x) * (q > cut) + u * (np.abs(x) if unequal else 1)
    return fb.BreakModel("y ~ x", {"y": y, "x": x, "q": q}, 1, along="q"), [cut]


def _kink(values: int, rng: np.random.Generator) -> Sample:
    x, knot = rng.choice(np.linspace(0, 10, values), T), rng.uniform(4, 6)
    y = np.maximum(x - knot, 0) + rng.standard_normal(T)
    return fb.BreakModel("y ~ x", {"y": y, "x": x}, "kink", along="x"), [knot]


def _stepped(kind: str, rng: np.random.Generator) -> Sample:
    date = int(rng.integers(60, 141))
    late, n = np.arange(T) > date, rng.integers(10, 41, T)
    mean = n * (0.2 + 0.16 * late)
    y, options = {
        "shares": (rng.binomial(n, 0.2 + 0.08 * late), {"family": "binomial", "trials": "n"}),
        "binary": (rng.random(T) < 0.25 + 0.4 * late, {"family": "binomial"}),
        "none": (rng.random(T) < 0.3 * late, {"family": "binomial"}),
        "counts": (rng.negative_binomial(3, 3 / (3 + mean)), {"family": "negative_binomial", "exposure": "n"}),
        "weights": (late + 5 * rng.standard_normal(T) / np.sqrt(n), {"weights": "n"}),
    }[kind]
    return fb.BreakModel("y ~ 1", {"y": y, "n": n}, 1, **options), [date]


_DESIGNS: dict[str, Callable[[np.random.Generator], Sample]] = {
    "ramp of 3 over 20 rows": functools.partial(_ramp, 20),
    "ramp of 3 over 50 rows": functools.partial(_ramp, 50),
    "a step of 3, fitted as a ramp": functools.partial(_ramp, 1),
    "threshold, two coefficients up 0.75": functools.partial(_threshold, False),
    "the same, noise that grows with x; hetero": functools.partial(_threshold, True),
    "kink of 1 along x in 0 to 10": functools.partial(_kink, 10_001),
    "the same, x in whole numbers": functools.partial(_kink, 11),
    "proportions from 0.20 to 0.28, 10 to 40 trials": functools.partial(_stepped, "shares"),
    "binary data from 0.25 to 0.65": functools.partial(_stepped, "binary"),
    "binary data from no events to 0.3": functools.partial(_stepped, "none"),
    "negative binomial, θ = 3, rate up 80%": functools.partial(_stepped, "counts"),
    "shift of 1, known weights": functools.partial(_stepped, "weights"),
}


def _covered(name: str, rng: np.random.Generator) -> dict[str, Any]:
    warnings.simplefilter("ignore", fb.BreakWarning)
    model, truth = _DESIGNS[name](rng)
    # These are the sets of fiducial(), without PyMC's start-up where they are sampled.
    found = model.changes(vcov="hetero" if "hetero" in name else "iid", draws=2000, random_seed=rng, progress=False)
    own = {f"holds {j}": true in s for j, (true, s) in enumerate(zip(truth, found.sets.values(), strict=True))}
    return own | {"width": np.mean([np.ptp(s.dates) for s in found.sets.values()]), "warns": bool(found.warnings)}


def _called(width: int, size: float, rng: np.random.Generator) -> dict[str, bool]:
    warnings.simplefilter("ignore", fb.BreakWarning)
    y, _ = _ramped(rng, width, size)
    causes = [getattr(own, "cause", "") for own in fb.BreakModel("y ~ 1", {"y": y}, 1).fiducial().warnings]
    breaks = fb.discover(y, progress=False).breaks
    gradual = [own.gradual for own in breaks if own.kinds != ("variance",)]
    return {"warned": "gradual change" in causes, "one": gradual == [True], "several": len(gradual) > 1}


def _tested(kind: str, rng: np.random.Generator) -> dict[str, bool]:
    x, u = rng.standard_normal((2, T))
    data = {"x": x.round(1), "y": x.round(1) + u, "k": rng.binomial(10, 0.3, T), "n": np.full(T, 10)}
    data["c"] = rng.negative_binomial(3, 0.3, T)
    formula, options = {
        "threshold": ("y ~ x", {"along": "x"}),
        "threshold, hetero": ("y ~ x", {"along": "x", "vcov": "hetero"}),
        "kink along x": ("y ~ x", {"along": "x", "on": "kink"}),
        "binomial": ("k ~ 1", {"family": "binomial", "trials": "n"}),
        "negative binomial": ("c ~ 1", {"family": "negative_binomial"}),
    }[kind]
    found = fb.select_breaks(formula, data, max_breaks=1, diagnose=False, random_seed=rng, progress=False, **options)
    return {"rejects": any(found.n_breaks.values())}


def _published(reference: Path) -> Iterator[list[str]]:
    growth = "growth_60_85 ~ log(gdp_1960) + log_investment + log_population + log_school"
    hansen = "863 (594 to 1794), Hansen (2000), robust"
    for name, formula, key, options, vcov, theirs in (
        ("country_growth", growth, 1, {"along": "gdp_1960"}, "hetero", hansen),
        ("country_growth", growth, 1, {"along": "gdp_1960", "trim": 7}, "hetero", hansen),
        ("stagnant_band", "y ~ x", "kink", {"along": "x"}, "iid", "0.0411 (-0.046 to 0.161), segmented"),
        (
            "down_syndrome",
            "cases ~ age",
            "kink",
            {"along": "age", "family": "binomial", "trials": "births"},
            "iid",
            "31.08 (29.6 to 32.6), segmented",
        ),
    ):
        model = fb.BreakModel(formula, pd.read_csv(reference / f"{name}.csv"), key, **options)
        with warnings.catch_warnings(action="ignore", category=fb.BreakWarning):
            found, fit = model.compare(["fiducial", "ilr"], vcov=vcov, random_seed=1), model.fit()
        sets = [str(*found[method].values()) if method in found else "" for method in ("fiducial", "ilr")]
        title = name.replace("_", " ") + f", trim={options.get('trim')}" * ("trim" in options)
        yield [title, f"{next(iter(fit.dates.values())):g}", *sets, theirs]


def section(run: Runner, reference: Path | None) -> Iterator[str]:
    yield "## Ramps, thresholds and other families"
    yield (
        f"The coverage of 95% fiducial sets at T = {T}, with the break drawn from the middle of the sample. Sizes are "
        "in standard deviations. For a ramp the start comes first. The width runs from a set's first value to its last."
    )
    rows = []
    for name in _DESIGNS:
        own = run.each(f"shape {name}", functools.partial(_covered, name), RUNS).mean()
        held = ", ".join(f"{share:.3f}" for share in own.filter(like="holds"))
        rows.append([name, held, f"{own['width']:.3g}", f"{own['warns']:.3f}"])
    yield markdown(["design", "coverage", "width", "any warning"], rows)
    yield (
        "How often a change is called gradual: by the warning of a model with one step, and by `discover`. The bars "
        "were set on other sizes, widths and sample lengths."
    )
    rows = []
    for width, size in ((1, 1), (1, 3), (20, 3), (50, 3), (50, 6)):
        own = run.each(f"gradual {width} {size}", functools.partial(_called, width, size), RUNS).mean()
        rows.append(
            [f"ramp of {size} over {width} rows" if width > 1 else f"step of {size}", *own.map("{:.3f}".format)]
        )
    yield markdown(["truth", "the warning", "discover: one gradual break", "discover: several breaks"], rows)
    kinds = ("threshold", "threshold, hetero", "kink along x", "binomial", "negative binomial")
    sizes = (run.each(f"shape test {kind}", functools.partial(_tested, kind), RUNS)["rejects"].mean() for kind in kinds)
    told = "; ".join(f"{kind} {size:.3f}" for kind, size in zip(kinds, sizes, strict=True))
    yield f"Without a break, the 5% test of one rejects as follows, with many ties along x: {told}."
    if reference:
        yield (
            "Published examples: Durlauf and Johnson's (1995) countries, Bacon and Watts's (1971) stagnant band, and "
            "Geyer's (1991) Down syndrome data. At 15% trimming the lowest threshold is 777."
        )
        yield markdown(["data", "`fit()`", "fiducial set", "`ilr` set", "published"], _published(reference))
