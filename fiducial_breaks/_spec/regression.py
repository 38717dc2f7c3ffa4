"""A regression: the arrays of a formula on its sample, and what is known of each regressor."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fiducial_breaks._effort import check_cost
from fiducial_breaks._errors import InputError
from fiducial_breaks._spec.along import Along
from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.design import Design, Table, fit_design
from fiducial_breaks._spec.formula.sides import codes_of, terms_of
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.traits import scalars
from fiducial_breaks._spec.traits.feedback import Feedback
from fiducial_breaks._spec.traits.traits import Regressor, Traits
from fiducial_breaks._spec.traits.trends import trends

Order = int | tuple[int, ...]  # the number of lags of the responses, or the lags themselves


@dataclass(frozen=True, eq=False)
class Regression:
    """T rows of n responses and of K regressors, each regressor in one equation.

    Under weights, `y` and `X` have been multiplied by their square `root`, so that every method sees errors of one
    variance. `plain` has the user's own values.
    """

    formula: str
    ar: Order
    calendar: Calendar
    responses: tuple[str, ...]
    y: np.ndarray  # (T, n)
    X: np.ndarray  # (T, K)
    extras: Mapping[str, np.ndarray]  # (T,) each: the family's own columns, such as the exposure
    traits: Traits
    notices: tuple[str, ...] = ()
    lag_choice: str = ""  # how `ar` was chosen, if it was
    root: np.ndarray | None = None  # (T,)
    along: Along | None = None
    _unweighted: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return self.traits.regressors

    @functools.cached_property
    def plain(self) -> Regression:
        if self._unweighted is None:
            return self
        return replace(self, y=self._unweighted[0], X=self._unweighted[1], root=None, _unweighted=None)

    def weighted(self, root: np.ndarray | None) -> Regression:
        if root is None:
            return self
        return replace(
            self, y=self.y * root[:, None], X=self.X * root[:, None], root=root, _unweighted=(self.y, self.X)
        )

    def sorted_by(self, name: str) -> Regression:
        """In the order of the column "along". Lags were taken in time order, and now count as given."""
        extras = dict(self.extras)
        order = np.argsort(values := extras.pop("along"), kind="stable")
        along, X = Along(name, values[order], order, self.calendar.labels), self.X[order]
        if along.values[0] == along.values[-1]:
            raise InputError(f"{name} is constant, so no break can lie along it. Name another variable.")
        regressors = tuple(replace(own, lags=(), reads=(), lagged=bool(own.lags)) for own in self.regressors)
        steady = trends(X, np.arange(len(X))) | np.array([along.determines(x) for x in X.T], bool)
        traits = Traits(regressors, X, steady=frozenset(np.flatnonzero(steady).tolist()))
        extras, calendar = {role: own[order] for role, own in extras.items()}, Calendar.of_values(along.values, name)
        return replace(self, calendar=calendar, y=self.y[order], X=X, extras=extras, traits=traits, along=along)

    @functools.cached_property
    def feedback(self) -> Feedback:
        return Feedback(self.traits, self.X, self.y)

    def with_response(self, y: np.ndarray, lags: bool) -> Regression:
        """With other responses and, if `lags`, with the regressors that depend on them rebuilt."""
        if self.root is not None:
            return self.plain.with_response(y / self.root[:, None], lags).weighted(self.root)
        return replace(self, y=y, X=self.feedback.regressors_for(y) if lags else self.X, notices=())

    def fixed(self) -> Regression:
        """With every regressor taken as given."""
        return replace(self, traits=Traits(tuple(replace(own, lags=(), reads=()) for own in self.regressors), self.X))

    def of_mean(self, y: np.ndarray) -> Regression:
        """The regression of other values, (T, 1), on a constant."""
        X = np.ones((len(y), 1))
        return replace(self.plain, y=y, X=X, traits=Traits((Regressor("intercept", "intercept", 0, constant=True),), X))

    def name(self, c: int) -> str:
        """Regressor c's name, with its equation in a system."""
        regressor = self.regressors[c]
        if len(self.responses) == 1:
            return regressor.name
        return f"{self.responses[regressor.equation]} ~ {regressor.name}"

    def equation(self, e: int) -> list[int]:
        """The regressors of equation e."""
        return [c for c, regressor in enumerate(self.regressors) if regressor.equation == e]


def build_regression(table: Table, ar: Order, skip: int = 0, like: Design | None = None) -> Regression:
    """Evaluate the formula, add the lags `ar`, and cut the sample to the rows where everything is known.

    `skip` leaves room for that many lags, so that several lag orders can share one sample. `like` is a design that
    was fitted to the first rows.
    """
    lags = range(1, ar + 1) if isinstance(ar, int) else ar
    check_width(len(table.observed) - max(skip, (lags[-1] if lags else 0)), len(lags) * len(table.equations) ** 2)
    design, sides, extras = fit_design(
        table, range(1, skip + 1) if skip else lags, ar if isinstance(ar, int) else list(ar), like
    )
    responses = tuple(response.replace("`", "") for response, _ in table.equations)
    lagged = {lag: design.lags.shifted(design.history, lag)[design.rows] for lag in lags}
    regressors, columns = [], []
    for e, (_, rhs) in enumerate(table.equations):
        own = [
            (Regressor(name, name, e, lags=((lag, source, 1.0),)), lagged[lag][:, source])
            for lag in lags
            for source, response in enumerate(responses)
            if (name := f"ar{lag}" + f"({response})" * (len(responses) > 1))
        ]
        regressors += [*_written(design, rhs, e, sides[rhs], [regressor.name for regressor, _ in own])]
        regressors += [regressor for regressor, _ in own]
        columns += [*sides[rhs], *(column for _, column in own)]
    y = np.ascontiguousarray(design.history[design.rows])
    X = np.array(columns).reshape(len(columns), len(y)).T
    traits = Traits(tuple(regressors), X, design)
    notices = [
        f"The regressor {name} holds the present value of the response's own column, so it is not independent of the "
        "errors. Use its lag(...) instead."
        for name in dict.fromkeys(regressors[c].term for c in traits.simultaneous)
    ]
    found = Regression(table.formula, ar, design.calendar, responses, y, X, extras, traits, (*design.notices, *notices))
    if "weights" in extras and (wrong := extras["weights"] <= 0).any():
        raise InputError(
            f"The weights must be positive, but are not at {design.calendar.rows_text(np.flatnonzero(wrong))}. They "
            "are precisions: one over each row's variance, up to a factor. Remove the rows that have none."
        )
    if "along" in extras:
        if any(np.array_equal(extras["along"], own) for own in y.T):
            raise InputError('along is the response itself. For its last value give along="lag(...)".')
        found = found.sorted_by(table.extras["along"].replace("`", ""))
    return found.weighted(np.sqrt(found.extras["weights"]) if "weights" in extras else None)


def check_width(rows: int, width: int) -> None:
    """The running sums hold every product of two columns at every row."""
    size = 4.0 * rows * (width + 10) * width
    check_cost(0, f"Summing {width:,} columns' products over {rows:,} rows", "Use fewer regressors, lags or rows", size)


def _written(design: Design, rhs: str, e: int, columns: Sequence[np.ndarray], taken: list[str]) -> Iterator[Regressor]:
    """The regressors of one side. A column of the user's with the name of one of ours keeps it in backticks."""
    side, terms, responses = design.sides[rhs], terms_of(rhs), [response for response, _ in design.table.equations]
    taken = taken + ["intercept"] * any(str(term) == "1" for term in terms)
    for i, (name, term, x) in enumerate(zip(side.names, (terms[k] for k in side.terms), columns, strict=True)):
        if str(term) == "1":
            yield Regressor("intercept", "intercept", e, constant=True, place=(rhs, i))
            continue
        codes = codes_of([term])
        weights = syntax.lag_weights(codes[0], responses) if len(term.factors) == 1 and codes else None
        if weights and min(lag for lag, _ in weights) == 0:
            raise InputError(
                f"The regressor {name} contains the current value of a response. Use its lag(...) instead."
            )
        lags = tuple((lag, source, weight) for (lag, source), weight in sorted((weights or {}).items()))
        read = (own for code in codes for own in scalars.reads(scalars.for_one_row(syntax.parse(code), design.state)))
        reads = tuple(dict.fromkeys(own for own in read if own[0] in design.table.columns.values))
        plain = (text.replace("`", "") for text in (name, str(term)))
        name, word = (f"`{text}`" if text in taken else text for text in plain)
        yield Regressor(name, word, e, bool(x[0] == x[-1] and np.ptp(x) == 0), lags, reads, (rhs, i))
