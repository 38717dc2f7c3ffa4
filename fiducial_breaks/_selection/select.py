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
from fiducial_breaks._selection.ladder import Counts, Ladder, keys_of
from fiducial_breaks._selection.panel import select_panel
from fiducial_breaks._selection.result import Selection
from fiducial_breaks._selection.rivals import Rivals, all_criteria, best, table
from fiducial_breaks._selection.uncapped import Uncapped, UncappedSelection
from fiducial_breaks._spec.keys import KeyName
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._stability.statistics import Options

_FIRST_CAP = 12


def select_breaks(
    formula: str | Sequence[str],
    data: Any,
    on: KeyName | list[KeyName] = "coefficients",
    *,
    method: Literal["sequential", "bic", "lwz", "kt"] = "sequential",
    max_breaks: int | None = 5,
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
        None sets no cap; lower `trim` too, which otherwise leaves room for five. Where everything breaks together,
        ``"bic"`` then uses an exact pruned search, which takes a million rows and hundreds of shifts in a mean.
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
                recipe.regression,
                recipe.max_ar,
                lambda r: Ladder(recipe.spec(r, 0), on, _FIRST_CAP if max_breaks is None else max_breaks),
            )
            criterion = "bic" if method == "sequential" else method
            tables = {
                ar: table(own, [own.none]) if method == "sequential" else all_criteria(own)
                for ar, own in ladders.items()
            }
            ar = min(tables, key=lambda ar: tables[ar][criterion].min())
            notes.append(f"{criterion.upper()} chose ar={ar} among {tried}.")
            by_lags = None if method == "sequential" or max_breaks is None else tables
        else:
            ar = recipe.ar
        keys = keys_of(base := recipe.spec(recipe.regression(ar=ar), 0), on)
        options.check(base, keys)
        allowed, switch = (options.allowed, {}) if method == "sequential" else ("iid", {"method": "sequential"})
        # A criterion trusts the likelihood, whatever vcov is.
        question = Question("selection", allowed, pooled, keys, switch | options.switch(base)) if diagnose else None
        if max_breaks is None and (search := Uncapped.of(base, keys, method)):
            found: Selection = UncappedSelection(search, method, notes, question)
        elif max_breaks is None:
            found = _chosen(_with_room(base, on, method, options, notes), method, notes, question)
        else:
            rivals = Rivals(Ladder(base, on, max_breaks), options, by_lags[ar] if by_lags else None)
            found = _chosen(rivals, method, notes, question)
    warn(*found.warnings)
    return found


def _counts(rivals: Rivals, method: str) -> Counts:
    counts = rivals.sequential[0] if method == "sequential" else best(rivals.criteria, method)
    return tuple(map(min, counts, rivals.ladder.most))  # a table made for choosing lags may go further


def _with_room(base: Spec, on: KeyName | list[KeyName], method: str, options: Options, notes: list[str]) -> Rivals:
    """Under a cap that is doubled until the choice lies well below it, or the trimming leaves room for no more."""
    room, cap = max(base.T // max(base.h, 1) - 1, 1), _FIRST_CAP
    while True:
        rivals = Rivals(Ladder(base, on, min(cap, room)), options, None)
        if cap >= room or max(rivals.ladder.most) < cap:
            return rivals
        if max(_counts(rivals, method)) <= cap // 2:
            notes.append(f"This search cannot be pruned, so up to {cap} breaks were tried: twice the choice, or more.")
            return rivals
        cap *= 2


def _chosen(rivals: Rivals, method: str, notes: list[str], question: Question | None) -> Selection:
    ladder, counts = rivals.ladder, _counts(rivals, method)
    chosen = ladder.fitted(counts)
    chosen = replace(chosen, known=chosen.optimum, tested=rivals.options.allowed if method == "sequential" else None)
    doubts = [*chosen.notices, *ladder.notices]
    found = {key.name: count for key, count in zip(ladder.keys, counts, strict=True)}
    capped = [name for (name, count), most in zip(found.items(), ladder.most, strict=True) if count == most]
    if question:
        doubts += run_diagnostics(chosen, chosen.estimate, replace(question, capped=capped))
    for name in (name for name in capped if found[name] > 1):
        notes.append(f"The {found[name]} breaks in {name} are as many as were allowed, so there may be more.")
    return Selection(BreakModel._of(refined(chosen)), method, found, rivals, notes, doubts)
