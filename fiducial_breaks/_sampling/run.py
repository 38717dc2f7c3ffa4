"""Sampling a break model through `pm.sample`."""

from __future__ import annotations

import contextlib
import sys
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
from fiducial_breaks._results.tables import parameter_names
from fiducial_breaks._sampling.build import build_model
from fiducial_breaks._sampling.chains import GibbsSampler, MetropolisSampler, Sampler
from fiducial_breaks._sampling.compat import group
from fiducial_breaks._sampling.convergence import convergence_doubts, date_convergence
from fiducial_breaks._sampling.options import Sampling
from fiducial_breaks._sampling.steps import BreakSweep, Interrupted, PlainTrace
from fiducial_breaks._sampling.variables import date_variables
from fiducial_breaks._spec.spec import Spec


@dataclass(frozen=True, eq=False)
class Sample:
    idata: Any
    marginals: list[Marginal]
    params: pd.DataFrame
    convergence: pd.DataFrame
    doubts: list[str]


def make_sampler(surface: Surface, step: str) -> Sampler:
    return GibbsSampler(surface) if step == "gibbs" else MetropolisSampler(surface)


def sample(
    surface: Surface, options: Sampling, *, log_likelihood: bool = False, posterior_predictive: bool = False
) -> Sample:
    spec, sampler = surface.spec, make_sampler(surface, str(options.step))
    draws, tune, chains, rng, n_jobs = (
        options.draws,
        options.tune,
        options.chains,
        options.rng(),
        check_jobs(options.n_jobs),
    )
    seconds, kept = (sampler.seconds + 1e-5) * (draws + tune) * chains, 3 * (len(spec.coefficients) + 8)
    kept += 2 * spec.T * spec.n * (log_likelihood + posterior_predictive)
    check_cost(
        seconds / min(n_jobs, chains),
        "Sampling",
        "Use fewer draws, or fiducial() where it is exact",
        8.0 * kept * draws * chains,
    )
    model, names = build_model(spec, sampler.surface.estimate(sampler.mode)), date_variables(spec)
    starts, progress = sampler.starts(chains), shows(seconds)
    trace, batches = PlainTrace.of(model, spec), batch_lengths(chains, draws)
    sampler.start(starts[0])
    sampler.run(rng, 0)  # compiles before the progress bar appears, and before the chains are forked
    step = BreakSweep(model.value_vars, sampler=sampler, tune=tune, batches=batches, model=model)
    initvals = [dict(zip(names, dates, strict=True)) for dates in starts]
    idata = complete(model, step, draws, tune, chains, rng, progress, cores=n_jobs, initvals=initvals, trace=trace)
    posterior = group(idata, "posterior")
    with _bars_aside(progress), quietly(message=".*[Pp]otentials"):  # ours hold the measure, never the likelihood
        if log_likelihood:
            model.rvs_to_initial_values.update(dict.fromkeys(model.free_RVs))  # PyMC cannot do it with them
            pm.compute_log_likelihood(idata, model=model, progressbar=progress)
        if posterior_predictive:
            pm.sample_posterior_predictive(
                idata, model, random_seed=rng, extend_inferencedata=True, progressbar=progress
            )
    dates = {date: posterior[name].to_numpy() for date, name in zip(spec.date_names, names, strict=True)}
    parameters, table = _parameter_draws(spec, posterior), date_convergence(dates)
    moments = {name: (values.mean(), values.std(ddof=1)) for name, values in parameters.items()}
    params = pd.DataFrame.from_dict(moments, orient="index", columns=["mean", "sd"])
    tallies, marginals = np.array([trace.tallies[chain] for chain in range(chains)]), []
    for j, own in enumerate(dates.values()):
        support = spec.space.support(j)
        if spec.barred:  # a conditional may then hold dates that the sweep goes on to reject
            marginals.append(Marginal.of_draws(own, support))
        else:
            marginals.append(Marginal.of_batches(tallies[:, :, j, support.start : support.stop], support, draws))
    return Sample(idata, marginals, params, table, convergence_doubts(table, parameters))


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
        with _bars_aside(progress):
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


def _bars_aside(progress: bool) -> contextlib.AbstractContextManager[Any]:
    return contextlib.redirect_stdout(sys.stderr) if progress else contextlib.nullcontext()


def _parameter_draws(spec: Spec, posterior: Any) -> dict[str, np.ndarray]:
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], -1)
    blocks = [posterior[name].to_numpy().reshape(shape) for name in ("beta", "sigma", "nu") if name in posterior]
    return dict(zip(parameter_names(spec), np.moveaxis(np.concatenate(blocks, axis=2), 2, 0), strict=True))
