"""Choosing the number and kind of breaks."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from fiducial_breaks._analysis.resampling import Replication, root_seed
from fiducial_breaks._checks import Seed, check_choice
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import warn
from fiducial_breaks._model import BreakModel
from fiducial_breaks._model.criteria import CRITERIA, criteria
from fiducial_breaks._model.lags import lag_candidates
from fiducial_breaks._model.setup import Recipe
from fiducial_breaks._selection.ladder import Counts, Ladder
from fiducial_breaks._selection.result import Selection
from fiducial_breaks._selection.sequential import sequential_tests
from fiducial_breaks._spec.keys import KeyName
from fiducial_breaks._stability import reference
from fiducial_breaks._stability.statistics import Options

_PATIENCE = 2  # without a fast search, stop adding breaks after this many totals that no criterion prefers


def select_breaks(
    formula: str | Sequence[str],
    data: Any,
    on: KeyName | list[KeyName] = "coefficients",
    *,
    method: Literal["sequential", "bic", "lwz", "kt"] = "sequential",
    max_breaks: int = 5,
    level: float = 0.95,
    vcov: Literal["iid", "hetero", "hac"] = "iid",
    pooled: bool = False,
    textbook: bool = False,
    replications: int | None = None,
    errors: Literal["parametric", "resample", "wild"] | None = None,
    random_seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    **model: Any,
) -> Selection:
    """Choose how many breaks of each kind a regression has. None is an ordinary answer.

    Parameters
    ----------
    formula, data, **model
        As for `BreakModel`, with its options `ar`, `max_ar`, `family`, `trim`, `time`, `dropna`, `nu` and `exposure`.
        With ``ar="bic"`` a criterion chooses lags and breaks together, on a common sample; the sequential method first
        chooses the lags by BIC without breaks.
    on
        A break key, or a list of keys with dates of their own.
    method
        ``"sequential"`` tests one more break at a time: for one key as in Bai and Perron (1998), and for several as in
        Eo and Morley (2008), keeping the strongest significant break and estimating all dates jointly at the end.
        Where the first test finds nothing, UDmax looks for breaks that offset each other.
        ``"bic"``, ``"lwz"`` (Liu, Wu and Zidek) and ``"kt"`` (Kurozumi and Tuvaandorj) minimise a criterion.
    max_breaks
        The most breaks in each key. It is lowered, with a notice, if the trimming has no room for them.
    level, vcov, pooled, textbook, replications, errors
        For the sequential tests, as in `stability_tests`.
    """
    check_choice("method", method, ("sequential", *CRITERIA))
    if isinstance(random_seed, np.random.Generator):  # the tests may run later, when the result is shown
        random_seed = root_seed(random_seed)
    options = Options(level, vcov, pooled, errors, Replication(replications, random_seed, n_jobs), textbook)
    with showing(progress):
        recipe, notes, by_lags = Recipe.without_breaks(formula, data, model), [], None
        if isinstance(recipe.ar, str) and recipe.ar in ("bic", "kt"):
            ladders, tried = lag_candidates(
                recipe.regression, recipe.max_ar, lambda r: Ladder(recipe.spec(r, 0), on, max_breaks)
            )
            criterion = "bic" if method == "sequential" else method
            tables = {
                ar: _table(own, [own.none]) if method == "sequential" else _criteria(own) for ar, own in ladders.items()
            }
            ar = min(tables, key=lambda ar: tables[ar][criterion].min())
            notes.append(f"{criterion.upper()} chose ar={ar} among {tried}.")
            by_lags = None if method == "sequential" else tables
        else:
            ar = recipe.ar
        ladder = Ladder(recipe.spec(recipe.regression(ar=ar), 0), on, max_breaks)
        options.check(ladder.base, ladder.keys)
        sequential = _Once(sequential_tests, ladder, options)
        table = _Once(pd.DataFrame, by_lags[ar]) if by_lags else _Once(_criteria, ladder)
        counts = sequential()[0] if method == "sequential" else _best(table(), method)
        if by_lags:
            counts = tuple(map(min, counts, ladder.most))
        chosen = ladder.fitted(counts)
    doubts = [*chosen.notices, *ladder.notices]
    for key, count, most in zip(ladder.keys, counts, ladder.most, strict=True):
        if count == most > 1:
            notes.append(f"The {count} breaks in {key.name} are as many as were allowed, so there may be more.")
    warn(*doubts)
    test_note = reference.reference_note(ladder.base, ladder.keys, ladder.form(vcov), options)
    names = [key.name for key in ladder.keys]
    return Selection(
        BreakModel._of(chosen),
        method,
        dict(zip(names, counts, strict=True)),
        sequential,
        table,
        test_note,
        notes,
        doubts,
    )


class _Once:
    """A call that is made when its result is first wanted. Unlike a cached function, it pickles."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = functools.partial(function, *arguments)

    @functools.cached_property
    def _result(self) -> Any:
        return self._call()

    def __call__(self) -> Any:
        return self._result


def _table(ladder: Ladder, rungs: Sequence[Counts]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(rungs, names=[key.name for key in ladder.keys])
    return pd.DataFrame([criteria(ladder.fitted(counts)) for counts in rungs], index=index)


def _best(table: pd.DataFrame, criterion: str) -> Counts:
    return tuple(map(int, table[criterion].idxmin()))


def _criteria(ladder: Ladder) -> pd.DataFrame:
    """Every criterion, by the number of breaks in each key."""
    rungs = sorted(itertools.product(*(range(most + 1) for most in ladder.most)), key=sum)
    if ladder.partitions is not None:
        return _table(ladder, rungs)
    table = _table(ladder, rungs[:1])
    for total, layer in itertools.groupby(rungs[1:], key=sum):
        if total > max(sum(_best(table, criterion)) for criterion in CRITERIA) + _PATIENCE:
            break
        table = _table(ladder, [*table.index, *layer])
    return table
