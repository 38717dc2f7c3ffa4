"""Sampling a break model through `pm.sample`."""

from __future__ import annotations

import contextlib
import functools
import logging
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from fiducial_breaks._checks import check_jobs
from fiducial_breaks._effort import check_cost, shows
from fiducial_breaks._errors import quietly
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._results.density import Marginal, batch_lengths
from fiducial_breaks._sampling.build import build_model
from fiducial_breaks._sampling.chains import make_sampler
from fiducial_breaks._sampling.compat import group
from fiducial_breaks._sampling.convergence import convergence_doubts, date_convergence
from fiducial_breaks._sampling.options import Groups, Sampling
from fiducial_breaks._sampling.steps import BreakSweep, Interrupted, Layout, PlainTrace
from fiducial_breaks._sampling.variables import annotate, date_variables, derived, moments, parameter_draws, values
from fiducial_breaks._spec.spec import Spec


@dataclass(frozen=True, eq=False)
class Sample:
    idata: Any
    marginals: list[Marginal]
    params: pd.DataFrame
    convergence: pd.DataFrame
    doubts: list[str]
    dates: dict[str, np.ndarray]


def sample(surface: Surface, options: Sampling, groups: Groups) -> Sample:
    spec, sampler = surface.spec, make_sampler(surface, options.step)
    draws, tune, chains, rng, n_jobs = (
        options.draws,
        options.tune,
        options.chains,
        options.rng(),
        check_jobs(options.n_jobs),
    )
    seconds, kept = (sampler.seconds + 1e-5) * (draws + tune) * chains, 3 * (len(spec.coefficients) + 8)
    kept += 2 * spec.T * spec.n * (groups.log_likelihood + groups.posterior_predictive)
    check_cost(
        seconds / min(n_jobs, chains),
        "Sampling",
        "Use fewer draws, or fiducial() where it is exact",
        8.0 * kept * draws * chains,
    )
    model, names = build_model(spec, sampler.surface.estimate(sampler.mode)), date_variables(spec)
    starts, progress = sampler.starts(chains), shows(seconds)
    sampler.start(starts[0])
    sampler.run(rng, 0)  # compiles before the progress bar appears, and before the chains are forked
    idata, tallies = sweep(model, sampler, layout_of(spec), starts, options, rng, progress)
    annotate(idata["posterior"], spec)
    posterior = group(idata, "posterior")
    with _hushed(progress):
        if groups.log_likelihood:
            pm.compute_log_likelihood(idata, model=model, progressbar=progress)
        if groups.log_prior:
            pm.stats.compute_log_prior(idata, model=model, progressbar=progress)
        if groups.posterior_predictive:
            pm.sample_posterior_predictive(
                idata, model, random_seed=rng, extend_inferencedata=True, progressbar=progress
            )
    dates = {date: posterior[name].to_numpy() for date, name in zip(spec.date_names, names, strict=True)}
    parameters, table = parameter_draws(spec, posterior), date_convergence(dates)
    tallies, marginals = sampler.smoothed(tallies), []
    for j, own in enumerate(dates.values()):
        support = spec.space.support(j)
        if spec.barred:  # a conditional may then hold dates that the sweep goes on to reject
            marginals.append(Marginal.of_draws(own, support))
        else:
            marginals.append(Marginal.of_batches(tallies[:, :, j, support.start : support.stop], support, draws))
    return Sample(idata, marginals, moments(parameters), table, convergence_doubts(table, parameters), dates)


def layout_of(spec: Spec) -> Layout:
    return Layout(date_variables(spec), functools.partial(values, spec), functools.partial(derived, spec))


def sweep(
    model: pm.Model,
    sampler: Any,
    layout: Layout,
    starts: Sequence[Sequence[int]],
    options: Sampling,
    rng: np.random.Generator,
    progress: bool,
) -> tuple[Any, np.ndarray]:
    """The draws of a sampler that updates every variable; and its tallies, by chain and batch."""
    draws, tune, chains = options.draws, options.tune, options.chains
    trace, batches = PlainTrace.of(model, layout), batch_lengths(chains, draws)
    step = BreakSweep(model.value_vars, sampler=sampler, layout=layout, tune=tune, batches=batches, model=model)
    more = {"initvals": [dict(zip(layout.dates, dates, strict=True)) for dates in starts], "trace": trace}
    idata = complete(model, step, draws, tune, chains, rng, progress, check_jobs(options.n_jobs), **more)
    return idata, np.array([trace.tallies[chain] for chain in range(chains)])


def complete(
    model: pm.Model,
    step: Any,
    draws: int,
    tune: int,
    chains: int,
    rng: np.random.Generator,
    progress: bool,
    cores: int = 1,
    **options: Any,
) -> Any:
    """`pm.sample`, which on Ctrl-C stops, rather than return part of the draws."""
    try:
        with _hushed(progress):
            idata = pm.sample(
                draws,
                tune=tune,
                chains=chains,
                cores=cores,
                blas_cores=None,
                model=model,
                random_seed=rng,
                step=step,
                compute_convergence_checks=False,
                progressbar="combined" if progress else False,
                quiet=not progress,
                **options,
            )
    except Interrupted:
        raise KeyboardInterrupt from None
    sizes = group(idata, "posterior").sizes
    if (sizes["chain"], sizes["draw"]) != (chains, draws):
        raise KeyboardInterrupt
    return idata


@contextlib.contextmanager
def _hushed(progress: bool) -> Iterator[None]:
    """PyMC's notices are left out, and its bars go to standard error."""
    loggers = {own: own.level for own in map(logging.getLogger, ("pymc", "pymc.sampling.mcmc"))}
    with (
        quietly(message=".*object mode"),
        contextlib.redirect_stdout(sys.stderr) if progress else contextlib.nullcontext(),
    ):
        try:
            for own in loggers:
                own.setLevel(logging.ERROR)
            yield
        finally:
            for own, level in loggers.items():
                own.setLevel(level)
