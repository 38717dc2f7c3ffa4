"""The options that the subcommands share, and what they turn into."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Argument, Option

from fiducial_breaks import datasets
from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._io.atomic import replacing
from fiducial_breaks._io.table import read_table
from fiducial_breaks._results.display import printable, to_csv
from fiducial_breaks._spec.calendar import Calendar

Formula = Annotated[str, Argument(help='Such as "growth(gdp) ~ 1".', show_default=False)]
File = Annotated[Path | None, Argument(help="The data.", show_default=False)]
Example = Annotated[str | None, Option(help="Use an example instead of a file: us_gdp, nile or coal.")]
Start = Annotated[str | None, Option(help="The first date to read, such as 1960Q1.")]
End = Annotated[str | None, Option(help="The last date to read.")]
BreakKeys = Annotated[
    list[str] | None,
    Option(
        "--breaks",
        help="KEY or KEY:COUNT, such as variance or intercept:2. Repeat it for more keys; join keys with + to share "
        "dates. auto, or KEY:auto, chooses the number.  [default: coefficients]",
    ),
]
Ar = Annotated[str, Option(help="Lags of the response, or bic to choose them.")]
Family = Annotated[str, Option(help="normal, student_t or poisson.")]
Exposure = Annotated[str | None, Option(help="For counts, the column that they are proportional to.")]
Trim = Annotated[str, Option(help="The shortest regime: a share of the sample, or a number of rows.")]
Level = Annotated[float, Option(help="The confidence level.")]
Vcov = Annotated[str | None, Option(help="What the errors may be: iid, hetero or hac.")]
Replications = Annotated[int | None, Option(help="Replications of a bootstrap or a simulation.")]
RandomSeed = Annotated[int | None, Option(help="Makes random results reproducible.")]
Progress = Annotated[bool | None, Option("--progress/--no-progress", help="By default only long work shows progress.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
Csv = Annotated[Path | None, Option(help="Write the table to this CSV file.")]
Plot = Annotated[Path | None, Option(help="Write the plot to this .png, .pdf or .svg file.")]


def tell(message: str) -> None:
    """Say something that is not a result."""
    print(printable(message), file=sys.stderr)


def load(file: Path | None, example: str | None, start: str | None, end: str | None) -> pd.DataFrame:
    if (file is None) == (example is None):
        raise InputError("Give either a data file or --example, such as --example us_gdp.")
    frame = datasets.load(str(example)) if file is None else read_table(file)
    whole = Calendar(frame.index)
    first, stop = (
        0 if start is None else whole.span(start)[0],
        len(frame) if end is None else whole.span(end)[1],
    )
    if first >= stop:
        raise InputError(
            f"No rows lie between --start and --end. The data cover {whole.range_text(0, len(frame) - 1)}."
        )
    tell(f"Read {plural(stop - first, 'row')}, {whole.range_text(first, stop - 1)}, of {listing(frame.columns)}.")
    return frame.iloc[first:stop]


def number(text: str) -> Any:
    """A whole number, a float, or else the text, for the library to judge."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def break_counts(given: list[str] | None) -> dict[Any, int]:
    counts: dict[Any, int] = {}
    for text in given or ["coefficients"]:
        key, _, count = text.rpartition(":")
        if not count.lstrip("-").isdigit():
            key, count = text, "1"
        if (key := key or "coefficients") in counts:
            raise InputError(f"--breaks names {key} twice. For two breaks write --breaks {key}:2.")
        counts[key] = int(count)
    return counts


def keys_to_select(given: list[str] | None) -> list[Any] | None:
    """The keys whose numbers of breaks --breaks leaves to be chosen, or None."""
    automatic = [
        text.removesuffix("auto").removesuffix(":") for text in given or [] if text.rpartition(":")[2] == "auto"
    ]
    if automatic and len(automatic) < len(given or []):
        raise InputError("Give auto for every key or for none, as in --breaks intercept:auto --breaks variance:auto.")
    return [key or "coefficients" for key in automatic] or None


def model_options(ar: str, family: str, trim: str, exposure: str | None) -> dict[str, Any]:
    return {"ar": number(ar), "family": family, "trim": number(trim), "exposure": exposure}


def check_writable(*paths: Path | None) -> None:
    """Fail before the work, not after it."""
    for path in filter(None, paths):
        if not path.parent.is_dir() or path.is_dir():
            raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    found = {}
    for text in given or []:
        name, equals, value = text.partition("=")
        if not equals or name.strip() in found:
            raise InputError(f"{flag} takes NAME=VALUE, with each name once. Got {text!r}.")
        found[name.strip()] = value.strip()
    return found


def write_csv(table: pd.DataFrame, path: Path | None) -> None:
    if path is not None:
        with replacing(path) as partial:
            partial.write_text(to_csv(table), encoding="utf-8")
        tell(f"Wrote {path}.")


def write_plot(draw: Callable[[Any], Any], path: Path | None) -> None:
    if path is not None:
        from fiducial_breaks._results.plots import save_plot

        save_plot(draw, path)
        tell(f"Wrote {path}.")
