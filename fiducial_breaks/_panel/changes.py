"""The size of a panel's changes, on average and in each unit."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from fiducial_breaks._errors import listing
from fiducial_breaks._likelihood.panel.columns import Columns
from fiducial_breaks._likelihood.panel.regression import Fit
from fiducial_breaks._likelihood.panel.search import breaks_at
from fiducial_breaks._outcomes.changes import spread_over
from fiducial_breaks._panel.evidence import autocorrelation, lag_bias, long_run
from fiducial_breaks._panel.figures import Figure, figure, regimes
from fiducial_breaks._panel.setup import Setup
from fiducial_breaks._results.changes import Changes
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._results.display import Block, Result, percent, warning_blocks
from fiducial_breaks._results.sentences import Size
from fiducial_breaks._results.sets import DateSets
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.keys import jumps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMBINATIONS = 16
_SHARES = (np.arange(2000) + 0.5) / 2000
Name = tuple[str, int, str]  # "regime" or "change"; which regime of the parameter, or which date; the parameter


def _figures(setup: Setup, dates: Dates, vcov: str) -> Iterator[tuple[Name, Figure]]:
    """Beside regressors or averages an intercept says little, so the plain mean is given too."""
    spec, fit = setup.spec, setup.posterior.fit(dates, shrunk=False)
    parts = [(fit, c, spec.regression.name(c), vcov) for c in range(setup.factors, len(setup.panel.X))]
    if (len(setup.panel.X) > 1 or setup.factors) and any(0 in key.regressors for key in spec.keys):
        keys = [replace(key, changes=jumps(key.regressors & {0})) for key in spec.keys]
        alone = replace(setup.panel, X=setup.panel.X[:1])
        parts.append(
            (
                Fit(Columns.of(alone, keys, [0], False).scaled(fit.columns.root), fit.weights, fit.breaks),
                0,
                "mean",
                "hac",
            )
        )
    for own, c, name, errors in parts:
        found, changing = regimes(own, c), [j for j in range(len(dates)) if c in spec.key_of(j).regressors]
        yield from ((("regime", r, name), figure(own, one, errors)) for r, one in enumerate(found))
        for r, j in enumerate(changing):
            change = found[r + 1].minus(found[r])
            yield ("change", j, name), figure(own, change, errors)
            yield ("before", j, name), figure(own, found[r]._replace(known=change.known), "iid")


def averaged(setup: Setup, marginals: Sequence[Marginal], mode: Dates, vcov: str) -> dict[Name, np.ndarray]:
    """For each figure, values that lie evenly over its distribution, averaged over the dates."""
    tried = spread_over(marginals, _COMBINATIONS)
    kept = {own: n for own, n in tried.items() if setup.spec.space.admits(own)} or {mode: _COMBINATIONS}
    found: dict[Name, list[np.ndarray]] = {}
    for dates, count in kept.items():
        for name, (estimate, error, dof) in _figures(setup, dates, vcov):
            found.setdefault(name, []).extend([estimate + error * _quantiles(round(min(dof, 300)))] * count)
    return {name: np.concatenate(own) for name, own in found.items()}


@functools.cache
def _quantiles(dof: int) -> np.ndarray:
    return np.asarray(stdtrit(max(dof, 1), _SHARES))


def parameters(setup: Setup, marginals: Sequence[Marginal], mode: Dates) -> pd.DataFrame:
    found, spec = averaged(setup, marginals, mode, "iid"), setup.spec
    rows = {
        name: (own.mean(), own.std())
        for name, p in zip(spec.coefficient_names, spec.coefficients, strict=True)
        if (own := found.get(("regime", p.regime, spec.regression.name(p.regressor)))) is not None
    }
    return pd.DataFrame([*rows.values()], pd.Index([*rows], dtype=object), ["mean", "sd"], dtype=float)


class PanelChanges(Changes):
    _counted = "periods"

    def __init__(
        self, setup: Setup, sets: DateSets, marginals: Sequence[Marginal], mode: Dates, level: float, vcov: str
    ) -> None:
        spec, found, ends = setup.spec, averaged(setup, marginals, mode, vcov), [(1 - level) / 2, (1 + level) / 2]
        self._of, bounds, sizes = (setup, mode, level, vcov), sorted({0, *mode, spec.T}), {}
        for (kind, j, name), values in sorted(found.items(), key=lambda own: own[0][1]):
            if kind == "change":
                before, change = np.median(found["before", j, name]), np.median(values)
                lower, upper = np.quantile(values, ends)
                sizes[spec.date_names[j], name] = Size(before, before + change, change, lower, upper, False)
        stretches: list[dict[str, np.ndarray]] = [{} for _ in bounds[1:]]
        for name in dict.fromkeys(name for *_, name in found):
            dates = [date for j, date in enumerate(mode) if ("change", j, name) in found]
            for start, own in zip(bounds, stretches, strict=False):
                own[name] = np.quantile(found["regime", sum(date <= start for date in dates), name], [0.5, *ends])
        notes = [
            "The intervals are averaged over the dates.",
            "The units' own coefficients are averaged over those with rows in the regime, or for a change in both.",
        ]
        super().__init__(sets, level, sizes, bounds, stretches, notes, [*sets.warnings, *_biased(setup, mode, found)])

    @functools.cached_property
    def units(self) -> Result:
        return UnitChanges(self, *self._of)


def _biased(setup: Setup, mode: Dates, found: dict[Name, np.ndarray]) -> list[str]:
    if not setup.lags:
        return []
    bias, _ = lag_bias(setup.posterior.fit(mode, shrunk=False), setup.lags)
    doubt = (
        f"Beside each unit's intercepts, the lags' coefficients are too small by about {bias:.2g} in all (Nickell's "
        "bias). The intervals for the changes do not allow for that."
    )
    return [doubt] * bool(bias > found["regime", 0, setup.spec.regression.name(setup.lags[0])].std())


class UnitChanges(Result):
    """Each unit's own change in whatever breaks, at the likeliest dates."""

    def __init__(self, changes: Changes, setup: Setup, dates: Dates, level: float, vcov: str) -> None:
        self._subject, self.warnings, self._level, spec = changes._subject, changes.warnings, level, setup.spec
        own = {*setup.own}.union(*(key.regressors for key in spec.keys))
        columns = Columns.of(setup.panel, spec.keys, own, setup.factors).scaled(setup.posterior.columns.root)
        fit = Fit(columns, setup.posterior.weights, breaks_at(spec.space, dates))
        dof, frames = np.where(fit.unit_dof > 0, fit.unit_dof, np.nan), {}
        for j, name in enumerate(spec.date_names):
            key = columns.keys[spec.space.key[j]]
            for i, c in enumerate(key.of_own):
                r, found = j - spec.space.of_key(spec.space.key[j]).start, regimes(fit, c)
                chosen = np.zeros((len(fit.own), len(dof)))
                chosen[fit.own_ends[j] + i] = 1
                g = np.einsum("ptn,pn->tn", fit.basis, fit.own_root.forward(chosen))
                variance = np.sum(g**2, axis=0) * np.sum(fit.e**2, axis=0) / dof
                if vcov != "iid":
                    variance = np.maximum(
                        variance, np.sum((g * fit.e) ** 2, axis=0) * columns.present.sum(axis=0) / dof
                    )
                variance *= max(long_run(autocorrelation(g * fit.e, fit)), 1) if vcov == "hac" else 1
                change = np.where(
                    found[r].known & found[r + 1].known, fit.coefficients()[0][fit.own_ends[j] + i, 0], np.nan
                )
                title = "mean" if c == 0 and len(key.of_own) > 1 else spec.regression.name(c)
                frames[name, title] = _judged(change, np.sqrt(variance) + 1e-300, dof, level).set_axis(
                    setup.panel.units
                )
        self._frames = frames

    def to_frame(self) -> pd.DataFrame:
        """By date, parameter and unit: the ``change``, its interval and ``p_value``, and whether it ``changed``."""
        return pd.concat(self._frames, names=["break", "parameter"]) if self._frames else pd.DataFrame()

    def _table(self) -> pd.DataFrame:
        rows = [
            (
                *name,
                own["changed"].sum(),
                own["change"].count(),
                listing(own[own["changed"]].sort_values("p_value").index, 5),
            )
            for name, own in self._frames.items()
        ]
        return pd.DataFrame(rows, columns=["break", "parameter", "changed", "of", "most clearly"])

    def _blocks(self) -> list[Block]:
        note = (
            f"Of the units that count as changed, about {percent(1 - self._level)} at most are expected to be false "
            "finds. The others may have changed too, by less than their own rows can show."
        )
        return [self._subject.description, self._table(), note, *warning_blocks(self.warnings)]

    def _record(self) -> dict[str, Any]:
        return {"model": self._subject.description, "units": self.to_frame().reset_index(), "warnings": self.warnings}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each unit's change with its interval, in order of size."""
        from fiducial_breaks._results.plots.units import plot_units

        return plot_units(self._frames, self._level, ax)


def _judged(change: np.ndarray, error: np.ndarray, dof: np.ndarray, level: float) -> pd.DataFrame:
    """Which changed is decided by the rule of Benjamini and Hochberg (1995)."""
    p, half = 2 * stdtr(dof, -np.abs(change) / error), error * stdtrit(dof, (1 + level) / 2)
    ordered = np.sort(p[np.isfinite(p)])
    passing = ordered[ordered <= (1 - level) * np.arange(1, len(ordered) + 1) / max(len(ordered), 1)]
    columns = {"change": change, "lower": change - half, "upper": change + half, "p_value": p}
    return pd.DataFrame(columns | {"changed": p <= passing.max(initial=-1)})
