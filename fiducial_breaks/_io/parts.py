"""Dates that are spread over several columns, from the year down to the second."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fiducial_breaks._io.numbers import Numbers
from fiducial_breaks._io.sheet import Sheet, as_mask, distinct
from fiducial_breaks._io.spellings import MINUTE, names_time, period_of_year, read_clock
from fiducial_breaks._io.stamps import copied, dated, keys, put, with_clocks


class Part(NamedTuple):
    """A part can follow dates of the kinds `after`. Without a title, its values must come near both of their bounds."""

    after: str
    titles: str
    lowest: int
    highest: int


PARTS = {
    "month": Part("Y", r"m|mm|mo|mon|mth|mn|month|monat|mois|mes", 1, 12),
    "quarter": Part("Y", r"q|qu|qtr|quarter|quartal|trim|trimestre|vj", 1, 4),
    "period": Part("Y", r"p|per|t|period|periode|time", 1, 12),
    "week": Part("Y", r"w|wk|ww|kw|(iso|epi|mmwr)? ?week|woche|semaine|semana", 1, 53),
    "day of the year": Part("Y", r"doy|jday|yday|julian( ?day)?|day ?of ?(the )?year|day", 1, 366),
    "day": Part("MN", r"d|dd|dy|da|day|dom|day ?of ?(the )?month|tag|jour|d[ií]a", 1, 31),
    "hour": Part("DA", r"h|hh|hr|hour|hour ?(ending|of ?day)|he|stunde|heure|hora|time", 0, 24),
    "time": Part("DA", r"time|hhmm|hrmn", 0, 2400),
    "minute": Part("h", r"mm|mi|mn|min|minute", 0, 59),
    "second": Part("m", r"s|ss|sec|second", 0, 59),
}
_CLOCK_STEPS = {"hour": ("h", 60 * MINUTE), "minute": ("m", MINUTE), "second": ("s", MINUTE // 60)}
_NO_TITLE = re.compile(r"(?:(?:v|x|col|column|unnamed:?)[ _]?)?\d*", re.I)
_TRIMMINGS = re.compile(r"^#|\(.*\)|\b(no|nr|num|number|id|name|utc|lst|local|calendar|obs|ref)\b", re.I)
_WHOLE_YEAR = r"(?i)^(m13|q0?5|annual.*|year|total|a|)$"


@dataclass(frozen=True, eq=False)
class Reading:
    """`stage` is the kind of the dates so far, or h, m or s for a time of day. `guessed` names untitled parts."""

    columns: tuple[int, ...]
    stamps: np.ndarray
    stage: str
    count: int
    guessed: tuple[str, ...] = ()


def count_dates(stamps: np.ndarray) -> int:
    if not (rows := dated(stamps)).any():
        return 0
    return 1 + int(np.count_nonzero(np.diff(np.sort(keys(stamps)[rows]))))


def with_parts(sheet: Sheet, c: int, stamps: np.ndarray, reserved: Collection[str]) -> Reading:
    """The dates of column `c`, with the columns that tell the most of them apart, other than the `reserved` ones."""
    rows = dated(stamps)
    first = int(np.argmax(rows))
    alone = Reading((c,), stamps, str(stamps["kind"][len(rows) - 1 - np.argmax(rows[::-1])]), count_dates(stamps))
    if alone.stage == "Y":  # an empty year repeats the one above
        above = np.maximum.accumulate(np.where(sheet.columns[c].filled(), np.arange(len(stamps)), 0))
        stamps = np.take(stamps, above)
    if not rows.any() or alone.count == dated(stamps).sum():
        return alone
    above = sheet.cells(np.arange(max(first - 3, 0), first))[::-1]
    headers = [row for row in above if names_time(row[c]) or row[c].casefold() == "y"]
    headers = headers or list(above[: sheet.separator != " "])  # between spaces, any sentence has cells
    titles = {
        other: [" ".join(_TRIMMINGS.sub("", row[other].replace("_", " ")).split()) for row in headers]
        for other in range(len(sheet.columns))
        if not any(row[other].casefold() in reserved for row in headers)
    }
    start = Reading((c,), stamps, alone.stage, alone.count)
    return max([alone, *_longer(sheet, titles, start)], key=lambda reading: reading.count)


def _longer(sheet: Sheet, titles: dict[int, list[str]], reading: Reading) -> Iterator[Reading]:
    """Every way to add further parts, the longest first."""
    rows, last = np.flatnonzero(dated(reading.stamps)), reading.columns[-1]
    repeated = reading.count < len(rows)
    if reading.stage not in "YMNDAhm" or not (repeated or reading.stage in "MNhm"):
        return
    for c, own in titles.items():
        names = [
            name
            for name, part in PARTS.items()
            if reading.stage in part.after and any(re.fullmatch(part.titles, title, re.I) for title in own)
        ]
        if reading.stage == "Y" and not names and any(map(names_time, own)):
            names = ["period", "week"] if re.search("week", own[0], re.I) else ["period"]
        if "day of the year" in names and own[0].casefold() == "day" and _has_month(titles):
            continue
        untitled = repeated and not names and all(map(_NO_TITLE.fullmatch, own))
        if untitled and (c == max(reading.columns) + 1 or (0 < reading.columns[0] - c <= 2 and reading.stage in "YMN")):
            names = [name for name, part in PARTS.items() if reading.stage in part.after]
            names = [name for name in names if name not in ("month", "quarter", "time")]
        if c in reading.columns or not (names or (repeated and abs(c - last) <= 3)):
            continue
        for name, stamps, stage in _added(sheet, c, reading, rows, names, untitled):
            doubtful = untitled and (stage in "WDhms" or reading.count == 1)
            guessed = reading.guessed + (f"column {c + 1} as the {name}",) * doubtful
            longer = Reading((*reading.columns, c), stamps, stage, count_dates(stamps), guessed)
            if longer.count >= reading.count:
                yield from _longer(sheet, titles, longer)
                yield longer
                break


def _has_month(titles: dict[int, list[str]]) -> bool:
    return any(re.fullmatch(PARTS["month"].titles, title, re.I) for own in titles.values() for title in own)


def _added(
    sheet: Sheet, c: int, reading: Reading, rows: np.ndarray, names: list[str], untitled: bool
) -> Iterator[tuple[str, np.ndarray, str]]:
    """The dates with column `c` added in each way that its cells allow, and their stage."""
    column = sheet.columns[c].take(rows)
    some = column.take(np.unique(np.linspace(0, len(rows) - 1, 30).astype(int))).written().to_pylist()
    if reading.stage in "DA" and 2 * sum(bool(text and read_clock(text)) for text in some) > len(some):
        yield "time", with_clocks(reading.stamps, sheet.columns[c].written()), "s"
    elif reading.stage == "Y" and 2 * sum(own[0] != "N" for own in map(period_of_year, some) if own) > len(some):
        codes, texts = distinct(column.written())
        parts = np.array([period_of_year(text) or ("", 1) for text in texts.to_pylist()], "U1,i2")[codes]
        stamps = copied(reading.stamps)
        put(stamps, rows, kind=parts["f0"], first=parts["f1"])
        yield (
            "period",
            _with_years(stamps, sheet, c, rows[parts["f0"] == ""]),
            str(parts["f0"][np.argmax(parts["f0"] != "")]),
        )
    elif names:
        values = Numbers(column).values()
        for name in names:
            part = PARTS[name]
            fit = (values % 1 == 0) & (values >= part.lowest) & (values <= part.highest)
            if fit.mean() < 0.7 or (fit.mean() < 0.9 and np.isfinite(values[~fit]).all()):
                continue
            stamps = copied(reading.stamps)
            put(stamps, rows[~fit], kind="")
            stage = _put_part(stamps, rows[fit], name, values[fit].astype(np.int64))
            if not untitled or name == "period" or _runs_like(part, values[fit], reading, stamps):
                yield name, _with_years(stamps, sheet, c, rows[~fit]) if part.after == "Y" else stamps, stage


def _with_years(stamps: np.ndarray, sheet: Sheet, c: int, rows: np.ndarray) -> np.ndarray:
    """Among months or quarters, a row may stand for the whole year."""
    text = sheet.columns[c].take(rows).written()
    put(stamps, rows[as_mask(pc.match_substring_regex(text, _WHOLE_YEAR))], kind="Y", first=1)
    return stamps


def _put_part(stamps: np.ndarray, rows: np.ndarray, name: str, values: np.ndarray) -> str:
    if name in _CLOCK_STEPS:
        stage, step = _CLOCK_STEPS[name]
        stamps["clock"][rows] += values * step
        return stage
    if name == "time":  # 1430
        put(stamps, rows, clock=(values // 100 * 60 + values % 100) * MINUTE)
        put(stamps, rows[values % 100 > 59], kind="")
        return "m"
    if name == "day":
        put(stamps, rows, kind=np.where(stamps["kind"][rows] == "Y", "", "D"), second=values)
        return "D"
    if name == "day of the year":
        days = pd.DatetimeIndex((stamps["year"][rows] - 1970).astype("M8[Y]") + (values - 1).astype("m8[D]"))
        put(stamps, rows, kind=np.where(days.year == stamps["year"][rows], "D", ""), first=days.month, second=days.day)
        return "D"
    kind = {"month": "M", "quarter": "Q", "period": "N", "week": "W"}[name]
    put(stamps, rows, kind=kind, first=values)
    return kind


def _runs_like(part: Part, values: np.ndarray, before: Reading, stamps: np.ndarray) -> bool:
    """Whether an untitled column counts through the part, and not through the units of a panel, say."""
    steps = np.sign(np.diff(keys(stamps)[dated(stamps)]))
    low, high = values.min(), values.max()
    spans = (high >= part.highest - 3 or before.count == 1) if part.lowest else (low == 0 or high == 24)
    return bool(spans and high >= 12 and abs(steps.sum()) >= 0.9 * np.count_nonzero(steps))
