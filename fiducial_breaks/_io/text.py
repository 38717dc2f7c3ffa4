"""A file of delimited text, read a block at a time."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa

from fiducial_breaks._errors import InputError
from fiducial_breaks._io.blocks import Block, check_cells, plain_type, split_any, split_regular, stored
from fiducial_breaks._io.encodings import guessed_encoding, marked_encoding
from fiducial_breaks._io.rows import Request
from fiducial_breaks._io.sheet import HEAD, Column, Sheet, blanks

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_WIDE_DIGITS = re.compile(r"(?<!\w)[\uff0d\uff0e\uff10-\uff19]+(?=[\s,;|\"]|$)")
_FIRST_BLOCK, _BLOCK = 2**16, 2**20  # characters


def read_text(path: Path, encoding: str | None, request: Request) -> Sheet:
    known = encoding or marked_encoding(path)
    try:
        return _read(path, known or "utf-8", "strict", request)
    except (LookupError, UnicodeError) as error:
        if known:
            raise InputError(
                f"The file cannot be read as {known}: {error}. Give another encoding (--encoding)."
            ) from None
    sheet = _read(path, guess := guessed_encoding(path), "replace", request)
    sheet.notices.append(
        f"The file is not UTF-8 and was read as {guess}. If names look wrong, give encoding (--encoding)."
    )
    return sheet


def _read(path: Path, encoding: str, errors: str, request: Request) -> Sheet:
    with open(path, encoding=encoding, errors=errors) as file:
        texts = _blocks(file)
        first = next(texts, "")
        if "\x00" in first or first.lstrip()[:1] in ("<", "{"):
            raise InputError(
                f"{path.name} is not a CSV, TSV, Excel, Stata or Parquet file. Unpack it, or download it as CSV."
            )
        declared = re.match(r'"?sep=(.)"?\s*?\n', first)
        separator = declared[1] if declared else _separator(first)
        first = first[declared.end() - 1 :] if declared else first
        if separator == " ":
            first = _with_plain_header(first)
        elif separator == "\t" and re.match(r"(\w+,)+time(,\w+)*\\\w+\t", first, re.I):  # keys packed with the date
            first, texts = first.replace(",", "\t"), (text.replace(",", "\t") for text in texts)
        blocks = list(_split(first, texts, separator, request))
    width = max(len(block.columns) for block in blocks)
    lines, widths = np.concatenate([own.lines for own in blocks]), np.concatenate([own.widths for own in blocks])
    check_cells(len(lines) * width)
    padded = [block.columns + [blanks(len(block.lines))] * (width - len(block.columns)) for block in blocks]
    description = f"{encoding.removesuffix('-sig')} text separated by {_SEPARATORS.get(separator, separator)}"
    columns = [Column.of(chunks) for chunks in zip(*padded, strict=True)]
    return Sheet(columns, lines, widths, description, separator).without_empty_rows()


def _with_plain_header(text: str) -> str:
    """Between spaces, a header may begin with #, and may set names of several words further apart."""
    lines = re.sub(r"(?m)^ *#+ +(?=[^\W\d])", "", text).split("\n")
    width = np.median([len(line.split()) for line in lines[-200:] if line.strip()] or 0)
    for i, line in enumerate(lines[:HEAD]):
        names = re.split(r"  +", line.strip())
        if len(line.split()) > len(names) == width and not re.search(r'"|(^| )-?[\d.]+( |$)', line):
            lines[i] = " ".join(f'"{name}"' for name in names)
    return "\n".join(lines)


def _split(first: str, texts: Iterator[str], separator: str, request: Request) -> Iterator[Block]:
    """The first block stays text. Its last rows show which columns of the others may be stored as numbers or times."""
    block = split_any(first, separator, 0)
    yield (head := block._replace(columns=[stored(cells, None) for cells in block.columns]))
    kinds: dict[int, pa.DataType | None] = {}
    for text in texts:
        if not kinds and len(head.lines) > HEAD and request.decimal != "," and not request.missing.marks:
            for c, cells in enumerate(head.columns):
                label = any(title.casefold() in request.reserved for title in cells[:HEAD].to_pylist())
                kinds[c] = None if label else plain_type(cells[-HEAD // 2 :], separator)
        width = int(block.widths[-1:].sum())
        block = split_regular(text, separator, block.last, width) or split_any(text, separator, block.last)
        yield block._replace(columns=[stored(cells, kinds.get(c)) for c, cells in enumerate(block.columns)])


def _blocks(file: TextIO) -> Iterator[str]:
    """Whole lines, which do not end inside a quoted cell."""
    size = _FIRST_BLOCK
    while text := file.read(size) + file.readline():
        if '"' in text and text.count('"') % 2:
            for line in itertools.islice(iter(file.readline, ""), 100):
                text += line
                if line.count('"') % 2:
                    break
        if not text.isascii():
            text = unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))
            text = _WIDE_DIGITS.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
        yield text.rstrip("\x1a\x00")
        size = _BLOCK


def _separator(text: str) -> str:
    """The first candidate found in the lines that hold most digits. A comma may be a decimal mark, so it waits."""
    lines = [
        re.sub(r'"[^"]*"', lambda m: re.sub(r"\D", "", m[0]), line).strip(" ") for line in text.split("\n")[-1000:]
    ]
    digits = [sum(map(str.isdigit, line)) for line in lines]
    for candidate in _SEPARATORS:
        if 2 * sum(count for count, line in zip(digits, lines, strict=True) if candidate in line) > sum(digits):
            return candidate
    return ","
