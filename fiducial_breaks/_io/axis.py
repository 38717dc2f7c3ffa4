"""Finding the dates in a grid of text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fiducial_breaks._errors import unknown
from fiducial_breaks._io.numbers import is_number, read_written
from fiducial_breaks._io.spellings import Stamp, period_of_year, read_stamp

_TIME_WORD = re.compile(
    r"(?<![a-z])(dates?|time|times?tamp|datetime|periods?|periode|years?|yr|quarter|qtr|months?|week|day|datum|zeit(raum)?|"
    r"jahr|quartal|monat|ann[ée]e|mois|trimestre|fecha|año|yyyy\w*)(?![a-z])",
    re.I,
)
_COUNTER_WORD = re.compile(r"t|n|obs|index|row|", re.I)
_PART_WORD = re.compile(r"q|qu|m|mm|mo|mon|mth|mes|p|per|t|vj|kw|", re.I)
_SAMPLE = 600  # rows that decide which column holds the dates


def names_time(text: str) -> bool:
    return len(text) < 40 and bool(_TIME_WORD.search(text))


@dataclass(eq=False)
class Axis:
    """The columns that spell the dates, and each row's date or None. `numbers` replaces dates on a numbered axis."""

    columns: tuple[int, ...]
    stamps: list[Stamp | None]
    named: bool
    numbers: bool = False
    rivals: tuple[str, ...] = ()  # its title and those of the columns that could as well be the dates

    @property
    def rows(self) -> np.ndarray:
        return np.flatnonzero([stamp is not None for stamp in self.stamps])

    @property
    def rank(self) -> tuple[bool, int, bool]:
        return not self.numbers, len(set(self.stamps) - {None}), self.named


def find_axis(cells: np.ndarray, time: str | None = None, across: int | None = None) -> Axis | None:
    """The best reading of some columns as dates, among the first `across` columns or the one headed `time`."""
    columns = list(range(cells.shape[1]))[:across]
    if time is not None:
        columns = [c for c in columns if time.casefold() in map(str.casefold, cells[:100, c])]
        if not columns:
            raise unknown(
                "time column", time, dict.fromkeys(filter(None, cells[np.argmax((cells[:100] != "").sum(axis=1))]))
            )
    head = cells[:_SAMPLE]
    found = sorted(
        (axis for c in columns for axis in _readings(head, c, time is not None)),
        key=lambda axis: axis.rank,
        reverse=True,
    )
    if not found and len(cells) > _SAMPLE:  # a long table sorted by date may begin with one date only
        return _whole(cells, columns, time)
    if not found:
        return None
    best = found[0]
    rivals = [
        axis
        for axis in found
        if axis.rank == best.rank and not set(axis.columns) & set(best.columns) and axis.stamps != best.stamps
    ]
    if rivals and not best.numbers and rivals[0].stamps[rivals[0].rows[-1]][:2] == best.stamps[best.rows[-1]][:2]:  # type: ignore[index]
        titles = (cells[max(axis.rows[0] - 1, 0), axis.columns[0]] for axis in (best, *rivals))
        return replace(best, rivals=tuple(titles))
    return (
        best if len(cells) <= _SAMPLE else _whole(cells, sorted({c for axis in found[:2] for c in axis.columns}), time)
    )


def _whole(cells: np.ndarray, columns: list[int], time: str | None) -> Axis | None:
    likely = [
        c for c in columns if time or any(map(names_time, cells[:100, c])) or any(map(read_stamp, cells[:_SAMPLE:7, c]))
    ] or columns[:1]
    return max(
        (axis for c in likely for axis in _readings(cells, c, time is not None)),
        key=lambda axis: axis.rank,
        default=None,
    )


def _readings(cells: np.ndarray, c: int, chosen: bool) -> Iterator[Axis]:
    column = cells[:, c].tolist()
    named = chosen or any(map(names_time, column[:100]))
    known = {text: read_stamp(text) for text in set(column)}
    numeric = [text for text in known if is_number(text)]
    if len(numeric) > 2 and len(numeric) >= sum(bool(stamp) and not is_number(text) for text, stamp in known.items()):
        known |= _numbers_as_dates(numeric, known, named)
    axis, distinct = Axis((c,), [known[text] for text in column], named), set(filter(None, known.values()))
    if {stamp.kind for stamp in distinct} == {"Y"}:
        yield from (own for own in _with_parts(cells, axis) if own.rank[1] > 1)
    if len(distinct) >= 2:
        yield axis
    elif len(numeric) > 2 and (named or (c == 0 and any(map(_COUNTER_WORD.fullmatch, column[:1])))):
        plain = {text for text in numeric if re.fullmatch(r"-?\d+(\.\d+)?", text)}
        if len(plain) == len(numeric) and (chosen or _regular(np.array(list(plain), float))):
            yield Axis(
                (c,), [Stamp("#", 0, clock=text) if text in plain else None for text in column], named, numbers=True
            )


def _regular(values: np.ndarray) -> bool:
    steps = np.diff(np.unique(values)).round(2)
    return bool(len(steps)) and np.mean(steps == np.median(steps)) >= 0.7


def _numbers_as_dates(texts: list[str], known: dict[str, Stamp | None], named: bool) -> dict[str, Stamp | None]:
    """Bare numbers are dates only if all of them are, and they are spaced like dates."""
    written = [read_written(text) for text in texts]
    try:
        values = np.array([own.digits.replace(",", ".") if own else "nan" for own in written], float)
    except ValueError:
        return dict.fromkeys(texts)
    stamps, years = [known[text] for text in texts], (values >= 1000) & (values < 3000)
    if years.all() and (values % 1).any():  # 1984.25
        for kind, count in (("Q", 4), ("M", 12)):
            if np.abs(values * count - np.rint(values * count)).max() < 0.07 and _regular(np.rint(values * count)):
                ordinals = np.rint(values * count).astype(int).tolist()
                return {text: Stamp(kind, n // count, n % count + 1) for text, n in zip(texts, ordinals, strict=True)}
    if named and not (values % 1).any() and 60 < values.min() < values.max() < 10**5:  # a spreadsheet's day numbers
        days = (np.datetime64("1899-12-30") + values.astype(int)).tolist()
        if all(day.day == 1 for day in days) or all(
            day.day == 1 for day in (np.array(days, "datetime64[D]") + np.timedelta64(1, "D")).tolist()
        ):
            return {text: Stamp("D", day.year, day.month, day.day) for text, day in zip(texts, days, strict=True)}
    dated = [stamp for stamp in stamps if stamp]
    kinds = {stamp.kind for stamp in dated}
    spaced = _regular(np.array([stamp.year for stamp in dated])) or kinds == {"D"}
    if kinds - {"Y", "D"}:
        spaced = len(dated) >= 3 * len({stamp.year for stamp in dated}) and (
            spaced or len({stamp.year for stamp in dated}) == 1
        )
    return {} if len(dated) >= 0.9 * len(stamps) and (spaced or (named and kinds == {"Y"})) else dict.fromkeys(texts)


def _with_parts(cells: np.ndarray, years: Axis) -> Iterator[Axis]:
    """Years with the quarter or month in another column, and perhaps the day in a third. An empty year repeats."""
    (c,), filled = years.columns, list(years.stamps)
    for i in range(1, len(cells)):
        filled[i] = filled[i] or (None if cells[i, c] else filled[i - 1])
    rows = [i for i, stamp in enumerate(filled) if stamp]
    if len(rows) == len({filled[i] for i in rows}):
        return
    for other in (other for other in range(max(c - 3, 0), min(c + 4, cells.shape[1])) if other != c):
        known = {text: period_of_year(text) for text in set(cells[rows, other])}
        title, parts = cells[max(rows[0] - 1, 0), other], [known[text] for text in cells[rows, other]]
        bare = all(part[0] == "N" for part in parts if part)
        if sum(map(bool, parts)) < 0.7 * len(rows) or (
            bare and not names_time(title) and not _PART_WORD.fullmatch(title)
        ):
            continue
        stamps: list[Stamp | None] = [None] * len(cells)
        titled = "Q" if re.match("q|trim", title, re.I) else "M" if re.match("m[oe]|mm?$", title, re.I) else "N"
        if bare and (titled != "Q" or all(part[1] <= 4 for part in parts if part)):
            parts = [part and (titled, part[1]) for part in parts]
        days = next(
            (d for d in range(cells.shape[1]) if re.fullmatch("day|tag|jour", cells[max(rows[0] - 1, 0), d], re.I)),
            None,
        )
        for i, part in zip(rows, parts, strict=True):
            year = filled[i].year  # type: ignore[union-attr]
            if part and days not in (None, other) and cells[i, days].isdigit():
                stamps[i] = Stamp("D", year, part[1], int(cells[i, days]))
            elif part:
                stamps[i] = Stamp(part[0], year, part[1])
            elif re.fullmatch(r"m13|q0?5|annual.*|year|total|a|", cells[i, other], re.I):
                stamps[i] = years.stamps[i]
        yield Axis((c, other) if days is None else (c, other, days), stamps, years.named)
