"""Tests of stability."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.resampling import Replication
from fiducial_breaks._checks import Seed, check_flag
from fiducial_breaks._diagnostics.case import Question
from fiducial_breaks._diagnostics.table import diagnose as run_diagnostics
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import InputError, warn
from fiducial_breaks._model.setup import Recipe
from fiducial_breaks._results.display import percent
from fiducial_breaks._results.tests import BreakTests
from fiducial_breaks._selection.battery import Battery
from fiducial_breaks._selection.known import at_date, in_last_rows
from fiducial_breaks._selection.ladder import Ladder, examined
from fiducial_breaks._selection.panel import panel_tests
from fiducial_breaks._spec.keys import KeyName
from fiducial_breaks._stability.reference import beside_a_trend
from fiducial_breaks._stability.statistics import Options


def stability_tests(
    formula: str | Sequence[str],
    data: Any,
    on: KeyName = "coefficients",
    *,
    at: Any = None,
    last: int | None = None,
    max_breaks: int | None = None,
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
) -> BreakTests:
    """Test whether the parameters of one break key are stable.

    The table holds supLR, sup-Wald, aveF and expF against one break (Andrews 1993; Andrews and Ploberger 1994), and
    supF(m), UDmax, WDmax and supF(l+1|l) of Bai and Perron (1998) against several. Systems, other families, and
    keys with the variance under ``vcov="iid"`` get the likelihood-ratio forms of Qu and Perron (2007). For
    ``on="variance"`` with ``vcov="hetero"``, sup-Wald is the test of DeJong, Liesenfeld and Richard (2006).

    Parameters
    ----------
    formula, data, **model
        As for `BreakModel`, with all its options but `restrictions` and `priors`. With `unit`, as for `PanelModel`.
    on
        The break key.
    at
        Test this one date instead, the last of the old regime, by Chow's (1960) test. It must be known beforehand.
    last
        Test this many last rows against the others instead, by Andrews's (2003) test, which is valid down to one row.
    max_breaks
        The most breaks to test for. The default is 5, or 1 for a bootstrap or beside a trend if the dates have no
        fast search.
    level
        Sets the critical values, and the weights of WDmax: 0.95 is a test at 5%.
    vcov, pooled
        What the Wald statistics allow of the errors, and whether they take the same moments for all regimes.
    textbook
        Take the textbook statistics and their limit laws, to match other packages. With a robust `vcov` or several
        regressors these reject far too often, so by default such p-values are simulated, from a fixed seed.
    diagnose
        Check the model that the tests lead to against the data, and warn of what speaks against them.
    replications, errors
        Bootstrap the textbook statistics with this many samples. `errors` defaults to ``"parametric"`` under
        ``vcov="iid"`` and otherwise to ``"wild"``, or for the variance to ``"resample"``. Under ``"hac"`` they keep
        the residuals' first autocorrelation.
    """
    if isinstance(on, list):
        raise InputError(
            "on must be one break key, or a tuple of names that break together. Test several keys one by one."
        )
    check_flag("diagnose", diagnose)
    options = Options(level, vcov, pooled, errors, Replication(replications, random_seed, n_jobs), textbook)
    if sum(own is not None for own in (at, last, max_breaks)) > 1:
        raise InputError("at, last and max_breaks ask for different tests. Give one of them.")
    with showing(progress):
        if "unit" in model:
            refused = {"last": last is not None, "max_breaks": max_breaks not in (None, 1)}
            found = panel_tests(formula, data, on, at, model, options, diagnose, **refused)
        else:
            base = Recipe.without_breaks(formula, data, model).analysis(0)
            if last is not None:
                found = in_last_rows(base, on, last, options, diagnose)
            elif at is not None:
                found = at_date(base, on, at, options, diagnose)
            else:
                found = _at_any_date(base, on, max_breaks, options, diagnose)
    warn(*found.warnings)
    return found


def _at_any_date(base: Analysis, on: KeyName, max_breaks: int | None, options: Options, diagnose: bool) -> BreakTests:
    level, pooled = options.level, options.pooled
    ladder = Ladder(base.spec, on, 5 if max_breaks is None else max_breaks)
    options.check(base.spec, ladder.keys)
    slow = options.bootstrapped or beside_a_trend(base.spec, ladder.keys[0])
    most = 1 if max_breaks is None and slow and ladder.partitions is None else ladder.most[0]
    doubts = [*base.notices, *ladder.notices * (max_breaks is not None)]
    table, notes, curve = Battery(ladder, most, options).run()
    lead, rejects = "UDmax" if most > 1 else curve[0], table["p_value"] <= 1 - level + 1e-12
    if diagnose:
        further = rejects[["|" in name for name in table.index]]
        found = ladder.fitted((int(rejects[lead] * (1 + further.cumprod().sum())),))
        question = Question("stability", options.allowed, pooled, ladder.keys, options.switch(base.spec))
        doubts += run_diagnostics(found, found.estimate, question)
    outcome = f"{'' if rejects[lead] else 'not '}rejected at {percent(1 - level)} by {lead}"
    verdict = f"Stability of {ladder.keys[0].name} is {outcome}." + f" {examined(ladder.base)}" * (not rejects[lead])
    return BreakTests(base.subject, table, verdict, notes, doubts, curve)
