"""`fiducial-breaks date`."""

from __future__ import annotations

from typing import Annotated, Any

from typer import Option

from fiducial_breaks._cli import options as o
from fiducial_breaks._errors import check_level
from fiducial_breaks._methods.fiducial import CHAINS, DRAWS
from fiducial_breaks._model import BreakModel
from fiducial_breaks._results.display import to_json


def date(
    formula: o.Formula,
    file: o.File = None,
    example: o.Example = None,
    start: o.Start = None,
    end: o.End = None,
    breaks: o.BreakKeys = None,
    ar: o.Ar = "0",
    family: o.Family = "normal",
    exposure: o.Exposure = None,
    trim: o.Trim = "0.15",
    level: o.Level = 0.95,
    engine: Annotated[str, Option(help="exact, sampled (through PyMC), or auto: exact where affordable.")] = "auto",
    draws: Annotated[int, Option(help="Draws per chain, when sampling.")] = DRAWS,
    chains: Annotated[int, Option(help="Chains, when sampling.")] = CHAINS,
    random_seed: o.RandomSeed = None,
    progress: o.Progress = None,
    json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Date the breaks of a model, with confidence sets."""
    check_level(level)
    o.check_writable(plot)
    settings: dict[str, Any] = {
        "ar": o.number(ar),
        "family": family,
        "trim": o.number(trim),
        "exposure": exposure,
    }
    model = BreakModel(formula, o.load(file, example, start, end), o.break_counts(breaks), **settings)
    sampling: dict[str, Any] = {"engine": engine, "draws": draws, "chains": chains}
    found = model.fiducial(**sampling, random_seed=random_seed, progress=progress)
    print(to_json(found._record(level)) if json else found.summary(level))
    o.write_plot(found, plot, level=level)
