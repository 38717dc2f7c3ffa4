"""A panel's least-squares fit, and the classical intervals around its dates."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd

from fiducial_breaks._asymptotics.laws import Side
from fiducial_breaks._asymptotics.longrun import long_run_variance
from fiducial_breaks._likelihood.panel.weights import unit_weights
from fiducial_breaks._likelihood.searches.optimum import GIVEN, Optimum
from fiducial_breaks._methods.parts.forms import argmax_interval
from fiducial_breaks._panel.figures import figure, regimes
from fiducial_breaks._panel.setup import Setup
from fiducial_breaks._results.display import Block, warning_blocks
from fiducial_breaks._results.fit import BreakFit
from fiducial_breaks._results.sets import DateSet

_UNEQUAL = 4.0  # the ratio of the units' variances that is worth a note


class PanelFit(BreakFit):
    """What each unit has of its own is given as the mean over the units."""

    def __init__(self, setup: Setup, optimum: Optimum, vcov: str) -> None:
        self._setup, self._spec, self._subject, self._vcov = setup, setup.spec, setup.subject, vcov
        self._fit = fit = setup.least_squares(optimum.dates)
        self._dates = dict(zip(setup.spec.date_names, optimum.dates, strict=True))
        self.dates = {name: setup.spec.calendar.labels[date - 1] for name, date in self._dates.items()}
        self.nobs, self.guaranteed, self.algorithm = (
            int(setup.panel.present.sum()),
            optimum.guaranteed,
            optimum.algorithm,
        )
        self.loglik = float(-self.nobs / 2 * (np.log(2 * np.pi * fit.ssr / self.nobs) + 1))
        lost = "A pooled coefficient is not identified in some regime, and was held where it was. Let fewer break."
        self.warnings = (lost,) * (not fit.pooled_root.kept.all())

    @property
    def residuals(self) -> pd.DataFrame:
        return self._long(self._fit.e)

    @property
    def fitted(self) -> pd.DataFrame:
        return self._long(self._setup.panel.y - self._fit.e)

    @property
    def ssr(self) -> float:
        return float(np.vdot(self._fit.e, self._fit.e))

    def _long(self, values: np.ndarray) -> pd.DataFrame:
        panel, (i, t) = self._setup.panel, np.nonzero(self._setup.panel.present.T)
        index = pd.MultiIndex.from_arrays([panel.units[i], self._spec.calendar.labels[t]])
        return pd.DataFrame({panel.mean.responses[0]: values[t, i]}, index)

    @functools.cached_property
    def _parameters(self) -> pd.DataFrame:
        fit, every = self._fit, range(len(self._setup.panel.X))
        rows = [figure(fit, own, self._vcov)[:2] for c in every for own in regimes(fit, c)]
        rows.append((sigma := np.sqrt(fit.variance), sigma / np.sqrt(2 * max(fit.dof, 1))))
        table = pd.DataFrame(rows, [*self._spec.coefficient_names, "sigma"], ["estimate", "std_error"])
        if self._setup.factors:  # the averages absorb the intercepts' mean
            return table[[p.regressor > 0 for p in self._spec.coefficients] + [True]]
        return table

    @functools.cached_property
    def regimes(self) -> pd.DataFrame:
        spec, edges = self._spec, self._spec.space.edges([*self._dates.values()])
        bounds, rows = np.unique(edges), self._setup.panel.present.sum(axis=1)
        table = {
            "first": spec.calendar.labels[bounds[:-1]],
            "last": spec.calendar.labels[bounds[1:] - 1],
            "nobs": np.add.reduceat(rows, bounds[:-1]).astype(int),
        }
        for p, name in zip(spec.coefficients, spec.coefficient_names, strict=True):
            if name in self.params:
                column = table.setdefault(spec.regression.name(p.regressor), np.empty(len(bounds) - 1))
                column[bounds[:-1] >= edges[p.start]] = self.params[name]
        return pd.DataFrame(table, pd.RangeIndex(1, len(bounds), name="regime"))

    @property
    def _rows(self) -> dict[str, int]:
        return self._dates

    def _blocks(self) -> list[Block]:
        doubt = "the global optimum" if self.guaranteed else "not guaranteed to be the global optimum"
        how = f"{self.algorithm}; {doubt}" if self.algorithm != GIVEN else GIVEN
        lead = f"Least squares ({how}). Sum of squares {self.ssr:.6g}. {self._subject.convention * bool(self.dates)}"
        notes = ["What each unit has of its own is given as the mean over the units."]
        notes += [f'The standard errors are robust, under vcov="{self._vcov}".'] * (self._vcov != "iid")
        low, high = np.quantile((weights := unit_weights(self._fit))[weights > 0], [0.1, 0.9])
        if high > _UNEQUAL * low:
            notes.append(
                "The units' variances differ widely, and here the noisiest count most. fiducial() and changes() weigh "
                "each by its precision, so their dates may differ."
            )
        dates = pd.DataFrame({"date": self.dates.values()}, index=pd.Index(self.dates, name="break"))
        stretches = self._subject.written(self.regimes.iloc[:, :3], "first", "last")
        tables = [self._subject.written(dates, "date"), self._parameters, stretches]
        return [self._subject.description, lead, *tables, " ".join(notes), *warning_blocks(self.warnings)]


def bai_intervals(setup: Setup, level: float, vcov: str) -> list[DateSet]:
    """Bai (2010): the limit law of a single series, with the drift and the variance summed over the units."""
    dates, space, found = setup.optimum.dates, setup.spec.space, []
    fit = setup.least_squares(dates)
    variances = np.sum(fit.e**2, axis=0) / np.maximum(fit.unit_dof, 1)
    for j, date in enumerate(dates):
        rows = slice(*space.edges(dates)[list(space.neighbours[j])])
        change, e = fit.change(j)[rows], fit.e[rows]
        psi, size = np.mean(np.sum(change**2, axis=1)), fit.variance + np.mean(change**2)
        plain = vcov == "iid" or len(e) < 4
        gamma2 = np.mean(change**2 @ variances) if plain else long_run_variance(np.sum(change * e, axis=1), vcov)
        side = Side(max(psi / size, 1e-100), max(gamma2 / size**2, 1e-100))
        found.append(argmax_interval(setup, j, "bai", level, date, (side, side), {"vcov": vcov}))
    return found
