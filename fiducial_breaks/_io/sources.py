"""Opening a file of any kind, within the limit on its size."""

from __future__ import annotations

import contextlib
import datetime
import io
import re
import unicodedata
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fiducial_breaks._errors import InputError, listing, unknown
from fiducial_breaks._io.rows import Request
from fiducial_breaks._io.sheet import Column, Sheet
from fiducial_breaks._io.text import read_text

_CELL = re.compile(rb'<((?:\w+:)?c) [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>.*?</\1>', re.S)
_FAR = (5000, 200)  # empty rows and columns beyond which a few cells are strays


def read_sheets(path: Path, sheet: str | None, encoding: str | None, megabytes: float, request: Request) -> list[Sheet]:
    if not path.is_file():
        raise InputError(f"{path} is {'not a regular file' if path.exists() else 'not there'}. Check the name.")
    _check_size(path, path.stat().st_size, megabytes)
    with open(path, "rb") as file:
        start = file.read(16)
    workbook = start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    if sheet is not None and not workbook:
        raise InputError(f"{path.name} is not a workbook, so it has no sheet {sheet!r}. Leave out sheet.")
    try:
        if workbook:
            return _workbook(path, sheet, megabytes)
        if start.startswith(b"PAR1"):
            return [_parquet(path, megabytes)]
        if start.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
            return [_typed(pd.read_stata(path), "a Stata file")]
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each reader has exceptions of its own
        raise InputError(f"{path.name} is damaged, or is not a table: {error}. Unpack it, or save it again.") from None
    return [read_text(path, encoding, request)]


def _check_size(path: Path, size: int, megabytes: float) -> None:
    if size > megabytes * 1e6:
        raise InputError(
            f"{path.name} holds {size / 1e6:,.1f} MB, past the limit of {megabytes:g} MB. Extract the series that you "
            "need, or raise max_megabytes (--max-megabytes)."
        )


def _text(value: Any) -> str:
    if isinstance(value, str):
        value = value.strip()
        return value if value.isascii() else unicodedata.normalize("NFC", value.strip("\ufeff\u200b"))
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def _mixed(values: Any) -> Column:
    """From Python's objects."""
    numbers = [float(value) if isinstance(value, int | float | np.number | np.bool_) else None for value in values]
    text = [_text(value) if number is None else "" for value, number in zip(values, numbers, strict=True)]
    return Column(pa.chunked_array([text], pa.string()), pa.chunked_array([numbers], pa.float64()))


def _workbook(path: Path, wanted: str | None, megabytes: float) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    data, strays = path.read_bytes(), []
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()), megabytes)
            members = {name: archive.read(name) for name in archive.namelist()}
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, members):
            members[name], own = _without_strays(members[name])
            strays += own
        if strays:
            with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
                for name, content in members.items():
                    archive.writestr(name, content)
            data = buffer.getvalue()
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        names = [name for name in book.sheet_names if wanted is None or name.casefold() == str(wanted).casefold()]
        if not names:
            raise unknown("sheet", wanted, book.sheet_names)
        sheets = []
        for name in names:
            found = book.get_sheet_by_name(name)
            sheet = Sheet.of([_mixed(own) for own in zip(*found.to_python(), strict=True)], f"the sheet {name!r}", name)
            sheet.lines[:] += (found.start or (0,))[0]
            sheet.notices.extend([f"Stray cells far from the table were left out: {listing(strays)}."] * bool(strays))
            sheets.append(sheet)
        return sheets


def _without_strays(xml: bytes) -> tuple[bytes, list[str]]:
    """A sheet is read as one rectangle, which a single cell in its far corner would make too large for any memory."""
    rows = np.unique(np.array(re.findall(rb'<(?:\w+:)?row [^>]*?\br="(\d+)"[^>]*(?<!/)>', xml), int))
    letters = sorted(set(re.findall(rb' r="([A-Z]+)\d+"[^>]*(?<!/)>', xml)), key=_column_number)
    ends = []
    for used, far in zip((rows, np.array([_column_number(own) for own in letters])), _FAR, strict=True):
        gaps = np.flatnonzero(np.diff(used) > far)
        ends.append(used[gaps[0]] if len(gaps) else np.inf)
    strays = []

    def kept(cell: re.Match[bytes]) -> bytes:
        if int(cell[3]) <= ends[0] and _column_number(cell[2]) <= ends[1]:
            return cell[0]
        strays.append((cell[2] + cell[3]).decode())
        return b""

    return (xml if min(ends) == np.inf else _CELL.sub(kept, xml)), strays


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _parquet(path: Path, megabytes: float) -> Sheet:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        _check_size(path, 8 * file.metadata.num_rows * file.metadata.num_columns, megabytes)
        return _typed(pd.read_parquet(path, use_threads=False), "a Parquet file")


def _typed(frame: pd.DataFrame, description: str) -> Sheet:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    columns = [Column.of([pa.array([_text(str(name))]), _array(values)]) for name, values in frame.items()]
    sheet = Sheet.of(columns, description)
    sheet.lines[:] -= 1  # the names are no row
    return sheet


def _array(values: pd.Series) -> pa.Array:
    """Numbers and times as they are stored, and all else as text."""
    if values.dtype.kind in "biufM":
        array = pa.array(values, from_pandas=True)
        if array.type == pa.float32():  # 0.1 must not become 0.10000000149
            array = array.cast(pa.string())
        with contextlib.suppress(pa.ArrowNotImplementedError):
            return array if values.dtype.kind == "M" else array.cast(pa.float64(), safe=False)
    codes, known = pd.factorize(values)
    return pa.array([*map(_text, known), ""], pa.string()).take(codes % (len(known) + 1))
