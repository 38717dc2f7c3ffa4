"""A series that wanders, as a random walk does."""

from __future__ import annotations

import re

import numpy as np

from fiducial_breaks._diagnostics import changes
from fiducial_breaks._diagnostics.case import Case
from fiducial_breaks._diagnostics.linear import Linear, autocorrelation, deviance, hidden_step, left
from fiducial_breaks._errors import Diagnosis, listing
from fiducial_breaks._likelihood.simulate import coefficient_paths
from fiducial_breaks._remedies import diagnosis
from fiducial_breaks._spec.formula.syntax import split

_LAGS = 2
_PERSISTENT = 0.5
# What a stationary model gains on a random walk by chance in about nine samples of ten: by itself, for each slowly
# moving regressor, for each date, and for each coefficient that changes there, twice over beside a slow regressor.
CHANCE, PER_TREND, _PER_DATE, _PER_CHANGE = 8.0, 4.0, 3.0, 3.0
_SEARCHED = 8.0  # more for a date that was chosen with the lags in the model
_GENERIC = {"intercept", "coefficients", "variance", "all", "ar"}


def check(case: Case) -> Diagnosis | None:
    """Whether a model of the changes, with no break, fits nearly as well as the model with autoregressive errors."""
    if not (case.patterned and case.spec.scaled):
        return None
    if not (found := [own.equation for own in case.smooth if wanders(case, own)]):
        return None
    names = listing(case.spec.regression.responses[e] for e in found)
    text = changes.formula(case, found, lambda y, rhs: (_differenced(case, y), _differences(rhs)))
    keys = changes.renamed(case, lambda key: "+".join(dict.fromkeys(map(_key_word, split(key.name, "+")))))
    return diagnosis(
        "unit root",
        f"{names} looks integrated: it wanders like a random walk, and a unit root is not rejected. Such a series "
        "seems to break when it does not, whatever the lags or the covariance.",
        [changes.change(case, "model its changes", formula=text, **keys), *changes.discover(case)],
    )


def wanders(case: Case, own: Linear) -> bool:
    spec, regression = case.spec, case.spec.regression
    columns = regression.equation(own.equation)
    lags = [
        sum(weight for _, source, weight in regression.regressors[c].lags if source == own.equation) for c in columns
    ]
    fitted = float(np.mean(coefficient_paths(spec, case.estimate)[:, columns] @ lags)) if any(lags) else 0.0
    if 1 - (1 - fitted) * (1 - autocorrelation(own.u)) < _PERSISTENT:
        return False
    slow = sum(
        not lag and autocorrelation(x - x.mean()) > 0.9 for lag, x in zip(lags, regression.X.T[columns], strict=True)
    )
    dates = sum(bool(spec.key_of(j).regressors) for j in range(len(spec.space)))
    chance = (
        CHANCE
        + PER_TREND * slow
        + (_PER_DATE + _SEARCHED * any(lags)) * dates
        + _PER_CHANGE * (2 if slow else 1) * (len(own.broken) - len(own.plain))
    )
    return gain(case, own, own.u, own.broken) < chance and (any(lags) or not hidden_step(own))


def gain(case: Case, own: Linear, u: np.ndarray, *columns: np.ndarray) -> float:
    """The deviance of a regression in differences, less that of one with these residuals and their lags."""
    y, rows = case.spec.regression.y[:, own.equation], slice(_LAGS + 1, None)
    steps = np.diff(y, prepend=y[0]) / case.surface.scaling.unit[own.equation] * own.weights
    moves = np.diff(own.plain / own.weights, prepend=0) * own.weights
    walk = left(steps[rows], own.weights[rows], moves[:, rows], _lagged(steps, _LAGS))
    return deviance(walk) - deviance(left(u[rows], np.vstack(columns)[:, rows], _lagged(u, _LAGS + 1)))


def _lagged(values: np.ndarray, count: int) -> np.ndarray:
    return np.array([values[_LAGS + 1 - lag : -lag] for lag in range(1, count + 1)])


def _differenced(case: Case, response: str) -> str:
    """Growth for a log, or for a positive column that multiplies."""
    spec, name = case.spec, response.replace("`", "")
    y = spec.regression.y[:, spec.regression.responses.index(name)]
    if logged := re.fullmatch(r"(?:[\d.]+ *\* *)?(?:np\.)?log\((\w+|`[^`]+`)\)", response):
        response = logged[1]
    elif not (re.fullmatch(r"\w+|`[^`]+`", response) and _multiplies(y)):
        return f"diff({response})"
    return f"growth({response})" if spec.calendar.per_year else f"diff(log({response}))"


def _multiplies(y: np.ndarray) -> bool:
    """Whether it is positive, and moves in larger steps where it is higher."""
    steps, high = np.abs(np.diff(y)), y[1:] > np.median(y)
    return bool(y.min() > 0 and high.any() and steps[high].mean() > 1.4 * steps[~high].mean())


def _differences(rhs: str) -> str:
    terms = (term.strip() for term in split(rhs, "+"))
    return " + ".join(_term(term) for term in terms if not re.search(r"\btrend\b", term)) or "1"


def _term(term: str) -> str:
    plain = re.fullmatch(r"[A-Za-z_]\w*|`[^`]+`|log\(\w+\)", term) and term != "season"
    return f"diff({term})" if plain else term


def _key_word(word: str) -> str:
    """A change in a trend's slope is one in the mean of the changes."""
    word = word.strip().rpartition(" ~ ")[2]
    if word == "kink" or re.search(r"\btrend\b", word):
        return "intercept"
    return word if word in _GENERIC or re.fullmatch(r"ar\d+", word) else _term(word)
