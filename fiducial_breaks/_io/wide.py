"""A table with a column for each date, and a series in each row."""

from __future__ import annotations

import itertools
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._io.axis import Axis
from fiducial_breaks._io.numbers import Numbers, is_number, notices_of
from fiducial_breaks._io.rows import Request, Rows, fault, lines_of, selected, shortened, unique, unreadable
from fiducial_breaks._io.sheet import HEAD, Column, Sheet

_PACKED = re.compile(r"(\w+(?:,\w+)*)\\\w+")  # unit,geo\time
_SHORT = 40  # characters in a name


def read_wide(sheet: Sheet, axis: Axis, request: Request) -> Rows:
    dated, top = axis.rows, max(axis.columns)
    valued = np.logical_or.reduce([sheet.columns[c].filled() for c in dated])
    labelled = sum((column.filled() for column in sheet.columns[: dated[0]]), np.zeros(len(sheet), np.int16))
    series = (valued | ((sheet.widths > dated[0]) & (labelled > 1))) & (np.arange(len(sheet)) > top)
    if not len(rows := np.flatnonzero(series)):
        raise InputError(f"Line {sheet.lines[top]} holds dates, but no series follows it. Check the file.")
    titles = unique([sheet.head[top, c] or sheet.head[min(axis.columns), c] or "series" for c in range(dated[0])], [])
    labels = {title: column.take(rows) for title, column in zip(titles, sheet.columns, strict=False)}
    every = _names(pd.DataFrame({title: own.written().to_pandas() for title, own in labels.items()}, range(len(rows))))
    kept = selected(labels | _unpacked(labels), request.where, np.arange(len(rows)))
    table = Rows(pd.DataFrame(), axis.stamps[dated], dated + 1, "column")
    table.chosen = f"{len(kept):,} of {len(rows):,} series" * (len(kept) < len(rows))
    others = np.flatnonzero(~series)
    table.notes = lines_of(sheet.cells(np.union1d(others[:HEAD], others[-HEAD:])))
    names, rows = unique(every[kept].tolist(), table.notices), rows[kept]
    _check_between(sheet, axis, rows, table)

    cells = Numbers(Column.joined([sheet.columns[c].take(rows) for c in dated]), request.missing.marks)
    mark = request.decimal or cells.mark(set(), sheet.separator)
    values, wrong = (own.reshape(len(dated), -1) for own in (cells.values(mark or "."), unreadable(cells, mark)))
    wordy = (wrong.any(axis=0) | (labelled[rows] == 0)) & ~cells.numbers().reshape(len(dated), -1).any(axis=0)
    faulty = np.flatnonzero(wrong.any(axis=0) & ~wordy)
    for count, i in enumerate(faulty):
        date = int(np.argmax(wrong[:, i]))
        place = f"line {sheet.lines[rows[i]]}, {table.place(date)}"
        table.faults[names[i]] = fault(cells, mark, date * len(rows) + int(i), names[i], place) if count < 10 else ""
    readable = ~(wrong.any(axis=0) | wordy)
    table.frame = pd.DataFrame(values[:, readable], columns=list(itertools.compress(names, readable)))
    table.notes += lines_of(sheet.cells(rows[wordy][:HEAD]))
    table.notices += [f"Rows of text were left out: line {listing(sheet.lines[rows[wordy]])}."] * bool(wordy.any())
    table.notices += notices_of({"the table": cells})
    return table


def _unpacked(labels: dict[str, Column]) -> dict[str, Column]:
    """The keys that one column packs together, each as a column for `where`."""
    found = {}
    for title, column in labels.items():
        if packed := _PACKED.fullmatch(title):
            keys = [text.split(",") for text in column.written().to_pylist()]
            for i, name in enumerate(packed[1].split(",")):
                found[name] = Column.of([pa.array(["".join(own[i : i + 1]).strip() for own in keys])])
    return found


def _names(labels: pd.DataFrame) -> np.ndarray:
    """The shortest labels that tell all series apart."""
    texts = [title for title, own in labels.items() if not all(is_number(x) or not x for x in own.unique())]
    longest = {title: labels[title].str.len().max() for title in texts}
    single = sorted(
        (title for title in texts if labels[title].is_unique and (labels[title] != "").all()), key=longest.__getitem__
    )
    varying = [title for title in texts if labels[title].nunique() > 1]
    chosen = tuple(single[:1] or varying)
    if sum(longest[title] + 1 for title in chosen) > _SHORT * (2 if single else 1):
        count = len(labels.drop_duplicates(varying)) if varying else 1
        shortest = sorted(varying, key=longest.__getitem__)[:8]
        groups = [own for size in (1, 2, 3, 4) for own in itertools.combinations(shortest, size)]
        groups.sort(key=lambda own: sum(longest[title] + 1 for title in own))
        chosen = next((own for own in groups if len(labels.drop_duplicates(list(own))) == count), chosen)
    rows = labels[[title for title in texts if title in chosen]].to_numpy()
    return np.array([" ".join(row).strip() or "value" for row in rows], object)


def _check_between(sheet: Sheet, axis: Axis, rows: np.ndarray, table: Rows) -> None:
    """Columns without a date may be labels and flags, but not data."""
    dated, notices = axis.rows, []
    for c in np.setdiff1d(np.arange(dated[0], len(sheet.columns)), dated):
        if Numbers(sheet.columns[c].take(rows)).numbers().any():
            written = " ".join(sheet.head[list(axis.columns), c]).strip()
            if c < dated[-1]:
                raise InputError(
                    f"Cannot read {written!r} in column {c + 1} as a date. Correct it, or delete the column."
                )
            notices.append(f"Column {c + 1} holds numbers but no date ({written!r}), and was left out.")
    table.notices += shortened(notices, len(notices))
