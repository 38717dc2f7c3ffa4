"""A file as grids of text, one per sheet."""

from __future__ import annotations

import codecs
import csv
import datetime
import io
import re
import unicodedata
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import InputError, unknown

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MOST_CELLS = 2 * 10**8


class Number(str):
    """A cell that the file stores as a number, so that its decimal mark is a point."""


@dataclass(eq=False)
class Grid:
    """`cells` has no empty row; `lines` numbers each row as the file does, and `widths` counts its fields."""

    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    description: str
    separator: str | None = None
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, rows: Any, description: str, separator: str | None = None) -> Grid:
        kept = [(line, row) for line, row in rows if any(row)]
        widths = np.array([len(row) for _, row in kept], int)
        if len(kept) * widths.max(initial=0) > _MOST_CELLS:
            raise InputError(f"The table would have {len(kept) * widths.max():,} cells. Check the file's separators.")
        cells = np.full((len(kept), widths.max(initial=0)), "", object)
        for out, (_, row) in zip(cells, kept, strict=True):
            out[: len(row)] = row
        return cls(cells, np.array([line for line, _ in kept], int), widths, description, separator)


def read_grids(path: Path, sheet: str | None, encoding: str | None, megabytes: float) -> list[Grid]:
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
    except (InputError, PermissionError):
        raise
    except Exception as error:  # each reader has exceptions of its own
        raise InputError(f"{path.name} is damaged, or is not a table: {error}. Unpack it, or save it again.") from None
    return [_delimited(path, encoding)]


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
    if isinstance(value, bool | int | np.bool_ | np.integer):
        return Number(int(value))
    if isinstance(value, float | np.floating):
        return "" if value != value else Number(str(value).removesuffix(".0"))
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def _workbook(path: Path, sheet: str | None, megabytes: float) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()), megabytes)
    with open(path, "rb") as file, CalamineWorkbook.from_filelike(file) as book:
        names = [name for name in book.sheet_names if sheet is None or name.casefold() == str(sheet).casefold()]
        if not names:
            raise unknown("sheet", sheet, book.sheet_names)
        grids = []
        for name in names:
            found = book.get_sheet_by_name(name)
            rows = ([_text(value) for value in row] for row in found.to_python())
            grids.append(Grid.of(enumerate(rows, 1 + (found.start or (0,))[0]), f"the sheet {name!r}"))
        return grids


def _parquet(path: Path, megabytes: float) -> Grid:
    from pyarrow import parquet

    shape = parquet.read_metadata(path)
    _check_size(path, 8 * shape.num_rows * shape.num_columns, megabytes)
    return _typed(pd.read_parquet(path), "a Parquet file")


def _typed(frame: pd.DataFrame, description: str) -> Grid:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    columns = (frame.iloc[:, i] for i in range(frame.shape[1]))
    rows = zip(*(map(_text, c.to_numpy() if c.dtype.kind == "f" else c) for c in columns), strict=True)
    return Grid.of(enumerate([[_text(str(name)) for name in frame.columns], *rows]), description)


def _decode(data: bytes, encoding: str | None) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that was a guess."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and (zeros := [data[i:4000:2].count(0) for i in (0, 1)]) and max(zeros) > len(data[:4000]) / 4:
        encoding = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8"), (encoding or "utf-8").removesuffix("-sig"), False
    except (LookupError, UnicodeDecodeError) as error:
        if encoding is not None:
            raise InputError(
                f"The file cannot be read as {encoding}: {error}. Give another encoding (--encoding)."
            ) from None
    from charset_normalizer import from_bytes

    # A few accents among digits say little about the language, so Western text is tried first. In another script
    # whole words would come out as runs of accented letters.
    western = data.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not re.search(r"[^\x00-\x7f]{3}", western):
        return western, "cp1252", True
    words = b"\n".join(re.findall(rb"[^\d\r\n]*[\x80-\xff][^\d\r\n]*", data[:200_000]))
    for match in from_bytes(words):
        if not match.encoding.startswith("utf") and "\ufffd" not in (
            text := data.decode(match.encoding, errors="replace")
        ):
            return text, match.encoding, True
    return data.decode("latin-1"), "latin-1", True


def _delimited(path: Path, encoding: str | None) -> Grid:
    text, name, guessed = _decode(path.read_bytes(), encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text or text.lstrip()[:1] in ("<", "{"):
        raise InputError(
            f"{path.name} is not a CSV, TSV, Excel, Stata or Parquet file. Unpack it, or download it as CSV."
        )
    declared = re.match(r'"?sep=(.)"?\s*?[\r\n]', text)
    separator = declared[1] if declared else _separator(text)
    if declared:
        text = text[declared.end() - 1 :]
    try:
        grid = Grid.of(
            _rows(text, separator), f"{name} text separated by {_SEPARATORS.get(separator, separator)}", separator
        )
    except csv.Error as error:
        raise InputError(
            f"{path.name} cannot be split into cells: {error}. Look for an unclosed quotation mark."
        ) from None
    if guessed:
        grid.notices.append(
            f"The file is not UTF-8 and was read as {name}. If names look wrong, give encoding (--encoding)."
        )
    return grid


def _rows(text: str, separator: str) -> Any:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(
        (line.strip() for line in lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    for row in reader:
        if any(cell.count("\n") > 5 and cell.count(separator) > 5 for cell in row):
            raise csv.Error(f"the cell that ends in line {reader.line_num} swallows other lines")
        yield reader.line_num, [_text(cell) for cell in row]


def _separator(text: str) -> str:
    """The first candidate found in the lines that hold most digits. A comma may be a decimal mark, so it waits."""
    lines = [
        re.sub(r'"[^"]*"', lambda m: re.sub(r"\D", "", m[0]), line).strip(" ") for line in text[-400_000:].splitlines()
    ]
    digits = [sum(map(str.isdigit, line)) for line in lines]
    for candidate in _SEPARATORS:
        if 2 * sum(count for count, line in zip(digits, lines, strict=True) if candidate in line) > sum(digits):
            return candidate
    return ","
