"""The text, notebook, LaTeX and JSON forms that every result has. Users' text stays text in each."""

from __future__ import annotations

import datetime
import html
import json
import math
import numbers
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fiducial_breaks._checks import check_count
from fiducial_breaks._results.latex import tabular
from fiducial_breaks._results.names import readable
from fiducial_breaks._spec.time.labels import label_text

Block: TypeAlias = "str | pd.DataFrame"  # a paragraph or a table

_WIDTH = 100


class Interval(NamedTuple):
    """A cell of a table."""

    lower: float
    upper: float


def printable(text: str) -> str:
    """Text with the characters that would command a terminal spelled out."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda m: repr(m[0])[1:-1], text)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def cell(value: Any, digits: int | None = None) -> str:
    if isinstance(value, Interval):
        return f"[{cell(value.lower, digits)}, {cell(value.upper, digits)}]"
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        if digits is not None:
            return f"{value:z.{digits}f}"
        return f"{value:.4g}" if value != 0 and not 1e-3 <= abs(float(value)) < 1e12 else f"{value:.3f}"
    return printable(label_text(value)).replace("\n", " ")


def _grid(table: pd.DataFrame, digits: int | None = None) -> tuple[list[list[str]], list[bool]]:
    """The header and rows as text, and which columns are numbers."""
    named = any(name is not None for name in table.index.names)
    if isinstance(table.index, pd.RangeIndex) and not named:
        flat = table
    else:
        flat = table.reset_index(names=None if named else "", allow_duplicates=True)
    columns = [flat.iloc[:, i] for i in range(flat.shape[1])]
    rows = [
        [cell(name) for name in flat.columns],
        *([cell(value, digits) for value in row] for row in zip(*columns, strict=True)),
    ]
    return rows, [own.dtype.kind in "iuf" or any(isinstance(value, Interval) for value in own) for own in columns]


def _text(block: Block) -> str:
    if isinstance(block, str):
        lines = printable(block).split("\n")
        return "\n".join(textwrap.fill(line, _WIDTH, break_on_hyphens=False, break_long_words=False) for line in lines)
    rows, numeric = _grid(block)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = list(zip(widths, numeric, strict=True))
    padded = ((v.rjust(w) if right else v.ljust(w) for v, (w, right) in zip(row, layout, strict=True)) for row in rows)
    return "\n".join("  ".join(row).rstrip() for row in padded)


def block_html(block: Block, titled: bool = False) -> str:
    """A `titled` table has a paper's names for things, in place of the library's."""
    if isinstance(block, str):
        return f"<p>{html.escape(printable(block)).replace(chr(10), '<br>')}</p>"
    rows, numeric = _grid(block)
    lines = []
    for i, row in enumerate(readable(rows) if titled else rows):
        tag, aligned = "td" if i else "th", zip(row, numeric, strict=True)
        cells = (
            f'<{tag} style="text-align:{"right" if right else "left"}">{html.escape(v)}</{tag}>' for v, right in aligned
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table><thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody></table>"


def plain(value: Any, timed: bool = False) -> Any:
    """A value in the types that JSON has. Dates become text, and what is not finite becomes null."""
    if isinstance(value, pd.DataFrame):
        return plain(
            value.to_dict("records" if isinstance(value.index, pd.RangeIndex) and not value.index.name else "index"),
            timed,
        )
    if isinstance(value, Mapping | pd.Series):
        return {label_text(key, timed): plain(item, timed) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [plain(item, timed) for item in value]
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    return label_text(value, timed) if isinstance(value, pd.Period | datetime.date) else str(value)


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula is marked as text by an apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value

    return table.astype(object).map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def to_json(record: Mapping[str, Any], timed: bool = False) -> str:
    return json.dumps(plain(record, timed), indent=2)


class Summary(str):
    """Text that shows itself as paragraphs and tables in a notebook."""

    blocks: Sequence[Block]

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> Summary:
        shown = [block for block in blocks if len(block)]
        summary = cls("\n\n".join(map(_text, shown)))
        summary.blocks = shown
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # The classes keep Jupyter from reading dollar signs in names as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(block_html, self.blocks))}</div>'


class Result:
    """The forms of output that all results share."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def _record(self) -> dict[str, Any]:
        raise NotImplementedError

    def _table(self) -> pd.DataFrame:
        """The table to publish."""
        return self.to_frame()

    def to_frame(self) -> pd.DataFrame:
        raise NotImplementedError

    def summary(self) -> str:
        """The result in words and tables: a string that a notebook shows formatted."""
        return Summary.of(self._blocks())

    def _footnotes(self) -> list[str]:
        return []

    def to_latex(self, caption: str | None = None, label: str | None = None, digits: int | None = None) -> str:
        """The main table as a LaTeX ``tabular`` for the ``booktabs`` package, with `digits` decimals.

        With a `caption`, which is plain text, or a `label`, it is wrapped in a ``table``.
        """
        if digits is not None:
            check_count("digits", digits, 0)
        rows, numeric = _grid(self._table(), digits)
        alignment = "".join("r" if right else "l" for right in numeric) or "l"
        return tabular(readable(rows), alignment, self._footnotes(), caption, label)

    def to_json(self) -> str:
        """The result as JSON text. Dates are text, and numbers that are not finite are null."""
        subject = getattr(self, "_subject", None)
        return to_json(self._record(), subject is not None and subject.calendar.timed)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return Summary.of(self._blocks())._repr_html_()


def warning_blocks(doubts: Sequence[str]) -> list[Block]:
    return [f"Warning: {doubt}" for doubt in doubts]
