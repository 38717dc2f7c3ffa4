"""The marginal fiducial distribution of Eo and Morley (2008), integrated or sampled, plain or robust."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._checks import check_choice, check_flag, is_integer
from fiducial_breaks._diagnostics.case import Question
from fiducial_breaks._diagnostics.table import diagnose as run_diagnostics
from fiducial_breaks._errors import InputError, warn
from fiducial_breaks._likelihood.integration import exact
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._methods.parts.robust import Robust, robust_marginal
from fiducial_breaks._results.along import placed_distribution
from fiducial_breaks._results.density import Marginal, widths_of
from fiducial_breaks._results.display import percent
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.sets import DateSets
from fiducial_breaks._results.tables import parameter_names
from fiducial_breaks._sampling.chains import Draws
from fiducial_breaks._sampling.joint import draw_jointly
from fiducial_breaks._sampling.options import Groups, Sampling
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.sizes import check_vcov
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._version import __version__

_CHEAP = 100_000  # rows times dates, up to which a warning works out the robust sets
_CHAINS = 4  # into which independent draws are cut, for ArviZ
_version = functools.cache(metadata.version)


@dataclass(frozen=True)
class Treatment:
    """What the distribution allows of the errors, and whether it is checked against the data."""

    vcov: str = "iid"
    pooled: bool = False
    diagnose: bool = True

    def __post_init__(self) -> None:
        check_moments(self.vcov, self.pooled)
        check_flag("diagnose", self.diagnose)


def distribution(
    analysis: Analysis,
    engine: str,
    treatment: Treatment,
    sampling: Sampling,
    level: float = 0.95,
    groups: Groups | None = None,
) -> DateDistribution:
    """A warning's sets are at `level`."""
    check_vcov(analysis.spec, treatment.vcov)
    check_choice("engine", engine, ("auto", "exact", "sampled"))
    sampling = replace(sampling, step=_step(analysis.spec, sampling.step))
    if engine != "sampled" and exact.integrable(analysis.surface):
        found = _integrated(analysis)
    elif engine == "exact":
        raise InputError(
            "This model cannot be integrated exactly at an affordable cost. That is possible for normal errors with "
            "one or two dates, or with dates at which everything changes, and for counts or proportions whose level "
            'alone breaks, all without priors on the parameters. Use engine="auto" to sample it.'
        )
    else:
        found = _sampled(analysis, sampling, groups or Groups())
    found.settings.update(vcov=treatment.vcov, fiducial_breaks=__version__)
    if treatment.vcov != "iid" or treatment.diagnose:
        found = _examined(analysis, found, treatment, level)
    return placed_distribution(analysis.spec, found)


def with_draws(
    analysis: Analysis, treatment: Treatment, level: float, count: int | None, rng: np.random.Generator
) -> tuple[DateDistribution, Dates, Draws]:
    """The distribution without PyMC, its likeliest dates, and draws of those and the parameters from the plain one.

    All are in the model's own dates.
    """
    check_vcov(analysis.spec, treatment.vcov)
    draws, marginals, doubts = draw_jointly(analysis.surface, analysis.integral_if_any, count, rng)
    if analysis.integral_if_any or marginals is None:
        found = _integrated(analysis)
    else:
        found = _result(analysis, "sampled", marginals, pd.DataFrame)
    found = _examined(
        analysis, replace(found, settings={"vcov": treatment.vcov}, warnings=tuple(doubts)), treatment, level
    )
    return found, _likeliest(analysis, found._marginals.values()), draws


def _likeliest(analysis: Analysis, marginals: Iterable[Marginal]) -> Dates:
    dates = tuple(m.estimate(analysis.spec.key_of(j).gradual) for j, m in enumerate(marginals))
    if len(dates) > 1 and not (analysis.spec.space.admits(dates) and analysis.surface.value(dates) > -np.inf):
        return analysis.optimum.dates
    return dates


def _step(spec: Spec, step: str | None) -> str:
    if step is None:
        return "gibbs" if spec.family == "normal" else "metropolis"
    if step == "gibbs" and spec.family != "normal":
        raise InputError(f'The family {spec.family} has no conjugate blocks for step="gibbs". Use step="metropolis".')
    if step == "metropolis" and spec.n > 1:
        raise InputError('step="metropolis" is for a single equation. Use step="gibbs" for a system.')
    return step


def _result(analysis: Analysis, engine: str, marginals: list[Marginal], params: Any, **more: Any) -> DateDistribution:
    spec = analysis.spec
    kind, named = "fiducial" if spec.measure.flat else "posterior", dict(zip(spec.date_names, marginals, strict=True))
    return DateDistribution(engine, kind, analysis.subject, named, params, **more)


def _integrated(analysis: Analysis) -> DateDistribution:
    spec, integral, marginals = analysis.spec, analysis.integral, []
    for j, logs in enumerate(integral.log_joint):
        support = spec.space.support(j)
        own = logs[support.start : support.stop]
        weights = np.exp(own - own.max())
        marginals.append(Marginal(support.start, weights / weights.sum(), logs=own))
    params, draw = functools.partial(_exact_params, spec, integral), functools.partial(_exact_draws, analysis)
    widths = (
        {}
        if integral.log_widths is None
        else {spec.date_names[0]: softmax(integral.log_widths[1 : spec.T - 2 * spec.h + 1])}
    )
    return _result(analysis, "exact", marginals, params, _draw=draw, _widths=widths)


def _exact_draws(analysis: Analysis, count: int, rng: np.random.Generator) -> Any:
    from fiducial_breaks._sampling.variables import as_arviz

    draws, _, doubts = draw_jointly(analysis.surface, analysis.integral, _CHAINS * count, rng, thin=5)
    warn(*doubts)
    return as_arviz(analysis.spec, draws, _CHAINS)


def _sampled(analysis: Analysis, sampling: Sampling, groups: Groups) -> DateDistribution:
    from fiducial_breaks._sampling.run import sample

    drawn, seed = sample(analysis.surface, sampling, groups), sampling.random_seed
    settings = {name: getattr(sampling, name) for name in ("step", "draws", "tune", "chains")}
    return _result(
        analysis,
        "sampled",
        drawn.marginals,
        functools.partial(_with_heavy_tails, analysis.spec, drawn.params),
        _widths=widths_of(analysis.subject.ramps, drawn.dates, analysis.spec.T - 2 * analysis.spec.h),
        idata=drawn.idata,
        convergence=drawn.convergence,
        settings=settings | {"pymc": _version("pymc"), "random_seed": int(seed) if is_integer(seed) else None},  # type: ignore[arg-type]
        warnings=tuple(drawn.doubts),
    )


def _examined(analysis: Analysis, found: DateDistribution, treatment: Treatment, level: float) -> DateDistribution:
    """The distribution made robust and checked, as asked, from the fit at its most probable dates."""
    surface, marginals, settings, doubts = analysis.surface, found._marginals, found.settings, list(found.warnings)
    vcov, pooled, dates = treatment.vcov, treatment.pooled, _likeliest(analysis, marginals.values())

    def made_robust(vcov: str) -> dict[str, Robust]:
        plain = enumerate(found._marginals.items())
        return {name: robust_marginal(surface, dates, j, own, vcov, pooled) for j, (name, own) in plain}

    def in_words(vcov: str) -> str:
        sets = replace(found, _marginals={name: own.marginal for name, own in made_robust(vcov).items()})
        sets = placed_distribution(analysis.spec, sets)
        texts = [own._text(3) + f" for {name}" * (len(dates) > 1) for name, own in sets.confidence_sets(level).items()]
        return f"the {percent(level)} set{'s' * (len(dates) > 1)} {' and '.join(texts)}"

    if vcov != "iid":
        robust = made_robust(vcov)
        marginals = {name: own.marginal for name, own in robust.items()}
        settings = settings | {
            "pooled": pooled,
            "omega": {name: own.omega for name, own in robust.items()},
            "weighted": any(own.weighted for own in robust.values()),
        }
    if treatment.diagnose:
        words = in_words if 0 < analysis.spec.T * len(dates) <= _CHEAP else None
        question = Question("sets", vcov, pooled, probabilities=[m.p for m in marginals.values()], robust=words)
        doubts += run_diagnostics(analysis, surface.estimate(dates), question)
    return replace(found, _marginals=marginals, settings=settings, warnings=tuple(doubts))


def _exact_params(spec: Spec, integral: exact.Marginals) -> pd.DataFrame:
    names = parameter_names(spec)
    return _with_heavy_tails(
        spec, pd.DataFrame(integral.moments().T[: len(names)], index=names, columns=["mean", "sd"])
    )


def _with_heavy_tails(spec: Spec, params: pd.DataFrame) -> pd.DataFrame:
    """Mark as infinite the moments that the shortest admissible regime of the variance leaves undefined."""
    if not spec.scaled or spec.measure.scale.any():
        return params
    key = None if spec.variance_key is None else spec.keys[spec.variance_key]
    own = [i for i, p in enumerate(spec.coefficients) if key is None or p.regressor in key.coefficients]
    df = (spec.T - len(own) / spec.n if key is None else spec.h - len(key.coefficients) / spec.n) - spec.n
    P = len(spec.coefficients)
    sigmas = list(range(P, P + len(spec.variance_regimes) * spec.n))
    params = params.copy()
    params.iloc[[*own, *sigmas] if df <= 2 else [], 1] = np.inf
    params.iloc[sigmas if df <= 1 else [], 0] = np.inf
    return params


def _sets(
    analysis: Analysis,
    level: float,
    *,
    treatment: Treatment = Treatment(),
    equal_tailed: bool = False,
    engine: str = "auto",
    sampling: Sampling = Sampling(),
) -> DateSets:
    return distribution(analysis, engine, treatment, sampling, level).confidence_sets(level, equal_tailed=equal_tailed)


METHOD = Method(_sets, "the model's likelihood; {errors}", along="all")
