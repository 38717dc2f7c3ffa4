"""A table of text as LaTeX. Users' text stays text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from fiducial_breaks._errors import InputError

_ESCAPES = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ",
} | {char: "\\" + char for char in "&%$#_{}"}  # fmt: skip
_GREEK = re.compile(r"GREEK (?:SMALL LETTER (?!OMICRON)|CAPITAL LETTER (?=GA|DE|TH|LA|XI|PI|SI|PH|PS|OME))(\w+)$")
_NUMBER = r"-?(?:inf|\d+(?:\.\d+)?(?:e[-+]\d+)?)"


def _character(char: str) -> str:
    if greek := _GREEK.match(unicodedata.name(char, "")):
        name = greek[1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if char.isupper() else name}$"
    return _ESCAPES.get(char, char)


def _escaped(text: str) -> str:
    """Numbers and intervals are set as mathematics where they need its signs."""
    if re.fullmatch(rf"{_NUMBER}|\[{_NUMBER}, {_NUMBER}\]", text) and re.search("[-e[i]", text):
        return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text).replace("inf", r"\infty") + "$"
    return "".join(map(_character, text))


def tabular(rows: list[list[str]], alignment: str, notes: Sequence[str], caption: str | None, label: str | None) -> str:
    """The first row is the header. With a caption or a label, it is a floating ``table``."""
    if not isinstance(caption, str | None) or not (label is None or re.fullmatch(r"[\w:./ +-]+", str(label))):
        raise InputError('caption must be text, and label a name of letters, digits and : . - _ such as "tab:breaks".')
    header, *body = (" & ".join(map(_escaped, row)) + r" \\" for row in rows)
    below = [rf"\multicolumn{{{len(alignment)}}}{{l}}{{\footnotesize {_escaped(note)}}} \\" for note in notes]
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *body, r"\bottomrule", *below]
    lines.append(r"\end{tabular}")
    if caption is not None or label is not None:
        head = [rf"\caption{{{''.join(map(_character, caption or ''))}}}", *[rf"\label{{{label}}}"] * bool(label)]
        lines = [r"\begin{table}", r"\centering", *head, *lines, r"\end{table}"]
    return "\n".join(lines) + "\n"
