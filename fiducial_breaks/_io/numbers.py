"""Columns of written numbers, with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._io.cells import Number

_MISSING = re.compile(
    r"|[.:…]+|[-–—]+|x|\.[a-z]|: ?[a-z]{1,3}|"
    r"\(?n[./]?[ad]\.?\)?|<na>|nan|null|none|missing|#[a-z/0]+[!?]?|\[[a-z]\]|\([dsx]\)",
    re.I,
)
_WRITTEN = re.compile(
    r"(?P<open>\()?(?P<sign>[-+−–]?)\s*[$€£¥]?\s*(?P<sign2>[-−]?)(?P<digits>(?:\d[\d.,'’\s]*)?[.,]?\d+\.?)(?P<power>[eE][-+]?\d+)?"
    r"(?(open)\))(?P<sign3>-?)\s*[%$€£¥]?(?P<flag>\s*\*+|\s*[(\[][a-zA-Z]{1,2}[)\]]|\s+[a-z]{1,3}|[per])?"
)
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{2,3}})*{re.escape(mark)}\d{{3}}") for mark in ".,"
}
_OTHER = {".": ",", ",": "."}


class Written(NamedTuple):
    digits: str  # with its points and commas
    negative: bool
    power: str
    flagged: bool


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def read_written(text: str) -> Written | None:
    if not (found := _WRITTEN.fullmatch(text) if len(text) < 60 else None):
        return None
    digits = re.sub(r"(?<=\d)['’\s](?=\d{3}(?!\d))", "", found["digits"])
    negative = bool(found["open"] or found["sign"].strip("+") or found["sign2"] or found["sign3"])
    written = Written(digits, negative, found["power"] or "", bool(found["flag"]))
    return written if any(_fits(digits, mark) for mark in ".,") else None


def is_number(text: str) -> bool:
    return isinstance(text, Number) or read_written(text) is not None


def _fits(digits: str, decimal: str) -> bool:
    whole, _, fraction = digits.partition(decimal)
    return (not whole or whole.isdigit() or bool(_GROUPED[_OTHER[decimal]].fullmatch(whole))) and (
        not fraction or fraction.isdigit()
    )


def _marks(column: Sequence[Written | None]) -> set[str]:
    """The decimal marks under which the whole column can be read."""
    return {mark for mark in ".," if all(_fits(own.digits, mark) for own in column if own)}


def convert(
    columns: Mapping[str, np.ndarray], places: Sequence[str] | np.ndarray, decimal: str | None, separator: str | None
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Numeric columns as floats and the others as they are, and notices. `places` names each row for messages."""
    found, written = {}, {}
    for name, cells in columns.items():
        stored = np.array([isinstance(cell, Number) for cell in cells], bool)
        own = [None if known else read_written(cell) for cell, known in zip(cells, stored, strict=True)]
        text = [i for i, cell in enumerate(cells) if not (stored[i] or own[i] or is_missing(cell))]
        if len(text) > stored.sum() + sum(map(bool, own)):
            found[name] = np.array([cell or None for cell in cells], object)
        elif text:
            raise InputError(
                f"{cells[text[0]]!r} in {name} at {places[text[0]]} is not a number. Correct it or empty the cell."
            )
        else:
            found[name], written[name] = np.where(stored, cells, "nan").astype(float), own
    marks = {name: _marks(own) for name, own in written.items()}
    certain = {mark for own in marks.values() if len(own) == 1 for mark in own}
    for name, own in written.items():
        mark = decimal or _settle(name, own, marks[name], certain, separator)
        for i, number in enumerate(own):
            if number and not _fits(number.digits, mark):
                raise InputError(
                    f"{columns[name][i]!r} in {name} at {places[i]} cannot be read with the decimal mark {mark!r} that "
                    "holds for its column. Correct it, or give decimal (--decimal)."
                )
            if number:
                value = float(number.digits.replace(_OTHER[mark], "").replace(mark, ".") + number.power)
                found[name][i] = -value if number.negative else value
    flagged = [name for name, own in written.items() if any(number and number.flagged for number in own)]
    return found, [f"Marks after numbers, such as p for provisional, were ignored in {listing(flagged)}."] * bool(
        flagged
    )


def _settle(
    name: str, column: Sequence[Written | None], marks: set[str], certain: set[str], separator: str | None
) -> str:
    """A column's decimal mark. One like 1.120 and 963 fits both, and needs other evidence."""
    numbers = [own.digits for own in column if own]
    marked = [digits for digits in numbers if not digits.isdigit()]
    if len(marks) != 2:  # where neither fits, the better one leads to a message about the cell at fault
        return max(".,", key=lambda mark: sum(_fits(digits, mark) for digits in marked))
    if not marked:
        return "."
    if len(certain) == 1:
        return next(iter(certain))
    hundreds = any(len(digits) == 3 for digits in numbers if digits.isdigit())
    if all("," in digits for digits in marked) and separator == "," and hundreds:
        return "."
    if all("." in digits for digits in marked) and separator != ";" and not hundreds:
        return "."
    raise InputError(
        f"In {name}, the mark in {marked[0]!r} could be decimal or could separate thousands. Give the decimal mark, "
        "as in decimal=',' (--decimal ,)."
    )
