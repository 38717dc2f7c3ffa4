"""What comes next."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fiducial_breaks._checks import check_count
from fiducial_breaks._effort import check_cost
from fiducial_breaks._results.display import Block, Result, percent, warning_blocks
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.time.calendar import Calendar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ("mean", "lower", "upper")
_WILDEST = 0.0005  # the share of the paths on each side that counts in the mean as no wilder than the next


def path_count(draws: int | None, values: int) -> int:
    """How many paths to draw, of so many values each."""
    count = draws or int(np.clip(2e6 / values, 2000, 20_000))
    check_cost(1e-7 * count * values, "Simulating the paths", "Use fewer steps or draws", 64.0 * count * values)
    return count


class Forecast(Result):
    """The distribution of the next values, as simulated paths. `to_frame` gives its means and intervals.

    Attributes
    ----------
    level : float
        That of the intervals, which are equal-tailed and hold one period at a time.
    warnings : tuple of str
        The doubts that were raised while it was made.
    """

    def __init__(
        self,
        subject: Subject,
        calendar: Calendar,
        paths: np.ndarray,
        expected: np.ndarray,
        level: float,
        notes: Sequence[str],
        warnings: Sequence[str],
    ) -> None:
        """`paths` is (steps, count, n), and `expected` has the same mean with less noise."""
        self._subject, self._calendar, self._paths, self._notes, self.level = subject, calendar, paths, notes, level
        self._labels, expected = calendar.labels[-len(paths) :], _ordered(expected)
        low, high = _quantiles(expected, _WILDEST)
        with np.errstate(all="ignore"):
            self._mean = expected.clip(low[:, None], high[:, None]).mean(axis=1)
            low, high = self._ends(0.99)
            wild = ~np.isfinite(high - low + self._mean) | (
                (np.abs(self._mean - (high + low) / 2) > (high - low) / 2) & (high > low)
            )
        doubt = (
            f"From {calendar.text(len(subject.y) + int(wild.any(axis=1).argmax()))} on, some paths explode, so the "
            "mean is not reliable. Forecast fewer steps, use fewer lags, or model the series' changes."
        )
        self.warnings = (*warnings, *[doubt] * bool(wild.any()))

    @property
    def paths(self) -> pd.DataFrame:
        """A row per future label and a column per simulated path; in a system, ``paths[response]`` is that."""
        (steps, count, n), values = self._paths.shape, self._paths.transpose(0, 2, 1)
        columns = pd.MultiIndex.from_product([self._subject.responses, range(count)], names=["response", "path"])
        return pd.DataFrame(
            values.reshape(steps, -1), self._labels, columns if n > 1 else columns.droplevel(), copy=True
        )

    def to_frame(self) -> pd.DataFrame:
        """By future label: the ``mean``, and the interval from ``lower`` to ``upper``.

        In a system each of these has a column per response.
        """
        columns = pd.MultiIndex.from_product([_COLUMNS, self._subject.responses], names=[None, "response"])
        single = len(self._subject.responses) == 1
        return pd.DataFrame(
            np.hstack([self._mean, *self._interval]), self._labels, list(_COLUMNS) if single else columns
        )

    def plot(self, ax: Axes | None = None, *, history: int | None = None) -> Axes:
        """Draw a fan chart, after the last `history` observations: by default six for each step, and at least 40."""
        from fiducial_breaks._results.plots.fan import plot_fan

        check_count("history", history := max(6 * len(self._labels), 40) if history is None else history, 1)
        bands = {level: self._ends(level) for level in (self.level, 0.8, 0.5) if level <= self.level}
        return plot_fan(self._subject, self._calendar, self._mean, bands, min(history, len(self._subject.y)), ax)

    def _ends(self, level: float) -> np.ndarray:
        return _quantiles(_ordered(self._paths), (1 - level) / 2)

    @functools.cached_property
    def _interval(self) -> np.ndarray:
        return self._ends(self.level)

    def _table(self) -> pd.DataFrame:
        responses, rows = self._subject.responses, range(len(self._subject.y), len(self._calendar))
        table = pd.DataFrame(
            np.column_stack([own.T.ravel() for own in (self._mean, *self._interval)]), columns=_COLUMNS
        )
        table.insert(0, "date", [*map(self._calendar.text, rows)] * len(responses))
        if len(responses) > 1:
            table.insert(0, "response", np.repeat(responses, len(rows)))
        return table

    def _footnotes(self) -> list[str]:
        return [f"{percent(self.level)} forecast intervals."]

    def _blocks(self) -> list[Block]:
        lead = f"Forecast of {', '.join(self._subject.responses)}, with {percent(self.level)} intervals:"
        return [self._subject.description, lead, self._table(), " ".join(self._notes), *warning_blocks(self.warnings)]

    def _record(self) -> dict[str, Any]:
        rest = {"forecast": self._table(), "notes": self._notes, "warnings": self.warnings}
        return {"model": self._subject.description, "level": self.level, "paths": self._paths.shape[1]} | rest


def _ordered(paths: np.ndarray) -> np.ndarray:
    """A path that has left the range of the numbers might have done so on either side."""
    sides = np.where(np.arange(paths.shape[1]) % 2, np.inf, -np.inf)[:, None]
    return np.sort(np.where(np.isnan(paths), sides, paths), axis=1)


def _quantiles(ordered: np.ndarray, tail: float) -> np.ndarray:
    beyond = int(tail * ordered.shape[1])
    return np.array([ordered[:, beyond], ordered[:, -1 - beyond]])
