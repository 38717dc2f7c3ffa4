"""Choosing the number and kind of breaks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from fiducial_breaks._analysis.resampling import Replication, root_seed
from fiducial_breaks._checks import Seed, check_choice, check_flag
from fiducial_breaks._diagnostics.case import Question
from fiducial_breaks._diagnostics.table import diagnose as run_diagnostics
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import warn
from fiducial_breaks._model import BreakModel
from fiducial_breaks._model.criteria import CRITERIA
from fiducial_breaks._model.lags import lag_candidates
from fiducial_breaks._model.setup import Recipe, refined
from fiducial_breaks._selection.ladder import Ladder
from fiducial_breaks._selection.panel import select_panel
from fiducial_breaks._selection.result import Selection
from fiducial_breaks._selection.rivals import Rivals, all_criteria, best, table
from fiducial_breaks._spec.keys import KeyName
from fiducial_breaks._stability.statistics import Options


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
    diagnose: bool = True,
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
        As for `BreakModel`, with all its options but `restrictions` and `priors`.
        With ``ar="bic"`` a criterion chooses lags and breaks together, on a common sample; the sequential method first
        chooses the lags by BIC without breaks. With `unit`, as for `PanelModel`, which has the sequential method alone.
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
    diagnose
        Check the chosen model against the data, and warn of what speaks against the choice.
    """
    check_choice("method", method, ("sequential", *CRITERIA))
    check_flag("diagnose", diagnose)
    if isinstance(random_seed, np.random.Generator):  # the tests may run later, when the result is shown
        random_seed = root_seed(random_seed)
    options = Options(level, vcov, pooled, errors, Replication(replications, random_seed, n_jobs), textbook)
    if "unit" in model:
        with showing(progress):
            panel = select_panel(formula, data, on, max_breaks, model, options, diagnose, method=method != "sequential")
        warn(*panel.warnings)
        return panel
    with showing(progress):
        recipe, notes, by_lags = Recipe.without_breaks(formula, data, model), [], None
        if isinstance(recipe.ar, str) and recipe.ar in ("bic", "kt"):
            ladders, tried = lag_candidates(
                recipe.regression, recipe.max_ar, lambda r: Ladder(recipe.spec(r, 0), on, max_breaks)
            )
            criterion = "bic" if method == "sequential" else method
            tables = {
                ar: table(own, [own.none]) if method == "sequential" else all_criteria(own)
                for ar, own in ladders.items()
            }
            ar = min(tables, key=lambda ar: tables[ar][criterion].min())
            notes.append(f"{criterion.upper()} chose ar={ar} among {tried}.")
            by_lags = None if method == "sequential" else tables
        else:
            ar = recipe.ar
        ladder = Ladder(recipe.spec(recipe.regression(ar=ar), 0), on, max_breaks)
        options.check(ladder.base, ladder.keys)
        rivals = Rivals(ladder, options, by_lags[ar] if by_lags else None)
        counts = rivals.sequential[0] if method == "sequential" else best(rivals.criteria, method)
        if by_lags:
            counts = tuple(map(min, counts, ladder.most))
        chosen = ladder.fitted(counts)
        chosen = replace(chosen, known=chosen.optimum, tested=options.allowed if method == "sequential" else None)
        doubts = [*chosen.notices, *ladder.notices]
        found = {key.name: count for key, count in zip(ladder.keys, counts, strict=True)}
        capped = [name for (name, count), most in zip(found.items(), ladder.most, strict=True) if count == most]
        if diagnose:  # a criterion trusts the likelihood, whatever vcov is
            allowed, switch = (options.allowed, {}) if method == "sequential" else ("iid", {"method": "sequential"})
            question = Question("selection", allowed, pooled, ladder.keys, switch | options.switch(ladder.base), capped)
            doubts += run_diagnostics(chosen, chosen.estimate, question)
    for name in (name for name in capped if found[name] > 1):
        notes.append(f"The {found[name]} breaks in {name} are as many as were allowed, so there may be more.")
    warn(*doubts)
    return Selection(BreakModel._of(refined(chosen)), method, found, rivals, notes, doubts)
