"""What every kind of file becomes: columns of cells, in Arrow's arrays. Python sees only a sample of the rows."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

HEAD = 200  # rows in which titles and the header are looked for


def blanks(count: int) -> pa.Array:
    """Empty cells. Zeros that are never written take no memory."""
    return pa.StringArray.from_buffers(count, pa.py_buffer(np.zeros(count + 1, np.int32)), pa.py_buffer(b""))


def _holds_text(chunk: pa.Array) -> bool:
    return bool(len(chunk) and (data := chunk.buffers()[2]) is not None and data.size)


def as_mask(flags: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Flags, none of them null, for NumPy."""
    whole = flags.combine_chunks() if isinstance(flags, pa.ChunkedArray) else flags
    if not len(whole):
        return np.zeros(0, bool)
    bits = np.unpackbits(np.frombuffer(whole.buffers()[1], np.uint8), bitorder="little")
    return bits[whole.offset : whole.offset + len(whole)].view(bool)


@dataclass(frozen=True, eq=False)
class Column:
    """A cell is either `text` or a number or time that the file has `stored` as such. The other is empty or null."""

    text: pa.ChunkedArray
    stored: pa.ChunkedArray | None = None

    @classmethod
    def of(cls, chunks: Sequence[pa.Array]) -> Column:
        """From runs of text and runs of stored values."""
        kind = next((chunk.type for chunk in chunks if chunk.type != pa.string()), None)
        empty = blanks(max(map(len, chunks)))
        text = pa.chunked_array([c if c.type == pa.string() else empty[: len(c)] for c in chunks], pa.string())
        if kind is None:
            return cls(text)
        return cls(text, pa.chunked_array([c if c.type == kind else pa.nulls(len(c), kind) for c in chunks], kind))

    @classmethod
    def joined(cls, columns: Sequence[Column]) -> Column:
        """Columns of numbers, one below the other."""
        text = pa.chunked_array([chunk for own in columns for chunk in own.text.chunks], pa.string())
        stored: list[pa.Array] = []
        for own in columns:
            stored += own.stored.chunks if own.stored and own.numbers else [pa.nulls(len(own.text), pa.float64())]
        return cls(text, pa.chunked_array(stored, pa.float64()))

    @property
    def numbers(self) -> bool:
        return self.stored is not None and self.stored.type == pa.float64()

    @property
    def times(self) -> bool:
        return self.stored is not None and not self.numbers

    def take(self, rows: np.ndarray) -> Column:
        """`rows` ascend. A run of them is not copied."""
        if not len(rows) or rows[-1] - rows[0] + 1 == len(rows):
            run = slice(int(rows[0]), int(rows[-1]) + 1) if len(rows) else slice(0, 0)
            return Column(self.text[run], None if self.stored is None else self.stored[run])
        mask = np.zeros(len(self.text), bool)
        mask[rows] = True
        kept = pa.array(mask)
        return Column(self.text.filter(kept), None if self.stored is None else self.stored.filter(kept))

    def filled(self) -> np.ndarray:
        return self.has_text() | self.has_stored()

    def has_text(self) -> np.ndarray:
        flags = (
            as_mask(pc.not_equal(chunk, "")) if _holds_text(chunk) else np.zeros(len(chunk), bool)
            for chunk in self.text.chunks
        )
        return np.concatenate([np.zeros(0, bool), *flags])

    def has_stored(self) -> np.ndarray:
        if self.stored is None:
            return np.zeros(len(self.text), bool)
        return ~as_mask(pc.is_null(self.stored, nan_is_null=True))

    def written(self) -> pa.ChunkedArray:
        """Every cell as text."""
        if self.stored is None or self.stored.null_count == len(self.stored):
            return self.text
        if self.times:
            text = self.stored.cast(pa.string())
            if pc.any(pc.match_substring_regex(self.text[: 2 * HEAD], r"\dT\d")).as_py():  # as its first rows spell it
                text = pc.replace_substring(text, " ", "T")
        else:
            whole = pc.and_(pc.equal(pc.floor(self.stored), self.stored), pc.less(pc.abs(self.stored), 1e16))
            integers = pc.if_else(whole, self.stored, None).cast(pa.int64(), safe=False).cast(pa.string())
            text = pc.coalesce(integers, pc.if_else(pc.is_nan(self.stored), None, self.stored).cast(pa.string()))
        return pc.coalesce(text, self.text)


def distinct(text: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Each cell's place among the distinct texts, and those."""
    if not len(text):
        return np.zeros(0, int), blanks(0)
    chunks = text.dictionary_encode().chunks  # they share one dictionary
    return np.concatenate([chunk.indices.to_numpy() for chunk in chunks]), chunks[-1].dictionary


@dataclass(frozen=True, eq=False)
class Sheet:
    """No row is empty. `lines` numbers each row as the file does, and `widths` counts its fields."""

    columns: list[Column]
    lines: np.ndarray
    widths: np.ndarray
    description: str = ""
    separator: str | None = None
    name: str = ""
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, columns: list[Column], description: str, name: str = "") -> Sheet:
        """From a rectangle of cells."""
        count = len(columns[0].text) if columns else 0
        lines, widths = np.arange(1, count + 1, dtype=np.int32), np.full(count, len(columns), np.int32)
        return cls(columns, lines, widths, description, name=name).without_empty_rows()

    def __len__(self) -> int:
        return len(self.lines)

    def without_empty_rows(self) -> Sheet:
        filled = np.zeros(len(self), bool)
        for column in self.columns:
            if (filled := filled | column.filled()).all():
                return self
        return self.take(np.flatnonzero(filled))

    def take(self, rows: np.ndarray) -> Sheet:
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], widths=self.widths[rows])

    def cells(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        """A few rows as a table of Python's strings."""
        found = np.empty((len(rows), len(self.columns)), object)
        for c, column in enumerate(self.columns):
            found[:, c] = column.take(np.asarray(rows, int)).written().to_pylist()
        return found

    @functools.cached_property
    def head(self) -> np.ndarray:
        return self.cells(np.arange(min(len(self), HEAD)))

    def sample(self) -> Sheet:
        """The first rows, and runs from all parts of the rest."""
        if len(self) <= 4 * HEAD:
            return self
        runs = np.linspace(2 * HEAD, len(self) - 40, 10).astype(int)[:, None] + np.arange(40)
        return self.take(np.union1d(np.arange(2 * HEAD), runs))
