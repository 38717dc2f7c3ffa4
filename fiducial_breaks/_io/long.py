"""A table with a row for each date."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fiducial_breaks._checks import match_name
from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._io.axis import Axis
from fiducial_breaks._io.header import find_header
from fiducial_breaks._io.numbers import Numbers, is_number, is_word, notices_of
from fiducial_breaks._io.rows import (
    MOST_LEFT_OUT,
    Request,
    Rows,
    fault,
    lines_of,
    selected,
    shortened,
    unique,
    unreadable,
)
from fiducial_breaks._io.sheet import HEAD, Column, Sheet, as_mask
from fiducial_breaks._io.spellings import names_time


@dataclass(eq=False)
class Body:
    """Where the data stand in a sheet: their `rows`, and the columns that are `filled` there or even `numeric`."""

    sheet: Sheet
    dated: tuple[int, ...]
    rows: np.ndarray
    filled: list[int]
    numeric: list[int]
    header: int | None
    titles: list[str]
    notices: list[str]

    def others(self) -> np.ndarray:
        """The rows that are neither data nor the header."""
        rest = np.ones(len(self.sheet), bool)
        rest[self.rows] = rest[[] if self.header is None else self.header] = False
        return np.flatnonzero(rest)


def find_body(sheet: Sheet, axis: Axis | None) -> Body:
    dated = axis.columns if axis else ()
    rows, notices = _numeric_rows(sheet) if axis is None else axis.rows, list[str]()
    some = rows[np.unique(np.linspace(0, len(rows) - 1, 50).astype(int))]
    width = int(np.median(sheet.widths[some]))
    if axis is not None:
        rows = _without_captions(sheet, axis, rows, width, notices)
    filled, numeric, counts = [], [], {}
    for c in (c for c in range(len(sheet.columns)) if c not in dated):
        counts[c], some = _some(sheet.columns[c], rows)
        cells = Numbers(some)
        filled += [c] * bool(counts[c])
        numeric += [c] * bool(cells.numbers().sum() >= max(cells.words().sum(), 1))
    top = np.arange(max(rows[0] - HEAD, 0), rows[0])
    usual = [c for c in numeric if counts[c] > 2] or numeric
    header, titles = find_header(
        sheet.cells(top), sheet.widths[top], width, dated, usual or filled, sheet.separator == " "
    )
    header = None if header is None else int(top[header])
    for c in [c for c in filled if header is not None and not titles[c]]:
        line = sheet.lines[rows[np.argmax(sheet.columns[c].filled()[rows])]]
        apart = sheet.separator is None or c - 1 not in (*filled, *dated)
        if apart and counts[c] <= 2 < len(rows) / 3 and c > min(usual, default=c):
            notices.append(f"A stray cell in line {line}, column {c + 1}, was left out.")
            filled, numeric = [own for own in filled if own != c], [own for own in numeric if own != c]
        elif c in numeric and c >= sheet.widths[header]:
            raise InputError(
                f"Line {line} has more cells than the header. Put numbers that hold commas in quotes, or name the "
                "column."
            )
    return Body(sheet, dated, rows, filled, numeric, header, titles, notices)


def _some(column: Column, rows: np.ndarray) -> tuple[int, Column]:
    """How many of these cells are filled, and a sample of those."""
    filled = column.filled()[rows]
    rows = rows if filled.all() else rows[filled]
    return len(rows), column.take(rows[:: len(rows) // 1000 + 1])


def _without_captions(sheet: Sheet, axis: Axis, rows: np.ndarray, width: int, notices: list[str]) -> np.ndarray:
    """A title or a footnote may begin with a date. It has no numbers, or too few cells for a date that comes again."""
    others = [c for c in range(len(sheet.columns)) if c not in axis.columns]
    middle = sheet.cells(rows[len(rows) // 2 :][:5])
    values = [c for c in others if any(map(is_number, middle[:, c]))]

    def is_caption(row: int) -> bool:
        cells = sheet.cells([row])[0]
        if sheet.separator == " " and sheet.widths[row] < width and row == rows[0]:
            return bool((axis.stamps[rows[1:3]] == axis.stamps[row]).any())
        words = [text for text in cells[values] if is_word(text)]
        if sheet.separator == " " and sum(map(is_word, cells[others])) > 2 + sum(map(is_word, middle[0, others])):
            return True
        if not any(cells[others]) and row == rows[0]:  # alone above the header
            return bool(row + 1 != rows[1] and any(map(is_word, sheet.cells([rows[1] - 1])[0, values])))
        return any(text.count(" ") > any(map(str.isdigit, text)) for text in words) and not any(
            map(is_number, cells[values])
        )

    for end in (0, -1):
        while values and len(rows) > 3 and is_caption(rows[end]):
            notices.append(f"Line {sheet.lines[rows[end]]} begins with a date but reads as a note, and was left out.")
            rows = rows[1:] if end == 0 else rows[:-1]
    return rows


def _numeric_rows(sheet: Sheet) -> np.ndarray:
    """The rows of a table without dates."""
    cells = [Numbers(column) for column in sheet.columns]
    numbers, words = (
        sum(own.numbers().astype(np.int16) for own in cells),
        sum(own.words().astype(np.int16) for own in cells),
    )
    if len(rows := np.flatnonzero(numbers)) < 2:
        raise InputError(
            "No table of numbers was found in the file. Check that it is the data, not a description of them."
        )
    rows = rows[words[rows] <= np.median(words[rows]) + (1 if sheet.separator == " " else np.inf)]  # type: ignore[index]
    rows = np.arange(rows[0], rows[-1] + 1)
    for title, cell in sheet.cells([rows[0] - 1, rows[0]]).T if rows[0] else ():
        if names_time(title) and title.count(" ") < 2:
            raise InputError(
                f"Cannot read {cell!r} in the column {title} as a date. Write dates like 1984, 1984Q1, 1984-01 or "
                "1984-01-31, or name another column with time (--time)."
            )
    if len(sheet.columns) == 1 and np.any(gaps := np.diff(sheet.lines[rows]) > 1) and not gaps.all():
        raise InputError(
            f"Line {sheet.lines[rows[np.argmax(gaps)]] + 1} is empty. Write NA for a missing value, or delete the line."
        )
    return rows


def read_long(body: Body, axis: Axis | None, request: Request, extra: dict[str, Column]) -> Rows:
    """`extra` are labels of the sheet's rows that the file does not write in a column."""
    sheet, notices = body.sheet, list(body.notices)
    kept = [c for c, title in enumerate(body.titles) if c in body.filled or (title and c not in body.dated)]
    names = unique([body.titles[c] or ("value" if c in body.numeric else "note") for c in kept], notices)
    columns = extra | {name: sheet.columns[c] for name, c in zip(names, kept, strict=True)}
    rows, others = selected(columns, request.where, body.rows), body.others()
    strays = others[:0] if axis is None else _with_numbers(body, others[~axis.has_date[others]])
    for name in request.where:  # a row of another series may have any date
        cells = columns[match_name(str(name), columns, "column in where")]
        same = set(cells.take(rows).written().unique().to_pylist())
        strays = strays[np.array([text in same for text in cells.take(strays).written().to_pylist()], bool)]
    table = Rows(pd.DataFrame(), None, sheet.lines[rows], "line" if sheet.separator or sheet.name else "row", notices)
    if axis is not None:
        table.stamps = (
            axis.stamps[rows[0] : rows[-1] + 1] if rows[-1] - rows[0] < len(rows) else np.take(axis.stamps, rows)
        )
    table.implied = list(extra)
    table.notes = lines_of(sheet.cells(np.union1d(others[:HEAD], others[-HEAD:])))
    table.chosen = f"{len(rows):,} of {plural(len(body.rows), 'row')}" * (len(rows) < len(body.rows))
    _check_strays(body, rows, strays, table)
    _check_short(body, rows, table)
    groups = [match_name(name, columns, "column in by") for name in request.by]
    _convert(
        {name: columns[name] for name in (*groups, *columns)}, rows, [*groups, *extra], request, sheet.separator, table
    )
    return table


def _with_numbers(body: Body, others: np.ndarray) -> np.ndarray:
    """Rows without a date may be titles and footnotes, but not data."""
    cells = [Numbers(body.sheet.columns[c].take(others)) for c in body.numeric]
    numbers = sum((own.numbers().astype(np.int16) for own in cells), np.zeros(len(others), np.int16))
    if body.sheet.separator == " ":  # a sentence
        numbers[sum(own.words().astype(np.int16) for own in cells) >= numbers] = 0
        numbers[body.sheet.widths[others] > body.sheet.widths[body.rows].max()] = 0
    if corner := body.titles[body.dated[0]]:  # the header again
        numbers[as_mask(pc.equal(body.sheet.columns[body.dated[0]].take(others).text, corner))] = 0
    rows, first = others[numbers > 0], body.rows[0]
    above = set(rows[rows < first].tolist())
    while first - 1 in above:
        first -= 1
    return rows[rows >= first]


def _check_strays(body: Body, rows: np.ndarray, strays: np.ndarray, table: Rows) -> None:
    lines = body.sheet.lines
    before, inside = strays[strays < rows[0]], strays[(strays > rows[0]) & (strays < rows[-1])]

    def written(row: int) -> str:
        return " ".join(body.sheet.cells([row])[0, list(body.dated)]).strip()

    if len(before) > MOST_LEFT_OUT:
        table.undated = (
            f"Lines {lines[before[0]]} to {lines[before[-1]]} hold numbers, but their dates, such as "
            f"{written(before[0])!r}, cannot be read. Correct or delete them; in a workbook, write dates before "
            "1900 as text."
        )
    elif len(inside):
        table.undated = (
            f"Cannot read {written(inside[0])!r} in line {lines[inside[0]]} as a date. Correct it, or delete the line."
        )
    left = [f"Line {lines[i]} holds numbers but no date ({written(i)!r}), and was left out." for i in strays[:5]]
    table.notices += shortened(left, len(strays))


def _check_short(body: Body, rows: np.ndarray, table: Rows) -> None:
    """Between spaces an empty cell leaves no trace, so the later ones would slip into its column."""
    if body.sheet.separator == " " and len(body.numeric) > 1:
        widths = body.sheet.widths[rows[:-1]]
        if len(short := rows[:-1][(widths <= body.numeric[-1]) & (widths > body.numeric[0])]):
            table.notices.append(
                f"Too few cells stand in line {listing(body.sheet.lines[short[:100]])}, and the last ones were taken "
                "to be missing. If others are, write NA in their places."
            )


def _convert(
    columns: dict[str, Column],
    rows: np.ndarray,
    groups: list[str],
    request: Request,
    separator: str | None,
    table: Rows,
) -> None:
    """Each column as floats, as text, or as a fault."""
    numeric = {}
    for name, column in columns.items():
        some = Numbers(_some(column, rows)[1], request.missing.marks)
        if name not in groups and (some.numbers().any() or not some.words().any()):
            cells = Numbers(column.take(rows), request.missing.marks)
            if cells.words().sum() <= cells.numbers().sum():
                numeric[name] = cells
    certain = {mark for cells in numeric.values() if len(cells.marks) == 1 for mark in cells.marks}
    found, notices = {}, notices_of(numeric)
    for name, column in columns.items():
        if name not in numeric:
            text = column.take(rows).written().to_pandas()
            found[name] = text if name in groups else text.mask(text == "", None)
            continue
        cells = numeric.pop(name)
        mark = request.decimal or cells.mark(certain, separator)
        if (wrong := unreadable(cells, mark)).any():
            row = int(np.argmax(wrong))
            table.faults[name] = fault(cells, mark, row, name, table.place(row))
        else:
            found[name] = cells.values(mark or ".")
    table.frame = pd.DataFrame(found, index=pd.RangeIndex(len(rows)), copy=len(found) > 50)
    table.notices += notices
