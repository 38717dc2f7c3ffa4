"""What a monitor has made of its rows so far, and how it goes on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._monitor import cusum, mixture
from fiducial_breaks._monitor.history import History, Plan
from fiducial_breaks._spec.regression import Regression

_AFTERWARDS = 50  # rows after an alarm that help to date the change


@dataclass(frozen=True, eq=False)
class Track:
    """The first n rows of `values` are the history's, and the other arrays start after them."""

    n: int
    values: np.ndarray  # the regressors, and then the response
    errors: np.ndarray  # of the history's model, in the response's units
    scores: np.ndarray  # (3, rows), as `mixture.advance` gives them
    directions: np.ndarray
    scale: float  # the CUSUM's
    state: mixture.State

    @classmethod
    def begin(cls, history: History) -> Track:
        regression, vcov = history.regression, history.plan.vcov
        X, e, directions = history.standardised(regression, slice(None))
        state, scale = mixture.begin(X, e, directions.shape[1], vcov == "hac"), cusum.scale(e, X.shape[1], vcov)
        values = np.column_stack([regression.X, regression.y])
        return cls(history.n, values, e[:0], np.zeros((3, 0)), directions[:0], history.unit * scale, state)

    @property
    def shares(self) -> np.ndarray:
        """The level has half of the prior, and the regressors share the rest."""
        others = self.directions.shape[1] - 1
        return np.r_[0.5, np.full(others, 0.5 / others)] if others else np.ones(1)

    def statistic(self, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        """With its threshold, by row."""
        if plan.method == "cusum":
            return _cusum(self.errors, self, plan)
        return self.scores[2], np.full(len(self.errors), -math.log(1 - plan.level))

    def alarm(self, plan: Plan) -> int | None:
        """The first monitored row, counted from 0, at which the statistic reaches the threshold."""
        return _first(*self.statistic(plan))

    def advanced(self, history: History, regression: Regression) -> Track:
        """With the rows of `regression` that are new."""
        plan, values, seen = history.plan, np.column_stack([regression.X, regression.y]), len(self.values)
        moved = np.abs(values[:seen] - self.values).max(axis=0) > 1e-9 * np.abs(self.values).max(axis=0)
        if moved.any():
            names = np.array([*(own.term for own in regression.regressors), *regression.responses])[moved]
            raise InputError(
                f"The past values of {listing(dict.fromkeys(names))} change when rows are added, so they look ahead. "
                "Use center(...) or scale(...), which keep the history's figures, or a column of your own."
            )
        X, e, directions = history.standardised(regression, slice(seen, None))
        errors, state = np.r_[self.errors, history.unit * e], mixture.State(*(own.copy() for own in self.state))
        alarm, threshold, scores = self.alarm(plan), -math.log(1 - plan.level), np.empty((3, len(e)))
        if plan.method == "cusum":
            alarm, threshold = _first(*_cusum(errors, self, plan)), math.inf
        learning = len(e) if alarm is None else alarm - len(self.errors)
        rest = self.shares, self.n, plan.vcov != "iid", learning, threshold, scores
        mixture.advance(state, X, e, np.ascontiguousarray(directions), *rest)
        scores, directions = np.hstack([self.scores, scores]), np.vstack([self.directions, directions])
        return Track(self.n, values, errors, scores, directions, self.scale, state)

    def log_dates(self, alarm: int) -> np.ndarray:
        """For a change after the history's last row, and after each later one before the alarm."""
        rows = slice(alarm + 1 + _AFTERWARDS)
        return mixture.log_dates(self.scores[1, rows], self.directions[rows], self.shares)[: alarm + 1]


def _cusum(errors: np.ndarray, track: Track, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    return np.abs(np.cumsum(errors)) / track.scale, cusum.boundary(track.n, len(errors), plan.level)


def _first(statistic: np.ndarray, threshold: np.ndarray) -> int | None:
    return int(np.argmax(over)) if (over := statistic >= threshold).any() else None
