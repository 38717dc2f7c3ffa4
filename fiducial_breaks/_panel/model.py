"""The public panel model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._checks import Seed, check_choice, check_flag, check_level, fixed_rng
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import InputError, warn
from fiducial_breaks._likelihood.searches.optimum import GIVEN, Optimum
from fiducial_breaks._methods.fiducial import Treatment
from fiducial_breaks._methods.table import ERRORS, check_options
from fiducial_breaks._model.values import read_dates
from fiducial_breaks._panel import fiducial
from fiducial_breaks._panel.changes import PanelChanges
from fiducial_breaks._panel.fiducial import DRAWS, TUNE
from fiducial_breaks._panel.fit import PanelFit, bai_intervals
from fiducial_breaks._panel.setup import Setup
from fiducial_breaks._results.changes import Changes
from fiducial_breaks._results.comparison import Comparison
from fiducial_breaks._results.display import Summary
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.fit import BreakFit
from fiducial_breaks._results.model import describe_model
from fiducial_breaks._results.sets import DateSets
from fiducial_breaks._sampling.options import Sampling
from fiducial_breaks._spec.keys import Breaks

if TYPE_CHECKING:
    import pymc as pm

Vcov = Literal["iid", "hetero", "hac"]
_SAMPLING = ("draws", "tune", "chains", "random_seed", "n_jobs")
_ASSUMPTIONS = {"fiducial": "a variance for each unit; {}", "bai": "changes that are large beside their noise; {}"}


class PanelModel:
    """A regression of many units, whose coefficients change at dates that they all share.

    Each unit has its own intercept and its own variance. Units may start late, end early and have gaps. `vcov` is
    ``"iid"`` for independent errors, ``"hetero"`` to allow shocks that the units share, and ``"hac"`` to allow serial
    correlation too. `select_breaks` and `stability_tests` take these same arguments.

    Parameters
    ----------
    formula, breaks, ar, trim
        As for `BreakModel`, with one response and keys of coefficients. Lags stay within a unit, and `trim` counts
        periods. Where the intercept breaks, each unit's changes by its own amount.
    data, unit, time
        Long data, and the columns or index levels of the units and the dates. By default they are a two-level index.
    slopes
        ``"pooled"`` for one slope on each regressor, or ``"unit"`` for each unit's own.
    factors
        Take out shocks that the units share, by giving each unit its own coefficients on the cross-section averages of
        the response and the regressors (Pesaran 2006). These also absorb a shift that is the same in all units.
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        breaks: Breaks,
        unit: str | None = None,
        time: str | None = None,
        slopes: Literal["pooled", "unit"] = "pooled",
        factors: bool = False,
        *,
        ar: int | Sequence[int] = 0,
        trim: float = 0.15,
    ) -> None:
        self._setup = Setup.of(formula, data, breaks, unit, time, slopes, factors, ar, trim)
        warn(*self._setup.panel.notices)

    @classmethod
    def _of(cls, setup: Setup) -> PanelModel:
        model = cls.__new__(cls)
        model._setup = setup
        return model

    @property
    def date_names(self) -> list[str]:
        """The names of the dates, as in `BreakModel`."""
        return list(self._setup.spec.date_names)

    @property
    def nobs(self) -> int:
        """The number of rows that are used, over all units."""
        return int(self._setup.panel.present.sum())

    def _summary(self) -> Summary:
        return describe_model(self._setup.subject, self._setup.spec)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def fit(
        self, *, dates: Mapping[str, Any] | None = None, vcov: Vcov = "iid", progress: bool | None = None
    ) -> BreakFit:
        """Least squares over the dates, or at given `dates`, with all units weighted alike as in Stata's xtbreak.

        Its residuals are long data. What each unit has of its own is given as the mean over the units.
        """
        check_moments(vcov, False)
        setup = self._setup
        with showing(progress):
            optimum = setup.optimum if dates is None else Optimum(read_dates(setup.spec, dates), GIVEN, False)
        warn(*(found := PanelFit(setup, optimum, vcov)).warnings)
        return found

    def fiducial(
        self,
        *,
        engine: Literal["auto", "exact", "sampled"] = "auto",
        vcov: Vcov = "iid",
        diagnose: bool = True,
        draws: int = DRAWS,
        tune: int = TUNE,
        chains: int = Sampling.chains,
        random_seed: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> DateDistribution:
        """The dates' distribution: exact for one date, and for more where that is affordable; otherwise sampled."""
        options = Treatment(vcov, False, diagnose), Sampling(draws, tune, chains, None, random_seed, n_jobs)
        with showing(progress):
            found = fiducial.distribution(self._setup, engine, *options)
        warn(*found.warnings)
        return found

    def sample(self, draws: int = DRAWS, **options: Any) -> DateDistribution:
        """Draw from `to_pymc`'s model with `pm.sample` and Gibbs steps. The options are those of `fiducial`."""
        return self.fiducial(engine="sampled", draws=draws, **options)

    def confidence_sets(
        self, method: str = "fiducial", level: float = 0.95, *, progress: bool | None = None, **options: Any
    ) -> DateSets:
        """The ``"fiducial"`` sets, with that method's options; or ``"bai"``, the intervals of Bai (2010)."""
        with showing(progress):
            sets = self._sets(method, level, options)
        warn(*sets.warnings)
        return sets

    def _sets(self, method: str, level: float, options: dict[str, Any]) -> DateSets:
        check_choice("method for a panel", method, _ASSUMPTIONS)
        check_level(level)
        known = ["vcov", *["engine", "equal_tailed", *_SAMPLING] * (method == "fiducial")]
        check_options(f"The method {method}", options, known)
        setup, treatment = self._setup, Treatment(options.get("vcov", "iid"), False, options.get("diagnose", True))
        if method == "bai":
            sets = bai_intervals(setup, level, fiducial.allowed(setup, treatment.vcov))
            return DateSets(
                setup.subject,
                sets,
                fiducial.without_pymc(setup, treatment, fixed_rng(None, None)).warnings if treatment.diagnose else (),
            )
        given: dict[str, Any] = {name: options[name] for name in _SAMPLING if name in options}
        sampling = replace(Sampling(DRAWS, TUNE), **given)
        found = fiducial.distribution(setup, options.get("engine", "auto"), treatment, sampling)
        return found.confidence_sets(level, equal_tailed=options.get("equal_tailed", False))

    def compare(
        self, methods: Sequence[str] | None = None, level: float = 0.95, *, progress: bool | None = None, **options: Any
    ) -> Comparison:
        """The fiducial sets beside Bai's intervals."""
        if not self.date_names:
            raise InputError("The model has no break, so there are no sets to compare. Give breaks= a key.")
        sets: dict[str, DateSets] = {}
        with showing(progress):
            for name in [methods] if isinstance(methods, str) else methods or _ASSUMPTIONS:
                own = options if name == "fiducial" else {"vcov": options.get("vcov", "iid")}
                sets[name] = self._sets(name, level, own | {"diagnose": options.get("diagnose", True) and not sets})
        errors = ERRORS[fiducial.allowed(self._setup, options.get("vcov", "iid"))]
        found = Comparison(self._setup.subject, sets, {name: _ASSUMPTIONS[name].format(errors) for name in sets}, {})
        warn(*found.warnings)
        return found

    def changes(
        self,
        level: float = 0.95,
        vcov: Vcov = "iid",
        *,
        diagnose: bool = True,
        random_seed: Seed = None,
        progress: bool | None = None,
    ) -> Changes:
        """What changed at each date, with intervals that are averaged over the dates. Its `units` say where."""
        check_level(level)
        setup = self._setup
        with showing(progress):
            dates = fiducial.without_pymc(setup, Treatment(vcov, False, diagnose), fixed_rng(None, random_seed))
            marginals = [*dates._marginals.values()]
            mode, vcov = fiducial.likeliest(setup, marginals), dates.settings["vcov"]
            found = PanelChanges(setup, dates.confidence_sets(level), marginals, mode, level, vcov)
        warn(*found.warnings)
        return found

    def to_pymc(self, *, observed: bool = True) -> pm.Model:
        """The model as a plain `pm.Model`, with dates, ``y``, ``mean``, ``scale`` and `observed` as in `BreakModel`.

        ``own`` holds each unit's coefficients before any break, with the intercept at the means of its regressors.
        ``beta`` holds the pooled ones and the changes that all units share, and ``departure`` the rest of each unit's.
        """
        from fiducial_breaks._sampling.panel import build_panel

        check_flag("observed", observed)
        return build_panel(self._setup.spec, self._setup.posterior, self._setup.panel.units, True, observed)
