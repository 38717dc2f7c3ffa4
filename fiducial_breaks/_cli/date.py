"""`fiducial-breaks date`."""

from __future__ import annotations

import secrets
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from fiducial_breaks._checks import check_level
from fiducial_breaks._cli import options as o
from fiducial_breaks._cli.data import Data
from fiducial_breaks._errors import Diagnosis, DiagnosticWarning, InputError, quietly, warn
from fiducial_breaks._model import BreakModel
from fiducial_breaks._panel.model import PanelModel
from fiducial_breaks._results.display import to_json
from fiducial_breaks._sampling.options import Sampling
from fiducial_breaks._selection.select import select_breaks


def date(
    context: Context,
    formula: o.Formula,
    data: Data,
    model: o.Model,
    panel: o.Panel,
    breaks: o.BreakKeys = None,
    level: o.Level = 0.95,
    method: Annotated[str, Option(help="The kind of set, or all to compare every one that applies.")] = "fiducial",
    vcov: o.Vcov = None,
    replications: o.Replications = None,
    engine: Annotated[
        str | None, Option(help="exact, or sampled through PyMC. By default, exact if affordable.")
    ] = None,
    draws: Annotated[int | None, Option(help=f"Draws per chain, when sampling.  [default: {Sampling.draws}]")] = None,
    chains: Annotated[int | None, Option(help=f"Chains, when sampling.  [default: {Sampling.chains}]")] = None,
    changes: Annotated[bool, Option("--changes", help="Give the size of each change instead of the sets.")] = False,
    by_unit: Annotated[bool, Option("--by-unit", help="With --unit and --changes: give each unit's own.")] = False,
    random_seed: o.RandomSeed = None,
    progress: o.Progress = None,
    json: o.Json = False,
    csv: o.Csv = None,
    plot: o.Plot = None,
    report: o.Report = None,
    save: Annotated[Path | None, Option(help="Save the fiducial distribution to this netCDF file.")] = None,
) -> None:
    """Date the breaks of a model, with confidence sets."""
    data.check_formula(formula)
    check_level(level)
    o.check_writable(csv, plot, report, save, source=data.file)
    if save and method != "fiducial":
        raise InputError(f"--save keeps a fiducial distribution, which --method {method} does not give. Use --json.")
    if changes and (method != "fiducial" or save or report or engine or chains or replications):
        raise InputError(
            "--changes takes none of --method, --engine, --chains, --replications, --save or --report. "
            "A report has the changes anyway."
        )
    if (by_unit and not (changes and panel.unit)) or (changes and panel.unit and draws):
        raise InputError("--by-unit needs --unit and --changes, and a panel's changes take no --draws.")
    arguments = list(context.obj)
    if report and random_seed is None:  # the page must say how to get its numbers again
        arguments += ["--random-seed", str(random_seed := secrets.randbelow(10**6))]
    shared: dict[str, Any] = {"random_seed": random_seed, "progress": progress}
    recipe, frame = panel.options(model), data.load(panel.unit, model.along)
    built: Any
    if keys := o.keys_to_select(breaks):
        tests: dict[str, Any] = {"vcov": vcov or "iid"}
        with quietly(category=DiagnosticWarning):  # those of the sets come below, with this command's flags
            selection = select_breaks(formula, frame, keys, **tests, **shared, **recipe)
        for doubt in selection.warnings:
            if isinstance(doubt, Diagnosis) and (doubt.cause == "max_breaks" or not selection.model.date_names):
                warn(f"{doubt} These flags are for the command select.")
        o.tell(selection.verdict)
        built = selection.model
    else:
        built = (PanelModel if panel.unit else BreakModel)(formula, frame, o.break_counts(breaks), **recipe)
    given = {"vcov": vcov, "engine": engine, "draws": draws, "chains": chains, "replications": replications}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None} | shared
    if keys and not built.date_names:
        options["diagnose"] = False
    result: Any
    if changes:
        result = built.changes(level, **options).units if by_unit else built.changes(level, **options)
        o.deliver(result, result.to_frame().reset_index(), json, csv, plot)
    elif method == "fiducial" or not built.date_names:
        result = built.fiducial(**{name: value for name, value in options.items() if name != "replications"})
        print(to_json(result._record(level), result._subject.calendar.timed)) if json else o.show(result.summary(level))
        o.write_csv(result.confidence_sets(level).to_frame().reset_index(), csv)
        o.write_plot(lambda ax: result.plot(ax, level=level), plot)
        if save:
            result.save(save)
            o.tell(f"Wrote {save}.")
    else:
        result = (
            built.compare(None, level, **options)
            if method == "all"
            else built.confidence_sets(method, level, **options)
        )
        o.deliver(result, result.to_frame().reset_index(drop=method == "all"), json, csv, plot)
    if report:
        from fiducial_breaks._cli.report import write_report

        write_report(report, built, result, level, options, o.said, arguments, data.file)
