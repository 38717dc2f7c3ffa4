"""`fiducial-breaks study` and `fiducial-breaks scan`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Argument, Option

import fiducial_breaks.studies as studies
from fiducial_breaks._cli import options as o
from fiducial_breaks._cli.data import Data
from fiducial_breaks._errors import InputError
from fiducial_breaks._model import BreakModel
from fiducial_breaks._results.display import Summary, to_json
from fiducial_breaks._scan import scan as scan_series
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.labels import label_text

Jobs = Annotated[int, Option(help="Processes on this machine; -1 for all cores.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to run on instead.")]


def study(
    design: Annotated[str, Argument(help="A design's name, list to see them, or a formula to simulate from its fit.")],
    data: Data,
    model: o.Model,
    breaks: o.BreakKeys = None,
    parameter: Annotated[list[str] | None, Option("--set", help="A design's parameter, such as T=100,200.")] = None,
    method: Annotated[list[str] | None, Option(help="A method; repeat it for more. By default the design's.")] = None,
    level: Annotated[list[float] | None, Option(help="A level; repeat it for more.  [default: 0.95]")] = None,
    replications: Annotated[int, Option(help="Samples per design.")] = 1000,
    random_seed: o.RandomSeed = None,
    n_jobs: Jobs = 1,
    scheduler: Scheduler = None,
    checkpoint: Annotated[Path | None, Option(help="A folder to keep finished work in, and to resume from.")] = None,
    progress: o.Progress = None,
    json: o.Json = False,
    csv: o.Csv = None,
    plot: o.Plot = None,
) -> None:
    """Measure the coverage of confidence sets by simulation."""
    if design == "list":
        print("\n".join(studies.design_names()))
        return
    o.check_writable(plot, csv, source=data.file)
    designs: Any
    if "~" in design:
        if parameter:
            raise InputError("--set is for a named design, not for a formula.")
        designs = BreakModel(
            design,
            data.load(),
            o.break_counts(breaks),
            **model.options(),
        )
    elif breaks or data != Data() or model != o.Model():
        raise InputError("A named design has its own data and model. Give a formula to study a fit of your data.")
    else:
        designs = studies.design(
            design, **{k: list(map(o.number, v.split(","))) for k, v in o.pairs("--set", parameter).items()}
        )
    found = studies.run(
        designs,
        method,
        level=level or 0.95,
        replications=replications,
        random_seed=random_seed,
        n_jobs=n_jobs,
        client=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    table = studies.table(found)
    print(table.to_json() if json else table.summary())
    o.write_csv(table.to_frame(), csv)
    o.write_plot(lambda ax: studies.plot(found, ax=ax), plot)


def scan(
    formula: Annotated[str, Argument(help='Such as "growth(y) ~ 1"; without --by, y stands for each column.')],
    data: Data,
    model: o.Model,
    by: Annotated[list[str] | None, Option(help="The column that tells the series of a long table apart.")] = None,
    breaks: o.BreakKeys = None,
    method: Annotated[str, Option(help="The kind of set; or discover, which needs no model.")] = "fiducial",
    level: o.Level = 0.95,
    vcov: o.Vcov = None,
    random_seed: o.RandomSeed = None,
    n_jobs: Jobs = 1,
    scheduler: Scheduler = None,
    progress: o.Progress = None,
    json: o.Json = False,
    csv: o.Csv = None,
) -> None:
    """Date every column of a table, or every group of a long one."""
    data.check_formula(formula)
    o.check_writable(csv, source=data.file)
    options = model.options() | ({"vcov": vcov} if vcov else {})
    keys, discovering = o.keys_to_select(breaks), method == "discover"
    if discovering:  # the defaults of a model are not knowledge
        options = {name: own for name, own in options.items() if own != o.Model().options().get(name)}
    table = scan_series(
        frame := data.load(by),
        formula,
        "auto" if keys or (discovering and not breaks) else o.break_counts(breaks),
        by=by,
        on=keys,
        method=method,
        level=level,
        random_seed=random_seed,
        n_jobs=n_jobs,
        client=scheduler,
        progress=progress,
        **options,
    )
    remarks = [
        f"{row.series}: {row.error or row.warnings}"
        for row in table.drop_duplicates("series").itertuples()
        if row.error or row.warnings
    ]
    timed = Calendar(frame.index).timed
    written = table.assign(estimate=[None if pd.isna(own) else label_text(own, timed) for own in table["estimate"]])
    columns = (
        ["any_break", "estimate", "probability", "kinds", "set"]
        if discovering
        else ["break", "estimate", "set", "length"]
    )
    shown = Summary.of([written[["series", *columns, "nobs"]], *remarks])
    print(to_json({"series": table}, timed) if json else shown)
    o.write_csv(table, csv)
