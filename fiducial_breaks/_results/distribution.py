"""The distribution of a model's break dates."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fiducial_breaks._checks import Seed, check_count, check_level, generator
from fiducial_breaks._errors import InputError, plural, unknown
from fiducial_breaks._results import density
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._results.display import Block, Result, Summary, percent, warning_blocks
from fiducial_breaks._results.sets import Curve, DateSet, DateSets
from fiducial_breaks._results.tables import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class DateDistribution(Result):
    """The fiducial or posterior distribution of each break date, with everything else integrated out.

    Attributes
    ----------
    engine : {"exact", "sampled"}
        Whether the probabilities were integrated or estimated from draws.
    kind : {"fiducial", "posterior"}
        ``"posterior"`` where priors replaced the flat measure.
    idata : InferenceData or DataTree or None
        The draws, for ArviZ; None for an exact result, whose `sample` gives some. There a date is the number of rows
        in the sample up to and including the last one of the old regime, and ``<name>_row_as_date`` is that row's date.
    convergence : DataFrame or None
        R-hat and the bulk and tail effective sizes of each date; None for an exact result.
    settings : dict
        The options and versions behind the result.
    warnings : tuple of str
        The doubts that were raised while it was made.
    """

    engine: str
    kind: str
    _subject: Subject
    _marginals: Mapping[str, Marginal]
    _params: Callable[[], pd.DataFrame]
    idata: Any = None
    convergence: pd.DataFrame | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    _draw: Callable[[int, np.random.Generator], Any] | None = None
    _widths: Mapping[str, np.ndarray] = field(default_factory=dict)  # by ramp's start: of 1, 2, ... rows

    @functools.cached_property
    def probabilities(self) -> dict[str, pd.Series]:
        """By name, the probability of each admissible date."""
        labels = self._subject.calendar.labels
        return {
            name: pd.Series(m.p, index=labels[m.first - 1 : m.first - 1 + len(m.p)], name=name)
            for name, m in self._marginals.items()
        }

    @property
    def durations(self) -> dict[str, pd.Series]:
        """For each ramp in time, the probability of each number of rows from its start to its end. One is a step.

        Like `params`, they are those of the plain likelihood.
        """
        names = {start: start.replace("_start", "") for start in self._widths}
        return {
            names[start]: pd.Series(p, pd.RangeIndex(1, len(p) + 1, name="rows"), name=names[start])
            for start, p in self._widths.items()
        }

    @property
    def mode(self) -> dict[str, Any]:
        """By name, the most probable date."""
        return {name: p.index[np.argmax(p)] for name, p in self.probabilities.items()}

    @property
    def median(self) -> dict[str, Any]:
        """By name, the first date by which the break has happened with probability one half."""
        return {name: p.index[density.quantile(p.to_numpy(), 0.5)] for name, p in self.probabilities.items()}

    @functools.cached_property
    def params(self) -> pd.DataFrame:
        """The ``mean`` and ``sd`` of each regime's parameters, averaged over the dates."""
        return self._params()

    def sample(self, draws: int = 1000, *, random_seed: Seed = None) -> Any:
        """Joint draws of an exact result's dates and parameters, as ArviZ data in four chains of `draws` each.

        They are independent, except in a regression of counts on more than an intercept. Like `params`, they are those
        of the plain likelihood.
        """
        check_count("draws", draws, 1)
        if self.idata is not None:
            raise InputError("This result was sampled, and its draws are in .idata. For more, use model.sample().")
        if self._draw is None:
            raise InputError("This result has no model to draw from. Use model.fiducial().sample() or model.sample().")
        return self._draw(draws, generator(random_seed))

    def prob_before(self, name: str, date: Any) -> float:
        """The probability that the break `name` lies strictly before `date`."""
        return self._mass(name, 0, self._subject.calendar.span(date)[0])

    def prob_after(self, name: str, date: Any) -> float:
        """The probability that the break `name` lies strictly after `date`."""
        return self._mass(name, self._subject.calendar.span(date)[1], len(self._subject.calendar))

    def prob_between(self, name: str, first: Any, last: Any) -> float:
        """The probability that the break `name` lies from `first` to `last`, both included."""
        (start, _), (begins, stop) = self._subject.calendar.span(first), self._subject.calendar.span(last)
        if stop <= start and begins < start:
            raise InputError(f"{first} comes after {last}. Give the earlier date first.")
        return self._mass(name, start, stop)

    def _mass(self, name: str, start: int, stop: int) -> float:
        if name not in self._marginals:
            raise unknown("date", name, self._marginals)
        first, p, *_ = self._marginals[name]
        return min(float(p[max(start + 1 - first, 0) : max(stop + 1 - first, 0)].sum()), 1.0)

    def confidence_sets(self, level: float = 0.95, *, equal_tailed: bool = False) -> DateSets:
        """The highest-density set of each date, or with `equal_tailed` the interval between two quantiles.

        Each set's ``details`` hold its ``probability`` and, for a sampled result, that probability's Monte Carlo
        standard error ``mcse`` and the ``borderline`` dates, which another run might include or leave out.
        """
        check_level(level)
        return DateSets(
            self._subject, [self._set(name, level, equal_tailed) for name in self._marginals], self.warnings
        )

    def _set(self, name: str, level: float, equal_tailed: bool) -> DateSet:
        (first, p, batches, _), calendar = self._marginals[name], self._subject.calendar
        members = density.choose(p, level, equal_tailed)
        details: dict[str, Any] = {"probability": min(float(p[members].sum()), 1.0), "engine": self.engine}
        if "omega" in self.settings:
            details |= {"vcov": self.settings["vcov"], "omega": tuple(self.settings["omega"][name])}
        notes = []
        if batches is not None:
            details["mcse"], doubtful = density.monte_carlo_error(
                batches.reshape(-1, len(p)), members, level, equal_tailed
            )
            rows = np.flatnonzero(doubtful) + first - 1
            details["borderline"] = calendar.labels[rows]
            if len(rows):
                notes.append(f"Borderline for {name}, so that another run might differ: {calendar.rows_text(rows, 6)}.")
        return DateSet(
            name,
            self._title + ", equal-tailed" * equal_tailed,
            level,
            self._subject,
            np.flatnonzero(members) + first,
            self._marginals[name].estimate(self._subject.on_ramp(name)),
            Curve(first, {"probability": p}),
            details,
            tuple(notes),
        )

    def summary(self, level: float = 0.95) -> str:
        """The sets at `level`, the parameters and any doubts: a string that a notebook shows formatted."""
        return Summary.of(self._blocks(level))

    @property
    def _title(self) -> str:
        return f"robust {self.kind}" if "omega" in self.settings else self.kind

    def _headline(self) -> str:
        how = "integrated exactly"
        if self.engine == "sampled":
            how = f"sampled: {plural(self.settings['chains'], 'chain')} of {self.settings['draws']:,} draws"
        lead = f"{self._title.capitalize()} distribution, {how}."
        if omega := self.settings.get("omega"):
            ratios = "; ".join(f"{early:.2f} and {late:.2f} for {name}" for name, (early, late) in omega.items())
            lead += (
                f' Under vcov="{self.settings["vcov"]}" the evidence before and after the mode was divided by {ratios}.'
            )
        if self.settings.get("weighted"):
            lead += " Rows were first weighted, as the errors' variance depends on the regressors."
        return lead

    def _table(self, sets: DateSets | None = None) -> pd.DataFrame:
        sets = self.confidence_sets() if sets is None else sets
        table = sets._table().rename(columns={"estimate": "mode"})
        if sets:
            table.insert(2, "median", pd.Series(self.median))
            table = self._subject.written(table.assign(mode=pd.Series(self.mode)), "mode", "median")
            table = table.drop(columns=["new regime from"] * bool(self._subject.ramps))
            table["probability"] = [s.details["probability"] for s in sets.values()]
        return table

    def _blocks(self, level: float = 0.95) -> list[Block]:
        sets = self.confidence_sets(level)
        blocks: list[Block] = [
            self._subject.description,
            f"{self._headline()} {self._subject.convention if sets else ''}",
            self._table(sets),
        ]
        if self.convergence is not None and sets:
            table = self.convergence.rename_axis("break").round({"ess_bulk": 0, "ess_tail": 0})
            table = table.astype({"ess_bulk": "Int64", "ess_tail": "Int64"})
            blocks.append(table.assign(**{"mcse of probability": [f"{s.details['mcse']:.4f}" for s in sets.values()]}))
        for name, own in self.durations.items():
            p, plain = own.to_numpy(), " by the plain likelihood" * ("omega" in self.settings)
            low, high = density.equal_tails(p, level)
            blocks.append(
                f"The {name} took about {plural(density.quantile(p, 0.5) + 1, 'row')}, and with {percent(level)} "
                f"probability{plain} {low + 1:,} to {high + 1:,}. That of a sudden step is {p[0]:.2f}."
            )
        if len(self.params):
            plain = ", from the plain likelihood" * ("omega" in self.settings)
            blocks += [f"Parameters{', averaged over the dates' if sets else ''}{plain}:", self.params]
        return [*blocks, *sets._notes(), *warning_blocks(self.warnings)]

    def _record(self, level: float = 0.95) -> dict[str, Any]:
        names = ("engine", "kind", "mode", "median", "probabilities", "params", "convergence", "settings")
        return self.confidence_sets(level)._record() | {
            name: getattr(self, name) for name in names + ("durations",) * bool(self._widths)
        }

    def to_frame(self) -> pd.DataFrame:
        """The probabilities, with a row per observation and a column per break; zero where not admissible."""
        labels = self._subject.calendar.labels
        return pd.DataFrame(
            {name: p.reindex(labels, fill_value=0.0) for name, p in self.probabilities.items()}, index=labels
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the distribution with its draws, calendar and settings to a netCDF file, for `load`."""
        from fiducial_breaks._results.storage import write

        write(self, path)

    def plot(self, ax: Axes | None = None, *, level: float = 0.95, chains: bool = False) -> Axes:
        """Draw the series on `ax`, and beneath it each date's distribution and set. Returns the series' axes.

        With `chains`, each chain's own distribution is drawn on top.
        """
        from fiducial_breaks._results.plots.dates import plot_sets

        if chains and self.engine == "exact":
            raise InputError("An exact result has no chains to plot. Use model.sample(), or leave out chains=True.")
        by_chain = {
            name: list(m.batches.mean(axis=1))
            for name, m in self._marginals.items()
            if chains and m.batches is not None
        }
        return plot_sets(self._subject, list(self.confidence_sets(level).values()), ax, by_chain)
