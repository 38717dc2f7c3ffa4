"""`--report`: gathering what the page shows."""

from __future__ import annotations

import hashlib
import shlex
import warnings
from pathlib import Path
from typing import Any

from fiducial_breaks._cli.options import tell
from fiducial_breaks._discovery.result import Discovery
from fiducial_breaks._errors import BreakWarning, InputError
from fiducial_breaks._io.atomic import replacing
from fiducial_breaks._model import BreakModel
from fiducial_breaks._panel.model import PanelModel
from fiducial_breaks._results.comparison import Comparison
from fiducial_breaks._results.display import Block
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.report import changes_section, page, section, story, whole_page
from fiducial_breaks._results.residuals import residual_table
from fiducial_breaks._results.sets import DateSets


def write_report(
    path: Path,
    model: BreakModel | PanelModel,
    result: DateDistribution | DateSets | Comparison,
    level: float,
    options: dict[str, Any],
    said: list[str],
    arguments: list[str],
    file: Path | None,
) -> None:
    """`said` is what the command has told so far, and `arguments` repeat the run."""
    comparison = result if isinstance(result, Comparison) else None
    shown = next(iter(result.values())) if isinstance(result, Comparison) else result
    checks, doubts = _told(said)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BreakWarning)  # they are collected from the results
        vcov = options.get("vcov", "iid")
        fit = model.fit(vcov=vcov)
        changes = model.changes(level, vcov, diagnose=options.get("diagnose", True), random_seed=options["random_seed"])
        if comparison is None and model.date_names:
            try:
                comparison = model.compare(level=level, diagnose=False, **options)
            except InputError as error:
                checks.append(f"The methods were not compared. {error}")
    if isinstance(model, BreakModel):
        table = residual_table((rows := model._analysis.in_rows()).surface, rows.estimate)
        checks += ["Standardised residuals at the best dates:", table]
    told = {getattr(own, "cause", own) for own in result.warnings}
    unsaid = [own for own in changes.warnings if getattr(own, "cause", own) not in told]
    doubts = list(
        dict.fromkeys([*doubts, *result.warnings, *unsaid, *fit.warnings, *getattr(comparison, "warnings", ())])
    )
    settings = {"level": level} | {name: value for name, value in options.items() if name != "progress"}
    settings |= {k: v for k, v in getattr(result, "settings", {}).items() if k not in ("fiducial_breaks", "pymc")}
    command = shlex.join(["fiducial-breaks", *arguments])
    _write(path, page(shown, changes, comparison, fit, checks, doubts, command, settings | _digest(file)))


def write_discovery(path: Path, found: Discovery, said: list[str], arguments: list[str], file: Path | None) -> None:
    (read, doubts), changes = _told(said), found.changes()
    lead = [found._verdict(), *(story(changes.sets, changes) if found.breaks else map(str, found._findings()))]
    sections = [
        changes_section(changes),
        *[section("The dates", [found._table()])] * bool(found.breaks),
        section("How the series was read", found._reading()),
        section("Data", [found._subject.description, *read]),
    ]
    doubts, command = list(dict.fromkeys([*doubts, *found.warnings])), shlex.join(["fiducial-breaks", *arguments])
    title, settings = f"Did {found._observed.name} change, and when?", found._record()["options"] | _digest(file)
    _write(path, whole_page(title, lead, found.plot, sections, doubts, command, settings))


def _told(said: list[str]) -> tuple[list[Block], list[str]]:
    """What was said about the data and the model, and the warnings."""
    doubts = [line.removeprefix("Warning: ") for line in said if line.startswith("Warning: ")]
    return [line for line in said if not line.startswith(("Warning: ", "Wrote "))], doubts


def _digest(file: Path | None) -> dict[str, str]:
    if file is None:
        return {}
    with file.expanduser().open("rb") as data:
        return {f"SHA-256 of {file.name}": hashlib.file_digest(data, "sha256").hexdigest()}


def _write(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
    tell(f"Wrote {path}.")
