"""Several methods' sets side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from fiducial_breaks._results.display import Block, Result, warning_blocks
from fiducial_breaks._results.sets import DateSet, DateSets, set_row
from fiducial_breaks._results.tables import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(Result, Mapping[str, DateSets]):
    """A mapping from each method that ran to its sets.

    Attributes
    ----------
    skipped : dict
        The methods that did not run, each with the reason.
    warnings : tuple of str
        The doubts that any method raised.
    """

    def __init__(
        self, subject: Subject, sets: dict[str, DateSets], assumptions: dict[str, str], skipped: dict[str, str]
    ) -> None:
        self._subject, self._sets, self._assumptions, self.skipped = subject, sets, assumptions, skipped
        self.warnings = tuple(dict.fromkeys(doubt for own in sets.values() for doubt in own.warnings))

    def __getitem__(self, method: str) -> DateSets:
        if method in self.skipped:
            raise KeyError(f"{method} did not run: {self.skipped[method]}")
        return self._sets[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sets)

    def __len__(self) -> int:
        return len(self._sets)

    def _stacks(self) -> dict[str, dict[str, DateSet]]:
        return {name: {method: own[name] for method, own in self.items()} for name in next(iter(self.values()))}

    def to_frame(self) -> pd.DataFrame:
        """One row per date and method: the estimate, the set, its length, and what the method assumes."""
        rows = [
            {"break": name, **set_row(s), "method": method, "cut": s.was_cut, "assumptions": self._assumptions[method]}
            for name, stack in self._stacks().items()
            for method, s in stack.items()
        ]
        return pd.DataFrame(rows)

    def _table(self) -> pd.DataFrame:
        rows = [
            {"break": name, "method": method, **s._row(most=3), "assumptions": self._assumptions[method]}
            for name, stack in self._stacks().items()
            for method, s in stack.items()
        ]
        return pd.DataFrame(rows).drop(columns="new regime from")

    def _blocks(self) -> list[Block]:
        skipped = pd.DataFrame({"not run": list(self.skipped), "reason": list(self.skipped.values())})
        notes = dict.fromkeys(note for own in self.values() for note in own._notes())
        return [
            self._subject.description,
            self._subject.convention,
            self._table(),
            skipped,
            *notes,
            *warning_blocks(self.warnings),
        ]

    def _record(self) -> dict[str, Any]:
        methods = {method: own._record()["sets"] for method, own in self.items()}
        rest = {"assumptions": self._assumptions, "skipped": self.skipped, "warnings": self.warnings}
        return {"model": self._subject.description, "methods": methods, **rest}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the series on `ax`, and beneath it the sets, stacked. Returns the series' axes."""
        from fiducial_breaks._results.plots.dates import plot_stacked

        return plot_stacked(self._subject, self._stacks(), ax)
