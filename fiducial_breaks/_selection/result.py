"""The outcome of choosing the number of breaks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from fiducial_breaks._errors import Diagnosis, listing, plural
from fiducial_breaks._model import BreakModel
from fiducial_breaks._model.criteria import CRITERIA
from fiducial_breaks._remedies import spell
from fiducial_breaks._results.display import Block, Result, warning_blocks
from fiducial_breaks._selection.ladder import Counts, examined
from fiducial_breaks._selection.rivals import Rivals, best
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.spec import Spec

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Selection(Result):
    """The chosen model, and the evidence for it.

    The summary and the verdict take in the other methods only where those are quick. `choices` runs them all,
    unless a pruned search chose.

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
        rivals: Rivals,
        notes: Sequence[str],
        warnings: Sequence[str],
    ) -> None:
        self.model, self.method, self.n_breaks, self.warnings = model, method, n_breaks, tuple(warnings)
        self._subject = model._analysis.subject
        self._rivals, self._notes = rivals, notes

    @property
    def dates(self) -> dict[str, Any]:
        """The chosen breaks' best dates, by name."""
        spec, found = self.model._spec, self.model._analysis.optimum.dates
        return {name: spec.places.labels[date - 1] for name, date in zip(spec.date_names, found, strict=True)}

    @property
    def criteria(self) -> pd.DataFrame:
        """The log-likelihood and each criterion, with a row for each number of breaks that was tried."""
        return self._rivals.criteria.reset_index(allow_duplicates=True)

    @property
    def steps(self) -> pd.DataFrame:
        """What the method did: the sequential tests in order, or the table of criteria."""
        return self._rivals.sequential[1].copy() if self.method == "sequential" else self.criteria

    @property
    def choices(self) -> dict[str, dict[str, int]]:
        """By method, the number of breaks in each key that it would choose."""
        return self._choices(self._rivals.sequential, self._rivals.criteria)

    def _choices(
        self, tests: tuple[Counts, pd.DataFrame] | None, table: pd.DataFrame | None
    ) -> dict[str, dict[str, int]]:
        counts = {"sequential": tests[0]} if tests else {}
        counts |= {} if table is None else {name: best(table, name) for name in CRITERIA}
        found = {name: dict(zip(self.n_breaks, own, strict=True)) for name, own in counts.items()}
        return found | {self.method: self.n_breaks}

    @property
    def verdict(self) -> str:
        """The choice and its dates, and which methods disagree, in a sentence or two."""
        choices = self._choices(self._rivals.quick_sequential(), self._rivals.quick_criteria())
        return self._verdict(self.model._spec, self.model._analysis.optimum.dates, choices)

    def _verdict(self, spec: Spec, dates: Dates, choices: dict[str, dict[str, int]]) -> str:
        at = {
            key.name: _abridged([spec.places.text(dates[j] - 1) for j in spec.space.of_key(k)])
            for k, key in enumerate(spec.keys)
        }
        found = [f"{_count(n)} in {key}" + (f" ({at[key]})" if n else "") for key, n in self.n_breaks.items()]
        others = []
        for name, own in choices.items():
            if differing := [f"{_count(n)} in {key}" for key, n in own.items() if n != self.n_breaks[key]]:
                others.append(f"{_TITLES[name]} {' and '.join(differing)}")
        lead = _TITLES[self.method]
        sentences = [f"{lead[0].upper()}{lead[1:]} {' and '.join(found)}."]
        sentences += [examined(spec)] * (not all(self.n_breaks.values()))
        if causes := [own.cause for own in self.warnings if isinstance(own, Diagnosis)]:
            sentences.append(f"But see the warning ({listing(causes)}) before relying on this.")
        if others:
            sentences.append(f"The methods disagree: {'; '.join(others)}.")
        elif len(choices) == len(_TITLES) and not causes:
            sentences.append("The other three methods agree.")
        return " ".join(sentences)

    def to_frame(self) -> pd.DataFrame:
        """The table of steps."""
        return self.steps

    def _blocks(self) -> list[Block]:
        lead = [self._subject.description, f"{self.verdict} {self._subject.convention * any(self.n_breaks.values())}"]
        steps, table = self._rivals.quick_sequential(), self._rivals.quick_criteria()
        tests: list[Block] = [_SKIPPED.format("sequential tests", spell(method="sequential"))]
        criteria: list[Block] = [_SKIPPED.format("criteria", spell(method="bic"))]
        if steps is not None:
            tests = ["Sequential tests:", self._subject.written(steps[1], "date"), self._rivals.note]
        if table is not None:
            criteria = ["Criteria by number of breaks; lower is better:", self.criteria]
        return [*lead, *tests, *criteria, *self._notes, *warning_blocks(self.warnings)]

    def _record(self) -> dict[str, Any]:
        record = {
            name: getattr(self, name) for name in ("method", "n_breaks", "choices", "verdict", "criteria", "warnings")
        }
        rest = {
            "dates": self.model._fit(None).dates,
            "tests": self._rivals.sequential[1],
            "notes": [self._rivals.note, *self._notes],
        }
        return {"model": self._subject.description} | record | rest

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the chosen fit on `ax`, and beneath it the criteria if they are quick. Returns the series' axes."""
        from fiducial_breaks._results.plots.tests import plot_selection

        fit, table = self.model._fit(None), self._rivals.quick_criteria()
        return fit.plot(ax) if table is None else plot_selection(fit, table[list(CRITERIA)], ax)


_SKIPPED = "The {} were not run, as they would take long. To see them, use {}."
_TITLES = {"sequential": "the sequential tests find", "bic": "BIC finds", "lwz": "LWZ finds", "kt": "KT finds"}


def _abridged(dates: list[str]) -> str:
    return ", ".join(dates if len(dates) <= 20 else [*dates[:10], "...", *dates[-3:]])


def _count(n: int) -> str:
    return plural(n, "break") if n else "no break"
