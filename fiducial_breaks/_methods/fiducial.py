"""The marginal fiducial distribution of Eo and Morley (2008), integrated or sampled."""

from __future__ import annotations

import functools
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._errors import (
    InputError,
    Seed,
    check_choice,
    check_count,
    check_jobs,
    generator,
    is_integer,
)
from fiducial_breaks._likelihood import exact
from fiducial_breaks._methods.analysis import Analysis
from fiducial_breaks._methods.base import Method
from fiducial_breaks._results.distribution import DateDistribution, Marginal
from fiducial_breaks._results.sets import DateSets
from fiducial_breaks._results.tables import parameter_names
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._version import __version__

DRAWS, TUNE, CHAINS = 5000, 250, 4


def distribution(
    analysis: Analysis,
    *,
    engine: str = "auto",
    draws: int = DRAWS,
    tune: int = TUNE,
    chains: int = CHAINS,
    step: str | None = None,
    random_seed: Seed = None,
    n_jobs: int = 1,
    log_likelihood: bool = False,
    posterior_predictive: bool = False,
) -> DateDistribution:
    spec = analysis.spec
    check_choice("engine", engine, ("auto", "exact", "sampled"))
    for what, value, least in (("draws", draws, 8), ("tune", tune, 0), ("chains", chains, 1)):
        check_count(what, value, least)
    rng, jobs, step = generator(random_seed), check_jobs(n_jobs), _step(spec, step)
    if engine != "sampled" and exact.integrable(analysis.surface):
        integral = exact.integrate(analysis.surface)
        supports = (spec.space.support(j) for j in range(len(spec.space)))
        marginals = [
            Marginal(s.start, p[s.start : s.stop]) for s, p in zip(supports, integral.probabilities, strict=True)
        ]
        return _result(analysis, "exact", marginals, functools.partial(_exact_params, spec, integral), {}, [])
    if engine == "exact":
        raise InputError(
            "This model cannot be integrated exactly at an affordable cost. That is possible for normal errors with "
            "one or two dates, or with dates at which everything changes, and for counts whose intercept alone breaks, "
            'all without priors on the parameters. Use engine="auto" to sample it.'
        )
    from fiducial_breaks._sampling.run import sample

    options: dict[str, Any] = {"step": step, "draws": draws, "tune": tune, "chains": chains}
    drawn = sample(
        analysis.surface,
        **options,
        rng=rng,
        n_jobs=jobs,
        log_likelihood=log_likelihood,
        posterior_predictive=posterior_predictive,
    )
    options |= {"random_seed": random_seed if is_integer(random_seed) else None, "pymc": _version("pymc")}
    params = functools.partial(_with_heavy_tails, spec, drawn.params)
    return _result(
        analysis,
        "sampled",
        drawn.marginals,
        params,
        options,
        drawn.doubts,
        idata=drawn.idata,
        convergence=drawn.convergence,
    )


_version = functools.cache(metadata.version)


def _step(spec: Spec, step: str | None) -> str:
    if step is None:
        return "gibbs" if spec.family == "normal" else "metropolis"
    check_choice("step", step, ("gibbs", "metropolis"))
    if step == "gibbs" and spec.family != "normal":
        raise InputError(f'The family {spec.family} has no conjugate blocks for step="gibbs". Use step="metropolis".')
    if step == "metropolis" and spec.n > 1:
        raise InputError('step="metropolis" is for a single equation. Use step="gibbs" for a system.')
    return step


def _result(
    analysis: Analysis,
    engine: str,
    marginals: list[Marginal],
    params: Any,
    settings: dict[str, Any],
    doubts: list[str],
    **draws: Any,
) -> DateDistribution:
    spec = analysis.spec
    modes = tuple(m.first + int(np.argmax(m.p)) for m in marginals)
    usable = spec.space.admits(modes) and analysis.surface.value(modes) > -np.inf
    doubts = [*doubts, *analysis.doubts(analysis.surface.estimate(modes) if usable else analysis.estimate)]
    return DateDistribution(
        engine,
        "fiducial" if spec.measure.flat else "posterior",
        analysis.subject,
        dict(zip(spec.date_names, marginals, strict=True)),
        params,
        settings=settings | {"fiducial_breaks": __version__},
        warnings=tuple(doubts),
        **draws,
    )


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
    equal_tailed: bool = False,
    engine: str = "auto",
    draws: int = DRAWS,
    tune: int = TUNE,
    chains: int = CHAINS,
    step: str | None = None,
    random_seed: Seed = None,
    n_jobs: int = 1,
) -> DateSets:
    found = distribution(
        analysis,
        engine=engine,
        draws=draws,
        tune=tune,
        chains=chains,
        step=step,
        random_seed=random_seed,
        n_jobs=n_jobs,
    )
    return found.confidence_sets(level, equal_tailed=equal_tailed)


METHOD = Method(_sets, "the model's likelihood")
