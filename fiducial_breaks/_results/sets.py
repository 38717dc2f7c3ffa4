"""Confidence sets for dates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import listing
from fiducial_breaks._results.display import Block, Result, percent, warning_blocks
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.time.labels import runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Curve:
    """Columns of numbers over consecutive dates from `first` on."""

    first: int
    columns: Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class DateSet(Result):
    """A confidence set for one break date. It may be empty, or come in pieces.

    ``len(s)`` counts its dates, and ``"1984Q1" in s`` tests membership; a longer period such as ``"1984"`` is in the
    set if any of its dates is. A date is the last observation of the old regime.

    Attributes
    ----------
    name : str
        The date's name in the model.
    method : str
        The method that produced the set.
    level : float
        Its nominal level.
    details : dict
        The method's own figures, such as critical values, bandwidths, or the set's probability.
    notes : tuple of str
        What a reader of this set should know.
    """

    name: str
    method: str
    level: float
    _subject: Subject
    _members: np.ndarray
    _estimate: int
    _curve: Curve
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _bounds: tuple[int, int] | None = None

    @property
    def dates(self) -> pd.Index:
        """The dates in the set."""
        return self._subject.calendar.labels[self._members - 1]

    @property
    def intervals(self) -> list[tuple[Any, Any]]:
        """The first and last date of each piece."""
        labels = self._subject.calendar.labels
        return [(labels[a], labels[b]) for a, b in runs(self._members - 1)]

    @property
    def estimate(self) -> Any:
        """The method's point estimate of the date."""
        return self._subject.calendar.labels[self._estimate - 1]

    @property
    def curve(self) -> pd.DataFrame:
        """What the set was read from, by date: a ``statistic`` and its ``threshold``, or a ``probability``."""
        start, size = self._curve.first - 1, len(next(iter(self._curve.columns.values())))
        return pd.DataFrame(dict(self._curve.columns), index=self._subject.calendar.labels[start : start + size])

    @property
    def uncut_bounds(self) -> tuple[int, int] | None:
        """An interval's ends before it was cut to the sample, as row numbers from 1; None for other sets."""
        return self._bounds

    @property
    def uncut_length(self) -> int:
        """The length before the set was cut to the sample."""
        return len(self) if self._bounds is None else self._bounds[1] - self._bounds[0] + 1

    @property
    def was_cut(self) -> bool:
        """Whether the set reached beyond the sample."""
        return self.uncut_length > len(self)

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.dates)

    def __contains__(self, label: Any) -> bool:
        start, stop = self._subject.calendar.span(label)
        return bool(np.any((self._members > start) & (self._members <= stop)))

    def __str__(self) -> str:
        return self._text(most=len(self))

    def _text(self, most: int = 6) -> str:
        calendar = self._subject.calendar
        pieces = [calendar.range_text(*run) for run in runs(self._members - 1)]
        if len(pieces) > most:
            return f"{len(pieces)} pieces within {calendar.range_text(self._members[0] - 1, self._members[-1] - 1)}"
        return listing(pieces, most) or "empty"

    def _row(self, most: int = 6) -> dict[str, Any]:
        calendar = self._subject.calendar
        following = calendar.text(self._estimate) if self._estimate < len(calendar) else None
        if self.name in self._subject.ramps.values():
            following = calendar.text(self._estimate - 1)
        return {
            "estimate": calendar.text(self._estimate - 1),
            "new regime from": following,
            f"{percent(self.level)} set": self._text(most),
            "length": len(self),
        }

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame([self._row()], index=pd.Index([self.name], name="break"))

    def _blocks(self) -> list[Block]:
        return [f"Method: {self.method}. {self._subject.convention}", self._table(), *self.notes]

    def _record(self) -> dict[str, Any]:
        names = (
            "name",
            "method",
            "level",
            "estimate",
            "intervals",
            "dates",
            "uncut_bounds",
            "was_cut",
            "details",
            "notes",
        )
        return {name: getattr(self, name) for name in names} | {"length": len(self)}

    def to_frame(self) -> pd.DataFrame:
        """`curve`, with a column ``in_set``."""
        frame = self.curve
        return frame.assign(in_set=np.isin(self._curve.first + np.arange(len(frame)), self._members))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curve, with the set shaded."""
        from fiducial_breaks._results.plots.dates import plot_curves

        return plot_curves([self], ax)


class DateSets(Result, Mapping[str, DateSet]):
    """A mapping from the names of a model's dates to their sets. A model without breaks gives an empty one.

    Attributes
    ----------
    warnings : tuple of str
        The doubts that were raised while the sets were made.
    """

    def __init__(self, subject: Subject, sets: Sequence[DateSet], warnings: Sequence[str] = ()) -> None:
        self._subject, self._sets, self.warnings = subject, {s.name: s for s in sets}, tuple(warnings)

    def __getitem__(self, name: str) -> DateSet:
        if name not in self._sets:
            raise KeyError(f"No date is named {name!r}. The dates are: {listing(self._sets) or '(none)'}.")
        return self._sets[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sets)

    def __len__(self) -> int:
        return len(self._sets)

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame([s._row() for s in self.values()], index=pd.Index(list(self), name="break"))

    def _notes(self) -> list[str]:
        return list(dict.fromkeys(note for s in self.values() for note in s.notes))

    def _blocks(self) -> list[Block]:
        lead = (
            f"Method: {next(iter(self.values())).method}. {self._subject.convention}"
            if self
            else "There is no break to date."
        )
        return [
            self._subject.description,
            lead,
            self._table(),
            *self._notes(),
            *warning_blocks(self.warnings),
        ]

    def _record(self) -> dict[str, Any]:
        sets = {name: s._record() for name, s in self.items()}
        return {"model": self._subject.description, "sets": sets, "warnings": self.warnings}

    def to_frame(self) -> pd.DataFrame:
        """One row per date: the method, level, estimate, the set as text, its first and last date, and its length."""
        return pd.DataFrame(
            [set_row(s) for s in self.values()], index=pd.Index(list(self), name="break"), columns=SET_COLUMNS
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the series on `ax`, and beneath it each date's curve and set. Returns the series' axes."""
        from fiducial_breaks._results.plots.dates import plot_sets

        return plot_sets(self._subject, list(self.values()), ax)


SET_COLUMNS = ["method", "level", "estimate", "set", "first", "last", "length"]


def set_row(s: DateSet) -> dict[str, Any]:
    first, last = s.dates[[0, -1]] if len(s) else (None, None)
    return dict(zip(SET_COLUMNS, (s.method, s.level, s.estimate, str(s), first, last, len(s)), strict=True))
