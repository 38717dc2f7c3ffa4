"""`fiducial-breaks discover`, which is also what `fiducial-breaks FILE` runs."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from fiducial_breaks._cli import options as o
from fiducial_breaks._cli.data import Data
from fiducial_breaks._discovery.discover import discover as discover_breaks
from fiducial_breaks._errors import InputError
from fiducial_breaks._spec.time.frames import column_of

Column = Annotated[str | None, Option(help="The series, where the file has several.")]
Formula = Annotated[str | None, Option(help='Instead of a column, such as "y ~ x" or "growth(y) ~ 1".')]

_ANSWERS = {"yes": True, "true": True, "no": False, "false": False}


@dataclass(frozen=True)
class Knowledge:
    trend: Annotated[str, Option(help="yes or no, if you know.")] = "auto"
    season: Annotated[str, Option(help="yes, no, year, week, day, or the rows in a cycle.")] = "auto"
    ar: Annotated[str, Option(help="The order of the noise's autoregression; 0 for independent noise.")] = "auto"
    transform: Annotated[str, Option(help="none, log or sqrt.")] = "auto"
    family: Annotated[str, Option(help="normal, student_t or counts.")] = "auto"
    prior: Annotated[list[str] | None, Option(help="Change a prior, as in breaks=2; repeat it for more.")] = None

    def options(self) -> dict[str, Any]:
        given = {name: _ANSWERS.get(own.lower(), o.number(own)) for name, own in vars(self).items() if name != "prior"}
        return given | {"priors": {name: o.number(own) for name, own in o.pairs("--prior", self.prior).items()}}


def chosen(data: Data, column: str | None, formula: str | None) -> tuple[Any, Any]:
    """The first arguments of `discover`."""
    if column is not None and formula is not None:
        raise InputError("Give --column or --formula, not both.")
    frame = data.load()
    return (formula, frame) if formula else (frame if column is None else frame[[column_of(frame, column)]], None)


def discover(
    context: Context,
    data: Data,
    known: Knowledge,
    column: Column = None,
    formula: Formula = None,
    level: o.Level = 0.95,
    random_seed: o.RandomSeed = None,
    progress: o.Progress = None,
    json: o.Json = False,
    csv: o.Csv = None,
    plot: o.Plot = None,
    report: o.Report = None,
    save: Annotated[Path | None, Option(help="Save the result to this netCDF file.")] = None,
) -> None:
    """Find whether, how often, how and when a series changed. A file's name alone runs this."""
    o.check_writable(csv, plot, report, save, source=data.file)
    series = chosen(data, column, formula)
    found = discover_breaks(*series, level=level, random_seed=random_seed, progress=progress, **known.options())
    o.deliver(found, found.to_frame().reset_index(), json, csv, plot)
    if save:
        found.save(save)
        o.tell(f"Wrote {save}.")
    if report:
        from fiducial_breaks._cli.report import write_discovery

        write_discovery(report, found, o.said, list(context.obj), data.file)
