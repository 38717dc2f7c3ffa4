"""The encoding of a text file."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8",
}  # fmt: skip


def marked_encoding(path: Path) -> str | None:
    """The encoding that the first bytes give away."""
    with open(path, "rb") as file:
        start = file.read(4000)
    zeros = [start[i::2].count(0) for i in (0, 1)]
    unmarked = None if max(zeros) <= len(start) / 4 else "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), unmarked)


def guessed_encoding(path: Path) -> str:
    """The likeliest one for a file that is not UTF-8."""
    from charset_normalizer import from_bytes

    words = b""
    with open(path, "rb") as file:
        while len(words) < 200_000 and (block := file.read(2**20) + file.readline(2**16)):
            if not block.isascii():
                words += b"\n".join(run for run in re.findall(rb"[^\d\r\n]+", block) if not run.isascii()) + b"\n"
    # A few accents among digits say little about the language, so Western text is tried first. In another script
    # whole words would come out as runs of accented letters.
    western = words.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not re.search(r"[^\x00-\x7f]{3}", western):
        return "cp1252"
    return next((match.encoding for match in from_bytes(words) if not match.encoding.startswith("utf")), "latin-1")
