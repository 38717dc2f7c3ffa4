"""Reading a statistical office's download as it comes."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from fiducial_breaks._checks import check_choice, check_count, is_number, match_name
from fiducial_breaks._errors import InputError, listing, plural, warn
from fiducial_breaks._io.cells import Grid, read_grids
from fiducial_breaks._io.dates import FREQUENCIES, DateReader, frequency_name
from fiducial_breaks._io.layout import Table, locate, make_table
from fiducial_breaks._io.numbers import convert

MAX_MEGABYTES = 500

_FLAG = re.compile(r"(^|[\W_])(flags?|status|footnotes?|notes?|comments?)([\W_]|$)", re.I)


def read_table(
    path: str | os.PathLike[str],
    *,
    where: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    time: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dayfirst: bool | None = None,
    first_year: int | None = None,
    frequency: str | None = None,
    max_megabytes: float = MAX_MEGABYTES,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata or Parquet file into a DataFrame with a sorted calendar index.

    The layout, encoding, separators and spelling of dates are worked out. What is ambiguous raises an `InputError`
    that names the option that settles it. ``frame.attrs["read"]`` says in a sentence what was read.

    Parameters
    ----------
    where
        Keeps the rows with these values, such as ``{"geo": "DE"}``, to pick one of several stacked series.
    by
        Keeps stacked series together, told apart by these columns, for `scan`.
    time
        The title of the column of dates.
    sheet
        The sheet of a workbook.
    encoding, decimal
        The text's encoding, and its decimal mark.
    dayfirst
        Whether 01/02/1984 is the first of February.
    first_year
        The earliest year, where years are written with two digits.
    frequency
        ``"annual"``, ``"quarterly"``, ``"monthly"`` and so on, where one column holds several. The default is the
        finest.
    max_megabytes
        A file that is larger, once unpacked, is refused.
    """
    if not isinstance(path, str | os.PathLike) or not isinstance(where or {}, Mapping):
        raise InputError('Give the path of a file and, to select rows, a dict such as where={"geo": "DE"}.')
    if not (max_megabytes == np.inf or (is_number(max_megabytes) and max_megabytes > 0)):
        raise InputError(f"max_megabytes must be a positive number, not {max_megabytes!r}.")
    for what, value, known in (("decimal", decimal, ".,"), ("frequency", frequency, FREQUENCIES.values())):
        if value is not None:
            check_choice(what, value, list(known))
    if first_year is not None:
        check_count("first_year", first_year, 1000)
    grid, table = _find_table(read_grids(Path(path).expanduser(), sheet, encoding, max_megabytes), time, where or {})
    reader = DateReader(dayfirst, first_year, frequency)
    table, index = _dated(table, reader)
    groups = [match_name(name, table.columns, "column in by") for name in ([by] if isinstance(by, str) else by or [])]
    _check_unique(table, index, groups)
    values, notices = convert(
        {k: v for k, v in table.columns.items() if k not in groups}, table.places, decimal, grid.separator
    )
    frame = pd.DataFrame(
        {name: table.columns[name].astype(str) for name in groups} | values, index=index.rename("date")
    )
    frame, idle = _without_labels(frame.sort_index(kind="stable"), groups)
    span = " to ".join(str(label).removesuffix(" 00:00:00") for label in frame.index[[0, -1]])
    missing = int(frame.select_dtypes("number").isna().to_numpy().sum())
    gaps = f", with {plural(missing, 'value')} missing" * bool(missing)
    frame.attrs["read"] = (
        f"Read {Path(path).name}, {grid.description}: {plural(len(frame), f'{frequency_name(index)} row')}, {span}, of "
        f"{listing(frame.columns)}{gaps}."
    ) + f" Left out as labels or flags: {listing(idle)}." * bool(idle)
    warn(*grid.notices, *table.notices, *reader.notices, *notices)
    return frame


def _find_table(grids: list[Grid], time: str | None, where: Mapping[str, Any]) -> tuple[Grid, Table]:
    """Of a workbook's sheets, the one that has dates."""
    grids = [grid for grid in grids if grid.cells.size]
    if not grids:
        raise InputError("The file is empty. Download or save it again.")
    named = [grid for grid in grids if time and time.casefold() in map(str.casefold, grid.cells[:100].ravel())]
    located = [(grid, *locate(grid, time)) for grid in named or grids]
    dated = [found for found in located if found[1] is not None and len(found[1].rows) > 3]
    if len(dated or located) > 1:
        raise InputError(
            f"There could be data in {listing(grid.description for grid, *_ in dated or located)}. Name one with "
            "sheet (--sheet)."
        )
    grid, axis, across = (dated or located)[0]
    return grid, make_table(grid, axis, across, where)


def _dated(table: Table, reader: DateReader) -> tuple[Table, pd.Index]:
    if table.stamps is None:
        table.notices.append(
            "No dates were found, so the rows are numbered from 1. If there are some, name their column with "
            "time (--time)."
        )
        return table, pd.RangeIndex(1, len(table.places) + 1)
    if table.stamps[0].kind == "#":
        return table, pd.Index(pd.to_numeric([stamp.clock for stamp in table.stamps]))
    kept, index = reader.index(table.stamps)
    return table.take(kept), index


def _check_unique(table: Table, index: pd.Index, groups: list[str]) -> None:
    """Repeated dates mean stacked series. Name the columns that tell them apart."""
    keys = pd.DataFrame(dict(enumerate([index, *(table.columns[name] for name in groups)])))
    if not (twice := keys.duplicated().to_numpy()).any():
        return
    sizes = {name: len(set(cells)) for name, cells in table.columns.items() if not _FLAG.search(name)}
    left = {
        name: keys.assign(extra=table.columns[name]).duplicated().sum()
        for name, size in sizes.items()
        if 1 < size <= max(len(index) / 3, index.value_counts().max())
    }
    helpful = sorted(
        (name for name, count in left.items() if count < twice.sum() / 1.3),
        key=lambda name: (left[name], sizes[name], max(map(len, table.columns[name]))),
    )
    if not helpful:
        raise InputError(f"The date {index[twice][0]} occurs again in {table.places[twice][0]}. Keep one row per date.")
    name, values = helpful[0], list(dict.fromkeys(map(str, table.columns[helpful[0]])))
    raise InputError(
        f"The file stacks several series, told apart by {name} ({listing(values)})"
        + f" and perhaps by {listing(helpful[1:])}" * bool(helpful[1:] and left[name])
        + f". Choose one with where={{{name!r}: {values[0]!r}}} (--where {name}={values[0]})."
    )


def _without_labels(frame: pd.DataFrame, groups: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Without flags, text that never changes, and the leading and trailing rows that hold no number."""
    numeric = frame.select_dtypes("number")
    idle = [
        name
        for name in frame.columns
        if name not in groups
        and (
            (_FLAG.search(name) and (name not in numeric or frame[name].isna().all()))
            or (name not in numeric and frame[name].nunique(dropna=False) == 1)
        )
    ]
    rows = np.flatnonzero(numeric.notna().any(axis=1))
    if not len(rows):
        raise InputError(
            f"The table has no numbers, only {listing(frame.columns) or 'dates'}. Check the file, and where= if "
            "you gave it."
        )
    return frame.drop(columns=idle).iloc[rows[0] : rows[-1] + 1], idle
