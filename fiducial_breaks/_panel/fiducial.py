"""A panel's fiducial distribution: enumerated or sampled, plain or robust, and checked."""

from __future__ import annotations

import functools
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy.special import softmax

from fiducial_breaks._checks import check_choice, is_integer
from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._likelihood.panel.gibbs import Sweeps
from fiducial_breaks._methods.fiducial import Treatment
from fiducial_breaks._panel import doubts
from fiducial_breaks._panel.changes import parameters
from fiducial_breaks._panel.evidence import evidence, lag_memory, robust
from fiducial_breaks._panel.setup import Setup
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._sampling.options import Sampling
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._version import __version__

DRAWS, TUNE = 1000, 100  # each holds every unit's coefficients


def distribution(setup: Setup, engine: str, treatment: Treatment, sampling: Sampling) -> DateDistribution:
    check_choice("engine", engine, ("auto", "exact", "sampled"))
    if engine != "sampled" and setup.posterior.integrable:
        return _examined(setup, "exact", _integrated(setup), treatment, {}, _draw=functools.partial(_draws, setup))
    if engine == "exact":
        raise InputError('These dates have too many combinations to integrate. Use engine="auto" to sample them.')
    from fiducial_breaks._sampling.panel import sample_panel

    drawn, seed = sample_panel(setup.spec, setup.posterior, setup.panel.units, sampling), sampling.random_seed
    settings = {name: getattr(sampling, name) for name in ("draws", "tune", "chains")}
    settings |= {"step": "gibbs", "pymc": version("pymc"), "random_seed": seed if is_integer(seed) else None}
    rest = {"idata": drawn.idata, "convergence": drawn.convergence}
    return _examined(setup, "sampled", drawn.marginals, treatment, settings, drawn.doubts, **rest)


def without_pymc(setup: Setup, treatment: Treatment, rng: np.random.Generator) -> DateDistribution:
    if setup.posterior.integrable:
        return _examined(setup, "exact", _integrated(setup), treatment, {})
    (sweeps := Sweeps(setup.posterior)).dates(rng, DRAWS)
    supports = map(setup.spec.space.support, range(len(sweeps.tally)))
    marginals = [
        Marginal(s.start, own[s.start : s.stop] / own.sum()) for s, own in zip(supports, sweeps.tally, strict=True)
    ]
    return _examined(setup, "sampled", marginals, treatment, {"chains": 1, "draws": DRAWS})


def _integrated(setup: Setup) -> list[Marginal]:
    supports = map(setup.spec.space.support, range(len(setup.spec.space)))
    logs = [(s.start, own[s.start : s.stop]) for s, own in zip(supports, setup.posterior.log_joint, strict=True)]
    return [Marginal(first, softmax(own), logs=own) for first, own in logs]


def _draws(setup: Setup, count: int, rng: np.random.Generator) -> Any:
    return distribution(
        setup, "sampled", Treatment(diagnose=False), Sampling(max(count, 8), TUNE, random_seed=rng)
    ).idata


def likeliest(setup: Setup, marginals: list[Marginal]) -> Dates:
    dates = tuple(own.estimate(False) for own in marginals)
    return dates if setup.spec.space.admits(dates) else setup.posterior.start


def _examined(
    setup: Setup,
    engine: str,
    marginals: list[Marginal],
    treatment: Treatment,
    settings: dict[str, Any],
    said: Any = (),
    **more: Any,
) -> DateDistribution:
    posterior, dates, names = setup.posterior, likeliest(setup, marginals), setup.spec.date_names
    vcov, said = allowed(setup, treatment.vcov), list(said)
    settings = settings | {"vcov": vcov, "fiducial_breaks": __version__}
    params = functools.partial(parameters, setup, marginals, dates)
    if len(still := setup.panel.units[posterior.weights == 0]):
        said.append(f"These units never move, and were given no weight: {listing(still)}.")
    for name, own in zip(names, marginals, strict=True):
        if own.logs is not None and len(barred := np.flatnonzero(np.isinf(own.logs))):
            said.append(
                f"{name} cannot lie at {setup.spec.calendar.rows_text(barred + own.first - 1)}: a regressor would be "
                "constant, or collinear with the others, in a regime. To allow those dates, keep it from breaking."
            )
    if dates and (vcov != "iid" or treatment.diagnose):
        seen = evidence(posterior, dates, free := posterior.fit(dates, shrunk=False))
        if vcov != "iid":
            lagged = lag_memory(free, setup.lags)
            found = [robust(posterior, own, plain, vcov, lagged) for own, plain in zip(seen, marginals, strict=True)]
            marginals, settings["omega"] = (
                [own for own, _ in found],
                {name: (own[1], own[1]) for name, own in zip(names, found, strict=True)},
            )
        if treatment.diagnose:
            said += doubts.of_sets(setup, free, vcov, seen, marginals)
    named = dict(zip(names, marginals, strict=True))
    return DateDistribution(
        engine, "fiducial", setup.subject, named, params, settings=settings, warnings=tuple(said), **more
    )


def allowed(setup: Setup, vcov: str) -> str:
    """Every unit's errors are in the averages, and a lag's coefficient is biased. The plain sets miss both."""
    return "hetero" if (setup.factors or setup.lags) and vcov == "iid" else vcov
