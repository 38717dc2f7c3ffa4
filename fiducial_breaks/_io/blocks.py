"""Splitting a block of delimited text into cells."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fiducial_breaks._errors import InputError
from fiducial_breaks._io.numbers import Numbers
from fiducial_breaks._io.sheet import Column

_MOST_CELLS = 2 * 10**8
_TIMES = (pa.date32(), *(pa.timestamp(unit, zone) for unit in ("s", "ms", "us") for zone in (None, "UTC")))
_MISSING = ("", ".", "..", ":", "NA", "N/A", "#N/A", "null", "NULL")


class Block(NamedTuple):
    """`last` is the number of its last line."""

    columns: list[pa.Array]
    lines: np.ndarray
    widths: np.ndarray
    last: int


def check_cells(count: int) -> None:
    if count > _MOST_CELLS:
        raise InputError(f"The table would have {count:,} cells. Check the file's separators.")


def split_any(text: str, separator: str, before: int) -> Block:
    """Rows of any length, by Python's parser."""
    source = map(str.strip, io.StringIO(text)) if separator == " " else io.StringIO(text)
    reader, rows, lines = csv.reader(source, delimiter=separator, skipinitialspace=True), [], [0]
    try:
        for row in reader:
            if reader.line_num > lines[-1] + 5 and any(cell.count(separator) > 5 < cell.count("\n") for cell in row):
                raise csv.Error("a cell swallows other lines")
            rows.append(tuple(row))
            lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"Line {before + lines[-1] + 1} cannot be split into cells: {error}. Look for an unclosed quotation mark."
        ) from None
    widths = np.fromiter(map(len, rows), np.int32, len(rows))
    check_cells(len(rows) * int(widths.max(initial=0)))
    columns = [pa.array(cells, pa.string()) for cells in itertools.zip_longest(*filter(None, rows), fillvalue="")]
    return Block(columns, before + np.array(lines[1:], np.int32)[widths > 0], widths[widths > 0], before + lines[-1])


def split_regular(text: str, separator: str, before: int, width: int) -> Block | None:
    """Lines of `width` cells each, by Arrow's parser; or None if the block is not of that shape."""
    from pyarrow import csv as arrow

    quoted = '"' in text
    if not width or not separator.isascii() or (quoted and (separator == " " or f'{separator} "' in text)):
        return None
    if separator == " ":
        lines = pc.split_pattern(pa.array([text.removesuffix("\n")]), "\n").flatten()
        rows = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(lines))
        if "\t" in text or not pc.all(pc.equal(pc.list_value_length(rows), width)).as_py():
            return None
        columns = [pc.list_element(rows, i) for i in range(width)]
    else:
        names, data = [str(i) for i in range(width)], text.encode()
        try:
            table = arrow.read_csv(
                pa.py_buffer(data),
                arrow.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                arrow.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
    count = len(columns[0])
    if quoted and count != text.count("\n") + (not text.endswith("\n")):  # a cell runs over several lines
        return None
    numbers = np.arange(before + 1, before + 1 + count, dtype=np.int32)
    return Block(columns, numbers, np.full(count, width, np.int32), before + count)


def plain_type(cells: pa.Array, separator: str) -> pa.DataType | None:
    """The type that these cells spell in the standard way, if they can mean nothing else."""
    numbers = Numbers(Column.of([cells]))
    if numbers.forms and not numbers.words().any():
        if not numbers.marked().any():
            return pa.int64()
        certain = numbers.mark(set(), separator) == "." and (numbers.marks == {"."} or separator == ",")
        return pa.float64() if certain else None
    for kind in _TIMES:
        with contextlib.suppress(pa.ArrowInvalid):
            if cells.cast(kind).cast(pa.string()).equals(pc.replace_substring(cells, "T", " ")):
                return kind
    return None


def stored(cells: pa.Array, kind: pa.DataType | None) -> pa.Array:
    """The cells as that type if all fit it, which saves time and room. Otherwise as text, to be judged later."""
    numeric = kind in (pa.int64(), pa.float64())
    for attempt in range(2 * (kind is not None)):
        with contextlib.suppress(pa.ArrowInvalid):
            if not numeric:
                return cells.cast(kind)
            plain = pc.if_else(pc.is_in(cells, pa.array(_MISSING)), None, cells) if attempt else cells
            numbers = plain.cast(kind).cast(pa.float64())
            if not pc.any(pc.is_inf(numbers)).as_py():
                return numbers.fill_null(np.nan)
        cells = pc.utf8_trim_whitespace(cells)
    return cells if kind else pc.utf8_trim_whitespace(cells)
