"""Telling the row that names the columns from the titles, sentences and units around it."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from fiducial_breaks._errors import InputError
from fiducial_breaks._io.numbers import is_number
from fiducial_breaks._io.spellings import names_time, read_stamp

_CODE_ROW = re.compile(r"cdid|code|mnemonic|(series|unique)[ _]?(id|code|name|identifier):?", re.I)
_UNIT = re.compile(
    r"|[(\[].*[)\]]|(in )?(%|per ?cent|prozent|[$€£¥]|(m|b|tr)illions?\b|thousands?\b|mio\b|bn\b|°|deg ?[cf]\b).*|"
    r".*\b\d{4} ?= ?100.*|units?|number|ratio|persons|tonnes|usd|eur|gbp|mm|cm|km|kg|pp[mb]|[kmg]wh?",
    re.I,
)


def find_header(
    above: np.ndarray, widths: np.ndarray, width: int, dated: Sequence[int], values: Sequence[int], spaced: bool
) -> tuple[int | None, list[str]]:
    """Its place among the rows `above` the data, and every column's title. The data's rows have `width` cells."""
    above, widths = above.copy(), widths.copy()
    for i, row in enumerate(above):
        # R leaves out the title of its row names, and between spaces an empty title leaves no trace.
        short = (
            widths[i] == width - 1
            and not (spaced and i < len(above) - 2)
            and (width > 2 or (spaced and i == len(above) - 1))
        )
        if short and tuple(dated) == (0,) and row[0] and not names_time(row[0]) and width - 1 in values:
            above[i], widths[i] = ["", *row[:-1]], width
    labelled = [
        i
        for i, row in enumerate(above)
        if 2 * sum(map(bool, row[values])) > len(values) and not _is_sentence(row, widths[i], width, spaced)
    ]
    if (header := _choose(above, labelled, dated, values)) is None:
        return None, [""] * above.shape[1]
    titles = [text.removeprefix("#").strip() if c == 0 else text for c, text in enumerate(above[header])]
    if spaced and widths[header] > width:
        raise InputError(
            f"The header {' '.join(filter(None, titles))!r} has {widths[header]} words for {width} columns. Put names "
            "that hold spaces in quotes, or join their words."
        )
    if header and len({titles[c] for c in values}) < len(values):  # the row above tells them apart
        spans = np.maximum.accumulate(np.where(above[header - 1] != "", np.arange(len(titles)), 0))
        titles = [
            f"{above[header - 1, span]} {title}".strip() if c in values else title
            for c, (span, title) in enumerate(zip(spans, titles, strict=True))
        ]
    return header, titles


def _is_sentence(row: np.ndarray, count: int, width: int, spaced: bool) -> bool:
    """Its commas cut a sentence into cells, and so may its spaces."""
    words = " ".join(row).split()
    ends = len(words) > 2 and len(words[-1]) > 3 and words[-1][-1] in ".:!" and words[-1][:-1].isalpha()
    if not spaced:
        return ends and row[0].count(" ") > 1
    return (ends and words[-1].islower()) or (count != width and not names_time(row[0])) or count > 2 * width


def _choose(above: np.ndarray, labelled: list[int], dated: Sequence[int], values: Sequence[int]) -> int | None:
    units = [i for i in labelled[1:] if i - 1 in labelled and all(map(_UNIT.fullmatch, above[i, values]))]
    units = [i for i in units if not dated or not names_time(above[i, dated[0]]) or names_time(above[i - 1, dated[0]])]
    labelled = [i for i in labelled if i not in units]
    if not dated:
        return labelled[-1] if labelled else None
    corner = {i: above[i, dated[0]] for i in labelled}
    wordy = [i for i in labelled if not any(is_number(cell) or read_stamp(cell) for cell in above[i, values])]
    timed = [i for i in labelled if names_time(corner[i]) and (i in wordy or i == len(above) - 1)]
    timed = [i for i in timed if len(corner[i].split()) < 3]
    choices = (
        [i for i in reversed(timed) if not (i - 1 in timed and corner[i].startswith("#"))],
        [i for i in labelled if _CODE_ROW.fullmatch(corner[i])],
        [i for i in wordy if not corner[i] and not (i - 1 in wordy and names_time(corner[i - 1]))],
        wordy[::-1],
        [i for i in labelled[-1:] if not corner[i]],
    )
    return next((rows[0] for rows in choices if rows), None)
