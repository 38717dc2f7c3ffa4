"""A grid of text, turned into named columns over dated rows."""

from __future__ import annotations

import collections
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fiducial_breaks._checks import match_name
from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._io.axis import Axis, find_axis, names_time
from fiducial_breaks._io.cells import Grid
from fiducial_breaks._io.numbers import is_missing, is_number
from fiducial_breaks._io.spellings import Stamp, period_of_year, read_stamp

_MOST_LEFT_OUT = 4
_HEADER_ROWS = 60  # dates across the columns are looked for this far down
_CODE_ROW = re.compile(r"cdid|code|mnemonic|(series|unique)[ _]?(id|code|name|identifier):?", re.I)


@dataclass(eq=False)
class Table:
    """`stamps` is None where the file has no dates. `places` says where each row stands in the file."""

    columns: dict[str, np.ndarray]
    stamps: list[Stamp] | None
    places: np.ndarray
    notices: list[str] = field(default_factory=list)

    def take(self, rows: np.ndarray) -> Table:
        stamps = self.stamps and [stamp for stamp, kept in zip(self.stamps, rows, strict=True) if kept]
        return Table(
            {name: cells[rows] for name, cells in self.columns.items()}, stamps, self.places[rows], self.notices
        )


def selected(columns: Mapping[str, np.ndarray], where: Mapping[str, Any], count: int) -> np.ndarray:
    """The rows that have the wanted value, or one of several, in each of the named columns."""
    kept = np.ones(count, bool)
    for name, wanted in where.items():
        cells = columns[match_name(str(name), columns, "column in where")]
        values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
        kept &= np.isin(
            cells, [match_name(str(value), dict.fromkeys(cells[kept]), f"value of {name}") for value in values]
        )
    return kept


def locate(grid: Grid, time: str | None) -> tuple[Axis | None, bool]:
    """The dates, and whether they run across the columns."""
    down = find_axis(grid.cells, time)
    across = (
        None if time or (down and down.rank[1] >= grid.cells.shape[1]) else find_axis(grid.cells.T, across=_HEADER_ROWS)
    )
    wide = bool(across and not across.numbers and (down is None or across.rank > down.rank))
    if (axis := across if wide else down) and axis.rivals:
        raise InputError(f"Several columns could be the dates: {listing(axis.rivals)}. Name one with time (--time).")
    return axis, wide


def make_table(grid: Grid, axis: Axis | None, across: bool, where: Mapping[str, Any]) -> Table:
    if axis is not None and across:
        return _wide(grid, axis, where)
    table = _long(grid, axis)
    return _unfolded(table.take(selected(table.columns, where, len(table.places))))


def _long(grid: Grid, axis: Axis | None) -> Table:
    cells, dated = grid.cells, axis.columns if axis else ()
    rows = _numeric_rows(grid) if axis is None else axis.rows
    others = [c for c in range(cells.shape[1]) if c not in dated]
    filled = [c for c in others if any(cells[rows, c])]
    numeric = [
        c
        for c in filled
        if 2 * sum(map(is_number, sample := [x for x in cells[rows[:: len(rows) // 300 + 1], c] if not is_missing(x)]))
        >= max(len(sample), 1)
    ]
    header = _header(cells[: rows[0]], dated, numeric or filled)
    notices = _check_skipped(grid, rows, numeric, header, dated)
    titles = [""] * cells.shape[1] if header is None else list(cells[header])
    if header is not None and numeric and grid.widths[header] <= max(numeric):
        if (
            dated != (0,)
            or names_time(titles[0])
            or np.any(grid.widths[rows] != grid.widths[header] + 1)
            or not titles[0]
        ):
            line = grid.lines[rows[np.argmax(cells[rows, max(numeric)] != "")]]
            raise InputError(
                f"Line {line} has more cells than the header. Put numbers that hold commas in quotes, or name the "
                "column."
            )
        titles = ["", *titles[:-1]]  # R leaves out the title of its row names
    if header and len({titles[c] for c in numeric}) < len(numeric):  # the row above tells them apart
        above = np.maximum.accumulate(np.where(cells[header - 1] != "", np.arange(len(titles)), 0))
        titles = [
            f"{cells[header - 1, a]} {title}".strip() if c in numeric else title
            for c, (a, title) in enumerate(zip(above, titles, strict=True))
        ]
    kept = [c for c in others if c in filled or titles[c]]
    names = _unique([titles[c] or ("value" if c in numeric else "note") for c in kept], notices)
    stamps = None if axis is None else [stamp for stamp in axis.stamps if stamp]
    return Table(
        dict(zip(names, cells[rows][:, kept].T, strict=True)),
        stamps,
        np.char.add("line ", grid.lines[rows].astype(str)),
        notices,
    )


def _numeric_rows(grid: Grid) -> np.ndarray:
    """The rows of a table without dates."""
    rows = np.flatnonzero([any(map(is_number, row)) for row in grid.cells])
    if len(rows) < 2:
        raise InputError(
            "No table of numbers was found in the file. Check that it is the data, not a description of them."
        )
    rows = np.arange(rows[0], rows[-1] + 1)
    for c, title in enumerate(grid.cells[rows[0] - 1] if rows[0] else ()):
        if names_time(title) and title.count(" ") < 2:
            raise InputError(
                f"Cannot read {grid.cells[rows[0], c]!r} in the column {title} as a date. Write dates like 1984, "
                "1984Q1, 1984-01 or 1984-01-31, or name another column with time (--time)."
            )
    if grid.cells.shape[1] == 1 and np.any(gaps := np.diff(grid.lines[rows]) > 1) and not gaps.all():
        raise InputError(
            f"Line {grid.lines[rows[np.argmax(gaps)]] + 1} is empty. Write NA for a missing value, or delete the line."
        )
    return rows


def _header(above: np.ndarray, dated: Sequence[int], values: Sequence[int]) -> int | None:
    """The row that names the columns, among those above the data."""
    labelled = [i for i, row in enumerate(above) if 2 * sum(map(bool, row[values])) > len(values)]
    if not dated:
        return labelled[-1] if labelled else None
    corner = {i: above[i, dated[0]] for i in labelled}
    wordy = [i for i in labelled if not any(is_number(cell) or read_stamp(cell) for cell in above[i, values])]
    choices = (
        [
            i
            for i in reversed(labelled)
            if names_time(corner[i]) and (i in wordy or i == len(above) - 1) and len(corner[i].split()) < 3
        ],
        [i for i in labelled if _CODE_ROW.fullmatch(corner[i])],
        [i for i in wordy if not corner[i]],
        wordy[::-1],
        [i for i in labelled[-1:] if not corner[i]],
    )
    return next((rows[0] for rows in choices if rows), None)


def _check_skipped(
    grid: Grid, rows: np.ndarray, numeric: list[int], header: int | None, dated: Sequence[int]
) -> list[str]:
    """Rows without a date may be titles and footnotes, but not data."""
    notices, first = [], rows[0]
    while dated and first and first - 1 != header and any(map(is_number, grid.cells[first - 1, numeric])):
        first -= 1
    if rows[0] - first > _MOST_LEFT_OUT:
        raise InputError(
            f"Lines {grid.lines[first]} to {grid.lines[rows[0] - 1]} hold numbers, but their dates, such as "
            f"{grid.cells[first, dated[0]]!r}, cannot be read. Correct or delete them; in a workbook, write dates "
            "before 1900 as text."
        )
    for i in np.setdiff1d(np.arange(first, len(grid.cells)), [*rows, -1 if header is None else header]):
        if dated and any(map(is_number, grid.cells[i, numeric])):
            written = " ".join(grid.cells[i, list(dated)]).strip()
            if rows[0] < i < rows[-1]:
                raise InputError(
                    f"Cannot read {written!r} in line {grid.lines[i]} as a date. Correct it, or delete the line."
                )
            notices.append(f"Line {grid.lines[i]} holds numbers but no date ({written!r}), and was left out.")
    return _shortened(notices)


def _shortened(notices: list[str]) -> list[str]:
    more = len(notices) - _MOST_LEFT_OUT
    return notices[:_MOST_LEFT_OUT] + [f"So were {more:,} more like it."] * (more > 0)


def _unique(names: list[str], notices: list[str]) -> list[str]:
    names, seen = [" ".join(name.split()) for name in names], collections.Counter[str]()
    found = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name}_{seen[name]}" in names:
            seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    if twice := [name for name, count in seen.items() if count > 1 and name not in ("value", "note")]:
        notices.append(f"Several columns are called {listing(twice)}; the later ones were numbered.")
    return found


def _wide(grid: Grid, axis: Axis, where: Mapping[str, Any]) -> Table:
    """A series in each row, named by the shortest label that tells all of them apart."""
    cells, dated, top = grid.cells, axis.rows, max(axis.columns)
    rows = np.array([i for i in range(top + 1, len(cells)) if any(cells[i, dated]) or grid.widths[i] > dated[0]], int)
    rows = rows[[any(cells[i, dated]) or sum(map(bool, cells[i])) > 1 for i in rows]]
    if not len(rows):
        raise InputError(f"Line {grid.lines[top]} holds dates, but no series follows it. Check the file.")
    notices = _check_between(grid, axis, rows)
    titles = _unique([cells[top, c] or cells[min(axis.columns), c] or "series" for c in range(dated[0])], [])
    labels = dict(zip(titles, cells[rows, : dated[0]].T, strict=True))
    apart = [own for own in labels.values() if all(own) and len(set(own)) == len(own) and not all(map(is_number, own))]
    if apart:
        names = list(min(apart, key=lambda own: max(map(len, own))))
    else:
        varying = [own for own in labels.values() if len(set(own)) > 1 and not all(is_number(x) or not x for x in own)]
        names = [" ".join(own[i] for own in varying).strip() or "value" for i in range(len(rows))]
    kept = selected(labels, where, len(rows))
    names = _unique([name for name, own in zip(names, kept, strict=True) if own], notices)
    columns = dict(zip(names, cells[np.ix_(rows[kept], dated)], strict=True))
    return Table(
        columns, [stamp for stamp in axis.stamps if stamp], np.char.add("column ", (dated + 1).astype(str)), notices
    )


def _check_between(grid: Grid, axis: Axis, rows: np.ndarray) -> list[str]:
    """Columns without a date may be labels and flags, but not data."""
    notices = []
    for c in np.setdiff1d(np.arange(axis.rows[0], grid.cells.shape[1]), axis.rows):
        if any(map(is_number, grid.cells[rows, c])):
            written = " ".join(grid.cells[list(axis.columns), c]).strip()
            if c < axis.rows[-1]:
                raise InputError(
                    f"Cannot read {written!r} in column {c + 1} as a date. Correct it, or delete the column."
                )
            notices.append(f"Column {c + 1} holds numbers but no date ({written!r}), and was left out.")
    return _shortened(notices)


def _unfolded(table: Table) -> Table:
    """Years down the side with months or quarters across the top are one series."""
    parts = {name: part for name in table.columns if (part := period_of_year(name)) and part[0] in "QM"}
    kind = "M" if sum(part[0] == "M" for part in parts.values()) == 12 else "Q"
    parts = {name: part for name, part in parts.items() if part[0] == kind}
    if not table.stamps or len(parts) != {"M": 12, "Q": 4}[kind] or any(stamp.kind != "Y" for stamp in table.stamps):
        return table
    rest = [name for name in table.columns if name not in parts]
    notices = table.notices + [f"The columns {listing(rest)} beside the periods of each year were left out."] * bool(
        rest
    )
    stamps = [Stamp(kind, stamp.year, part[1]) for stamp in table.stamps for part in parts.values()]
    values = np.column_stack([table.columns[name] for name in parts]).ravel()
    return Table({"value": values}, stamps, np.repeat(table.places, len(parts)), notices)
