"""The outcome of choosing the number of breaks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from fiducial_breaks._errors import plural
from fiducial_breaks._model import BreakModel
from fiducial_breaks._model.criteria import CRITERIA
from fiducial_breaks._results.display import Block, Result, warning_blocks
from fiducial_breaks._results.tables import CONVENTION

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Selection(Result):
    """The chosen model, and the evidence for it. The other methods run when their choices are first asked for.

    Attributes
    ----------
    model : BreakModel
        The model with the chosen breaks, perhaps none.
    n_breaks : dict
        The number of breaks by key.
    method : str
        The method that chose.
    warnings : tuple of str
        The notices that were raised.
    """

    def __init__(
        self,
        model: BreakModel,
        method: str,
        n_breaks: dict[str, int],
        sequential: Callable[[], tuple[tuple[int, ...], pd.DataFrame]],
        criteria: Callable[[], pd.DataFrame],
        test_note: str,
        notes: Sequence[str],
        warnings: Sequence[str],
    ) -> None:
        self.model, self.method, self.n_breaks, self.warnings = model, method, n_breaks, tuple(warnings)
        self._subject = model._analysis.subject
        self._sequential, self._criteria, self._test_note, self._notes = sequential, criteria, test_note, notes

    @property
    def criteria(self) -> pd.DataFrame:
        """The log-likelihood and each criterion, with a row for each number of breaks that was tried."""
        return self._criteria().reset_index(allow_duplicates=True)

    @property
    def steps(self) -> pd.DataFrame:
        """What the method did: the sequential tests in order, or the table of criteria."""
        return self._sequential()[1].copy() if self.method == "sequential" else self.criteria

    @property
    def choices(self) -> dict[str, dict[str, int]]:
        """By method, the number of breaks in each key that it would choose."""
        counts = {"sequential": self._sequential()[0]} | {name: self._criteria()[name].idxmin() for name in CRITERIA}
        found = {name: dict(zip(self.n_breaks, map(int, own), strict=True)) for name, own in counts.items()}
        return found | {self.method: self.n_breaks}

    @property
    def verdict(self) -> str:
        """The choice and its dates, and which methods disagree, in a sentence or two."""
        spec, dates = self.model._spec, self.model._analysis.optimum.dates
        at = {
            key.name: ", ".join(spec.calendar.text(dates[j] - 1) for j in spec.space.of_key(k))
            for k, key in enumerate(spec.keys)
        }
        found = [f"{_count(n)} in {key}" + (f" ({at[key]})" if n else "") for key, n in self.n_breaks.items()]
        others = []
        for name, own in self.choices.items():
            if differing := [f"{_count(n)} in {key}" for key, n in own.items() if n != self.n_breaks[key]]:
                others.append(f"{_TITLES[name]} {' and '.join(differing)}")
        rest = f"The methods disagree: {'; '.join(others)}." if others else "The other three methods agree."
        lead = _TITLES[self.method]
        return f"{lead[0].upper()}{lead[1:]} {' and '.join(found)}. {rest}"

    def to_frame(self) -> pd.DataFrame:
        """The table of steps."""
        return self.steps

    def _blocks(self) -> list[Block]:
        lead = [self._subject.description, f"{self.verdict} {CONVENTION * any(self.n_breaks.values())}"]
        tests = ["Sequential tests:", self._subject.written(self._sequential()[1], "date"), self._test_note]
        criteria = ["Criteria by number of breaks; lower is better:", self.criteria]
        return [*lead, *tests, *criteria, *self._notes, *warning_blocks(self.warnings)]

    def _record(self) -> dict[str, Any]:
        record = {
            name: getattr(self, name) for name in ("method", "n_breaks", "verdict", "choices", "criteria", "warnings")
        }
        rest = {
            "dates": self.model._fit(None).dates,
            "tests": self._sequential()[1],
            "notes": [self._test_note, *self._notes],
        }
        return {"model": self._subject.description} | record | rest

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the chosen fit on `ax`, and beneath it the criteria. Returns the series' axes."""
        from fiducial_breaks._results.plots import plot_selection

        return plot_selection(self.model._fit(None), self._criteria()[list(CRITERIA)], ax)


_TITLES = {"sequential": "the sequential tests find", "bic": "BIC finds", "lwz": "LWZ finds", "kt": "KT finds"}


def _count(n: int) -> str:
    return plural(n, "break") if n else "no break"
