"""Numbers that stand for missing values: those that the user names, that the file declares, and that look the part."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fiducial_breaks._checks import is_number
from fiducial_breaks._errors import InputError, listing, plural

_ABOUT_GAPS = re.compile(
    r"missing|\bgaps?\b|no.?data|not (available|measured|observed|reported)|unavailable|undefined|fill.?value|"
    r"\bn/?a\b|\bnan\b|fehl|manquant|faltante",
    re.I,
)
_NUMBER = re.compile(r"(?<![\w.,-])-?\d+(?:[.,]\d+)?(?:e\+?\d+)?(?![\w%]|[.,-]\d)", re.I)
_INTRODUCED = re.compile(r"(\bas|\bby|\bwith|\bto|\bis|\bare|\bor|coded?|values?|[=:])[\s\"'(]*$", re.I)
_NINES = re.compile(r"-?9{2,}(\.9+)?|-9\.9+|9\.9{2,}")
_OTHER_CODES = (-32768, -32767, -8888, -888, -7777, -777, -6999, 1e20, -1e20, 1e30, -1e30, 1e36, 9.96921e36)


@dataclass(frozen=True)
class Missing:
    """The user's own marks and codes. An empty list says that every number is one."""

    marks: tuple[str, ...] = ()
    codes: tuple[float, ...] = ()
    trusted: bool = False

    @classmethod
    def of(cls, given: object) -> Missing:
        if given is None:
            return cls()
        items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if not all(isinstance(item, str) or is_number(item) or item in (np.inf, -np.inf) for item in items):
            raise InputError(f'missing takes numbers and text, as in missing=[-99.99, "<1"]. Got {given!r}.')
        marks = tuple(item.strip() for item in items if isinstance(item, str))
        codes = [item for item in items if not isinstance(item, str)] + list(filter(_NUMBER.fullmatch, marks))
        return cls(marks, tuple(map(_value, codes)), not items)

    def apply(self, frame: pd.DataFrame, notes: Iterable[str]) -> list[str]:
        """Blank the codes in the frame, and say so. `notes` are the lines of text around the table."""
        declared = [] if self.trusted else [code for code in _declared(notes) if code not in self.codes]
        blanked: dict[float, dict[str, int]] = {code: {} for code in (*self.codes, *declared)}
        suspects: dict[float, dict[str, int]] = {}
        for name, column in frame.items():
            if column.dtype.kind != "f":
                continue
            values = column.to_numpy()
            for code, counts in blanked.items():
                if count := int((values == code).sum()):
                    counts[name], values = count, np.where(values == code, np.nan, values)
                    frame[name] = values
            for code in [] if self.trusted else _suspects(values):
                suspects.setdefault(code, {})[name] = int((values == code).sum())
        return [
            f"The file declares {code:.10g} as its code for a missing value, so {_told(blanked[code])} became missing. "
            "To keep every number, give missing=[] (--missing none)."
            for code in declared
            if blanked[code]
        ] + [
            f"{code:.10g} lies far from the other values and looks like a code for a missing one, but {_told(counts)} "
            f"stayed. If it is a code, give missing={_shown(self.codes, code)} "
            f"({' '.join(f'--missing={own:.10g}' for own in (*self.codes, code))}); "
            "if not, missing=[] (--missing none)."
            for code, counts in suspects.items()
        ]


def _value(item: object) -> float:
    return float(item.replace(",", ".") if isinstance(item, str) else item)  # type: ignore[arg-type]


def _shown(codes: tuple[float, ...], code: float) -> str:
    return "[" + ", ".join(f"{own:.10g}" for own in (*codes, code)) + "]"


def _told(counts: dict[str, int]) -> str:
    return f"{plural(sum(counts.values()), 'value')} of {listing(counts)}"


def _declared(notes: Iterable[str]) -> list[float]:
    """Nines in a line about gaps or on a line of their own; other negative numbers only where they are introduced."""
    codes = []
    for note in notes:
        note = note.replace("−", "-")
        about = _ABOUT_GAPS.search(note)
        for found in _NUMBER.finditer(note):
            value = _value(found[0])
            usual = _NINES.fullmatch(f"{value:.10g}") or value in _OTHER_CODES
            defined = _INTRODUCED.search(note[: found.start()]) or re.match(
                r"\s*(=|means|denotes|indicates)", note[found.end() :]
            )
            if (usual and (about or found[0] == note) and (value != 99 or defined)) or (
                about and value < 0 and defined
            ):
                codes.append(value)
    return list(dict.fromkeys(codes))


def _suspects(values: np.ndarray) -> list[float]:
    """Codes at either end of the values, with a gap before them about as wide as all the rest, or alone below zero."""
    ends: list[float] = []
    rest = values[~np.isnan(values)]
    if (
        len(rest)
        and rest.min() in (-1, -9)
        and (rest < 0).sum() == (rest == rest.min()).sum() > max(1, (rest == 0).sum())
    ):
        return [rest.min()] * bool(np.median(rest) > 20)
    while len(rest) and len(ends) < 4:
        own = [end for end in {rest.min(), rest.max()} if _NINES.fullmatch(f"{end:.10g}") or end in _OTHER_CODES]
        if not own:
            break
        ends, rest = ends + own, rest[~np.isin(rest, own)]
    if not len(rest) or not ends:
        return [end for end in ends if end < -9]
    low, high = rest.min(), rest.max()
    reach = {
        end: max(low - end, end - high) * (1 if end > 0 else 3 if (values == end).sum() > 1 else 1.5) for end in ends
    }
    return [end for end in ends if reach[end] > high - low or end < 0 <= low]
