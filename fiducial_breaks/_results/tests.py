"""A table of hypothesis tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fiducial_breaks._results.display import Block, Result, percent, warning_blocks
from fiducial_breaks._results.tables import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BreakTests(Result):
    """Tests with their statistics, critical values and p-values; `to_frame` gives the table.

    Attributes
    ----------
    verdict : str
        The conclusion, in a sentence.
    warnings : tuple of str
        The notices that were raised.
    """

    def __init__(
        self,
        subject: Subject,
        table: pd.DataFrame,
        verdict: str,
        notes: Sequence[str],
        warnings: Sequence[str],
        curve: tuple[str, int, np.ndarray, float] | None = None,
    ) -> None:
        self._subject, self._frame, self._notes, self._curve = subject, table, notes, curve
        self.verdict, self.warnings = verdict, tuple(warnings)

    def to_frame(self) -> pd.DataFrame:
        """One row per test, with its ``statistic``, ``critical_value`` and ``p_value``."""
        return self._frame.copy()

    def _blocks(self) -> list[Block]:
        return [
            self._subject.description,
            self.verdict,
            self._frame,
            " ".join(self._notes),
            *warning_blocks(self.warnings),
        ]

    def _record(self) -> dict[str, Any]:
        rest = {"tests": self._frame.reset_index(), "notes": self._notes, "warnings": self.warnings}
        return {"model": self._subject.description, "verdict": self.verdict, **rest}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the statistic by date with its critical value; for tests at known dates, each statistic with its own."""
        from fiducial_breaks._results.plots.tests import plot_statistic, plot_tests

        return plot_tests(self._frame, ax) if self._curve is None else plot_statistic(self._subject, *self._curve, ax)


def single_test(
    subject: Subject,
    name: str,
    figures: Sequence[float],
    level: float,
    what: str,
    date: str,
    notes: Sequence[str],
    warnings: Sequence[str],
) -> BreakTests:
    """Of a change in `what` after one date. The `figures` are the statistic, its critical value and its p-value."""
    table = pd.DataFrame([figures], pd.Index([name], name="test"), ["statistic", "critical_value", "p_value"])
    outcome = f"{'' if figures[2] <= 1 - level + 1e-12 else 'not '}rejected at {percent(1 - level)}"
    verdict = f"Stability of {what} is {outcome} against a change {subject.after(date).replace('A', 'a', 1)}."
    return BreakTests(subject, table.assign(dates=date), verdict, notes, warnings)
