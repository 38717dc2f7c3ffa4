"""From a panel model's arguments to arrays that have passed every check."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fiducial_breaks._checks import check_choice, check_flag
from fiducial_breaks._errors import InputError, listing, plural
from fiducial_breaks._likelihood.panel.columns import Columns, is_common
from fiducial_breaks._likelihood.panel.posterior import Posterior
from fiducial_breaks._likelihood.panel.regression import Fit
from fiducial_breaks._likelihood.panel.search import best_dates, breaks_at
from fiducial_breaks._likelihood.searches.optimum import Optimum
from fiducial_breaks._model.setup import lag_order
from fiducial_breaks._remedies import spell
from fiducial_breaks._results.tables import Subject, describe
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.keys import Breaks, Key, parse_breaks
from fiducial_breaks._spec.panel import Panel, read_panel
from fiducial_breaks._spec.sizes import shortest_regime
from fiducial_breaks._spec.spec import Spec

OPTIONS = ("unit", "time", "slopes", "factors", "ar", "trim")


@dataclass(frozen=True, eq=False)
class Setup:
    """`spec` is that of the averages over the units, and lends its calendar, its keys and its names."""

    panel: Panel
    spec: Spec
    slopes: str
    factors: bool

    @classmethod
    def of(
        cls,
        formula: str,
        data: Any,
        breaks: Breaks,
        unit: str | None = None,
        time: str | None = None,
        slopes: str = "pooled",
        factors: bool = False,
        ar: Any = 0,
        trim: float = 0.15,
    ) -> Setup:
        check_choice("slopes", slopes := "unit" if slopes == "own" else slopes, ("pooled", "unit"))
        check_flag("factors", factors)
        if isinstance(ar, str):
            raise InputError(f"A panel does not choose its lags. Give their number, as in {spell(ar=1)}.")
        panel = read_panel(formula, data, unit, time, lag_order(ar))
        if [own.term for own in panel.mean.regressors[:1]] != ["intercept"]:
            raise InputError("Each unit of a panel has an intercept of its own. Remove the formula's 0 or -1.")
        keys = parse_breaks(breaks, panel.mean, True)
        if any(key.variance or key.kinks for key in keys):
            raise InputError(
                'In a panel only the coefficients break, and suddenly: name "intercept", a term or "coefficients". For '
                "a change in volatility, take the absolute changes as the response: abs(diff(y)) ~ 1."
            )
        K = len(panel.X)
        own = K if slopes == "unit" else 1
        averages = factors * (1 + sum(not is_common(x, panel.present) for x in panel.X[1:]))
        changing = max(
            (sum(c < own for c in key.regressors) + factors * len(key.regressors - {0}) for key in keys), default=0
        )
        needed, rows = own + averages + changing + 1, panel.present.sum(axis=0)
        panel = panel.without(rows < needed, f"(too short, with fewer than {needed} usable rows)")
        T, h = len(panel.y), max(shortest_regime(trim, len(panel.y)), 1)
        if h < changing:
            raise InputError(
                f"Each unit has {changing} coefficients of its own in a regime, but the trimming allows "
                f"{plural(h, 'period')}. Set {spell(trim=changing + 1)} (periods) or more, or let fewer break."
            )
        if key := next((key for key in keys if (key.count + 1) * h > T), None):
            raise InputError(
                f"{plural(key.count, 'break')} in {key.name} need {key.count + 1} regimes of at least {h} periods, but "
                f"there are {T}. Ask for fewer, or lower trim."
            )
        if len(short := panel.units[panel.present.sum(axis=0) < h]):
            notice = f"These units are shorter than a regime of {h} periods, and say little: {listing(short)}."
            panel = replace(panel, notices=(*panel.notices, notice))
        found = cls(panel, Spec(panel.mean, keys, h), slopes, factors)
        found._check()
        return found

    def _check(self) -> None:
        plain, names = self.unbroken, [own.name for own in self.spec.regression.regressors]
        if self.factors and len(self.panel.units) <= len(plain.own):
            raise InputError(
                f"{len(self.panel.units)} units are too few to tell their own shocks from those that they "
                f"share. Use {spell(factors=False, vcov='hac')}."
            )
        if not self.columns.y.any():
            raise InputError("The response is constant in every unit, so there is no change to date. Check the column.")
        lost = [c for c, kept in zip(self.columns.of_pooled, plain.pooled_root.kept, strict=True) if not kept]
        lost += [c for c, kept in zip(self.columns.of_own, plain.own_root.kept, strict=False) if not kept.any()]
        if lost:
            raise InputError(
                f"The regressor {listing(names[c] for c in lost)} is constant within each unit, or collinear with the "
                "others. The units' own intercepts hold all that does not change in time, so leave it out."
            )

    def with_keys(self, keys: Sequence[Key]) -> Setup:
        return replace(self, spec=self.spec.with_keys(keys))

    @functools.cached_property
    def columns(self) -> Columns:
        return Columns.of(self.panel, self.spec.keys, self.own, self.factors)

    @property
    def own(self) -> range:
        """The regressors with a coefficient for each unit."""
        return range(len(self.panel.X) if self.slopes == "unit" else 1)

    @property
    def lags(self) -> list[int]:
        """The regressors that are lags of the response."""
        return [c for c, own in enumerate(self.spec.regression.regressors) if own.lags]

    @functools.cached_property
    def unbroken(self) -> Fit:
        return self.least_squares(())

    def least_squares(self, dates: Dates) -> Fit:
        return Fit(self.columns, np.ones(len(self.panel.units)), breaks_at(self.spec.space, dates) if dates else ())

    @functools.cached_property
    def optimum(self) -> Optimum:
        return best_dates(self.unbroken, self.spec.space)

    @functools.cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.unbroken, self.spec.space)

    @functools.cached_property
    def subject(self) -> Subject:
        panel, (model, _, *rest) = self.panel, describe(self.spec).replace("observation", "period").split("\n")
        slopes = {"pooled": ", pooled slopes", "unit": ", each unit's own slopes"}[self.slopes] * (len(panel.X) > 1)
        lines = [
            model.replace(
                "normal errors", f"an intercept for each unit{slopes}{', cross-section averages' * self.factors}"
            ),
            f"Sample: {self.spec.calendar.range_text(0, self.spec.T - 1)}, {plural(len(panel.units), 'unit')} by "
            f"{plural(self.spec.T, 'period')}, {plural(int(panel.present.sum()), 'observation')}",
            *rest,
            *(f"Note: {notice}" for notice in panel.notices),
        ]
        y, name = panel.mean.y, f"{panel.mean.responses[0]} across units"
        return Subject("\n".join(lines), self.spec.calendar, (name,), y, functools.partial(_bands, y))


def _bands(y: np.ndarray, dates: Dates) -> np.ndarray:
    found = np.empty((3, *y.shape))
    for a, b in itertools.pairwise(sorted({0, *dates, len(y)})):
        found[:, a:b] = y[a:b].mean() + np.array([0, -2, 2])[:, None, None] * y[a:b].std()
    return found
