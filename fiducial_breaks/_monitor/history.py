"""The model of the stable history, and what it makes of later rows."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._checks import check_choice, check_flag, check_level
from fiducial_breaks._diagnostics import table as checks
from fiducial_breaks._diagnostics.case import MATTERS, SIGNIFICANT, Question, serial_ratio
from fiducial_breaks._diagnostics.omitted import largest_score
from fiducial_breaks._errors import InputError, plural
from fiducial_breaks._model.setup import Recipe
from fiducial_breaks._monitor.rows import typed
from fiducial_breaks._remedies import Remedy, diagnosis, spell
from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.design import Table
from fiducial_breaks._spec.regression import Regression, build_regression
from fiducial_breaks._spec.time.calendar import Calendar

_FEWEST = 15  # rows of history, beyond the coefficients
_FARTHEST = 3.0  # standard deviations at which a regressor is cut off as a direction of change


@dataclass(frozen=True)
class Plan:
    """A monitor's arguments. With `after`, the history ends at `start` and not before it."""

    formula: str
    start: str
    after: bool
    method: str
    level: float
    vcov: str
    ar: Any
    time: str | None
    dropna: bool
    diagnose: bool

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("mixture", "cusum"))
        check_choice("vcov", self.vcov, ("iid", "hetero", "hac"))
        check_level(self.level)
        check_flag("diagnose", self.diagnose)
        if self.level < 0.5:
            raise InputError(
                f"level is the chance of no false alarm: for {self.level:.0%} of one give {1 - self.level:g}."
            )

    def cut(self, labels: pd.Index) -> int:
        return Calendar(labels).span(self.start)[self.after]


class History:
    """Its regressors are made orthonormal, and its residuals are given a mean square of one."""

    def __init__(self, plan: Plan, frame: pd.DataFrame) -> None:
        self.plan, self.rows = plan, plan.cut(frame.index)
        if self.rows < _FEWEST:
            raise InputError(_too_short(self.rows, _FEWEST, plan))
        self.analysis: Analysis = Recipe(
            plan.formula, typed(frame.iloc[: self.rows]), plan.ar, dropna=plan.dropna
        ).analysis(0)
        self.regression = own = self.analysis.spec.regression
        (self.n, K), self._level = own.X.shape, [regressor.constant for regressor in own.regressors]
        if len(own.responses) > 1:
            raise InputError("A monitor watches one equation. Give each response a monitor of its own.")
        if self.n < K + _FEWEST:
            raise InputError(_too_short(self.n, K + _FEWEST, plan))
        if self.analysis.exact:
            raise InputError("The model fits the history exactly, so nothing says how large a new error may be.")
        if plan.method == "cusum" and not any(self._level):
            raise InputError("The CUSUM needs an intercept. Remove the formula's 0 or -1, or leave out method=.")
        self._centre = np.r_[own.X.mean(axis=0) * ~np.array(self._level, bool), own.y.mean()] * any(self._level)
        centred = np.column_stack([own.X, own.y]) - self._centre
        self._spread = np.sqrt(np.mean(centred[:, :-1] ** 2, axis=0))
        self._root = np.linalg.qr(centred, mode="r") / np.sqrt(self.n)
        self.unit = abs(float(self._root[-1, -1]))

    def standardised(self, regression: Regression, rows: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The regressors, the errors, and the directions of change: the level, and then each regressor."""
        centred = np.column_stack([regression.X[rows], regression.y[rows]]) - self._centre
        white = np.linalg.solve(self._root.T, centred.T).T
        others = (centred[:, :-1] / self._spread)[:, ~np.array(self._level, bool)].clip(-_FARTHEST, _FARTHEST)
        directions = np.column_stack([np.ones(len(centred)), others])
        return np.ascontiguousarray(white[:, :-1]), white[:, -1] * np.sign(self._root[-1, -1]), directions

    def applied(self, frame: pd.DataFrame) -> Regression:
        """To all rows, with the transforms as they were fitted to the history."""
        plan, own = self.plan, self.regression
        try:
            with warnings.catch_warnings(action="error", category=DataMismatchWarning):
                table = Table.of(plan.formula, typed(frame), None, {}, plan.dropna)
                return build_regression(table, own.ar, like=own.traits.design)
        except DataMismatchWarning as error:
            raise InputError(
                f"The new rows have a category that the history lacks, so its effect is not known: "
                f"{str(error).partition(':')[2].partition('. They')[0].strip()}. Start later, or leave the term out."
            ) from None

    def doubts(self) -> list[str]:
        plan, analysis = self.plan, self.analysis
        if causes := checks.diagnose(analysis, analysis.estimate, Question("stability", "hac"), checks.BACKGROUND):
            return causes
        X, e, _ = self.standardised(self.regression, slice(None))
        h = max(self.n // 10, 3)
        p, date = largest_score(X.T * e, h, 0) if X.size else (1.0, 0)
        if p < 2 * SIGNIFICANT:
            text = analysis.spec.calendar.text
            finding = (
                f"The history is not stable: it changes near {text(date - 1)}, so an alarm may be about that change. "
                f"Leave out the rows before {text(date)}, or end the history earlier."
            )
            return [diagnosis("unstable history", finding, [])]
        if (ratio := serial_ratio(e)) > self.n / 4:
            ((y, rhs),) = syntax.equations(plan.formula)
            finding = "The history wanders or trends, so it does not say where the series belongs."
            return [diagnosis("unit root", finding, [Remedy("watch its changes", {"formula": f"diff({y}) ~ {rhs}"})])]
        if plan.vcov != "hac" and ratio > MATTERS:
            finding = (
                f"The history's residuals are serially correlated, which overstates the evidence by a factor of about "
                f"{ratio:.1f}, so false alarms are likely."
            )
            return [diagnosis("serial correlation", finding, [Remedy("allow for that", {"vcov": "hac"})])]
        return []


def _too_short(rows: int, needed: int, plan: Plan) -> str:
    remedy = "Give more data" if plan.after else f"Give more data, or a later date than {spell(start=plan.start)}"
    return f"The history has {plural(rows, 'usable row')}, and this model needs at least {needed}. {remedy}."
