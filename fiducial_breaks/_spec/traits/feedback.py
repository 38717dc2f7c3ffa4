"""How other responses move the regressors that depend on them.

Only departures from the observed data are passed on. So the rows before the sample and the dropped ones keep their
observed values, as does whatever part of a regressor does not come from the responses.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fiducial_breaks._jit import kernel
from fiducial_breaks._spec.time.lags import Lags
from fiducial_breaks._spec.traits.traits import Traits


class Feedback:
    """X, (T, K), and y, (T, n), belong together. Raises `Unavailable` if a regressor cannot be rebuilt."""

    def __init__(self, traits: Traits, X: np.ndarray, y: np.ndarray) -> None:
        self._X, self._y, self._recursion = X, y, traits.recursion
        self.active = bool(traits.dependent)
        design, filters = traits.design, traits.filters
        terms = [(c, *term) for c, own in filters.items() for term in own.terms]
        lags = sorted({1, *(lag for _, lag, _, _ in terms)})
        sample = Lags(len(y)) if design is None else design.lags.take(design.rows)
        self._arrays = (
            np.array([sample.earlier(lag) for lag in lags], np.int64),
            np.array([(c, lags.index(lag), e) for c, lag, e, _ in terms], np.int64).reshape(-1, 3),
            np.array([weight for *_, weight in terms], float),
            np.array([filters[c].carry if c in filters else 0.0 for c in range(X.shape[1])]),
            np.array([own.equation for own in traits.regressors], np.int64),
        )

    def regressors_for(self, y: np.ndarray) -> np.ndarray:
        if not self.active:
            return self._X
        if self._recursion:
            return self.unroll(lambda t, _: y[t])[1]
        return self._X + _linear(y.copy(), self._y, np.zeros(self._X.shape), *self._arrays)

    def respond(self, level: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The responses that are `level`, (T, n), plus the `slopes`, (T, K), times their regressors' departures."""
        if self._recursion:
            return self.unroll(lambda t, moved: level[t] + self.by_equation(slopes[t] * moved))[0]
        if self.active:
            _linear(level := level.copy(), self._y, slopes, *self._arrays)
        return level

    def by_equation(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._arrays[-1], values, self._y.shape[1])

    def unroll(self, respond: Callable[[int, np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """y and X, a row at a time. `respond(t, moved)` gives row t's responses from its regressors' departures."""
        earlier, terms, weights, carry, _ = self._arrays
        X, y, (T, K) = self._X.copy(), self._y.copy(), self._X.shape
        departures, moved = np.zeros((T + 1, y.shape[1])), np.zeros(K)
        fill, note = self._recursion.start() if self._recursion else (None, None)
        with np.errstate(all="ignore"):  # an explosion is for the caller to report
            for t in range(T):
                passed = weights * departures[earlier[terms[:, 1], t], terms[:, 2]]
                moved = carry * moved * (earlier[0, t] < T) + np.bincount(terms[:, 0], passed, K)
                X[t] += moved
                if fill:
                    fill(t, X[t])
                y[t] = respond(t, X[t] - self._X[t])
                departures[t] = y[t] - self._y[t]
                if note:
                    note(t, y[t])
        return y, X


@kernel
def _linear(
    y: np.ndarray,
    observed: np.ndarray,
    slopes: np.ndarray,
    earlier: np.ndarray,
    terms: np.ndarray,
    weights: np.ndarray,
    carry: np.ndarray,
    equation: np.ndarray,
) -> np.ndarray:
    """`unroll` for linear regressors and responses. Adds the feedback to y; returns the regressors' departures."""
    T, K = slopes.shape
    moved = np.zeros((T + 1, K))
    for t in range(T):
        for c in range(K):
            moved[t, c] = carry[c] * moved[earlier[0, t], c]
        for i in range(len(terms)):
            row, e = earlier[terms[i, 1], t], terms[i, 2]
            if row < T:
                moved[t, terms[i, 0]] += weights[i] * (y[row, e] - observed[row, e])
        for c in range(K):
            y[t, equation[c]] += slopes[t, c] * moved[t, c]
    return moved[:T]
