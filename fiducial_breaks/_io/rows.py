"""What either layout hands on: values by row, with their dates and their places in the file."""

from __future__ import annotations

import collections
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fiducial_breaks._checks import match_name
from fiducial_breaks._errors import listing
from fiducial_breaks._io.missing import Missing
from fiducial_breaks._io.numbers import Numbers
from fiducial_breaks._io.sheet import Column, as_mask

MOST_LEFT_OUT = 4


@dataclass(frozen=True)
class Request:
    """The user's choices that bear on the layout and the values."""

    where: Mapping[str, Any]
    by: tuple[str, ...]
    time: str | None
    decimal: str | None
    missing: Missing

    @property
    def reserved(self) -> set[str]:
        return {str(name).casefold() for name in (*self.where, *self.by)}


@dataclass(eq=False)
class Rows:
    """`stamps` is None where the file has no dates, and floats on a numbered axis. `faults` says why a column is not
    in the `frame`. `notes` is the text around the table, and `undated` tells of a row of data without a date."""

    frame: pd.DataFrame
    stamps: np.ndarray | None
    places: np.ndarray
    unit: str = "line"
    notices: list[str] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    undated: str = ""
    chosen: str = ""  # how much of the file `where` kept
    implied: list[str] = field(default_factory=list)  # columns that the file does not have

    def place(self, row: int) -> str:
        return f"{self.unit} {self.places[row]}"


def selected(columns: Mapping[str, Column], where: Mapping[str, Any], rows: np.ndarray) -> np.ndarray:
    """Those of the rows that have the wanted value, or one of several, in each of the named columns."""
    for name, wanted in where.items():
        cells = columns[match_name(str(name), columns, "column in where")].take(rows).written()
        values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
        known = cells.unique().to_pylist()
        found = [match_name(str(value), known, f"value of {name}") for value in values]
        rows = rows[as_mask(pc.is_in(cells, pa.array(found, pa.string())))]
    return rows


def unreadable(cells: Numbers, mark: str | None) -> np.ndarray:
    return cells.words() | (cells.marked() if mark is None else cells.misfits(mark))


def fault(cells: Numbers, mark: str | None, row: int, name: str, place: str) -> str:
    text = cells.column.text[row].as_py()
    if cells.words()[row]:
        return (
            f"{text!r} in {name} at {place} is not a number. Correct it; or, if it marks a missing value, give "
            f"missing=[{text!r}] (--missing {text!r})."
        )
    if mark is None:
        return (
            f"In {name}, the mark in {text!r} could be decimal or could separate thousands. Give the decimal mark, "
            "as in decimal=',' (--decimal ,)."
        )
    return (
        f"{text!r} in {name} at {place} cannot be read with the decimal mark {mark!r} that holds for its column. "
        "Correct it, or give decimal (--decimal)."
    )


def shortened(notices: list[str], count: int) -> list[str]:
    more = count - MOST_LEFT_OUT
    return notices[:MOST_LEFT_OUT] + [f"So were {more:,} more like it."] * (more > 0)


def unique(names: list[str], notices: list[str]) -> list[str]:
    names, seen = [" ".join(name.split()) for name in names], collections.Counter[str]()
    found, taken = [], set(names)
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name}_{seen[name]}" in taken:
            seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    if twice := [name for name, count in seen.items() if count > 1 and name not in ("value", "note")]:
        notices.append(f"Several columns are called {listing(twice)}; the later ones were numbered.")
    return found


def lines_of(cells: np.ndarray) -> list[str]:
    return [" ".join(filter(None, row)) for row in cells]
