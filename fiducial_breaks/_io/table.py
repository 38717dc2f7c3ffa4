"""Reading a statistical office's download as it comes."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from fiducial_breaks._checks import check_choice, check_count, is_number, match_name
from fiducial_breaks._errors import InputError, listing, plural, warn
from fiducial_breaks._io import several
from fiducial_breaks._io.axis import Axis, locate
from fiducial_breaks._io.dates import FREQUENCIES, DateReader, frequency_name
from fiducial_breaks._io.folded import unfold
from fiducial_breaks._io.long import find_body, read_long
from fiducial_breaks._io.missing import Missing
from fiducial_breaks._io.repeats import FLAG, check_unique
from fiducial_breaks._io.rows import Request, Rows, lines_of
from fiducial_breaks._io.sheet import Sheet
from fiducial_breaks._io.sources import read_sheets
from fiducial_breaks._io.stamps import keys
from fiducial_breaks._io.wide import read_wide

MAX_MEGABYTES = 500

_ABOUT = re.compile(
    r"index|(table of )?contents?|toc|inhalt\w*|read ?me|notes?|meta ?data.*|about|info\w*|cover.*", re.I
)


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
    missing: float | str | Sequence[float | str] | None = None,
    max_megabytes: float = MAX_MEGABYTES,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata or Parquet file into a DataFrame with a sorted calendar index.

    The layout, encoding, separators and spelling of dates are worked out. What is ambiguous raises an `InputError`
    that names the option that settles it. ``frame.attrs["read"]`` says in a sentence what was read.

    Parameters
    ----------
    where
        Keeps the rows with these values, such as ``{"geo": "DE"}``, to pick one of several stacked series. The key
        ``"table"`` picks one of several tables, by its title or its number.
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
    missing
        Codes and marks for missing values, such as ``[-99.99, "<1"]``, besides the usual marks and the codes that the
        file declares. With ``[]`` every number is taken as one.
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
    groups = (by,) if isinstance(by, str) else tuple(by or ())
    request, path = Request(where or {}, groups, time, decimal, Missing.of(missing)), Path(path).expanduser()
    reader = DateReader(dayfirst, first_year, frequency)
    try:
        description, table = _find_table(read_sheets(path, sheet, encoding, max_megabytes, request), request)
        frame, idle = _finished(table, request, reader)
    except MemoryError:
        raise InputError(
            f"{path.name} does not fit in this process's memory. Extract the columns or the rows that you need."
        ) from None
    span = " to ".join(str(label).removesuffix(" 00:00:00") for label in frame.index[[0, -1]])
    gaps = int(frame.isna().sum()[frame.dtypes == "float64"].sum())
    frame.attrs["read"] = (
        f"Read {path.name}, {description}: {plural(len(frame), f'{frequency_name(frame.index)} row')}, {span}, of "
        f"{listing(frame.columns)}"
        + f", with {plural(gaps, 'value')} missing" * bool(gaps)
        + "."
        + f" The selection kept {table.chosen}." * bool(table.chosen)
        + f" Left out as labels or flags: {listing(idle)}." * bool(idle)
    )
    if table.faults:
        frame.attrs["unread"] = table.faults
    warn(*table.notices, *reader.notices)
    return frame


def _find_table(sheets: list[Sheet], request: Request) -> tuple[str, Rows]:
    """Of a workbook's sheets, the one that has dates."""
    if not (sheets := [sheet for sheet in sheets if len(sheet)]):
        raise InputError("The file is empty. Download or save it again.")
    time = (request.time or "").casefold()
    sheets = [sheet for sheet in sheets if time and time in map(str.casefold, sheet.head.ravel())] or sheets
    located = [(sheet, locate(sheet, request.time, request.reserved)) for sheet in sheets]
    dated = [(sheet, axis) for sheet, axis in located if axis is not None and len(axis.rows) > 3]
    proper = [(sheet, axis) for sheet, axis in dated if len(dated) > 1 and not _is_index(sheet, axis)]
    (sheet, axis), *others = found = proper or dated or located
    if others:
        raise InputError(
            f"There could be data in {listing(sheet.description for sheet, _ in found)}. Name one with sheet (--sheet)."
        )
    table = _laid_out(sheet, axis, request)
    table.notices[:0] = sheet.notices
    table.notes += [line for other, _ in located if other is not sheet for line in lines_of(other.head)]
    return sheet.description, table


def _is_index(sheet: Sheet, axis: Axis) -> bool:
    """An index lists the series with their first and last dates, which repeat and come in no order."""
    steps = np.sign(np.diff(axis.stamps[axis.rows] if axis.numbered else keys(axis.stamps[axis.rows])))
    return axis.count <= 3 or bool(_ABOUT.fullmatch(sheet.name) and abs(steps.sum()) < len(steps))


def _laid_out(sheet: Sheet, axis: Axis | None, request: Request) -> Rows:
    """The rows of the sheet's one table, or of the one that was asked for."""
    where = dict(request.where)
    key = next((name for name in where if str(name).casefold() == several.KEY), "")
    pieces, alike = several.below_wide(sheet, axis) if axis and axis.across else several.beside(sheet), False
    if not pieces and axis:
        axis.check()
    if not pieces and axis and axis.across:
        table = read_wide(sheet, axis, request)
    else:
        if not pieces:
            body = find_body(sheet, axis)
            pieces, alike = several.below_long(body)
            pieces = [] if alike and several.KEY in map(str.casefold, body.titles) else pieces
        if pieces and (key or not alike):
            own = several.pick(pieces, where.pop(key, None)).of(sheet)
            request = replace(request, where=where)
            table = _laid_out(own, locate(own, request.time, request.reserved), request)
            table.chosen = table.chosen or f"1 of {len(pieces)} tables"
            table.notes += lines_of(sheet.head[: np.argmax(sheet.lines >= own.lines[0])][:20])
            return table
        table = read_long(body, axis, request, {several.KEY: several.as_column(pieces, len(sheet))} if pieces else {})
        unfold(table)
    table.notices += axis.notices if axis else []
    return table


def _finished(table: Rows, request: Request, reader: DateReader) -> tuple[pd.DataFrame, list[str]]:
    """The frame under its sorted index, and the columns that were left out as labels."""
    if table.stamps is None:
        index = pd.RangeIndex(1, len(table.places) + 1)
        table.notices.append(
            "No dates were found, so the rows are numbered from 1. If there are some, name their column with "
            "time (--time)."
        )
    elif table.stamps.dtype == float:
        index = pd.Index(table.stamps if (table.stamps % 1).any() else table.stamps.astype(np.int64))
    else:
        kept, index = reader.index(table.stamps, table.place)
        if not kept.all():
            table.frame, table.places = table.frame[kept].copy(), table.places[kept]
    table.stamps = None
    groups = [match_name(name, table.frame.columns, "column in by") for name in request.by]
    check_unique(table, index, groups)
    implied = [name for name in table.implied if name in table.frame and name not in groups]
    frame = table.frame.drop(columns=implied) if implied else table.frame
    table.notices += request.missing.apply(frame, table.notes)
    if table.undated or (table.faults and not frame.loc[:, frame.dtypes == "float64"].count().any()):
        raise InputError(table.undated or next(iter(table.faults.values())))
    for name, fault in list(table.faults.items())[:4]:
        table.notices.append(f"{fault} Until then, {name} is left out.")
    table.notices += [f"Left out likewise: {listing(list(table.faults)[4:])}."] * (len(table.faults) > 4)
    frame.index = index.rename("date")
    return _without_labels(frame if index.is_monotonic_increasing else frame.sort_index(kind="stable"), groups)


def _without_labels(frame: pd.DataFrame, groups: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Without flags, text that never changes, and the leading and trailing rows that hold no number."""
    numeric = frame.dtypes == "float64"
    idle = [
        name
        for name, number in numeric.items()
        if name not in groups
        and (
            (FLAG.search(name) and (not number or frame[name].isna().all()))
            or (not number and frame[name].nunique(dropna=False) == 1)
        )
    ]
    valued = frame.notna().to_numpy()[:, numeric.to_numpy()].any(axis=1)
    if not valued.any():
        raise InputError(
            f"The table has no numbers, only {listing(frame.columns) or 'dates'}. Check the file, and where= if "
            "you gave it."
        )
    frame = frame.drop(columns=idle) if idle else frame
    first, after = np.argmax(valued), np.argmax(valued[::-1])
    return (frame.iloc[first : len(frame) - after].copy() if first or after else frame), idle
