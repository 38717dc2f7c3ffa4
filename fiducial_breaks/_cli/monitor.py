"""`fiducial-breaks monitor`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from fiducial_breaks._cli import options as o
from fiducial_breaks._cli.data import Watched
from fiducial_breaks._errors import InputError, warn
from fiducial_breaks._load import load
from fiducial_breaks._monitor import result
from fiducial_breaks._remedies import spell
from fiducial_breaks._spec.formula.syntax import squeeze

ALARM = 3  # Python ends a crash with 1, and bad input has 2


def monitor(
    formula: o.Formula,
    data: Watched,
    state: Annotated[Path | None, Option(help="Go on from this file if it exists, and save the state to it.")] = None,
    method: Annotated[str | None, Option(help="mixture or cusum.  [default: mixture]")] = None,
    level: Annotated[float | None, Option(help="The chance of never sounding falsely.  [default: 0.95]")] = None,
    vcov: o.Vcov = None,
    ar: Annotated[str | None, Option(help="Lags of the response: their number, a list such as 1,12, or bic.")] = None,
    dropna: Annotated[bool, Option("--dropna", help="Drop rows with missing values, and allow gaps.")] = False,
    json: o.Json = False,
    csv: o.Csv = None,
    plot: o.Plot = None,
) -> None:
    """Judge new rows against a stable history. The exit status is 3 after an alarm, and 0 without one."""
    data.check_formula(formula)
    o.check_writable(state, csv, plot, source=data.file)
    given: dict[str, Any] = {"start": data.start, "method": method, "level": level, "vcov": vcov}
    given |= {"ar": ar and o.Model(ar).options()["ar"], "dropna": dropna or None}
    given = {name: value for name, value in given.items() if value is not None}
    resumed = _resumed(state, formula, given) if state and state.exists() else None
    if not (state or data.start):
        raise InputError("Give --start, the first date to judge; or --state FILE, to judge the rows of later runs.")
    frame = replace(data, start=data.first).load()
    if resumed:
        watch = resumed.update(frame)
        warn(*(own for own in watch.warnings if own in resumed.warnings))
    else:
        watch = result.monitor(formula, frame, **given)
    if state:
        watch.save(state)
        o.tell(f"Wrote {state}.")
    o.deliver(watch, watch.to_frame().rename_axis("date").reset_index(), json, csv, plot)
    if watch.alarm is not None:
        raise Exit(ALARM)


def _resumed(path: Path, formula: str, given: dict[str, Any]) -> result.Monitor:
    """Only a formula that the user has typed is ever evaluated."""
    if not isinstance(saved := load(path), result.Monitor):
        raise InputError(f"{path} holds another kind of result, not a monitor. Name another file with --state.")
    plan = saved._plan
    differing = {name: getattr(plan, name) for name, value in given.items() if getattr(plan, name) != value}
    if squeeze(plan.formula.replace("`", "")) != squeeze(formula.replace("`", "")):
        differing["formula"] = plan.formula
    if differing:
        had = "no --start" if "start" in differing and plan.after else spell(**differing)
        raise InputError(f"The monitor in {path} was begun with {had}. Give the same, or name a new file with --state.")
    return replace(saved, _plan=replace(plan, formula=formula))
