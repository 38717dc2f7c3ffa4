"""The ways in which one date is written."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

_MONTHS = (
    "january januar janner janvier janv enero ene gennaio gen januari",
    "february februar fevrier fevr fev febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag mei",
    "june juni juin junio giugno giu",
    "july juli juillet juil julio luglio lug",
    "august aout agosto ago augustus",
    "september sept septembre septiembre settembre set",
    "october oktober okt octobre octubre ottobre ott",
    "november novembre noviembre",
    "december dezember dez decembre diciembre dic dicembre",
)
MONTHS = {word: i + 1 for i, words in enumerate(_MONTHS) for word in (words[:3], *words.split())}
_TIME_WORD = re.compile(
    r"(?<![a-z])(dates?|time|times?tamp|datetime|periods?|periode|years?|yr|yy|quarter|qtr|months?|week|day|datum|"
    r"zeit(raum)?|jahr|quartal|monat|ann[ée]e|mois|trimestre|fecha|año|yyyy\w*)(?![a-z])",
    re.I,
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_QUARTER = "(?:q|qtr|quarter|quartal|t|trim|trimestre|k|kw|vj)"
_GAP = r"[\s\-/:._,]*"
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])m)?\s*(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?")
DAY_AND_CLOCK = r"^(?P<day>.*?)(?:[Tt\s,]+(?P<clock>\d\d?:\d\d.*))?$"
MINUTE = 60 * 10**6  # in microseconds


class Stamp(NamedTuple):
    """`kind` is Y, H, Q, M, W or D; or, where the column must decide, N for a bare period number and A for a day and
    a month in unknown order. A year below 100 was written with two digits."""

    kind: str
    year: int
    first: int = 1
    second: int = 1


class Clock(NamedTuple):
    """The local time of day in microseconds and further nanoseconds, and its zone in minutes east of UTC."""

    clock: int = 0
    nanos: int = 0
    zone: int = 0
    zoned: bool = False


def names_time(text: str) -> bool:
    return len(text) < 40 and bool(_TIME_WORD.search(text))


def _plain(text: str) -> str:
    text = text.casefold()
    if not text.isascii():
        text = "".join(
            c
            for c in unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015]", "-", text))
            if not unicodedata.combining(c)
        )
    return re.sub(r"\s*(\*+|\([^)]*\)|\[[^]]*\])$", "", text).strip("' ")


def period_of_year(text: str) -> tuple[str, int] | None:
    """A quarter, a month, a half or a bare number, without its year."""
    text = _plain(text).rstrip(".")
    if text in MONTHS or text in _ROMAN:
        return ("M", MONTHS[text]) if text in MONTHS else ("Q", _ROMAN[text])
    if found := re.fullmatch(rf"{_QUARTER}{_GAP}0?([1-4])|([1-4])(?:st|nd|rd|th|\.)?{_GAP}{_QUARTER}", text):
        return "Q", int(found[1] or found[2])
    if found := re.fullmatch(r"(m|[hs]|w|wk ?|week ?|)(\d\d?)", text):
        kind, number = {"m": "M", "h": "H", "s": "H", "w": "W", "": "N"}[found[1][:1]], int(found[2])
        return (kind, number) if 1 <= number <= {"H": 2, "W": 53}.get(kind, 12) else None
    return None


def read_clock(text: str) -> Clock | None:
    if not (found := _CLOCK.fullmatch(_plain(text))):
        return None if text else Clock()
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    fraction, half, zone = found.groups()[3:]
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        return None
    hour = hour % 12 + 12 * (half == "p") if half else hour
    micros, nanos = divmod(int((fraction or "").ljust(9, "0")[:9]), 1000)
    east = 0
    if zone and zone[0] in "+-":
        east = int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0))
    return Clock((60 * hour + minute) * MINUTE + second * 10**6 + micros, nanos, east, bool(zone))


def read_stamp(text: str) -> Stamp | None:
    """The date, whatever time of day follows it."""
    if not 4 <= len(text) <= 48:
        return None
    text, clock = _plain(text), None
    if ":" in text and (found := re.match(DAY_AND_CLOCK, text)):
        text, clock = found.groups()
    stamp = _day(text) or (None if clock else _period(text))
    return stamp if stamp and (stamp.year < 100 or 1000 <= stamp.year <= 2999) else None


def _day(text: str) -> Stamp | None:
    if found := re.fullmatch(r"(\d{4})([-/. ]|)(\d\d)\2(\d\d)|(\d{4})([-/.])(\d\d?)\6(\d\d?)", text):
        year, _, month, day = (part for part in found.groups() if part is not None)
        return Stamp("D", int(year), int(month), int(day)) if 1 <= int(month) <= 12 and 1 <= int(day) <= 31 else None
    if found := re.fullmatch(r"(\d\d?)([-/.])\s?(\d\d?)\2\s?(\d{4}|\d\d)", text):
        if found[2] == ".":  # dots are written day first
            return Stamp("D", int(found[4]), int(found[3]), int(found[1]))
        return Stamp("A", int(found[4]), int(found[1]), int(found[3]))
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+", "", text)
    day, name, year = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,10})", r"(?P<year>\d{4}|\d\d)"
    for pattern in (
        day + _GAP + name + _GAP + year,
        name + _GAP + day + r"[\s\-/,]+" + year,
        r"(?P<year>\d{4})" + _GAP + name + _GAP + day,
    ):
        if (found := re.fullmatch(pattern, text)) and found["month"] in MONTHS:
            return Stamp("D", int(found["year"]), MONTHS[found["month"]], int(found["day"]))
    return None


def _period(text: str) -> Stamp | None:
    if found := re.fullmatch(r"(?:yr?|cy|fy)?\s?(\d{4})(?:[.,]0+)?", text):
        return Stamp("Y", int(found[1]))
    patterns = (
        rf"(?P<year>\d{{4}}){_GAP}(?P<part>.+)",
        rf"(?P<part>.+?){_GAP}(?P<year>\d{{4}})",
        r"(?P<part>[a-z]{3,9}|q[1-4]|[1-4]q)[\s\-/']*(?P<year>\d\d)",
        r"(?P<year>\d\d)-?(?P<part>q[1-4])",
    )
    for pattern in patterns[: 1 if text.isdigit() else None]:
        if (found := re.fullmatch(pattern, text)) and (part := period_of_year(found["part"])):
            return Stamp(part[0], int(found["year"]), part[1])
    return None
