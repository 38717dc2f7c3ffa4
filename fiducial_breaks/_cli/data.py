"""The options that say where the data are and how to read them."""

from __future__ import annotations

import contextlib
import os.path
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Argument, Option

from fiducial_breaks._cli.options import pairs, tell
from fiducial_breaks._errors import InputError, listing, plural, quietly
from fiducial_breaks._io.table import read_table
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks.datasets import load

_READER = ("time", "sheet", "encoding", "decimal", "dayfirst", "first_year", "frequency", "max_megabytes")


@dataclass(frozen=True)
class Data:
    file: Annotated[Path | None, Argument(help="A CSV, TSV, Excel, Stata or Parquet file.", show_default=False)] = None
    example: Annotated[str | None, Option(help="Use an example instead of a file: us_gdp, nile or coal.")] = None
    start: Annotated[str | None, Option(help="The first date to use, such as 1960Q1.")] = None
    end: Annotated[str | None, Option(help="The last date to use.")] = None
    where: Annotated[
        list[str] | None, Option(help="Pick one of several stacked series or tables: geo=DE, table=2.")
    ] = None
    time: Annotated[str | None, Option(help="The title of the column of dates.")] = None
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None
    encoding: Annotated[str | None, Option(help="The text's encoding, such as cp1252.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None
    dayfirst: Annotated[bool | None, Option("--dayfirst/--monthfirst", help="How to read 01/02/1984.")] = None
    first_year: Annotated[int | None, Option(help="The earliest year, where years have two digits.")] = None
    frequency: Annotated[str | None, Option(help="annual, quarterly or monthly, where a file has several.")] = None
    missing: Annotated[
        list[str] | None, Option(help="A code or mark for missing values, as in --missing=-99.99; or none.")
    ] = None
    max_megabytes: Annotated[float | None, Option(help="Raise the limit on the file's size.")] = None

    def check_formula(self, formula: str) -> None:
        """A file in the formula's place means that the formula was left out, or that the two were swapped."""
        if "~" in formula[1:] or not (
            os.path.exists(os.path.expanduser(formula)) or (self.file or self.example) is None
        ):
            return
        if self.file is not None:
            raise InputError(f'The formula comes before the file, as in: "y ~ 1" {formula}')
        raise InputError(
            f'The formula is missing. It comes before the file, as in "y ~ 1" {formula}, with the name of a column for '
            f"y. To have a model chosen for you, run: fiducial-breaks {formula}"
        )

    def load(self, by: str | Sequence[str] | None = None, along: str | None = None) -> pd.DataFrame:
        """The rows to use, after saying what was read."""
        if (self.file is None) == (self.example is None):
            raise InputError("Give either a data file or --example, such as --example us_gdp.")
        options: dict[str, Any] = {name: getattr(self, name) for name in _READER if getattr(self, name) is not None}
        if self.where:
            options["where"] = pairs("--where", self.where)
        if self.missing:
            options["missing"] = [] if self.missing == ["none"] else self.missing
        if self.file is not None:
            with quietly(message="No dates were found") if along else contextlib.nullcontext():
                frame = read_table(self.file, by=by, **options)
            tell(frame.attrs["read"])
        elif options:
            raise InputError(f"--{next(iter(options)).replace('_', '-')} is for a file. Leave it out with --example.")
        else:
            frame = load(str(self.example))
        whole = Calendar(frame.index)
        first = 0 if self.start is None else whole.span(self.start)[0]
        stop = len(frame) if self.end is None else whole.span(self.end)[1]
        if first >= stop:
            raise InputError(
                f"No rows lie between --start and --end. The data cover {whole.range_text(0, len(frame) - 1)}."
            )
        rows = f"{plural(stop - first, 'row')}, {whole.range_text(first, stop - 1)}"
        if self.file is None:
            tell(f"Read {rows}, of {listing(frame.columns)}.")
        elif stop - first < len(frame):
            tell(f"Kept {rows}.")
        return frame.iloc[first:stop]


@dataclass(frozen=True)
class Watched(Data):
    start: Annotated[str | None, Option(help="The first date to judge. The rows before it are the history.")] = None
    first: Annotated[str | None, Option(help="The first date of the history.")] = None
