"""Columns of written numbers, with either decimal mark.

Cells that differ only in their digits have one *shape*, such as ``-1,111.11``. A million cells have few shapes, so
Python judges those, and Arrow then converts all the cells that are cut in the same way.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fiducial_breaks._errors import listing
from fiducial_breaks._io.sheet import Column, as_mask, distinct

_MISSING = re.compile(
    r"|[.:…]+|[-–—_]+|[*?#]+|/|x|\.[a-z]|: ?[a-z@]{1,3}|"
    r"\(?n[./]?[ad]\.?\)?|<na>|na[nt]|null|none|missing|#[a-z/0]+[!?]?|\[[a-z]\]|\([dsx]\)",
    re.I,
)
_SCALES = {"K": 3, "k": 3, "M": 6, "mn": 6, "mln": 6, "Mio": 6, "B": 9, "bn": 9, "Bn": 9, "Mrd": 9, "T": 12, "tn": 12}
_WRITTEN = re.compile(
    r"(?P<open>\()?(?P<sign>[-+−–]?)\s*[$€£¥]?\s*(?P<sign2>[-−]?)(?P<digits>(?:[0-9][0-9.,'’\s]*)?[.,]?[0-9]+\.?)"
    rf"(?:(?P<power>[eE][-+]?[0-9]+)|(?:\s?(?=\w\w))?(?P<scale>{'|'.join(_SCALES)})\.?)?(?(open)\))(?P<sign3>-?)\s*[%$€£¥]?"
    r"(?P<flag>\s*[*†‡¹²³⁴-⁹]+|\s*[(\[][a-zA-Z]{1,2}[)\]]|\s*\[[\w ]+\]|\s+\(\d\d?\)|\s+[a-z]{1,3}|[per])?"
)
_SPACING = re.compile(r"(?<=\d)['’\s](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{2,3}})*{re.escape(mark)}\d{{3}}") for mark in ".,"
}
_OTHER = {".": ",", ",": "."}


class Cut(NamedTuple):
    """How to get a plain number out of a cell."""

    start: int
    stop: int | None  # from the end
    negative: bool
    scale: int
    spaced: bool


class Written(NamedTuple):
    digits: str  # with its points and commas
    flagged: bool
    cut: Cut


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def read_written(text: str) -> Written | None:
    if not (found := _WRITTEN.fullmatch(text) if len(text) < 60 else None):
        return None
    digits = _SPACING.sub("", found["digits"])
    if not any(_fits(digits, mark) for mark in ".,"):
        return None
    stop = found.end("power" if found["power"] else "digits") - len(text) or None
    negative = bool(found["open"] or found["sign"].strip("+") or found["sign2"] or found["sign3"])
    start = found.start("digits")
    if text[:start] == "-" and not found["sign3"]:  # Arrow reads this sign, and so most columns need one cut only
        start, negative = 0, False
    cut = Cut(start, stop, negative, _SCALES.get(found["scale"], 0), digits != found["digits"])
    return Written(digits, bool(found["flag"]), cut)


def is_number(text: str) -> bool:
    return read_written(text) is not None


def is_word(text: str) -> bool:
    return not is_missing(text) and not is_number(text)


def _fits(digits: str, decimal: str) -> bool:
    whole, _, fraction = digits.partition(decimal)
    return (not whole or whole.isdigit() or bool(_GROUPED[_OTHER[decimal]].fullmatch(whole))) and (
        not fraction or fraction.isdigit()
    )


def _shapes(cells: pa.Array) -> pa.Array:
    """Every digit as 1, except for a leading 0: that tells 0.123 from a thousand."""
    _, offsets, data = cells.buffers()
    starts = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    raw = np.frombuffer(data or b"", np.uint8)[starts[0] : starts[-1]]
    starts = starts - starts[0]
    digit = (raw >= ord("0")) & (raw <= ord("9"))
    follows = np.concatenate([[False], digit | (raw == ord(".")) | (raw == ord(","))])
    follows[starts] = False
    shaped = raw - (raw - ord("1")) * (digit & (follows[:-1] | (raw != ord("0"))))
    return pa.StringArray.from_buffers(len(cells), pa.py_buffer(starts), pa.py_buffer(shaped))


class Numbers:
    """A column's cells, told apart as numbers, words and missing values. `missing` has the user's own marks."""

    def __init__(self, column: Column, missing: Collection[str] = ()) -> None:
        self.column = column if not column.times else Column(column.written())
        rows = np.flatnonzero(self.column.has_text()) if self.column.stored is not None else None
        text = self.column.text if rows is None else Column(self.column.text).take(rows).text
        codes, shapes = distinct(pa.chunked_array([_shapes(c) for c in text.chunks if len(c)], pa.string()))
        self._shapes = ["", *shapes.to_pylist()]
        self._codes = np.zeros(len(self.column.text), np.min_scalar_type(len(self._shapes)))
        marked = as_mask(pc.is_in(text, pa.array(list(missing), pa.string()))) if missing else False
        self._codes[slice(None) if rows is None else rows] = np.where(marked, 0, codes + 1)
        used = np.bincount(self._codes, minlength=len(self._shapes)) if missing else [1] * len(self._shapes)
        self._shapes = [shape if count else "" for shape, count in zip(self._shapes, used, strict=True)]
        self._forms = [read_written(shape) for shape in self._shapes]
        self.forms = [form for form in self._forms if form]
        self.marks = {mark for mark in ".," if all(_fits(form.digits, mark) for form in self.forms)}

    def _where(self, flags: list[bool]) -> np.ndarray:
        return np.take(flags, self._codes) if any(flags) else np.zeros(len(self._codes), bool)

    def numbers(self) -> np.ndarray:
        return self._where([form is not None for form in self._forms]) | self.column.has_stored()

    def words(self) -> np.ndarray:
        return self._where([not form and not is_missing(s) for s, form in zip(self._shapes, self._forms, strict=True)])

    def misfits(self, mark: str) -> np.ndarray:
        return self._where([bool(form and not _fits(form.digits, mark)) for form in self._forms])

    def marked(self) -> np.ndarray:
        return self._where([bool(form and not form.digits.isdigit()) for form in self._forms])

    def mark(self, certain: set[str], separator: str | None) -> str | None:
        """The decimal mark. A column like 1.120 and 963 fits both, and needs the marks that are `certain` in others."""
        marked = [form.digits for form in self.forms if not form.digits.isdigit()]
        if len(self.marks) != 2:  # where neither fits, the better one leads to a message about the cell at fault
            return next(iter(self.marks), None) or min(".,", key=lambda mark: self.misfits(mark).sum())
        if not marked or len(certain) == 1:
            return next(iter(certain)) if marked else "."
        hundreds = any(len(form.digits) == 3 and form.digits.isdigit() for form in self.forms)
        if all("," in digits for digits in marked) and separator == "," and hundreds:
            return "."
        return "." if all("." in digits for digits in marked) and separator != ";" and not hundreds else None

    def values(self, mark: str = ".") -> np.ndarray:
        """NaN where a cell is no number under this decimal mark."""
        stored = self.column.stored
        chunks = [np.full(len(self._codes), np.nan)] if stored is None else [c.to_numpy(False) for c in stored.chunks]
        values = chunks[0] if stored is None else np.concatenate([np.zeros(0), *chunks])
        cuts = [form.cut if form and _fits(form.digits, mark) else None for form in self._forms]
        grouped = any(_OTHER[mark] in form.digits for form in self.forms)
        for cut in filter(None, set(cuts)):
            rows = self._where([own == cut for own in cuts])
            text = Column(self.column.text).take(np.flatnonzero(rows)).text
            if cut.start or cut.stop:
                text = pc.utf8_slice_codeunits(text, cut.start, cut.stop or 100)
            text = pc.replace_substring_regex(text, r"[^-+.,0-9eE]", "") if cut.spaced else text
            text = pc.replace_substring(text, _OTHER[mark], "") if grouped else text
            text = pc.replace_substring(text, ",", ".") if mark == "," else text
            text = pc.binary_join_element_wise(text, f"e{cut.scale}", "") if cut.scale else text
            found = text.cast(pa.float64()).to_numpy()
            values[rows] = -found if cut.negative else found
        return values


def notices_of(columns: Mapping[str, Numbers]) -> list[str]:
    flagged = [name for name, own in columns.items() if any(form.flagged for form in own.forms)]
    scaled = [name for name, own in columns.items() if any(form.cut.scale for form in own.forms)]
    return [f"Marks after numbers, such as p for provisional, were ignored in {listing(flagged)}."] * bool(flagged) + [
        f"In {listing(scaled)}, K, M, B and the like were read as thousands, millions and billions."
    ] * bool(scaled)
