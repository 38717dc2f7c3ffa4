"""What `discover` returns."""

from __future__ import annotations

import functools
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fiducial_breaks._checks import Seed, check_flag, check_level, fixed_rng
from fiducial_breaks._discovery import findings, words
from fiducial_breaks._discovery.changes import changes
from fiducial_breaks._discovery.findings import Background, Break
from fiducial_breaks._discovery.forecast import forecast
from fiducial_breaks._discovery.matching import Matching
from fiducial_breaks._discovery.nearest import nearest_model
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import Beliefs, Known
from fiducial_breaks._discovery.posterior import Posterior
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import plural, warn
from fiducial_breaks._model import BreakModel
from fiducial_breaks._results.bands import fixed_bands
from fiducial_breaks._results.changes import Changes
from fiducial_breaks._results.density import highest_density
from fiducial_breaks._results.display import Block, Result, percent, warning_blocks
from fiducial_breaks._results.forecast import Forecast
from fiducial_breaks._results.sets import DateSet, DateSets, set_row
from fiducial_breaks._results.tables import CONVENTION, Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ["estimate", "probability", "kinds", "change", "set", "first", "last", "length"]


@dataclass(frozen=True, eq=False, repr=False)
class Discovery(Result):
    """The posterior distribution of a series' breaks: their number, dates, kinds and sizes.

    Attributes
    ----------
    level : float
        That of each break's ``set``.
    warnings : tuple of str
        What was left out, and the reasons to doubt the answer.
    """

    level: float
    warnings: tuple[str, ...]
    _observed: Observed
    _known: Known
    _beliefs: Beliefs
    _posterior: Posterior
    _matching: Matching

    @property
    def count(self) -> pd.Series:
        """The probability of 0, 1, 2, ... breaks. It also counts those too doubtful to be listed in `breaks`."""
        shares = np.bincount(findings.counts(self._posterior), self._posterior.draws["weight"], len(self._breaks) + 2)
        return pd.Series(shares / shares.sum(), name="probability").rename_axis("breaks")

    @property
    def probability(self) -> pd.Series:
        """By date, the probability that it is the last of a regime."""
        found = pd.Series(np.r_[self._posterior.rows["probability"][1:], 0.0], self._observed.calendar.labels)
        return found.reindex(self._observed.labels, fill_value=0.0).rename("probability")

    @property
    def breaks(self) -> list[Break]:
        """Those that are more likely there than not, in time order."""
        return list(self._breaks)

    @property
    def outliers(self) -> pd.Index:
        """The dates of the values, or the shocks, that are probably outliers."""
        return self._observed.calendar.labels[self._outlying]

    @functools.cached_property
    def model(self) -> BreakModel:
        """The `BreakModel` nearest to the likeliest reading. Its sets take that reading as known."""
        return nearest_model(self._observed, self._posterior, self._background, self._known, self._breaks)

    def confidence_sets(self, level: float | None = None, joint: bool = False) -> DateSets:
        """The most probable dates of each break, by default at the result's own level.

        Parameters
        ----------
        joint
            Make the sets long enough that, with probability `level`, every one of them holds a break. A break that is
            too doubtful for that is left out, with a warning.
        """
        check_level(level := self.level if level is None else level)
        check_flag("joint", joint)
        matches, method = self._matching.breaks, "joint posterior" if joint else "posterior"
        members = (
            findings.joint_members(matches, self._posterior, level)
            if joint
            else {j: highest_density(own.p, level) for j, own in enumerate(matches)}
        )
        sets = [
            findings.date_set(self._breaks[j].set.name, matches[j], self._subject, level, inside, method)
            for j, inside in members.items()
        ]
        doubts = (
            [words.joint_note(left, level)]
            if (left := [b for j, b in enumerate(self._breaks) if j not in members])
            else []
        )
        warn(*doubts)
        return DateSets(self._subject, sets, [*self.warnings, *doubts])

    def changes(self, level: float | None = None) -> Changes:
        """Each break's level, slope, standard deviation or coefficients before and after it, and the change's interval.

        The figures are in the data's units, with other regressors at their means.
        """
        sets = self.confidence_sets(level)
        level = self.level if level is None else level
        return changes(self._observed, self._posterior, self._background, self._matching.breaks, sets, level)

    def forecast(
        self,
        steps: int,
        data: Any = None,
        level: float | None = None,
        random_seed: Seed = None,
        *,
        draws: int | None = None,
        progress: bool | None = None,
    ) -> Forecast:
        """The next `steps` values, averaged over all that was weighed, and with the chance of new breaks and outliers.

        It runs the sampler again. The arguments are those of `BreakModel.forecast`.
        """
        check_level(level := self.level if level is None else level)
        request, rng = (steps, data, level, draws), fixed_rng(draws, random_seed)
        with showing(progress):
            found = forecast(self._observed, self._known, self._beliefs, self._subject, request, self.warnings, rng)
        warn(*found.warnings[len(self.warnings) :])
        return found

    def sample(
        self,
        draws: int = 1000,
        *,
        tune: int = 200,
        chains: int = 4,
        random_seed: Seed = None,
        progress: bool | None = None,
    ) -> Any:
        """Run the Gibbs steps afresh under `pm.sample`, and return its ArviZ data.

        The posterior holds the ``count`` of breaks; by ``date``, whether it is a ``break``, the ``mean`` without the
        seasons, and whether the value is an ``outlier``; the first ``autocorrelation``, which is 1 for a unit root;
        whether there is a ``trend``; and ``tail``, one over the degrees of freedom. Each chain settles on a scale
        and a mode by itself, so chains that disagree show a second reading.
        """
        from fiducial_breaks._discovery.draws import sample

        return sample(self._observed, self._known, self._beliefs, draws, tune, chains, random_seed, progress)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result and its series to a netCDF file, which `fb.load` opens."""
        from fiducial_breaks._discovery.storage import write

        write(self, path)

    def to_frame(self) -> pd.DataFrame:
        """One row per break: its estimate, probability, kinds, change in words, and set."""
        rows = [
            set_row(own.set)
            | {"probability": own.probability, "kinds": ", ".join(own.kinds), "change": words.change(own)}
            for own in self._breaks
        ]
        return pd.DataFrame(rows, pd.Index([own.set.name for own in self._breaks], name="break"), COLUMNS)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the series with its regimes and their bands, and beneath it the probability of a break by date."""
        from fiducial_breaks._discovery.plot import plot_discovery

        return plot_discovery(self._subject, self._posterior, self._background, self._breaks, self._outlying, ax)

    @functools.cached_property
    def _subject(self) -> Subject:
        own = self._observed
        lines = [
            f"Series: {own.name}" + f", on {', '.join(own.regressors)}" * bool(own.regressors),
            f"Sample: {own.calendar.range_text(0, len(own.y) - 1)}, {plural(len(own.y), 'observation')}",
        ]
        rows = np.array([self._posterior.rows[name][:, None] for name in ("mean", "low", "high")])
        bands = None if self._background.wanders else functools.partial(fixed_bands, rows)
        return Subject("\n".join(lines), own.calendar, (own.name,), own.y[:, None], bands)

    @functools.cached_property
    def _breaks(self) -> tuple[Break, ...]:
        return tuple(
            findings.listed_break(f"break_{j}", own, self._posterior, self._observed, self._subject, self.level)
            for j, own in enumerate(self._matching.breaks, 1)
        )

    @functools.cached_property
    def _background(self) -> Background:
        return Background.of(self._posterior.draws)

    @property
    def _outlying(self) -> np.ndarray:
        return np.flatnonzero(self._posterior.rows["outlier"] > 0.5)

    def _verdict(self) -> str:
        return words.verdict(self._observed.name, self._breaks, self.count.iloc[0])

    def _table(self) -> pd.DataFrame:
        columns = ["estimate", "probability", "kinds", "size", f"{percent(self.level)} set"]
        rows = [
            own.set._row()
            | {
                "probability": words.chance(own.probability),
                "kinds": ", ".join(own.kinds) + ", gradual" * own.gradual,
                "size": words.sizes(own),
            }
            for own in self._breaks
        ]
        return pd.DataFrame(rows, columns=columns)

    def _reading(self) -> list[str]:
        observed, own, known, breaks = self._observed, self._background, self._known, self._breaks
        return [
            words.numbers(self.count) + words.second_reading(self._posterior, self._matching, observed, breaks),
            words.background(self._posterior, own, known, any("slope" in one.kinds for one in breaks))
            + f" Outliers: {observed.calendar.rows_text(self._outlying) or 'none'}.",
            " ".join(words.hints(own, known, breaks, observed, self._posterior)),
            words.assumed(known, self._beliefs, bool(breaks)),
        ]

    def _findings(self) -> list[Block]:
        if not self._breaks:
            return [words.nothing_seen(self._observed, self._background, self._known)]
        return [words.changes(self._breaks), self._table(), CONVENTION]

    def _blocks(self) -> list[Block]:
        lead = [self._subject.description, self._verdict()]
        return [*lead, *self._findings(), *self._reading(), *warning_blocks(self.warnings)]

    def _record(self) -> dict[str, Any]:
        breaks = [
            {name: value._record() if isinstance(value, DateSet) else value for name, value in vars(own).items()}
            | {"gradual": own.gradual}
            for own in self._breaks
        ]
        return {
            "series": self._observed.name,
            "nobs": len(self._observed.y),
            "verdict": self._verdict(),
            "count": self.count.tolist(),
            "breaks": breaks,
            "outliers": self.outliers,
            "reading": [own.strip() for own in self._reading() if own],
            "options": vars(self._known) | {"level": self.level},
            "priors": vars(self._beliefs),
            "warnings": self.warnings,
        }
