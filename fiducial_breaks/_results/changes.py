"""By how much things changed, and the table of regimes."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fiducial_breaks._results.display import Block, Interval, Result, percent, warning_blocks
from fiducial_breaks._results.sentences import Size, told
from fiducial_breaks._results.sets import DateSet, DateSets

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ["before", "after", "change", "lower", "upper"]
_MOST_TOLD = 8


def in_order(sets: DateSets) -> list[DateSet]:
    """One date for each change."""
    return sorted((s for s in sets.values() if s.name not in sets._subject.ramps.values()), key=lambda s: s._estimate)


def opening(sets: DateSets, s: DateSet) -> str:
    """When the change at this date came, as the opening of a sentence."""
    date, end = s._row()["estimate"], sets.get(sets._subject.ramps.get(s.name, ""))
    ends = s.details.get("gradual") if end is None else (date, end._row()["estimate"])
    return f"Gradually, from {ends[0]} to {ends[1]}" if ends else sets._subject.after(date)


class Changes(Result):
    """Each parameter before and after each date, and an interval for its change. `to_frame` gives the table.

    Attributes
    ----------
    level : float
        That of the intervals and the sets.
    sets : DateSets
        Those of the dates.
    warnings : tuple of str
        The doubts that were raised while it was made.
    """

    _counted = "observations"  # what a regime's length is a number of

    def __init__(
        self,
        sets: DateSets,
        level: float,
        sizes: Mapping[tuple[str, str], Size],
        bounds: Sequence[int],
        regimes: Sequence[Mapping[str, np.ndarray]],
        notes: Sequence[str],
        warnings: Sequence[str],
    ) -> None:
        """`regimes` holds each parameter's estimate and its interval's ends, between each two `bounds`."""
        self.sets, self.level, self.warnings, self._subject = sets, level, tuple(warnings), sets._subject
        self._sizes, self._bounds, self._regimes, self._notes = sizes, bounds, regimes, notes

    @functools.cached_property
    def regimes(self) -> Result:
        """A paper's table: a column per regime, with its dates, their sets and its parameters.

        It is a result in its own right, with `to_frame`, `to_latex` and the rest.
        """
        return _Regimes(self)

    @property
    def units(self) -> Result:
        """For a panel, each unit's own change and whether it is clear: a result with `to_frame` and `plot`."""
        raise AttributeError("Only the changes of a PanelModel have units.")

    def to_frame(self) -> pd.DataFrame:
        """By date and parameter: ``before``, ``after``, the ``change``, and its interval from ``lower`` to ``upper``.

        The change in a standard deviation is a ratio. Any other is a difference.
        """
        index = pd.MultiIndex.from_tuples(self._sizes, names=["break", "parameter"])
        return pd.DataFrame([own[:5] for own in self._sizes.values()], index, _COLUMNS, dtype=float)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the series with each regime's mean and spread, and each date with its set."""
        from fiducial_breaks._results.plots.dates import plot_regimes

        return plot_regimes(self._subject, list(self.sets.values()), ax)

    def _told(self, date: str) -> str:
        """What changed at this date, as a clause."""
        sizes = {name: own for (at, name), own in self._sizes.items() if at == date}
        return told(sizes, self._subject.responses, self._regimes[0], self.level, self._subject.link)

    def _table(self) -> pd.DataFrame:
        rows = [
            (date, self.sets[date]._row()["estimate"], name, *own[:3], Interval(own.lower, own.upper))
            for (date, name), own in self._sizes.items()
        ]
        return pd.DataFrame(
            rows, columns=["break", "date", "parameter", *_COLUMNS[:3], f"{percent(self.level)} interval"]
        )

    def _footnotes(self) -> list[str]:
        ratios = ["The change in a standard deviation is a ratio."] * any(own.ratio for own in self._sizes.values())
        return [self._subject.convention, *ratios] if self._sizes else []

    def _blocks(self) -> list[Block]:
        lead = "\n".join(f"{opening(self.sets, s)}, {self._told(s.name)}." for s in in_order(self.sets)[:_MOST_TOLD])
        return [
            self._subject.description,
            lead or "There is no break, and so no change to measure.",
            self._table(),
            " ".join([*self._footnotes(), *self._notes]),
            *warning_blocks(self.warnings),
        ]

    def _record(self) -> dict[str, Any]:
        rest = {
            "level": self.level,
            "changes": self.to_frame().reset_index(),
            "regimes": self.regimes._record()["regimes"],
        }
        return self.sets._record() | rest | {"notes": self._notes, "warnings": self.warnings}


class _Regimes(Result):
    def __init__(self, changes: Changes) -> None:
        self._of, self._subject, self.warnings = changes, changes._subject, changes.warnings

    def _columns(self) -> list[dict[tuple[str, str], Any]]:
        own, labels, found = self._of, self._subject.calendar.labels, []
        for (start, stop), values in zip(itertools.pairwise(own._bounds), own._regimes, strict=True):
            nearest = [s for s in own.sets.values() if min(own._bounds, key=lambda b: abs(b - s._estimate)) == stop]
            first, last, count = self._subject.stretch(start, stop)
            sample = {"first": labels[first], "last": labels[last], "set": "; ".join(s._text(2) for s in nearest)}
            column = {("sample", name): value for name, value in (sample | {"nobs": count}).items()}
            for name, figures in values.items():
                column |= {
                    (name, what): float(x) for what, x in zip(("estimate", "lower", "upper"), figures, strict=True)
                }
            found.append(column)
        return found

    def to_frame(self) -> pd.DataFrame:
        """The ``sample`` of each regime, and each parameter's ``estimate``, ``lower`` and ``upper``."""
        columns = self._columns()
        index = pd.MultiIndex.from_tuples(dict.fromkeys(itertools.chain(*columns)), names=["parameter", "figure"])
        rows = [[column.get(name, np.nan) for column in columns] for name in index]
        return pd.DataFrame(rows, index, pd.RangeIndex(1, len(columns) + 1, name="regime"), dtype=object)

    def _table(self) -> pd.DataFrame:
        frame, calendar = self.to_frame(), self._subject.calendar
        firsts, lasts, counts = zip(
            *itertools.starmap(self._subject.stretch, itertools.pairwise(self._of._bounds)), strict=True
        )
        rows: list[list[Any]] = [
            ["first", *map(calendar.text, firsts)],
            ["last", *map(calendar.text, lasts)],
            [f"{percent(self._of.level)} set for the last", *frame.loc["sample", "set"]],
            [self._of._counted, *counts],
        ]
        for name in frame.index[frame.index.get_level_values("figure") == "estimate"].get_level_values(0):
            estimate, *ends = (frame.loc[name, what].tolist() for what in ("estimate", "lower", "upper"))
            rows += [
                [name, *estimate],
                ["", *(None if np.isnan(a) else Interval(a, b) for a, b in zip(*ends, strict=True))],
            ]
        return pd.DataFrame(rows, columns=["", *(f"regime {r}" for r in frame.columns)], dtype=object)

    def _footnotes(self) -> list[str]:
        averaged = ", averaged over the dates" * bool(self._of.sets)
        return [f"T = {len(self._subject.y)}. In brackets: {percent(self._of.level)} intervals{averaged}."]

    def _blocks(self) -> list[Block]:
        notes = " ".join([*self._footnotes(), *self._of._notes[1:]])
        return [self._subject.description, self._table(), notes, *warning_blocks(self.warnings)]

    def _record(self) -> dict[str, Any]:
        regimes: list[dict[str, dict[str, Any]]] = []
        for column in self._columns():
            regimes.append({})
            for (name, what), value in column.items():
                regimes[-1].setdefault(name, {})[what] = value
        return {
            "model": self._subject.description,
            "level": self._of.level,
            "regimes": regimes,
            "warnings": self.warnings,
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        return self._of.plot(ax)
