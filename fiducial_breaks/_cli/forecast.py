"""`fiducial-breaks forecast`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fiducial_breaks._cli import options as o
from fiducial_breaks._cli.data import Data
from fiducial_breaks._cli.discover import Column, Formula, Knowledge, chosen
from fiducial_breaks._discovery.discover import discover
from fiducial_breaks._discovery.observed import single
from fiducial_breaks._errors import InputError
from fiducial_breaks._io.table import read_table
from fiducial_breaks._model import BreakModel


def forecast(
    data: Data,
    known: Knowledge,
    steps: Annotated[int, Option(help="How many periods to forecast.")] = 8,
    column: Column = None,
    formula: Formula = None,
    future: Annotated[Path | None, Option(help="A file with the regressors' future values.")] = None,
    breaks: Annotated[
        list[str] | None,
        Option(
            help="Forecast from a model with these breaks, as date takes them, or 0. By default they are discovered."
        ),
    ] = None,
    exposure: Annotated[str | None, Option(help="With --breaks: the column that counts are proportional to.")] = None,
    trials: Annotated[str | None, Option(help="With --breaks: the column of a binomial response's trials.")] = None,
    weights: Annotated[str | None, Option(help="With --breaks: the column of known precisions.")] = None,
    trim: Annotated[str | None, Option(help="With --breaks: the shortest regime.  [default: 0.15]")] = None,
    dropna: Annotated[bool, Option("--dropna", help="With --breaks: drop rows with missing values.")] = False,
    level: o.Level = 0.95,
    random_seed: o.RandomSeed = None,
    progress: o.Progress = None,
    json: o.Json = False,
    csv: o.Csv = None,
    plot: o.Plot = None,
) -> None:
    """Forecast a series, allowing for what is not known about its breaks."""
    for file in (data.file, future):
        o.check_writable(csv, plot, source=file)
    source: Any
    (series, frame), shared = chosen(data, column, formula), dict[str, Any](random_seed=random_seed, progress=progress)
    if not breaks:
        if exposure or trials or weights or trim:
            raise InputError(
                "--exposure, --trials, --weights and --trim are for a model. Say what breaks in it, as in "
                "--breaks intercept."
            )
        source = discover(series, frame, **shared, **known.options())
        o.tell(source._verdict())
    elif o.keys_to_select(breaks):
        raise InputError("To have the number of breaks weighed, leave out --breaks.")
    elif replace(known, ar="auto", family="auto") != Knowledge():
        raise InputError(
            'With --breaks, write trends, seasons and logs in the formula: --formula "log(y) ~ trend + season".'
        )
    else:
        ar, family = (own if own != "auto" else plain for own, plain in ((known.ar, "0"), (known.family, "normal")))
        options = o.Model(ar, family, exposure, trials, weights, None, trim or o.Model.trim, dropna).options()
        series, frame = (series, frame) if formula else single(series, None, None)
        source = BreakModel(series, frame, o.break_counts(breaks), **options)
    found = source.forecast(steps, future and read_table(future), level, **shared)
    o.deliver(found, found._table(), json, csv, plot)
