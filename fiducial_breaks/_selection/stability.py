"""Tests of stability against breaks at unknown dates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from fiducial_breaks._analysis.resampling import Replication
from fiducial_breaks._asymptotics.stability import GRID, exp_average, simulated_laws
from fiducial_breaks._checks import Seed
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import InputError, warn
from fiducial_breaks._likelihood.searches.optimum import optimise
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._model.setup import Recipe
from fiducial_breaks._results.display import percent
from fiducial_breaks._results.tests import BreakTests
from fiducial_breaks._selection import reference
from fiducial_breaks._selection import statistics as stats
from fiducial_breaks._selection.ladder import Ladder
from fiducial_breaks._selection.reference import Verdict
from fiducial_breaks._selection.statistics import Options
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.keys import KeyName


def stability_tests(
    formula: str | Sequence[str],
    data: Any,
    on: KeyName = "coefficients",
    *,
    max_breaks: int | None = None,
    level: float = 0.95,
    vcov: Literal["iid", "hetero", "hac"] = "iid",
    pooled: bool = False,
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
        As for `BreakModel`, with its options `ar`, `family`, `trim`, `time`, `dropna`, `nu` and `exposure`.
    on
        The break key.
    max_breaks
        The most breaks to test for. The default is 5, or 1 where the p-values must be simulated and the dates have
        no fast search.
    level
        Sets the critical values, and the weights of WDmax: 0.95 is a test at 5%.
    vcov, pooled
        What the Wald statistics allow of the errors, and whether they take the same moments for all regimes.
    replications, errors
        Bootstrap the p-values with this many samples. `errors` defaults to ``"parametric"`` under ``vcov="iid"`` and
        otherwise to ``"wild"``, or for the variance to ``"resample"``. Under ``"hac"`` they keep the residuals' first
        autocorrelation.
    """
    if isinstance(on, list):
        raise InputError(
            "on must be one break key, or a tuple of names that break together. Test several keys one by one."
        )
    options = Options(level, vcov, pooled, errors, Replication(replications, random_seed, n_jobs))
    with showing(progress):
        base = Recipe.without_breaks(formula, data, model).analysis(0)
        ladder = Ladder(base.spec, on, 5 if max_breaks is None else max_breaks)
        options.check(base.spec, ladder.keys)
        simulated = reference.needs_simulation(base.spec, ladder.keys[0], options)
        most = 1 if max_breaks is None and simulated and ladder.partitions is None else ladder.most[0]
        doubts = [*base.notices, *ladder.notices * (max_breaks is not None)]
        table = _Battery(ladder, most, options).run(doubts)
    warn(*doubts)
    return table


class _Battery:
    def __init__(self, ladder: Ladder, most: int, options: Options) -> None:
        self.ladder, self.most, self.options, self.spec, self.key = ladder, most, options, ladder.base, ladder.keys[0]
        self.forms = ["lr", "wald"] if stats.has_wald(self.spec) else ["lr"]
        self.form = "wald" if stats.uses_wald(self.spec, ladder.keys, options.vcov) else "lr"

    def _curves(self, move: Callable[[Surface], Surface]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        null, one = move(self.ladder[(0,)].surface), move(self.ladder[(1,)].surface)
        found = {form: stats.one_more(null, (), one, 0, form, self.options) for form in self.forms}
        return found["lr"][0][:, 0], {form: curve for form, (_, curve) in found.items()}

    def _statistics(
        self, move: Callable[[Surface], Surface], curves: dict[str, np.ndarray], dates: Callable[[Surface], Dates]
    ) -> np.ndarray:
        """supLR, sup-Wald or supLR again, ave, exp, and then the statistic for 1, 2, ... breaks."""
        last, null, several = curves[self.forms[-1]], move(self.ladder[(0,)].surface), [curves[self.form].max()]
        for m in range(2, self.most + 1):
            surface = move(self.ladder[(m,)].surface)
            at = np.array([dates(surface)])
            several.append(stats.statistics_at(null, (), surface, at, list(range(m)), self.form, self.options)[0] / m)
        return np.array([curves["lr"].max(), last.max(), last.mean(), exp_average(last), *several])

    def _reference(self, simulated: bool) -> np.ndarray:
        """Draws of `_statistics` without a break."""
        if simulated:
            return reference.null_draws(
                self.ladder[(0,)],
                self.key,
                self.options,
                lambda move: self._statistics(move, self._curves(move)[1], lambda s: optimise(s).dates),
            )
        laws = simulated_laws(stats.changing(self.spec, self.key), max(GRID * self.spec.h // self.spec.T, 1), self.most)
        return np.column_stack([laws.sup[:, 0], laws.sup[:, 0], laws.ave, laws.exp, laws.sup])

    def run(self, doubts: list[str]) -> BreakTests:
        ladder, spec, level = self.ladder, self.spec, self.options.level
        simulated = reference.needs_simulation(spec, self.key, self.options)
        dates, curves = self._curves(lambda surface: surface)
        best = {m: ladder.fitted((m,)).optimum.dates for m in range(1, self.most + 1)}
        observed = self._statistics(lambda surface: surface, curves, lambda s: best[len(s.spec.space)])
        draws = self._reference(simulated)
        verdicts = [reference.against_draws(value, own, level) for value, own in zip(observed, draws.T, strict=True)]
        if not simulated:
            verdicts[:2] = (reference.against_limit(value, spec, self.key, 0, level) for value in observed[:2])
        wald, sup = len(self.forms) > 1, "supF" if self.form == "wald" else "supLR"
        rows: dict[str, tuple[Verdict, Sequence[int]]] = {"supLR": (verdicts[0], [dates[np.argmax(curves["lr"])]])}
        if wald:
            rows["sup-Wald"] = verdicts[1], [dates[np.argmax(curves["wald"])]]
        rows |= {
            name + ("F" if wald else "LR"): (verdict, ())
            for name, verdict in zip(("ave", "exp"), verdicts[2:], strict=False)
        }
        rows |= {f"{sup}({m})": (verdicts[3 + m], best[m]) for m in range(2, self.most + 1)}
        if self.most > 1:
            # The observed values join the draws in setting the weights, or a small bootstrap would favour them.
            critical = np.quantile(np.vstack([draws, observed])[:, 4:], level, axis=0)
            for name, weights in (("UDmax", 1.0), ("WDmax", critical[0] / critical)):
                rows[name] = (
                    reference.against_draws(
                        (observed[4:] * weights).max(), (draws[:, 4:] * weights).max(axis=1), level
                    ),
                    (),
                )
        for m in range(1, self.most):
            if found := reference.try_one_more(ladder.fitted((m,)), ladder[(m + 1,)], 0, self.form, self.options):
                rows[f"{sup}({m + 1}|{m})"] = found[1], sorted(set(found[0]) - set(best[m]))
        lead = "UDmax" if self.most > 1 else "sup-Wald" if self.form == "wald" else "supLR"
        table = pd.DataFrame([verdict for verdict, _ in rows.values()], index=pd.Index(rows, name="test"))
        table["dates"] = [", ".join(spec.calendar.text(date - 1) for date in own) for _, own in rows.values()]
        rejected = table.loc[lead, "p_value"] <= 1 - level + 1e-12
        verdict = (
            f"Stability of {self.key.name} is {'' if rejected else 'not '}rejected at {percent(1 - level)} by {lead}."
        )
        notes = [reference.reference_note(spec, ladder.keys, self.options)]
        if table["p_value"].isin([1 / (len(draws) + 1)]).any():
            notes.append(
                f"A p-value of {1 / (len(draws) + 1):.2g} is the smallest that {len(draws):,} simulated draws can give."
            )
        if self.options.vcov != "iid":
            notes.append("supLR assumes independent errors whatever vcov is.")
        shown = "sup-Wald" if self.form == "wald" else "supLR"
        curve = (shown, int(dates[0]), curves[self.form], float(table.loc[shown, "critical_value"]))
        return BreakTests(ladder[(0,)].subject, table, verdict, notes, doubts, curve)
