"""Finding the dates in a sheet. A sample of the rows decides which columns hold them."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fiducial_breaks._errors import InputError, listing, unknown
from fiducial_breaks._io.numbers import is_number
from fiducial_breaks._io.parts import count_dates, with_parts
from fiducial_breaks._io.sheet import Column, Sheet
from fiducial_breaks._io.spellings import names_time, read_stamp
from fiducial_breaks._io.stamps import (
    assign,
    bare_values,
    dated,
    from_digits,
    from_numbers,
    is_regular,
    put,
    read_stamps,
)

_COUNTER_WORD = re.compile(r"t|n|obs|index|row|", re.I)
_YEAR_WORD = re.compile(r"#?\s*(yy|yr|year)", re.I)
_CALENDAR_WORD = re.compile(r"date|year|datum|jahr", re.I)
_HEADER_ROWS = 60  # dates across the columns are looked for this far down


@dataclass(frozen=True, eq=False)
class Axis:
    """The columns that spell the dates, and each row's date. On a `numbered` axis these are floats, or NaN."""

    columns: tuple[int, ...]
    stamps: np.ndarray
    count: int
    named: bool
    numbered: bool = False
    across: bool = False
    rivals: tuple[str, ...] = ()  # its title and those of the columns that could as well be the dates
    notices: list[str] = field(default_factory=list)

    @property
    def has_date(self) -> np.ndarray:
        return ~np.isnan(self.stamps) if self.numbered else dated(self.stamps)

    @property
    def rows(self) -> np.ndarray:
        return np.flatnonzero(self.has_date)

    @property
    def rank(self) -> tuple[bool, int, bool]:
        return not self.numbered, self.count, self.named

    def check(self) -> None:
        if self.rivals:
            raise InputError(
                f"Several columns could be the dates: {listing(self.rivals)}. Name one with time (--time)."
            )


def locate(sheet: Sheet, time: str | None, reserved: Collection[str]) -> Axis | None:
    """The dates, down the rows or across the columns. Columns with `reserved` titles are no parts of them."""
    down = _find(sheet.sample(), time, reserved)
    if not time and not (down and down.count >= len(sheet.columns)):
        turned = [Column.of([pa.array(row, pa.string())]) for row in sheet.head[:_HEADER_ROWS]]
        count = len(sheet.columns)
        across = _find(Sheet(turned, np.arange(count), np.full(count, len(turned))), None, ())
        if across and not across.numbered and (down is None or across.rank > down.rank):
            return replace(across, across=True)
    if down is None or len(down.stamps) == len(sheet):
        return down
    whole = read_axis(sheet, down.columns[0], bool(time), reserved, down)
    return whole and replace(whole, rivals=down.rivals)


def _find(sheet: Sheet, time: str | None, reserved: Collection[str]) -> Axis | None:
    head = sheet.head
    if time is None:
        some = sheet.cells(np.unique(np.linspace(0, len(sheet) - 1, 12).astype(int)))
        columns = [
            c
            for c in range(len(sheet.columns))
            if c < 4 or any(map(names_time, head[:, c])) or any(map(read_stamp, some[:, c]))
        ]
    elif not (columns := [c for c, cells in enumerate(head.T) if time.casefold() in map(str.casefold, cells)]):
        raise unknown("time column", time, dict.fromkeys(filter(None, head[np.argmax((head != "").sum(axis=1))])))
    found = filter(None, (read_axis(sheet, c, bool(time), reserved) for c in columns))
    best, *others = sorted(found, key=lambda axis: axis.rank, reverse=True) or [None]  # type: ignore[list-item]
    if best is None or best.numbered:
        return best
    rivals = [
        axis
        for axis in others
        if axis.rank == best.rank
        and not set(axis.columns) & set(best.columns)
        and not np.array_equal(axis.stamps[axis.rows], best.stamps[best.rows])
        and axis.stamps[axis.rows[-1]].item()[:2] == best.stamps[best.rows[-1]].item()[:2]
    ]
    titles = (sheet.cells([max(axis.rows[0] - 1, 0)])[0, axis.columns[0]] for axis in (best, *rivals))
    return replace(best, rivals=tuple(titles)) if rivals else best


def read_axis(sheet: Sheet, c: int, chosen: bool, reserved: Collection[str], like: Axis | None = None) -> Axis | None:
    """Column `c` as dates, with their further parts; or as the numbers of the rows; or None.

    `like` is what a sample of the rows gave.
    """
    titles = [text for text in sheet.head[:, c] if names_time(text)]
    named, notices = chosen or bool(titles), list[str]()
    alone = like is not None and len(like.columns) == 1 and not like.numbered
    stamps, bare = read_stamps(sheet.columns[c], final=alone)
    values = bare_values(column := sheet.columns[c].take(np.flatnonzero(bare)))
    calendar = any(map(_CALENDAR_WORD.search, titles)) and column.stored is None
    if calendar and pc.all(pc.match_substring_regex(column.text, r"^[1-9]\d?[.,]\d{3}$")).as_py():  # 1,984
        values = np.rint(1000 * values)
    count = len(np.unique(values))
    if many := count > 2 and count >= count_dates(stamps):
        leading = not any(map(is_number, sheet.head[np.argmax(bare[: len(sheet.head)]), :c]))
        found, notices = from_numbers(column, values, " ".join(titles) or "date" * chosen, named, leading)
    else:
        found = from_digits(values)
    short = any(map(_YEAR_WORD.fullmatch, titles)) and len(values) and np.isin(values, np.arange(100)).all()
    if short:
        put(stamps, bare, kind="Y", year=values, first=1, second=1)
    elif found is not None:
        assign(stamps, bare, found)
    if like and alone and dated(stamps).any():
        return replace(like, stamps=stamps, notices=notices)
    if dated(stamps).any():
        reading = with_parts(sheet, c, stamps, reserved)
        if reading.count > 1 and not (short and len(reading.columns) == 1):
            guessed = f"The date's columns have no titles. Read were {listing(reading.guessed)}."
            notices += [guessed] * bool(reading.guessed)
            return Axis(reading.columns, reading.stamps, reading.count, named, notices=notices)
    counts = named or (c == 0 and _COUNTER_WORD.fullmatch(sheet.head[0, c]))
    if not (many and counts and (chosen or is_regular(values))):
        return None
    numbers = np.full(len(sheet), np.nan)
    numbers[bare] = values
    return Axis((c,), numbers, count, named, numbered=True)
