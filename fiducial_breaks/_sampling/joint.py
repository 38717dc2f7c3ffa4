"""Draws of the dates and the parameters together, for the library's own use. They need no PyMC."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fiducial_breaks._effort import check_cost, stretches
from fiducial_breaks._errors import listing
from fiducial_breaks._likelihood.integration.exact import Marginals
from fiducial_breaks._likelihood.searches.segments import count_segments
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._sampling.chains import Draws, GibbsSampler, make_sampler

USUAL = 20_000
_FEWEST, _PATIENCE = 2_000, 2.0  # slow chains stop after that many seconds, once they have that many draws
_CHAINS = 4
_HIGHEST_R_HAT = 1.05


class Joint(NamedTuple):
    draws: Draws
    marginals: list[Marginal] | None  # where they come from the chains
    doubts: list[str]


def draw_jointly(
    surface: Surface, integral: Marginals | None, count: int | None, rng: np.random.Generator, thin: int = 1
) -> Joint:
    """Independent draws where the `integral` gives the dates, and otherwise every `thin`th of four chains."""
    check_cost(0, "Drawing", "Use fewer draws", 200.0 * (count or 0) * (len(surface.spec.coefficients) + 4))
    if integral is None or integral.dates is None:
        return _from_chains(surface, count, rng, thin)
    dates = integral.dates(rng, count or USUAL)
    return Joint(GibbsSampler(surface).at(rng, dates) if surface.gaussian else _rates(surface, dates, rng), None, [])


def _rates(surface: Surface, dates: np.ndarray, rng: np.random.Generator) -> Draws:
    count, segments = len(dates), count_segments(surface, 0.0, integrated=True)
    edges = np.column_stack([np.zeros(count, int), dates, np.full(count, surface.spec.T)])
    theta = segments.draw(rng, edges)
    return Draws(dates, theta + surface.scaling.origin, np.ones((count, 0, 1, 1)), None, np.ones(count))


def _from_chains(surface: Surface, count: int | None, rng: np.random.Generator, thin: int) -> Joint:
    from fiducial_breaks._sampling.convergence import date_convergence

    spec, sampler = surface.spec, make_sampler(surface)
    count = count or int(np.clip(_PATIENCE / sampler.seconds, _FEWEST, USUAL))
    each, chains, tally = thin * max(-(-count // _CHAINS), 8), [], np.zeros(sampler.tally.shape)
    check_cost(_CHAINS * each * sampler.seconds, "Sampling", "Use fewer draws")
    for start in sampler.starts(_CHAINS):
        sampler.start(start)
        sampler.run(rng, 100 + each // 30)
        sampler.tally[:] = 0
        parts = [sampler.run(rng, len(range(each)[part])) for part in stretches(each, sampler.seconds, "Sampling")]
        chains.append(Draws.joined(parts).take(slice(None, None, thin)))
        tally += sampler.tally
    dates, marginals = np.moveaxis(np.array([own.dates for own in chains]), 2, 0), []
    for j, own in enumerate(dates):
        support = spec.space.support(j)
        p = (np.bincount(own.ravel(), minlength=spec.space.T) if spec.barred else sampler.smoothed(tally)[j])[support]
        marginals.append(Marginal(support.start, p / p.sum()))
    r_hat = date_convergence(dict(zip(spec.date_names, dates, strict=True)))["r_hat"]
    poor = r_hat.index[~(r_hat <= _HIGHEST_R_HAT)]
    doubt = f"The chains disagree about {listing(poor)}, so these figures are not reliable. Give draws={5 * count}."
    return Joint(Draws.joined(chains).take(slice(count)), marginals, [doubt] * bool(len(poor)))
