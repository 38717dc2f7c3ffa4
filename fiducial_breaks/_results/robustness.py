"""Normal and Student-t sets side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from fiducial_breaks._results.display import Block, Result, percent, warning_blocks
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.sets import set_row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGREEMENT = 0.75  # the probability that each family must give to the other's set, as a share of the level


class Robustness(Result):
    """Whether the dates depend on the assumption of normal errors.

    Attributes
    ----------
    normal, student_t : DateDistribution
        The distribution under each family.
    nu : float
        The degrees of freedom: their mean over the draws, or the value that they were fixed at.
    changed : dict
        By name, whether the conclusion about that date changes: one family gives the other's set less than three
        quarters of its nominal probability, or leaves the other's most probable date outside its own set.
    verdict : str
        That, in a sentence.
    """

    def __init__(
        self, normal: DateDistribution, student_t: DateDistribution, nu: float, nu_text: str, level: float
    ) -> None:
        self.normal, self.student_t, self.nu, self._nu_text = normal, student_t, nu, nu_text
        self._level, self._subject = level, normal._subject
        self._sets = {"normal": normal.confidence_sets(level), "student_t": student_t.confidence_sets(level)}
        self.changed = {name: self._differs(name) for name in normal.probabilities}

    def _differs(self, name: str) -> bool:
        for own, other in (("normal", "student_t"), ("student_t", "normal")):
            rival = self._sets[other][name]
            shared = getattr(self, own).probabilities[name].loc[rival.dates].sum()
            if shared < _AGREEMENT * self._level or rival.estimate not in self._sets[own][name]:
                return True
        return False

    @property
    def verdict(self) -> str:
        if not any(self.changed.values()):
            return f"The conclusion does not change under Student-t errors ({self._nu_text})."
        moves = (
            f"the {percent(self._level)} set for {name} is {self._sets['student_t'][name]._text(3)} instead of "
            f"{self._sets['normal'][name]._text(3)}"
            for name, changed in self.changed.items()
            if changed
        )
        return f"The conclusion changes under Student-t errors ({self._nu_text}): {'; '.join(moves)}."

    def to_frame(self) -> pd.DataFrame:
        """One row per date and family."""
        rows = [
            {
                "break": name,
                "family": family,
                **set_row(sets[name]),
                "nu": self.nu if family == "student_t" else None,
            }
            for name in self.changed
            for family, sets in self._sets.items()
        ]
        return pd.DataFrame(rows).drop(columns="method")

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(
            [
                {"break": name, "family": family, **sets[name]._row()}
                for name in self.changed
                for family, sets in self._sets.items()
            ]
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """The doubts about either result."""
        return tuple(
            f"Under {title} errors: {doubt}"
            for title, own in (("normal", self.normal), ("Student-t", self.student_t))
            for doubt in own.warnings
        )

    def _blocks(self) -> list[Block]:
        return [
            self.normal._subject.description,
            self.verdict,
            self._table(),
            self.normal._subject.convention,
            *warning_blocks(self.warnings),
        ]

    def _record(self) -> dict[str, Any]:
        sets = {family: own._record() for family, own in self._sets.items()}
        return {"verdict": self.verdict, "changed": self.changed, "nu": self.nu, **sets}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the series, and beneath it the sets under each family. Returns the series' axes."""
        from fiducial_breaks._results.plots.dates import plot_stacked

        titles = {"normal": "normal", "student_t": "Student-t"}
        stacks = {name: {titles[family]: sets[name] for family, sets in self._sets.items()} for name in self.changed}
        return plot_stacked(self.normal._subject, stacks, ax)
