"""The public model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.influence import Influence
from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._checks import Seed, check_flag, check_level, fixed_rng, generator
from fiducial_breaks._diagnostics import dispersion
from fiducial_breaks._diagnostics.case import Case, Question
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import warn
from fiducial_breaks._likelihood.families.base import trials_of
from fiducial_breaks._likelihood.simulate import Simulator
from fiducial_breaks._methods import fiducial
from fiducial_breaks._methods.fiducial import Treatment
from fiducial_breaks._methods.table import compare, run_method
from fiducial_breaks._model.robustness import both_families
from fiducial_breaks._model.setup import Recipe, checked_analysis
from fiducial_breaks._model.values import read_dates, read_parameters, read_response
from fiducial_breaks._outcomes.changes import changes
from fiducial_breaks._outcomes.forecast import forecast
from fiducial_breaks._results.changes import Changes
from fiducial_breaks._results.comparison import Comparison
from fiducial_breaks._results.display import Summary
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.fit import BreakFit, as_given
from fiducial_breaks._results.forecast import Forecast
from fiducial_breaks._results.model import describe_model
from fiducial_breaks._results.robustness import Robustness
from fiducial_breaks._results.sets import DateSets
from fiducial_breaks._sampling.options import Groups, Sampling
from fiducial_breaks._spec.keys import Breaks
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._spec.sizes import check_vcov
from fiducial_breaks._spec.spec import Spec

if TYPE_CHECKING:
    import pymc as pm


class BreakModel:
    """A regression whose parameters change at unknown dates.

    A break date is the last observation of the old regime.

    Parameters
    ----------
    formula
        A formulaic formula. It may also use ``lag(x, k=1)``, the value k periods earlier; ``diff(x, k=1)``, the change
        over k periods; ``growth(x, periods_per_year)``, one period's change in logs at an annual rate, in per cent;
        ``yoy(x)``, the change in logs over a year, in per cent; and the terms ``trend``, which is 1 in the sample's
        first row and counts periods, and ``season``. Several responses, ``"dy + dc ~ lag(gap)"``, make a system; for
        different regressors give a list of formulas, or separate them with ``;``.
    data
        A DataFrame whose index holds periods, timestamps or numbers; or a Series, a dict of arrays, an xarray
        Dataset or a polars frame. Results speak in those labels.
    breaks
        ``{what: how many}``; each key has dates of its own. A key is a term's name, ``"intercept"``, ``"ar"``,
        ``"coefficients"``, ``"variance"``, ``"all"``, ``"kink"`` (a continuous change in the slope of ``trend``), or
        a tuple of these, which then share their dates. ``"ramp"`` is a gradual change in the intercept, with the dates
        ``ramp_start`` and ``ramp_end``. In a system, ``"dy ~ intercept"`` confines a key to one
        equation. A bare key means one break, a bare number that many in the coefficients, and 0 none.
    ar
        The number of lags of the response, or of every response in every equation; or a list of lags, such as
        ``[1, 12]``. ``"bic"`` chooses the number, by fitting the model with its breaks on one common sample.
    family
        ``"normal"`` or ``"student_t"``; ``"poisson"`` or ``"negative_binomial"``, with a log link; or ``"binomial"``,
        with a logit link.
    trim
        The shortest regime: a share of the sample, rounded down, or a whole number of rows.
    time
        The column that holds the dates, where the index does not.
    dropna
        Drop rows with missing values, and allow gaps in the calendar. Lags skip a market's closed days, but a row
        whose lag falls in any other hole is dropped too. Without it, only leading and trailing rows are cut.
    max_ar
        The most lags that ``ar="bic"`` tries: by default 12 for monthly data and 4 otherwise.
    nu
        Student-t degrees of freedom to hold fixed. By default they are estimated.
    exposure
        For counts, the column of what they are proportional to.
    trials
        For a binomial response, the column of the trials. Without it each row is one.
    weights
        For normal or Student-t errors, the column of known precisions: a row's variance is σ² over its weight.
    along
        A column, or an expression such as ``"lag(y)"``. The breaks then lie at its values, not in time, and a kink is
        in its slope. Lags are taken in time order first, and count as given.
    restrictions
        Linear equations in the coefficients' names, such as ``["coefficients[3] = coefficients[1]"]``.
    priors
        Proper priors, or weights on the dates, in place of the flat measure.

    Raises
    ------
    InputError
        If the data or the options cannot be used. The message names the cause and the remedy.
    """

    def __init__(
        self,
        formula: str | Sequence[str],
        data: Any,
        breaks: Breaks,
        *,
        ar: int | Sequence[int] | Literal["bic"] = 0,
        family: str = "normal",
        trim: float = 0.15,
        time: str | None = None,
        dropna: bool = False,
        max_ar: int | None = None,
        nu: float | None = None,
        exposure: str | None = None,
        restrictions: str | Sequence[str] | None = None,
        priors: Priors | None = None,
        trials: str | None = None,
        weights: str | None = None,
        along: str | None = None,
    ) -> None:
        rest = restrictions, priors, dropna, trials, weights, along
        recipe = Recipe(formula, data, ar, max_ar, family, trim, time, nu, exposure, *rest)
        self._analysis = recipe.analysis(breaks)
        warn(*self._analysis.notices)

    @classmethod
    def _of(cls, analysis: Analysis) -> BreakModel:
        model = cls.__new__(cls)
        model._analysis = analysis
        return model

    @property
    def _spec(self) -> Spec:
        return self._analysis.spec

    @property
    def date_names(self) -> list[str]:
        """The names of the dates: each key's, tuples joined by ``+``, with ``_1``, ``_2`` where it has several."""
        return list(self._spec.date_names)

    @property
    def nobs(self) -> int:
        """T, the number of rows left after lags."""
        return self._spec.T

    @property
    def ar(self) -> int | list[int]:
        """The number of lags, or their list, as given or chosen."""
        ar = self._spec.regression.ar
        return ar if isinstance(ar, int) else list(ar)

    def _summary(self) -> Summary:
        return describe_model(self._analysis.subject, self._spec)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def fit(
        self,
        *,
        dates: Mapping[str, Any] | None = None,
        vcov: Literal["iid", "hetero", "hac"] = "iid",
        progress: bool | None = None,
    ) -> BreakFit:
        """Maximise the likelihood over dates and parameters jointly, or over the parameters at given `dates`.

        `vcov` makes the standard errors robust to heteroskedasticity and fat tails, or with ``"hac"`` to serial
        correlation too. They take the dates as known; the intervals of `changes` do not.
        """
        check_moments(vcov, False)
        check_vcov(self._spec, vcov)
        with showing(progress):
            fit = self._fit(dates, vcov)
        warn(*fit.warnings)
        return fit

    def _fit(self, dates: Mapping[str, Any] | None, vcov: str = "iid") -> BreakFit:
        analysis = self._analysis if dates is None else self._analysis.at(read_dates(self._spec, dates))
        optimum, estimate = (analysis := analysis.in_rows()).optimum, analysis.estimate
        doubts = analysis.doubts(estimate) + analysis.surface.family.boundary(
            estimate.fitted / trials_of(analysis.spec)
        )
        doubts += filter(None, [dispersion.check(Case(analysis, estimate, Question("sets", vcov)))])
        local = Influence(analysis.surface, estimate)
        widening = 1.0 if vcov == "iid" else local.widening(local.root.T, vcov)[0]
        return BreakFit(analysis.spec, analysis.subject, optimum, estimate, tuple(doubts), (vcov, widening))

    def changes(
        self,
        level: float = 0.95,
        vcov: Literal["iid", "hetero", "hac"] = "iid",
        *,
        draws: int | None = None,
        diagnose: bool = True,
        random_seed: Seed = None,
        progress: bool | None = None,
    ) -> Changes:
        """What changed at each date, from what to what, with an interval that is averaged over the dates.

        `vcov` and `diagnose` are those of `sample`, and here `vcov` widens the intervals too. The figures come from
        `draws`, up to 20,000 by default. Without a `random_seed` a fixed one is used.
        """
        check_level(level)
        with showing(progress):
            found = changes(
                self._analysis, level, Treatment(vcov, False, diagnose), draws, fixed_rng(draws, random_seed)
            )
        warn(*found.warnings)
        return found

    def forecast(
        self,
        steps: int,
        data: Any = None,
        level: float = 0.95,
        random_seed: Seed = None,
        *,
        draws: int | None = None,
        diagnose: bool = True,
        progress: bool | None = None,
    ) -> Forecast:
        """The next `steps` values of the responses, averaged over the dates and the parameters.

        `data` holds the future values of the regressors and of any exposure, trials or weights: in rows with the future
        labels, or as a dict of arrays in order. Rows at the end of the model's own data that lack the response serve
        too. Trends, seasons and lags of the responses need none. The other options are those of `changes`.
        """
        check_level(level)
        check_flag("diagnose", diagnose)
        with showing(progress):
            found = forecast(self._analysis, steps, data, level, draws, diagnose, fixed_rng(draws, random_seed))
        warn(*found.warnings)
        return found

    def sample(
        self,
        draws: int = Sampling.draws,
        *,
        tune: int = Sampling.tune,
        chains: int = Sampling.chains,
        vcov: Literal["iid", "hetero", "hac"] = "iid",
        pooled: bool = False,
        diagnose: bool = True,
        step: Literal["gibbs", "metropolis"] | None = None,
        log_likelihood: bool = False,
        posterior_predictive: bool = False,
        log_prior: bool = False,
        random_seed: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> DateDistribution:
        """Draw from the fiducial distribution with `pm.sample` and this library's compiled steps.

        Parameters
        ----------
        draws, tune, chains
            Draws kept and discarded per chain, and the number of chains. The chains start far apart.
        vcov, pooled
            ``"hetero"`` makes the dates' probabilities robust to heteroskedasticity and fat tails, and ``"hac"`` to
            serial correlation too; `pooled` takes the errors to be alike on both sides of a date. The draws and the
            parameters stay those of the plain likelihood.
        diagnose
            Check the residuals and the dates, and warn of what speaks against the sets. Turn it off in simulations.
        step
            How the parameters are drawn: ``"gibbs"``, the default for normal errors, or ``"metropolis"``, the
            Student-t independence step of Eo and Morley (2008), which the other families always use.
        log_likelihood, posterior_predictive
            Add these groups to ``.idata``, for ArviZ's LOO and predictive checks. Each takes draws × T of memory.
            Predictions are one step ahead: lags keep their observed values.
        log_prior
            Add that group too. With `log_likelihood`, it serves ArviZ's checks of sensitivity to the priors.
        random_seed
            Makes the draws reproducible, for any `n_jobs`.
        n_jobs
            Processes to run chains in. One is fastest unless a sweep is slow, as in a long series.
        progress
            Show progress on standard error. By default only long runs do.
        """
        treatment, sampling = (
            Treatment(vcov, pooled, diagnose),
            Sampling(draws, tune, chains, step, random_seed, n_jobs),
        )
        groups = Groups(log_likelihood, posterior_predictive, log_prior)
        with showing(progress):
            found = fiducial.distribution(self._analysis, "sampled", treatment, sampling, 0.95, groups)
        warn(*found.warnings)
        return found

    def fiducial(
        self,
        *,
        engine: Literal["auto", "exact", "sampled"] = "auto",
        vcov: Literal["iid", "hetero", "hac"] = "iid",
        pooled: bool = False,
        diagnose: bool = True,
        draws: int = Sampling.draws,
        tune: int = Sampling.tune,
        chains: int = Sampling.chains,
        random_seed: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> DateDistribution:
        """The fiducial distribution: integrated exactly where that is affordable, and sampled otherwise.

        Normal errors are integrated for one date, for two at moderate sample sizes, and for any number at which
        everything changes; counts where only the intercept breaks. The result's ``engine`` says which was done, and
        `engine` can insist on one. The other options are those of `sample`.
        """
        options = Treatment(vcov, pooled, diagnose), Sampling(draws, tune, chains, None, random_seed, n_jobs)
        with showing(progress):
            found = fiducial.distribution(self._analysis, engine, *options)
        warn(*found.warnings)
        return found

    def confidence_sets(
        self, method: str = "fiducial", level: float = 0.95, *, progress: bool | None = None, **options: Any
    ) -> DateSets:
        """A confidence set for each date, as a mapping from its name to a `DateSet`.

        The manual's page on methods lists each method's options. All take `diagnose`, as `sample` does.
        """
        with showing(progress):
            sets = run_method(self._analysis, method, level, options)
        warn(*sets.warnings)
        return sets

    def compare(
        self, methods: Sequence[str] | None = None, level: float = 0.95, *, progress: bool | None = None, **options: Any
    ) -> Comparison:
        """Every method that applies, or the given `methods`, side by side.

        Options such as `vcov`, `pooled`, `replications` and `random_seed` go to the methods that have them.
        """
        with showing(progress):
            comparison = compare(self._analysis, methods, level, options)
        warn(*comparison.warnings)
        return comparison

    def robustness(
        self,
        level: float = 0.95,
        *,
        draws: int = Sampling.draws,
        tune: int = Sampling.tune,
        chains: int = Sampling.chains,
        random_seed: Seed = None,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> Robustness:
        """The fiducial sets under normal and under Student-t errors, and whether the conclusion changes."""
        with showing(progress):
            found = both_families(self._spec, level, Sampling(draws, tune, chains, None, random_seed, n_jobs))
        warn(*found.student_t.warnings)
        return found

    def to_pymc(self, *, observed: bool = True) -> pm.Model:
        """The model as a plain `pm.Model`, which stock `pm.sample` can sample too.

        Each date is a discrete variable of the same name, counting the observations up to and including the last of
        the old regime. The coefficients are ``beta``, the standard deviations ``sigma``, and the likelihood
        ``observed``. The data are ``X`` and ``y``, and each row has its ``mean`` and ``scale``, which in a system is a
        Cholesky factor. With ``observed=False`` the likelihood is left out, for you to write your own from those.
        """
        from fiducial_breaks._sampling.build import build_model

        check_flag("observed", observed)
        surface = self._analysis.surface.with_measure()
        return build_model(self._spec, Analysis(surface).estimate, True, observed)

    def simulate(
        self,
        *,
        dates: Mapping[str, Any] | None = None,
        params: Mapping[str, float] | None = None,
        random_seed: Seed = None,
    ) -> pd.DataFrame:
        """Draw a sample of the responses from the fitted model, or from given `dates` and `params`.

        `params` names any of the fit's parameters, and the others keep their estimates. Regressors that depend on
        past responses, however they are written, are rebuilt recursively from the observed starting values; the others
        stay fixed. `with_response` makes a model of the result.
        """
        parameters = read_parameters(fit := self._fit(dates), {} if params is None else params)
        return as_given(fit._spec, Simulator(fit._spec, parameters).draw(generator(random_seed)))

    def with_response(self, values: Any) -> BreakModel:
        """The same model of other values of the responses, such as those from `simulate`, with its lags rebuilt."""
        return self._of(checked_analysis(self._spec.with_response(read_response(self._spec, values))))
