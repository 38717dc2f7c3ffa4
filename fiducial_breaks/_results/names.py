"""The library's names for things, as a paper would print them. Users' own names stay as they are."""

from __future__ import annotations

import re

_METHODS = {
    "conditional": "conditional LR",
    "ilr": "Eo-Morley inverted LR",
    "bai": "Bai",
    "qu_perron": "Qu-Perron",
    "elliott_muller": "Elliott-Müller",
    "yamamoto": "Yamamoto",
    "dlr": "DeJong-Liesenfeld-Richard",
    "bootstrap_percentile": "percentile bootstrap",
    "bootstrap_se": "standard-error bootstrap",
    "bootstrap_lr": "LR bootstrap",
    "bootstrap_bai": "Bai bootstrap",
    "lazarova_hidalgo": "Lazarová-Hidalgo",
    "student_t": "Student-t",
}
_WORDS = {"std_error": "std. error", "critical_value": "critical value", "p_value": "p-value", "nobs": "observations"}
_PARAMETERS = (
    (r"^(.*?) ~ ", r"\1: "),
    (r"\[(\d+)\]$", r", regime \1"),
    (r"(^|: )ar(\d+)\((.*)\)(?=,|$)", r"\1lag \2 of \3"),
    (r"(^|: )ar(\d+)(?=,|$)", r"\1lag \2"),
    (r"^long_run_(mean|slope|ratio)\((.*)\)$", r"long-run \1 of \2"),
    (r"^long_run_(mean|slope)$", r"long-run \1"),
    (r"^long_run\((.*)\)\((.*)\)$", r"long-run effect of \1 on \2"),
    (r"^long_run\((.*)\)$", r"long-run effect of \1"),
    (r"^(sigma|mean)\((.*)\)(?=,|$)", r"\1 of \2"),
    (r"^sigma(?=,| of |$)", "\N{GREEK SMALL LETTER SIGMA}"),
    (r"^nu$", "\N{GREEK SMALL LETTER NU}"),
    (r"^theta$", "\N{GREEK SMALL LETTER THETA}"),
    ("`", ""),
)


def method_title(name: str) -> str:
    return _METHODS.get(name, name)


def date_title(name: str) -> str:
    name = re.sub(r"^break_(\d+)$", r"break \1", name)
    name = re.sub(r"(?<=ramp)_(start|end)", r" \1", name)
    return re.sub(r"_(\d)$", r", break \1", name).replace("+", " and ").replace(" ~ ", ": ")


def parameter_title(name: str) -> str:
    for pattern, words in _PARAMETERS:
        name = re.sub(pattern, words, name)
    return name


def readable(rows: list[list[str]]) -> list[list[str]]:
    """A table of text, whose header says what kind of name each column holds."""
    header, *body = rows
    kinds = {"break": date_title, "method": method_title, "not run": method_title, "family": method_title}
    kinds |= dict.fromkeys(("", "parameter", "parameters"), parameter_title)
    titles = [_WORDS.get(name, name.replace("_", " ")) for name in header]
    titles = [
        title if title[1:2] == "-" or title in ("df", "nu") else title[:1].upper() + title[1:] for title in titles
    ]
    return [titles, *([kinds.get(name, str)(text) for name, text in zip(header, row, strict=True)] for row in body)]
