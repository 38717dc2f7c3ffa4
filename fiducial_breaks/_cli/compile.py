"""`fiducial-breaks compile`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._discovery.discover import discover
from fiducial_breaks._effort import showing, track
from fiducial_breaks._errors import InputError, quietly
from fiducial_breaks._jit import cache, compiling
from fiducial_breaks._model import BreakModel
from fiducial_breaks._monitor.result import monitor
from fiducial_breaks._panel.model import PanelModel
from fiducial_breaks._selection.select import select_breaks
from fiducial_breaks._selection.stability import stability_tests


def _calls() -> list[Callable[[], Any]]:
    """Small calls that between them use every kernel."""
    rng, late = np.random.default_rng(0), np.arange(80) >= 40
    data = pd.DataFrame({"y": 3 * late + rng.normal(size=80), "x": rng.normal(size=80), "d": 1.0 * late, "n": 30})
    data["k"] = rng.binomial(30, 0.2 + 0.3 * late)
    panel = pd.concat([data.assign(unit=i, t=range(80), y=data["y"] + rng.normal(size=80)) for i in range(3)])
    steps = {"y": 5 * (np.arange(20_000) // 500 % 2) + rng.normal(size=20_000)}
    model, select = partial(BreakModel, data=data), partial(select_breaks, data=data)
    variance = model("y ~ 1", breaks="variance", ar=1)
    short: dict[str, Any] = {"draws": 50, "tune": 10, "chains": 1}
    counts: list[dict[str, Any]] = [{"family": "poisson"}, {"family": "negative_binomial"}]
    return [
        partial(discover, data["y"]),
        variance.confidence_sets,
        variance.changes,
        partial(variance.sample, **short),
        partial(variance.confidence_sets, "bootstrap_percentile", replications=99),
        partial(variance.confidence_sets, "dlr"),
        partial(variance.confidence_sets, "dlr", density="kernel", replications=50),
        partial(model("y ~ x", breaks=1).confidence_sets, "conditional"),
        partial(model("y ~ 1", breaks=1, family="student_t").sample, **short),
        *(model("k ~ x", breaks=1, **own).fit for own in (*counts, {"family": "binomial", "trials": "n"})),
        model("y ~ 1", breaks=3).fiducial,
        model("y ~ x", breaks={"all": 2}).fiducial,
        lambda: model("y ~ d", breaks="intercept").fit(),
        partial(select, "y ~ 1"),
        partial(select, "y ~ 1", vcov="hac"),
        partial(select, "y ~ x", vcov="hac"),
        partial(stability_tests, "y ~ 1", data, vcov="hac", replications=99),
        partial(select, "y ~ x", method="bic", max_breaks=None),
        partial(select, "k ~ 1", method="bic", max_breaks=None, family="poisson"),
        partial(select_breaks, "y ~ 1", steps, method="bic", max_breaks=None, trim=2),
        partial(monitor, "y ~ x", data, start=30),
        lambda: PanelModel("y ~ x", panel, 1, unit="unit", time="t").fiducial(),
    ]


def compile() -> None:
    """Compile every kernel now, as for an image or a cluster. FIDUCIAL_BREAKS_CACHE names the folder."""
    folder, chosen = cache.root(), cache.chosen()
    if folder is None or (chosen and folder != Path(chosen)):
        raise InputError("The cache's folder cannot be written. Set FIDUCIAL_BREAKS_CACHE to one that can.")
    with quietly(), compiling():
        for call in track(calls := _calls(), len(calls), "Compiling"):
            with showing(False):
                call()
    print(f"The kernels are compiled for this processor, in {folder}.")
