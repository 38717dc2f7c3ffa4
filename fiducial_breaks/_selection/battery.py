"""All the tests of one key's stability, as a table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fiducial_breaks._asymptotics.stability import GRID, exp_average, simulated_laws
from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.searches.optimum import optimise
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._selection.ladder import Ladder
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._stability import reference
from fiducial_breaks._stability import statistics as stats
from fiducial_breaks._stability.reference import Verdict
from fiducial_breaks._stability.statistics import Options

Move = Callable[[Surface], Surface]


class _Statistics(NamedTuple):
    """supLR; sup-Wald, or supLR again; ave; exp; and then the statistic for 1, 2, ... breaks."""

    observed: np.ndarray
    draws: np.ndarray  # a row for each sample without a break
    curves: dict[str, np.ndarray]  # by form: the statistic at each date
    dates: list[Dates]  # for 2, 3, ... breaks
    computed: int = 0  # how many of the first are compared with the computed law of a supremum instead


class Battery:
    def __init__(self, ladder: Ladder, most: int, options: Options) -> None:
        self.ladder, self.most, self.options, self.spec, self.key = ladder, most, options, ladder.base, ladder.keys[0]
        self.form = ladder.form(options.vcov)
        self.forms = ["lr", "wald"] if stats.has_wald(self.spec) or self.form == "wald" else ["lr"]
        self.source = reference.source(self.spec, self.key, self.form, options)
        if self.source == "calibrated" and self.key.kinks and most > 1:
            if not stats.has_wald(self.spec):
                raise InputError(
                    f"The family {self.spec.family} has no robust test of several kinks. Use max_breaks=1."
                )
            self.source = "samples"

    def _curve(self, move: Move, form: str) -> np.ndarray:
        return stats.one_more(
            move(self.ladder[(0,)].surface), (), move(self.ladder[(1,)].surface), 0, form, self.options
        )

    def _one(self, curves: dict[str, np.ndarray]) -> list[float]:
        last = curves[self.forms[-1]]
        return [curves["lr"].max(), last.max(), last.mean(), float(exp_average(last)), curves[self.form].max()]

    def _at(self, move: Move, m: int, dates: Dates | None = None) -> float:
        null, surface = move(self.ladder[(0,)].surface), move(self.ladder[(m,)].surface)
        at = np.array([dates or optimise(surface).dates])
        return stats.statistics_at(null, (), surface, at, list(range(m)), self.form, self.options)[0] / m

    def _samples(self, most: int) -> np.ndarray:
        def statistics(move: Move) -> list[float]:
            curves = {form: self._curve(move, form) for form in self.forms}
            return self._one(curves) + [self._at(move, m) for m in range(2, most + 1)]

        return reference.null_draws(self.ladder[(0,)], self.key, self.options, statistics)

    def _limits(self) -> np.ndarray:
        laws = simulated_laws(stats.changing(self.spec, self.key), max(GRID * self.spec.h // self.spec.T, 1), self.most)
        return np.column_stack([laws.sup[:, 0], laws.sup[:, 0], laws.ave, laws.exp, laws.sup])

    def _textbook(self) -> _Statistics:
        curves = {form: self._curve(_unmoved, form) for form in self.forms}
        dates = [self.ladder.fitted((m,)).optimum.dates for m in range(2, self.most + 1)]
        observed = np.array(self._one(curves) + [self._at(_unmoved, len(own), own) for own in dates])
        if self.source == "limit":
            return _Statistics(observed, self._limits(), curves, dates, 2)
        asked = self.options.bootstrapped or stats.trending(self.spec)
        if asked or self.most == 1 or self.ladder.partitions is not None:
            return _Statistics(observed, self._samples(self.most), curves, dates)
        # Searching each sample for several dates would be slow. So one date's samples say how far to stretch the laws.
        limits = self._limits()
        stretch = self._samples(1).mean(axis=0) / limits[:, :5].mean(axis=0)
        return _Statistics(observed, limits * np.pad(stretch, (0, self.most - 1), "edge"), curves, dates)

    def _calibrated(self) -> _Statistics:
        test = reference.calibration(self.ladder[(0,)], self.ladder[(1,)], 0, self.options)
        curve, rows = test.one(count := reference.calibrated_count(self.options))
        dates, several = test.several(self.most, count) if self.most > 1 else ([], rows[:, :0])
        ratios, curves = -self.spec.T * np.log(np.maximum(1 - rows[:, 0], 1e-300)), {"lr": self._curve(_unmoved, "lr")}
        rows = np.column_stack([ratios, rows[:, 1:], rows[:, 1], several])
        rows[0, 0] = curves["lr"].max()
        linear = stats.has_wald(self.spec) and not self.key.variance  # so that the ratios are the likelihood's
        return _Statistics(rows[0], rows[1:], curves | {"wald": curve}, dates, int(not linear))

    def run(self) -> tuple[pd.DataFrame, list[str], tuple[str, int, np.ndarray, float]]:
        """The table, its notes, and the curve to plot."""
        ladder, spec, level = self.ladder, self.spec, self.options.level
        observed, draws, curves, dates, computed = (
            self._calibrated() if self.source == "calibrated" else self._textbook()
        )
        verdicts = [reference.against_draws(value, own, level) for value, own in zip(observed, draws.T, strict=True)]
        verdicts[:computed] = (
            reference.against_limit(value, spec, self.key, 0, level) for value in observed[:computed]
        )
        wald, sup = len(self.forms) > 1, "supF" if self.form == "wald" else "supLR"
        rows: dict[str, tuple[Verdict, Sequence[int]]] = {"supLR": (verdicts[0], [spec.h + int(curves["lr"].argmax())])}
        if wald:
            rows["sup-Wald"] = verdicts[1], [spec.h + int(curves["wald"].argmax())]
        rows |= {name + ("F" if wald else "LR"): (verdicts[2 + i], ()) for i, name in enumerate(("ave", "exp"))}
        rows |= {f"{sup}({len(own)})": (verdicts[3 + len(own)], own) for own in dates}
        if self.most > 1:
            # The observed values join the draws in setting the weights, or a small bootstrap would favour them.
            critical = np.quantile(np.vstack([draws, observed])[:, 4:], level, axis=0)
            for name, weights in (("UDmax", 1.0), ("WDmax", critical[0] / critical)):
                largest = (observed[4:] * weights).max(), (draws[:, 4:] * weights).max(axis=1)
                rows[name] = reference.against_draws(*largest, level), ()
        for m in range(1, self.most):
            null = ladder.fitted((m,))
            if found := reference.try_one_more(null, ladder[(m + 1,)], 0, self.form, self.options):
                rows[f"{sup}({m + 1}|{m})"] = found[1], sorted(set(found[0]) - set(null.optimum.dates))
        table = pd.DataFrame([verdict for verdict, _ in rows.values()], index=pd.Index(rows, name="test"))
        table["dates"] = [", ".join(spec.calendar.text(date - 1) for date in own) for _, own in rows.values()]
        notes = [reference.reference_note(spec, ladder.keys, self.form, self.options)]
        if table["p_value"].isin([smallest := 1 / (len(draws) + 1)]).any():
            notes.append(f"A p-value of {smallest:.2g} is the smallest that {len(draws):,} simulated draws can give.")
        if self.options.vcov != "iid" and (computed or self.source != "calibrated"):
            notes.append("supLR is not robust, whatever vcov is.")
        if self.source == "calibrated" and dates and len(self.key.regressors) < len(spec.regression.regressors):
            notes.append("For several breaks, the coefficients that do not break keep their estimates without any.")
        shown = "sup-Wald" if self.form == "wald" else "supLR"
        return table, notes, (shown, spec.h, curves[self.form], float(table.loc[shown, "critical_value"]))


def _unmoved(surface: Surface) -> Surface:
    return surface
