"""How often the warnings speak, and the tests reject, when they should not."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fiducial_breaks as fb
from replication.common import Runner
from tools.pages import markdown

T = 250


def _warns(design: fb.studies.Design, rng: np.random.Generator) -> dict[str, bool]:
    model = fb.BreakModel(design.formula, design.generate(rng)[0], design.breaks, **design.model)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.BreakWarning)
        return {"warns": bool(model.fiducial().warnings)}


def warning_rates(run: Runner) -> Iterator[str]:
    design = fb.studies.design
    right = [
        *design("em08_mean", T=[160, 640]),
        *design("em08_variance", T=160),
        *design("em14_both", T=300),
        *design("em14_ar_model", rho=0.3),
        *design("yamamoto_5", d=12, r=0.5),
    ]
    wrong = [*design("ar_errors", shift=2.5), *design("fat_tails", ratio=0.33), *design("yamamoto_6", d=16, r=0.5)]
    rows = [
        (
            f"`{own.name}`",
            "right" if own in right else "wrong",
            f"{run.each(f'warnings {own.name}', functools.partial(_warns, own), 1000)['warns'].mean():.3f}",
        )
        for own in (*right, *wrong)
    ]
    yield "## The warnings"
    yield "The share of 1,000 runs of `fiducial()` that warn at all, for a clear break:"
    yield markdown(["design", "the model is", "share"], rows)


def _stable(rng: np.random.Generator, errors: str) -> pd.DataFrame:
    x, w, u = rng.standard_normal((3, T))
    if errors == "AR(0.3)":
        u = lfilter([1], [1, -0.3], u)
    elif errors == "heteroskedastic":
        u = u * np.sqrt((1 + x**2) / 2)
    return pd.DataFrame({"y": u, "x": x, "w": w, "count": rng.poisson(3, T)})


def _rejections(formula: str, errors: str, options: dict[str, Any], rng: np.random.Generator) -> dict[str, bool]:
    table = fb.stability_tests(formula, _stable(rng, errors), random_seed=rng, progress=False, **options).to_frame()
    return {name: p <= 0.05 + 1e-9 for name, p in table["p_value"].items() if "|" not in name}


def _one_more(options: dict[str, Any], rng: np.random.Generator) -> dict[str, bool]:
    y = rng.standard_normal(T) + 1.5 * (np.arange(T) >= T // 2)
    selection = fb.select_breaks("y ~ 1", {"y": y}, max_breaks=2, random_seed=rng, progress=False, **options)
    return {"supF(2|1)": selection.n_breaks["coefficients"] == 2}


CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("y ~ 1", "normal", {"max_breaks": 3}),
    ("y ~ x", "normal", {"max_breaks": 3}),
    ("y ~ 1", "normal", {"on": "variance", "max_breaks": 1}),
    ("y ~ x", "normal", {"on": "all", "max_breaks": 2}),
    ("y + w ~ 1", "normal", {"on": "all", "max_breaks": 2}),
    ("count ~ 1", "Poisson", {"family": "poisson", "max_breaks": 1}),
    ("y ~ x", "heteroskedastic", {"vcov": "hetero", "max_breaks": 2}),
    ("y ~ 1", "normal", {"on": "variance", "vcov": "hetero", "max_breaks": 1}),
    ("y ~ 1", "AR(0.3)", {"vcov": "hac", "max_breaks": 2}),
    ("y ~ 1", "AR(0.3)", {"vcov": "hac", "pooled": True, "max_breaks": 2}),
]


def _line(run: Runner, title: str, trial: Any, options: dict[str, Any]) -> tuple[str, str]:
    """The rates inside 3% to 8%, and those outside with the bootstrap's beside them."""
    rates = run.each(f"size {title}", functools.partial(trial, options), 1000).mean()
    if options.get("vcov", "iid") != "iid":
        rates = rates.drop("supLR")  # it does not claim to be robust
    outside = rates[(rates < 0.03) | (rates > 0.08)]
    if len(outside):
        drawn = run.each(f"bootstrap {title}", functools.partial(trial, options | {"replications": 19}), 400).mean()
    inside = ", ".join(f"{name} {100 * rate:.1f}" for name, rate in rates.drop(outside.index).items())
    return inside, ", ".join(f"{name} **{100 * rate:.1f}** ({100 * drawn[name]:.1f})" for name, rate in outside.items())


def test_sizes(run: Runner) -> Iterator[str]:
    rows = []
    for formula, errors, options in CASES:
        shown = ", ".join(f"{name}={value!r}" for name, value in options.items() if name != "max_breaks")
        call = f'`"{formula}"{", " * bool(shown)}{shown}`'
        rows.append(
            (call, errors, *_line(run, f"{call} {errors}", functools.partial(_rejections, formula, errors), options))
        )
    rows.append(('`"y ~ 1"`, one true break', "normal", *_line(run, "one more", _one_more, {})))
    yield "## The size of the tests"
    yield (
        f"Per cent of 1,000 stable samples of {T} rows in which a 5% test rejects; the standard error is 0.7. "
        "Brackets hold the rate of the bootstrap version, from 400 samples with `replications=19` (standard error 1.1)."
    )
    yield markdown(["model", "errors", "within 3 to 8", "outside"], rows)
