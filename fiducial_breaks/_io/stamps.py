"""One column of written dates, as an array with the fields of a `Stamp` and a `Clock`. No date has the kind ""."""

from __future__ import annotations

import contextlib
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fiducial_breaks._io.sheet import Column, as_mask, distinct
from fiducial_breaks._io.spellings import DAY_AND_CLOCK, MINUTE, Clock, Stamp, read_clock, read_stamp

DAY = 1440 * MINUTE
_DATE = [("kind", "U1"), ("year", "i2"), ("first", "i2"), ("second", "i2")]
_TIME = [("clock", "i8"), ("nanos", "i2"), ("zone", "i2"), ("zoned", "?")]
_ISO = r"^[12]\d{3}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[-+]\d\d:\d\d)?)?$"
_BARE = r"^-?\d+([.,]\d+([eE]\+\d\d)?)?$"
_SPREADSHEET_DAYS = 25569  # from their day 0 to 1970


def no_stamps(count: int) -> np.ndarray:
    return np.zeros(count, _DATE + _TIME)


def put(stamps: np.ndarray, rows: np.ndarray | slice, **fields: object) -> None:
    for name, values in fields.items():
        stamps[name][rows] = values


def assign(stamps: np.ndarray, rows: np.ndarray, new: np.ndarray) -> None:
    """NumPy copies whole records much faster than it copies them field by field."""
    stamps.view(f"V{stamps.itemsize}")[rows] = new.view(f"V{stamps.itemsize}")


def copied(stamps: np.ndarray) -> np.ndarray:
    return stamps.view(np.uint8).copy().view(stamps.dtype)


def dated(stamps: np.ndarray) -> np.ndarray:
    return stamps["kind"].view(np.int32) != 0


def keys(stamps: np.ndarray) -> np.ndarray:
    """A number for each date, which rises with time."""
    key = stamps["year"].astype(np.int64)
    for name, size in (("first", 400), ("second", 32), ("clock", DAY + 256)):
        key *= size
        key += stamps[name]
    key += stamps["kind"].view(np.int32)
    return key


def is_regular(values: np.ndarray) -> bool:
    steps = np.diff(np.unique(values)).round(2)
    return bool(len(steps)) and np.mean(steps == np.median(steps)) >= 0.7


def read_stamps(column: Column, singly: bool = False, final: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The dates that are spelled out or stored as such, and the cells that are bare numbers, which may be dates too.

    With `singly`, those are read like all others, each on its own. Dates that are `final` will only become labels,
    so that stored ones may stay as they are: a time since 1 January 1970.
    """
    stamps, bare, start = no_stamps(len(column.text)), np.zeros(len(column.text), bool), 0
    rest = column.has_text()
    if column.numbers:
        bare = column.has_stored()
    for chunk in column.stored.chunks if column.stored is not None and column.times else ():
        for part in (chunk[i : i + 2**16] for i in range(0, len(chunk), 2**16)):  # small enough for the cache
            own, start = slice(start, start + len(part)), start + len(part)
            _put_times(stamps[own], as_mask(part.is_valid()), part.drop_null(), final=final)
    start = 0
    for chunk in column.text.chunks:  # Arrow reads ISO's spelling, unless a day does not exist or zones are mixed
        own, start = slice(start, start + len(chunk)), start + len(chunk)
        if rest[own].any() and len(standard := chunk.filter(rows := pc.match_substring_regex(chunk, _ISO))):
            zone = re.search(r"Z$|[-+]\d\d:\d\d$", standard[0].as_py())
            with contextlib.suppress(pa.ArrowInvalid):
                local = zone and pc.utf8_slice_codeunits(standard, 0, -len(zone[0])).cast(pa.timestamp("us"))
                _put_times(stamps[own], as_mask(rows), standard.cast(pa.timestamp("us", zone and "UTC")), local)
                rest[own] &= ~as_mask(rows)
    text = Column(column.text)
    if not singly:
        bare[rest] = as_mask(pc.match_substring_regex(text.take(np.flatnonzero(rest)).text, _BARE))
    rows = np.flatnonzero(rest & ~bare)
    codes, spelled = distinct(text.take(rows).text)
    assign(stamps, rows, np.take(_spelled(spelled), codes))
    return stamps, bare


def _put_times(
    stamps: np.ndarray, rows: np.ndarray, times: pa.Array, local: pa.Array | None = None, final: bool = False
) -> None:
    if not len(times):
        return
    times = times if pa.types.is_timestamp(times.type) else times.cast(pa.timestamp("s"))
    if local is None:
        local = pc.local_timestamp(times) if times.type.tz else times
    at, ticks = slice(None) if rows.all() else rows, local.to_numpy()
    clock, parts = ticks.astype("M8[us]", copy=False).view(np.int64), {"year": 1970, "first": 1, "second": 1}
    if not final:
        days, clock = np.divmod(clock, DAY)
        span = pd.DatetimeIndex(np.arange(first := days.min(), days.max() + 1).astype("M8[D]"))
        fields = zip(parts, (span.year, span.month, span.day), strict=True)
        parts = {name: np.take(own.to_numpy(), days - first) for name, own in fields}
    put(stamps, at, kind="D", clock=clock, **parts)
    if local.type.unit == "ns":
        put(stamps, at, nanos=ticks.view(np.int64) % 1000)
    if times.type.tz:
        put(stamps, at, zoned=True, zone=(ticks - times.to_numpy()) // np.timedelta64(1, "m"))


def _spelled(texts: pa.Array) -> np.ndarray:
    """Python reads each distinct day and each distinct time of day once."""
    stamps, clocks = no_stamps(len(texts)), None
    if pc.any(pc.match_substring(texts, ":")).as_py():
        texts, clocks = pc.extract_regex(texts, "(?s)" + DAY_AND_CLOCK).flatten()
    codes, days = distinct(pa.chunked_array([texts]))
    found = np.array([read_stamp(day) or Stamp("", 0) for day in days.to_pylist()], _DATE)
    put(stamps, slice(None), **{name: found[name][codes] for name, _ in _DATE})
    return stamps if clocks is None else with_clocks(stamps, pa.chunked_array([clocks]))


def with_clocks(stamps: np.ndarray, clocks: pa.ChunkedArray) -> np.ndarray:
    """A date whose time of day cannot be read is none."""
    codes, texts = distinct(clocks)
    found = np.array([read_clock(text) or Clock(-1) for text in texts.to_pylist()], _TIME)[codes]
    stamps = copied(stamps)
    put(stamps, slice(None), **{name: found[name] for name, _ in _TIME})
    timed = as_mask(pc.not_equal(clocks, ""))
    put(stamps, (found["clock"] < 0) | (timed & ~np.isin(stamps["kind"], ["D", "A"])), kind="")
    return stamps


def bare_values(column: Column) -> np.ndarray:
    values = np.zeros(len(column.text)) if not column.numbers else np.array(column.stored.to_numpy())  # type: ignore[union-attr]
    text = Column(column.text).take(rows := np.flatnonzero(column.has_text())).text
    values[rows] = pc.replace_substring(text, ",", ".").cast(pa.float64()).to_numpy()
    return values


def from_digits(values: np.ndarray) -> np.ndarray:
    """1984; 19841 and 198401, or 198452 among weeks; 19840131, perhaps with the hour, minute and second after it."""
    stamps = no_stamps(len(values))
    whole = np.where((values % 1 == 0) & (values > 0) & (values < 1e14), values, 0).astype(np.int64)
    for extra in (0, 1, 2, 4, 6, 8, 10):
        rows = np.flatnonzero((whole >= 1000 * 10**extra) & (whole < 3000 * 10**extra))
        year, rest = np.divmod(whole[rows], 10**extra)
        if extra < 4:
            weeks = extra == 2 and len(np.unique(rest[(rest > 13) & (rest <= 53)])) > 12 and rest.max() <= 53
            kind = np.where((rest >= 1) & (rest <= (53 if weeks else 12)), "W" if weeks else "N", "") if extra else "Y"
            put(stamps, rows, kind=kind, year=year, first=np.maximum(rest, 1), second=1)
            continue
        month, day, hour, minute, second = (rest * 10 ** (10 - extra) // 100**i % 100 for i in range(4, -1, -1))
        valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (hour <= 24) & (minute < 60) & (second < 60)
        if extra == 4 or valid.all():  # or they are seconds since 1970
            clock = (60 * hour + minute) * MINUTE + second * 10**6
            put(stamps, rows, kind=np.where(valid, "D", ""), year=year, first=month, second=day, clock=clock)
    return stamps


def from_numbers(
    column: Column, values: np.ndarray, title: str, named: bool, leading: bool
) -> tuple[np.ndarray | None, list[str]]:
    """Bare numbers are dates only if nearly all of them are, and they are spaced like dates."""
    if ((values >= 1000) & (values < 3000)).all() and (values % 1).any():
        return _fractional_years(column, values), []
    if named and (found := _serials(values, title)):
        return found
    stamps = from_digits(each := np.unique(values))
    share, known = dated(stamps).mean(), stamps[dated(stamps)]
    kinds, years = set(np.unique(known["kind"])), np.unique(known["year"])
    spaced = is_regular(years) or kinds == {"D"}
    if kinds - {"Y", "D"}:
        years = np.unique(known["year"][known["kind"] != "Y"])
        spaced = len(known) >= 3 * len(years) and (is_regular(years) or len(years) == 1)
    elif kinds == {"Y"}:
        if named and share >= 0.5 and years[-1] > 1800 and values.max() < 3000 and not is_regular(values):
            share = 1  # among the years of antiquity
        ordered = abs(np.sign(np.diff(values)).sum()) == len(values) - 1
        spaced = spaced or named or (leading and ordered and 1700 <= years[0] < years[-1] <= 2100)
    return (np.take(stamps, np.searchsorted(each, values)) if share >= 0.9 and spaced else None), []


def _fractional_years(column: Column, values: np.ndarray) -> np.ndarray | None:
    stamps, every = no_stamps(len(values)), slice(None)
    for kind, count, middle in (("Q", 4, 0), ("M", 12, 0), ("Q", 4, 0.5), ("M", 12, 0.5)):  # 1984.25; 1984.042
        ordinals = np.rint(values * count - middle)
        if np.abs(values * count - middle - ordinals).max() < 0.07 and is_regular(ordinals):
            put(stamps, every, kind=kind, year=ordinals // count, first=ordinals % count + 1, second=1)
            return stamps
    text = column.written()
    if pc.any(pc.match_substring(text, "+")).as_py():  # with an exponent
        text = pa.array(values).cast(pa.string())
    digits = pc.replace_substring_regex(text, r"^\d+[.,]?", "")  # 1984.03 or 1984.3
    if not pc.all(pc.match_substring_regex(digits, r"^(0?[1-9]|1[012])$")).as_py():
        return None
    part, years = digits.cast(pa.int64()).to_numpy(), values.astype(int)
    # A number drops the last zero of October.
    same = years[1:] == years[:-1]
    before, after = np.append(0, same * part[:-1]), np.append(same * part[1:], 0)
    padded = pc.any(pc.starts_with(digits, "0")).as_py()
    october = as_mask(pc.equal(digits, "1")) & (padded | np.isin(before, [9, 11]) | np.isin(after, [9, 11]))
    put(stamps, every, kind="N", year=years, first=np.where(october, 10, part), second=1)
    known = np.unique(years)
    spaced = len(np.unique(values)) >= 3 * len(known) and (len(known) == 1 or is_regular(known))
    return stamps if spaced else None


def _serials(values: np.ndarray, title: str) -> tuple[np.ndarray, list[str]] | None:
    """A spreadsheet's day numbers. Other programs count from other days, so the numbers must show that they fit."""
    if not 60 < values.min() < values.max() < 10**5:
        return None
    seconds = np.rint((values - _SPREADSHEET_DAYS) * 86400).astype(np.int64)
    days = np.unique(seconds // 86400).astype("M8[D]")
    monthly = any((own.astype("M8[M]") == own).all() for own in (days, days + np.timedelta64(1, "D")))
    monthly = monthly and not (values % 1).any()
    working = len(days) > 5 and np.is_busday(days).all() and np.median(np.diff(days).astype(int)) == 1
    called_so = re.search(r"date|datum|fecha|stamp", title, re.I) and values.min() >= _SPREADSHEET_DAYS
    if not (monthly or working or (called_so and values.max() < 60_000)):
        return None
    stamps, times = no_stamps(len(values)), pa.array(seconds.astype("M8[s]"))
    _put_times(stamps, np.ones(len(values), bool), times)
    notice = f"The dates were read as a spreadsheet's day numbers: {int(values.min())} is {days[0]}."
    return stamps, [notice] * (not monthly)
