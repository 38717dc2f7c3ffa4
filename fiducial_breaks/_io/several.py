"""Several tables on one sheet, below or beside each other. ``where={"table": ...}`` picks one by title or number."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fiducial_breaks._checks import match_name
from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._io.axis import Axis
from fiducial_breaks._io.long import Body
from fiducial_breaks._io.numbers import is_missing, is_number, is_word
from fiducial_breaks._io.rows import lines_of, unique
from fiducial_breaks._io.sheet import Column, Sheet, as_mask
from fiducial_breaks._io.spellings import names_time, read_stamp

KEY = "table"
_MOST_ROWS = 20_000  # between the tables


@dataclass(frozen=True, eq=False)
class Piece:
    title: str
    rows: np.ndarray
    columns: slice

    def of(self, sheet: Sheet) -> Sheet:
        own, count = sheet.take(self.rows), len(sheet.columns[self.columns])
        widths = np.clip(own.widths - (self.columns.start or 0), 0, count)
        return replace(own, columns=own.columns[self.columns], widths=widths).without_empty_rows()


def names_of(pieces: list[Piece]) -> list[str]:
    titles = unique([piece.title for piece in pieces], [])
    return [title if piece.title else str(i + 1) for i, (title, piece) in enumerate(zip(titles, pieces, strict=True))]


def pick(pieces: list[Piece], wanted: object) -> Piece:
    names = names_of(pieces)
    if wanted is None:
        raise InputError(
            f"The file holds {len(pieces)} tables: {listing(map(repr, names), 12)}. Choose one by its title or its "
            f"number, as in where={{{KEY!r}: {names[0]!r}}} (--where {KEY}=1)."
        )
    if str(wanted) not in names and str(wanted) in map(str, range(1, len(pieces) + 1)):
        return pieces[int(str(wanted)) - 1]
    return pieces[names.index(match_name(str(wanted), names, KEY))]


def beside(sheet: Sheet) -> list[Piece]:
    """Tables that each have their own column of dates, under the same title or after an empty column."""
    head = sheet.head
    for i, row in enumerate(head[:-3]):
        starts = [
            c
            for c in np.flatnonzero([len(text) < 12 and names_time(text) for text in row[:-1]])
            if all(map(read_stamp, head[i + 1 : i + 4, c])) and any(map(is_number, head[i + 1 :, c + 1]))
        ]
        starts = [c for c in starts if c == starts[0] or row[c] == row[starts[0]] or not any(head[i:, c - 1])]
        dates = [sheet.columns[c].written()[i + 1 :] for c in starts if len(starts) > 1]
        if not all(own.equals(dates[0]) for own in dates):
            spans = map(slice, [0, *starts[1:]], [*starts[1:], len(row)])
            titles = [(head[i - 1, c] if i else "") or row[c + 1] for c in starts]
            return [Piece(title, np.arange(len(sheet)), span) for title, span in zip(titles, spans, strict=True)]
    return []


def below_wide(sheet: Sheet, axis: Axis) -> list[Piece]:
    """Tables that begin where a row of dates comes again."""
    top, dated = max(axis.columns), axis.rows
    headers = []
    for i in np.flatnonzero(as_mask(pc.equal(sheet.columns[0].text, sheet.head[top, 0])))[:50]:
        cells = list(filter(None, sheet.cells([i])[0, dated[0] :]))
        stamps = list(filter(None, map(read_stamp, cells)))
        ordered = stamps in (sorted(set(stamps)), sorted(set(stamps), reverse=True))
        if i == top or (len(axis.columns) == 1 and ordered and len(stamps) >= max(3, 0.8 * len(cells))):
            headers.append(int(i))
    if len(headers) < 2:
        return []
    titled = [i > 0 and sum(map(bool, sheet.cells([i - 1])[0])) == 1 for i in headers]
    starts = [0, *(i - own for i, own in zip(headers[1:], titled[1:], strict=True)), len(sheet)]
    return [
        Piece(lines_of(sheet.cells([i - 1]))[0] if own else "", np.arange(start, stop), slice(None))
        for i, own, start, stop in zip(headers, titled, starts, starts[1:], strict=False)
    ]


def below_long(body: Body) -> tuple[list[Piece], bool]:
    """Tables that begin where text or an empty line interrupts the rows, and whether all have the same columns."""
    sheet, rows = body.sheet, body.rows
    others = body.others()
    inner = others[(others > rows[0]) & (others < rows[-1])]
    blank = 1 + np.flatnonzero(np.diff(sheet.lines) > 1)  # the rows of data after empty lines
    blank = blank[~np.isin(blank, others) & ~np.isin(blank - 1, others)]
    blank = blank[: len(blank) * (len(blank) < min(len(rows) / 5, 1000))]
    if not body.dated or not 0 < len(inner) + len(blank) <= _MOST_ROWS:
        return [], True
    first = np.arange(max(rows[0] - 4, 0), rows[0])
    cells = dict(zip(between := np.union1d(first, inner).tolist(), sheet.cells(between), strict=True))
    header = [] if body.header is None else list(filter(None, sheet.cells([body.header])[0]))
    corner = body.titles[body.dated[0]]

    def is_header(row: np.ndarray) -> bool:
        own, rest = row[body.dated[0]], [text for text in np.delete(row, body.dated) if not is_missing(text)]
        if list(filter(None, row)) == header or not rest or any(map(is_number, rest)):
            return list(filter(None, row)) == header
        return own in ("", corner) or (names_time(own) and " " not in own)

    def title(run: np.ndarray, head: int | None) -> str:
        above = [cells[i] for i in run if head is None or i < head]
        return next((text for text in lines_of(np.array(above[::-1])) if is_word(text)), "")

    starts, titles, heads, alike = (
        [0],
        [title(first, body.header) or title(first[first > (body.header or 0)], None)],
        [body.header],
        True,
    )
    runs = {int(run[0]): run for run in np.split(inner, np.flatnonzero(np.diff(inner) > 1) + 1) if len(run)}
    for start, run in sorted((runs | dict.fromkeys(blank.tolist(), inner[:0])).items()):
        head = next((int(i) for i in run[::-1] if is_header(cells[i])), None)
        if head is None and any(is_number(text) for i in run for text in cells[i][body.numeric]):
            continue  # rows of data, whose dates cannot be read
        alike = alike and (head is None or list(filter(None, cells[head])) == header)
        starts, titles, heads = [*starts, start], [*titles, title(run, head)], [*heads, head]
    pieces = []
    for start, stop, name, head in zip(starts, [*starts[1:], len(sheet)], titles, heads, strict=True):
        own = np.arange(start, stop)
        if head is None and body.header is not None:  # it shares the first one's
            own = np.append(body.header, own[np.searchsorted(own, rows[np.searchsorted(rows, start)]) :])
        pieces.append(Piece(name, own, slice(None)))
    return (pieces if len(pieces) > 1 else []), alike


def as_column(pieces: list[Piece], count: int) -> Column:
    """Each row's table."""
    numbers = np.zeros(count, np.int32)
    for i, piece in enumerate(pieces):
        numbers[piece.rows] = i
    return Column.of([pa.array(names_of(pieces)).take(numbers)])
