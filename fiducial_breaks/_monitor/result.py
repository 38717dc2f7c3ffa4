"""A monitor as its user sees it."""

from __future__ import annotations

import functools
import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.special import softmax

from fiducial_breaks._errors import plural, warn
from fiducial_breaks._monitor.history import History, Plan
from fiducial_breaks._monitor.rows import arrived, joined, kept
from fiducial_breaks._monitor.track import Track
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._results.display import Block, Result, percent, warning_blocks
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.sets import DateSets
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.formula.design import Table
from fiducial_breaks._spec.time.calendar import Calendar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNUSUAL = 4.0  # standard deviations
_ALLOWS = {"iid": "independent errors", "hetero": "errors of changing variance", "hac": "serially correlated errors"}


def monitor(
    formula: str,
    data: Any,
    start: Any = None,
    *,
    method: Literal["mixture", "cusum"] = "mixture",
    level: float = 0.95,
    vcov: Literal["iid", "hetero", "hac"] | None = None,
    ar: Any = 0,
    time: str | None = None,
    dropna: bool = False,
    diagnose: bool = True,
) -> Monitor:
    """Fit a regression on a stable history, and judge each later row for a change in its coefficients.

    Parameters
    ----------
    formula, data, ar, time, dropna
        As for `BreakModel`, for one response.
    start
        The first date to judge. The rows before it are the history; by default all are.
    method
        ``"mixture"`` weighs every date, size and direction of a change, and catches a late one about as soon as an
        early one. ``"cusum"`` is the OLS-CUSUM of Chu, Stinchcombe and White (1996), as in R's strucchange.
    level
        The chance of never sounding falsely, however long it runs.
    vcov
        What the errors may be. The default is ``"hac"``, which allows serial correlation; for the CUSUM, ``"iid"``.
    diagnose
        Check the history, and warn of what speaks against it.
    """
    table = Table.of(formula, data, time, {}, dropna)
    frame, calendar = kept(table.columns), table.columns.calendar
    last = int(np.argmin(table.columns.missing()[::-1]))
    calendar.span(date := calendar.text(len(frame) - 1 - last) if start is None else str(start))
    vcov = ("iid" if method == "cusum" else "hac") if vcov is None else vcov
    plan = Plan(table.formula, date, start is None, method, level, vcov, ar, time, dropna, diagnose)
    found = _begun(plan, frame)
    found = replace(found, warnings=tuple(dict.fromkeys([*table.notices, *found.warnings])))
    warn(*found.warnings)
    return found


def _begun(plan: Plan, frame: pd.DataFrame) -> Monitor:
    history = History(plan, frame)
    regression, doubts = history.applied(frame), history.doubts() if plan.diagnose else []
    ar = regression.ar if isinstance(regression.ar, int) else list(regression.ar)
    track = Track.begin(history).advanced(history, regression)
    about = regression.calendar, regression.responses[0], ar
    return Monitor(plan, frame, track, *about, tuple(doubts), (*regression.notices, *doubts), history)


@dataclass(frozen=True, eq=False, repr=False)
class Monitor(Result):
    """The verdict on the rows so far. It does not change: `update` returns a new one.

    Attributes
    ----------
    warnings : tuple of str
        The doubts about the history, and the notices of the last update.
    """

    _plan: Plan
    _frame: pd.DataFrame
    _track: Track
    _calendar: Calendar  # of the rows that were used
    _response: str
    _ar: int | list[int]
    _doubts: tuple[str, ...]
    warnings: tuple[str, ...]
    _history: History | None = None  # a file does not hold it

    @functools.cached_property
    def _alarm(self) -> int | None:
        return self._track.alarm(self._plan)

    @property
    def alarm(self) -> Any:
        """The first label that raised the alarm, or None. Later rows do not lift it."""
        return None if self._alarm is None else self._calendar.labels[self._track.n + self._alarm]

    def update(self, rows: Any) -> Monitor:
        """The monitor after these rows too. They may overlap the earlier ones, as a fresh download does.

        Where they revise an earlier value, a warning names it, and all rows are judged again.
        """
        plan, new = self._plan, arrived(rows, self._frame, self._plan.time)
        frame, revised, lost = joined(self._frame, new, self._calendar.labels[-1])
        said = [f"Values that were given before are now missing, and were kept: {lost}."] * bool(lost)
        grown = frame.index[: plan.cut(frame.index)][-1] > self._calendar.labels[-1]
        if revised or (grown and not len(self._track.errors)):
            found = _begun(plan, frame)
            before, now = (own._alarm_text() for own in (self, found))
            outcome = f"there is now {now}, where there was {before}" if before != now else f"there is still {now}"
            said += [f"Earlier values were revised: {revised}. All rows were judged again, and {outcome}."] * bool(
                revised
            )
            found = replace(found, warnings=(*said, *found.warnings))
        else:
            history = self._history or History(plan, frame)
            regression = history.applied(frame)
            track, warnings = self._track.advanced(history, regression), (*said, *regression.notices, *self._doubts)
            found = replace(
                self, _frame=frame, _track=track, _calendar=regression.calendar, warnings=warnings, _history=history
            )
        warn(*(own for own in found.warnings if own in said or own not in self.warnings))
        return found

    def confidence_sets(self, level: float = 0.95) -> DateSets:
        """After an alarm, a set for the date of the change, under the name ``"change"``. Before one, no set."""
        marginals = {}
        if self._alarm is not None:
            marginals["change"] = Marginal(self._track.n, softmax(self._track.log_dates(self._alarm)))
        found = DateDistribution("exact", "posterior", self._subject, marginals, pd.DataFrame, warnings=self.warnings)
        return found.confidence_sets(level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state to a netCDF file, whole or not at all. `load` opens it, ready for `update`."""
        from fiducial_breaks._monitor.storage import write

        write(self, path)

    @functools.cached_property
    def _subject(self) -> Subject:
        plan, calendar, n = self._plan, self._calendar, self._track.n
        lags = (plural(self._ar, "lag") if isinstance(self._ar, int) else f"lags {self._ar}") + ", "
        description = (
            f"Model: {plan.formula}, {lags * bool(self._ar)}{_ALLOWS[plan.vcov]}\n"
            f"History: {calendar.range_text(0, n - 1)}, {plural(n, 'observation')}\n"
            f"Monitor: {plan.method}, with a chance of at most about {percent(1 - plan.level)} of ever sounding falsely"
        )
        return Subject(description, calendar, (self._response,), self._track.values[:, -1:])

    def _alarm_text(self) -> str:
        return "no alarm" if self._alarm is None else f"an alarm at {self._calendar.text(self._track.n + self._alarm)}"

    def _verdict(self) -> str:
        n, T, text = self._track.n, len(self._calendar), self._calendar.text
        if n == T:
            return "No row has been judged yet."
        if self._alarm is not None:
            (date,) = self.confidence_sets().values()
            return (
                f"Alarm at {text(n + self._alarm)}. The change most likely came after {text(date._estimate - 1)}, with "
                f"the 95% set {date._text(4)}. To watch for another, begin again once the new regime has a history."
            )
        verdict, last = (
            f"No alarm in {plural(T - n, 'row')}, {self._calendar.range_text(n, T - 1)}.",
            self._track.scores[0, -3:],
        )
        if np.abs(last).max() > _UNUSUAL:
            row = int(np.argmax(np.abs(last)))
            verdict += (
                f" But {text(T - len(last) + row)} lies {abs(last[row]):.1f} standard deviations from its prediction. "
                "It may be an outlier or the start of a change: the next rows will tell."
            )
        return verdict

    def to_frame(self) -> pd.DataFrame:
        """For each judged row: its ``error`` under the history's model, the ``statistic`` and its ``threshold``.

        The mixture's statistic is the log of its likelihood ratio.
        """
        statistic, threshold = self._track.statistic(self._plan)
        columns = {"error": self._track.errors, "statistic": statistic, "threshold": threshold}
        return pd.DataFrame(columns, index=self._calendar.labels[self._track.n :], copy=True)

    def _table(self) -> pd.DataFrame:
        frame = self.to_frame()
        rows = sorted({*range(len(frame))[-3:], *[self._alarm or 0] * (self._alarm is not None)})
        return frame.iloc[rows].set_axis(pd.Index([self._calendar.text(self._track.n + i) for i in rows], name="date"))

    def _blocks(self) -> list[Block]:
        return [self._subject.description, self._verdict(), self._table(), *warning_blocks(self.warnings)]

    def _record(self) -> dict[str, Any]:
        options = {name: getattr(self._plan, name) for name in ("method", "level", "vcov")}
        verdict = {"alarm": self.alarm, "verdict": self._verdict(), "rows": self.to_frame().rename_axis("date")}
        return self.confidence_sets()._record() | options | verdict

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the series on `ax`, with any alarm and the set for the date, and beneath it the statistic."""
        from fiducial_breaks._results.plots.tests import plot_watch

        sets = list(self.confidence_sets().values())
        return plot_watch(self._subject, self._track.n, *self._track.statistic(self._plan), self._alarm, sets, ax)
