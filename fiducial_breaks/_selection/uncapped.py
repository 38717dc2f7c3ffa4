"""Choosing among any number of breaks by a criterion, where a pruned search finds its exact minimum."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fiducial_breaks._analysis.analysis import NO_NOISE, Analysis
from fiducial_breaks._diagnostics import screen
from fiducial_breaks._diagnostics.case import Question
from fiducial_breaks._diagnostics.table import diagnose
from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.searches.hull import Hull
from fiducial_breaks._likelihood.searches.means import MeanSegments
from fiducial_breaks._likelihood.searches.optimum import Optimum
from fiducial_breaks._likelihood.searches.pruned import best_partition
from fiducial_breaks._likelihood.searches.segments import Segments, best_fit_segments
from fiducial_breaks._model import BreakModel
from fiducial_breaks._model.criteria import criteria, penalty
from fiducial_breaks._model.setup import checked_analysis
from fiducial_breaks._results.display import Block, warning_blocks
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._selection.result import Selection
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._stability.statistics import changing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALWAYS_CHECKED, _EVER_CHECKED = 3 * 10**5, 10**6  # rows times coefficients, where a date costs as much as 100 rows
_NOTE = "The search was exact over every number of breaks. The table has the numbers that it had to look at."


@dataclass(frozen=True, eq=False)
class Uncapped:
    """`two` is the model with two breaks, whose checks cover every regime that there can be."""

    base: Spec
    key: Key
    two: Analysis
    segments: Segments

    @classmethod
    def of(cls, base: Spec, keys: Sequence[Key], method: str) -> Uncapped | None:
        """None unless the regimes can be fitted one at a time, and the criterion sees only their total."""
        spec = base.with_keys([replace(keys[0], count=2)])
        shared = base.scaled and not keys[0].variance
        if len(keys) > 1 or not spec.pure or base.along or method not in ("bic", "lwz")[: 1 + shared]:
            return None
        try:
            two = checked_analysis(spec)
        except InputError:  # the ladder words this, or does with one break
            return None
        segments = best_fit_segments(two.surface)
        return None if segments is None else cls(base, keys[0], two, segments)

    def _penalty(self, method: str, m: int) -> float:
        """Less that of the model without breaks."""
        base, free = self.base, len(self.base.coefficients)
        return penalty(method, base, free + m * (changing(base, self.key) + 1)) - penalty(method, base, free)

    @functools.cached_property
    def _hull(self) -> Hull | None:
        """Where the regimes share a variance. Running sums lose digits in proportion to their length."""
        T, data = self.base.T, self.two.surface.problem.data
        if not self.base.scaled or self.key.variance:
            return None
        return Hull(self.segments, data[-1], self.base.h, T * max(NO_NOISE, 1e-16 * T))

    def search(self, method: str) -> tuple[np.ndarray, dict[int, float]]:
        """The best dates; and by each number of breaks that was looked at, the log-likelihood that they gain."""
        T, hull = self.base.T, self._hull
        if hull is None:
            dates, score = best_partition(self.segments, T, self.base.h, self._penalty(method, 1) / 2)
            return dates, {0: 0.0, len(dates): score - self.segments.scores(0, T, T + 1)[0]}
        dates = hull.corners[hull.best(functools.partial(self._penalty, method))].dates
        return dates, {m: T / 2 * math.log(hull.corners[0].ssr / own.ssr) for m, own in sorted(hull.corners.items())}

    def table(self, gains: dict[int, float]) -> pd.DataFrame:
        none = criteria(checked_analysis(self.base))
        rows = [
            [m, none["loglik"] + gain, *(none[name] - 2 * gain + self._penalty(name, m) for name in ("bic", "lwz"))]
            for m, gain in gains.items()
        ]
        return pd.DataFrame(rows, columns=[self.key.name, "loglik", "bic", "lwz"])


class UncappedSelection(Selection):
    """The model is built when it is first wanted: with hundreds of breaks that takes longer than finding them."""

    def __init__(self, search: Uncapped, method: str, notes: Sequence[str], question: Question | None) -> None:
        self._notes = [_NOTE, *notes]
        self._search, self.method, (dates, self._gains) = search, method, search.search(method)
        self._rows, self.n_breaks = tuple(dates.tolist()), {search.key.name: len(dates)}
        self._spec = search.base.with_keys([replace(search.key, count=len(dates))])
        if capped := [search.key.name] * (1 < len(dates) == search.base.T // search.base.h - 1):
            self._notes.append(f"The {len(dates)} breaks are as many as trim allows, so there may be more.")
        doubts = self._doubts(dates, replace(question, capped=capped)) if question else []
        self.warnings = (*search.two.notices, *doubts)

    def _doubts(self, dates: np.ndarray, question: Question) -> list[str]:
        """The checks take rows times coefficients. Where that is much, a quick look decides whether to run them."""
        spec, search = self._spec, self._search
        size = (spec.T + 100 * len(dates)) * len(spec.regression.regressors) * (len(dates) + 1)
        found = []
        if size > _ALWAYS_CHECKED:
            if isinstance(search.segments, MeanSegments):
                u = screen.about_levels(search.segments.walk[0], dates)
            else:
                u = screen.standardised(self.model._analysis)
            if not (found := screen.check(u, dates, spec.scaled)) or size > _EVER_CHECKED:
                return found
        return diagnose(self.model._analysis, self.model._analysis.estimate, question) or found

    @functools.cached_property
    def model(self) -> BreakModel:  # type: ignore[override]
        known = Optimum(self._rows, "dynamic programming", True)
        return BreakModel._of(replace(checked_analysis(self._spec), known=known))

    @functools.cached_property
    def _subject(self) -> Subject:  # type: ignore[override]
        return Subject.of(self._spec, self._search.two.notices)

    @property
    def dates(self) -> dict[str, Any]:
        labels = self._spec.calendar.labels
        return {name: labels[row - 1] for name, row in zip(self._spec.date_names, self._rows, strict=True)}

    @property
    def criteria(self) -> pd.DataFrame:
        return self._search.table(self._gains)

    @property
    def choices(self) -> dict[str, dict[str, int]]:
        return {self.method: self.n_breaks}

    @property
    def verdict(self) -> str:
        return self._verdict(self._spec, self._rows, self.choices)

    def _blocks(self) -> list[Block]:
        lead = f"{self.verdict} {self._subject.convention * bool(self._rows)}"
        return [self._subject.description, lead, *self._notes, self.criteria, *warning_blocks(self.warnings)]

    def _record(self) -> dict[str, Any]:
        names = ("method", "n_breaks", "choices", "verdict", "criteria", "warnings", "dates")
        record = {name: getattr(self, name) for name in names}
        return {"model": self._subject.description} | record | {"tests": pd.DataFrame(), "notes": self._notes}

    def plot(self, ax: Axes | None = None) -> Axes:
        return self.model._fit(None).plot(ax)
