"""`fiducial-breaks date`."""

from __future__ import annotations

from typing import Annotated, Any

from typer import Option

from fiducial_breaks._cli import options as o
from fiducial_breaks._errors import check_level
from fiducial_breaks._methods.fiducial import CHAINS, DRAWS
from fiducial_breaks._model import BreakModel
from fiducial_breaks._results.display import to_json
from fiducial_breaks._selection.select import select_breaks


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
    method: Annotated[str, Option(help="The kind of set, or all to compare every one that applies.")] = "fiducial",
    vcov: o.Vcov = None,
    replications: o.Replications = None,
    engine: Annotated[
        str | None, Option(help="exact, or sampled through PyMC. By default, exact if affordable.")
    ] = None,
    draws: Annotated[int | None, Option(help=f"Draws per chain, when sampling.  [default: {DRAWS}]")] = None,
    chains: Annotated[int | None, Option(help=f"Chains, when sampling.  [default: {CHAINS}]")] = None,
    random_seed: o.RandomSeed = None,
    progress: o.Progress = None,
    json: o.Json = False,
    plot: o.Plot = None,
) -> None:
    """Date the breaks of a model, with confidence sets."""
    check_level(level)
    o.check_writable(plot)
    data, settings = o.load(file, example, start, end), o.model_options(ar, family, trim, exposure)
    if keys := o.keys_to_select(breaks):
        tests: dict[str, Any] = {"vcov": vcov or "iid", "random_seed": random_seed, "progress": progress}
        selection = select_breaks(formula, data, keys, **tests, **settings)
        o.tell(selection.verdict)
        model = selection.model
    else:
        model = BreakModel(formula, data, o.break_counts(breaks), **settings)
    given: dict[str, Any] = {"vcov": vcov, "engine": engine, "draws": draws, "chains": chains}
    options = {name: value for name, value in given.items() if value is not None}
    options |= {"random_seed": random_seed, "progress": progress}
    if method == "fiducial" or not model.date_names:
        found = model.fiducial(**options)
        print(to_json(found._record(level)) if json else found.summary(level))
        o.write_plot(lambda ax: found.plot(ax, level=level), plot)
        return
    options |= {} if replications is None else {"replications": replications}
    sets = model.compare(level=level, **options) if method == "all" else model.confidence_sets(method, level, **options)
    print(sets.to_json() if json else sets.summary())
    o.write_plot(sets.plot, plot)
