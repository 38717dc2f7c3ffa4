"""Years down the side, with months or quarters across the top, are one series."""

from __future__ import annotations

import re

import numpy as np

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._io.rows import Rows
from fiducial_breaks._io.spellings import period_of_year
from fiducial_breaks._io.stamps import put


def unfold(table: Rows) -> None:
    if table.stamps is None or not table.stamps.dtype.names or (table.stamps["kind"] != "Y").any():
        return
    kind, parts = _periods(table)
    if not parts:
        return
    frame = table.frame
    for name in parts:
        if name in table.faults:
            raise InputError(table.faults[name])
        if frame[name].dtype.kind != "f":
            text = frame[name].dropna()
            text = next(cell for cell in text if not re.fullmatch(r"[-+\d.,]+", cell))
            raise InputError(f"{text!r} in {name} is not a number. Correct it, or give missing=[{text!r}] (--missing).")
    rest = [name for name in (*frame.columns, *table.faults) if name not in parts]
    labels = [name for name in rest if name in frame and frame[name].dtype.kind != "f"]
    if len(np.unique(table.stamps["year"])) < len(frame):  # stations may have numbers
        labels += [name for name in rest if name in frame and name not in labels and (frame[name] % 1 == 0).all()]
    if left := [name for name in rest if name not in labels]:
        table.notices.append(f"The columns {listing(left)} beside the periods of each year were left out.")
    rows = np.repeat(np.arange(len(frame)), len(parts))
    table.frame = frame[labels].iloc[rows].reset_index(drop=True).assign(value=frame[list(parts)].to_numpy().ravel())
    table.stamps, table.places, table.faults = table.stamps[rows], table.places[rows], {}
    put(table.stamps, slice(None), kind=kind, first=np.tile(list(parts.values()), len(frame)))


def _periods(table: Rows) -> tuple[str, dict[str, int]]:
    """The kind of the periods, and their columns' names with their numbers."""
    names = [*table.frame.columns, *table.faults]
    titled = {name: part for name in names if (part := period_of_year(name))}
    for kind, written, count in (("M", "M", 12), ("Q", "Q", 4), ("M", "N", 12)):
        parts = {name: number for name, (own, number) in titled.items() if own == written}
        if sorted(parts.values()) == list(range(1, count + 1)):
            return kind, parts
    untitled = ["value", *(f"value_{i}" for i in range(2, 13))]
    if set(names) - {"value_13"} != set(untitled) or ("value_13" in names and not _sums_up(table, untitled)):
        return "", {}
    table.notices.append("The twelve untitled columns after each year were read as its months.")
    return "M", {name: i + 1 for i, name in enumerate(untitled)}


def _sums_up(table: Rows, months: list[str]) -> bool:
    """Whether a thirteenth column is the year's mean or total."""
    if table.faults or (table.frame.dtypes != "float64").any():
        return False
    values, last = table.frame[months], table.frame["value_13"]
    totals = (values.mean(axis=1), values.sum(axis=1))
    return any((total - last).abs().median() <= 0.1 * values.std(axis=1).median() for total in totals)
