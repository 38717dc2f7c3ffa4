"""Which regressors depend on past responses, how, and which trend. Each is worked out when it is first needed."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fiducial_breaks._errors import Unavailable, listing
from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.design import Design
from fiducial_breaks._spec.traits import scalars
from fiducial_breaks._spec.traits.filters import EXACT, ROUNDED, Filter, Past, far_lag
from fiducial_breaks._spec.traits.recursion import Recursion, Steps
from fiducial_breaks._spec.traits.trends import trends


@dataclass(frozen=True)
class Regressor:
    """One column of one equation."""

    name: str
    term: str
    equation: int
    constant: bool = False
    lags: tuple[tuple[int, int, float], ...] = ()  # (lag, response, weight), if it is written as lags of the responses
    reads: tuple[tuple[str, int], ...] = ()  # the data's columns, and how many periods back
    place: tuple[str, int] | None = None  # its side of the formula, and its column there
    lagged: bool = False  # whether it is a lag that is taken as given


@dataclass(frozen=True, eq=False)
class Traits:
    """Of regressors with the observed values X. Without a `design` they are all fixed, and none trends,
    unless it is `steady` along the variable that orders the rows."""

    regressors: tuple[Regressor, ...]
    X: np.ndarray
    design: Design | None = None
    steady: frozenset[int] = frozenset()

    @functools.cached_property
    def driven(self) -> list[str | None]:
        """For each response, the column that it moves: the first that it reads and that no regressor reads at once."""
        if self.design is None:
            return []
        taken: list[str | None] = []
        present = {own for regressor in self.regressors for own in regressor.reads}
        for response, _ in self.design.table.equations:
            read = scalars.reads(scalars.for_one_row(syntax.parse(response), self.design.state))
            free = [
                name
                for name, back in read
                if not back and name not in taken and name in self.design.table.columns.values
            ]
            taken.append(min(free, key=lambda name: (name, 0) in present, default=None))
        return taken

    @functools.cached_property
    def simultaneous(self) -> list[int]:
        """The regressors that read the present value of a response's column."""
        return [
            c
            for c, own in enumerate(self.regressors)
            if any(not back and name in self.driven for name, back in own.reads)
        ]

    @functools.cached_property
    def copies(self) -> dict[str, tuple[str, int]]:
        """The data's columns that are a driven column so many periods earlier."""
        if self.design is None:
            return {}
        columns = self.design.table.columns
        found: dict[str, tuple[str, int]] = {}
        for name in {name for own in self.regressors for name, _ in own.reads if columns.numeric(name)} - {
            *self.driven
        }:
            x = columns.values[name]
            for source in filter(None, self.driven):
                for lag in (*range(1, 14), far_lag(x, columns.values[source])):
                    before = self.design.lags.shifted(columns.values[source], lag)
                    both = np.isfinite(x + before)
                    if (
                        both.sum() >= 8
                        and np.array_equal(x[both], before[both])
                        and len(np.flatnonzero(np.diff(x[both]))) > 5
                    ):
                        found.setdefault(name, (source, lag))
        return found

    def moved(self, c: int) -> list[int]:
        """How far back regressor c reads the driven columns."""
        return [back for name, back in self.regressors[c].reads if name in self.driven or name in self.copies]

    @functools.cached_property
    def filters(self) -> Mapping[int, Filter]:
        """The regressors that are linear in past responses."""
        found = {c: Filter(own.lags) for c, own in enumerate(self.regressors) if own.lags}
        open_ = [c for c, own in enumerate(self.regressors) if own.reads and not own.constant and c not in found]
        if self.design is None or not open_:
            return found
        past = Past(
            self.design.history, self.design.lags, np.arange(len(self.design.history))[self.design.rows], self.X
        )
        for helped in (False, True):
            for c in [c for c in open_ if c not in found]:
                equation, hinted = self.regressors[c].equation, [back for back in self.moved(c) if back > 0]
                others = [i for i in open_ if i != c and i not in found and self.regressors[i].equation == equation]
                others = [i for i in others if not self.moved(i)] * helped
                if others or not helped:
                    own = past.find(self.X[:, c], self.X[:, others], hinted, EXACT if self.moved(c) else ROUNDED)
                    found |= {c: own} if own else {}
        return dict(sorted(found.items()))

    @functools.cached_property
    def unexplained(self) -> np.ndarray:
        """The part of each regressor that does not come from past responses; NaN where the sample does not show it."""
        assert self.design is not None
        rest, y, sample = self.X.copy(), self.design.history[self.design.rows], self.design.lags.take(self.design.rows)
        for c, own in self.filters.items():
            if self.regressors[c].lags:
                rest[:, c] = 0.0
                continue
            rest[:, c] -= sum(weight * sample.shifted(y[:, e], lag) for lag, e, weight in own.terms)
            if own.carry:
                rest[:, c] -= own.carry * sample.shifted(self.X[:, c], 1)
        return rest

    @functools.cached_property
    def nonlinear(self) -> list[int]:
        """The regressors that depend on the responses in any other way."""
        return [c for c in range(len(self.regressors)) if c not in self.filters and self.moved(c)]

    @property
    def dependent(self) -> list[int]:
        return sorted([*self.filters, *self.nonlinear])

    @functools.cached_property
    def trending(self) -> frozenset[int]:
        """The regressors whose values trend, other than those that follow the responses."""
        open_ = [c for c, own in enumerate(self.regressors) if not own.constant and not own.lags]
        if self.design is None or not open_:
            return self.steady
        found = [c for c, own in zip(open_, trends(self.X, self.design.calendar.elapsed)[open_], strict=True) if own]
        return frozenset(c for c in found if not self.regressors[c].reads or c not in self.dependent)

    @functools.cached_property
    def recursion(self) -> Recursion | None:
        """What rebuilds the nonlinear regressors, once it has rebuilt the observed ones. Raises if nothing can."""
        if self.design is None or not self.nonlinear:
            return None
        return self.rebuilt(self.nonlinear, self.design, self.X, self.design.history[self.design.rows])[0]

    def rebuilt(self, columns: list[int], design: Design, X: np.ndarray, y: np.ndarray) -> tuple[Recursion, Steps]:
        """What rebuilds these regressors in the design's rows, and its state after the first, which hold X and y."""
        places = {c: place for c in columns if (place := self.regressors[c].place)}
        try:
            if not self.simultaneous:
                return (found := Recursion.of(design, places, self.driven, self.copies)), found.after(X, y)
        except Exception:  # the user's code may raise anything when it is given single numbers
            pass
        names = listing(dict.fromkeys(self.regressors[c].term for c in columns))
        raise Unavailable(
            f"The regressor {names} depends on the response in a way that cannot be rebuilt row by row, so this model "
            "cannot be simulated, bootstrapped or forecast. Write it with lag, diff, arithmetic and NumPy's "
            "functions, as in I(lag(y) ** 2), or use a method that does not simulate, such as fiducial."
        )
