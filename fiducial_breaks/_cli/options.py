"""The options that the subcommands share, and what they turn into."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Argument, Option

from fiducial_breaks._errors import InputError, plural
from fiducial_breaks._io.atomic import replacing
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._results.display import Summary, printable, to_csv

Formula = Annotated[str, Argument(help='Such as "growth(gdp) ~ 1".', show_default=False)]
BreakKeys = Annotated[
    list[str] | None,
    Option(
        "--breaks",
        help="KEY or KEY:COUNT, such as variance or intercept:2. Repeat it for more keys; join keys with + to share "
        "dates. auto, or KEY:auto, chooses the number.  [default: coefficients]",
    ),
]
Level = Annotated[float, Option(help="The confidence level.")]
Vcov = Annotated[str | None, Option(help="What the errors may be: iid, hetero or hac.")]
Textbook = Annotated[bool, Option(help="Use the textbook tests, to match other packages.")]
Errors = Annotated[str | None, Option(help="How a bootstrap draws: parametric, resample or wild.")]
Replications = Annotated[int | None, Option(help="Replications of a bootstrap or a simulation.")]
RandomSeed = Annotated[int | None, Option(help="Makes random results reproducible.")]
Progress = Annotated[bool | None, Option("--progress/--no-progress", help="By default only long work shows progress.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
Csv = Annotated[Path | None, Option(help="Write the table to this CSV file.")]
Plot = Annotated[Path | None, Option(help="Write the plot to this .png, .pdf or .svg file.")]
Report = Annotated[Path | None, Option(help="Write a self-contained page to this .html file.")]


said: list[str] = []  # by this run, for its report


def tell(message: str) -> None:
    """Say something that is not a result."""
    said.append(message)
    print(printable(message), file=sys.stderr)


def show(summary: Any) -> None:
    """Print a summary without the warnings that were told already, but say that there are some."""
    blocks = [block for block in summary.blocks if not (isinstance(block, str) and block in said)]
    count = len(summary.blocks) - len(blocks)
    print(Summary.of([*blocks, *[f"See the {plural(count, 'warning')} on standard error."] * bool(count)]))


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


@dataclass(frozen=True)
class Model:
    ar: Annotated[str, Option(help="Lags of the response: their number, a list such as 1,12, or bic to choose.")] = "0"
    family: Annotated[str, Option(help=f"One of {', '.join(FAMILIES)}.")] = "normal"
    exposure: Annotated[str | None, Option(help="For counts, the column that they are proportional to.")] = None
    trials: Annotated[str | None, Option(help="For a binomial response, the column of the trials.")] = None
    weights: Annotated[str | None, Option(help="The column of known precisions.")] = None
    along: Annotated[str | None, Option(help="Put the breaks at values of this variable, not in time.")] = None
    trim: Annotated[str, Option(help="The shortest regime: a share of the sample, or a number of rows.")] = "0.15"
    dropna: Annotated[bool, Option("--dropna", help="Drop rows with missing values, and allow gaps.")] = False

    def options(self) -> dict[str, Any]:
        ar = [number(lag) for lag in self.ar.strip("[]").split(",") if lag] if {*",["} & {*self.ar} else number(self.ar)
        return asdict(self) | {"ar": ar, "trim": number(self.trim)}


@dataclass(frozen=True)
class Panel:
    unit: Annotated[str | None, Option(help="The column of a panel's units, which then share their dates.")] = None
    slopes: Annotated[str | None, Option(help="With --unit: pooled, or unit for each one's own.")] = None
    factors: Annotated[bool, Option(help="With --unit: take out shocks that the units share.")] = False

    def options(self, model: Model) -> dict[str, Any]:
        """The model's, for a single series or for a panel."""
        options, plain = model.options(), Model().options() | {"dropna": model.dropna}
        if self.unit is None:
            if self.slopes or self.factors:
                raise InputError("--slopes and --factors are for a panel. Name the column of its units with --unit.")
            return options
        kept = {name: options.pop(name) for name in ("ar", "trim")}
        if other := next((name for name, value in options.items() if value != plain[name]), None):
            raise InputError(f"A panel has normal errors and breaks in time. Leave out --{other}.")
        return kept | {"unit": self.unit, "slopes": self.slopes or "pooled", "factors": self.factors}


def check_writable(*paths: Path | None, source: Path | None) -> None:
    """Fail before the work, not after it."""
    for path in filter(None, paths):
        if not path.parent.is_dir() or path.is_dir():
            raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
        if source is not None and path.resolve() == source.resolve():
            raise InputError(f"Writing {path} would replace the data. Name another file.")


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    found = {}
    for text in given or []:
        name, equals, value = text.partition("=")
        if not equals or name.strip() in found:
            raise InputError(f"{flag} takes NAME=VALUE, with each name once. Got {text!r}.")
        found[name.strip()] = value.strip()
    return found


def deliver(result: Any, table: pd.DataFrame, json: bool, csv: Path | None, plot: Path | None) -> None:
    print(result.to_json()) if json else show(result.summary())
    write_csv(table, csv)
    write_plot(result.plot, plot)


def write_csv(table: pd.DataFrame, path: Path | None) -> None:
    if path is not None:
        with replacing(path) as partial:
            partial.write_text(to_csv(table), encoding="utf-8")
        tell(f"Wrote {path}.")


def write_plot(draw: Callable[[Any], Any], path: Path | None) -> None:
    if path is not None:
        from fiducial_breaks._results.plots.canvas import save_plot

        save_plot(draw, path)
        tell(f"Wrote {path}.")
