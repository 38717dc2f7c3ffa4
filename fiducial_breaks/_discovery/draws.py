"""The sampler's draws, one at a time, for `pm.sample`."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fiducial_breaks._checks import Seed, check_count, generator
from fiducial_breaks._discovery.chain import sweep
from fiducial_breaks._discovery.chains import explore
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import Beliefs, Known
from fiducial_breaks._discovery.posterior import draws_of
from fiducial_breaks._discovery.readings import make_settings
from fiducial_breaks._discovery.setting import Setting
from fiducial_breaks._effort import check_cost, showing, shows
from fiducial_breaks._sampling.stream import Variable, sample_stream


def sample(
    observed: Observed,
    known: Known,
    beliefs: Beliefs,
    draws: int,
    tune: int,
    chains: int,
    random_seed: Seed,
    progress: bool | None,
) -> Any:
    for name, value, least in (("draws", draws, 1), ("tune", tune, 0), ("chains", chains, 1)):
        check_count(name, value, least)
    T, total = len(observed.y), (draws + tune) * chains
    check_cost(seconds := total * (2e-4 + 4e-7 * T), "Sampling", "Use fewer draws", 48.0 * T * total)
    variables = {
        "count": Variable(most=T),
        "break": Variable("date", 1),
        "mean": Variable("date"),
        "outlier": Variable("date", 1),
        "autocorrelation": Variable(),
        "trend": Variable(most=1),
        "tail": Variable(),
    }
    stream = functools.partial(_stream, make_settings(observed, known, beliefs))
    with showing(progress):
        shown = shows(seconds)
    with showing(False):
        coords = {"date": observed.calendar.labels}
        return sample_stream(stream, variables, coords, draws, tune, chains, generator(random_seed), shown)


def _stream(settings: Sequence[Setting], rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    chains, weights = explore(settings, rng)
    chain = chains[rng.choice(len(chains), p=weights)]
    setting, state = chain.setting, chain.state
    while True:
        chain.forget()
        chain.run(1)
        own, breaks = draws_of(chain), np.zeros(len(state.z) + 1, np.int64)
        breaks[chain.regimes[:, sweep.DATE].astype(int)] = 1
        yield {
            "count": breaks[1:].sum(),
            "break": breaks[1:],
            "mean": setting.scale.back(setting.centre + setting.unit * state.mean),
            "outlier": chain.tally.paths[4],
            "autocorrelation": own["pacf"][0, :1].sum(),
            "trend": own["trend"][0],
            "tail": 1 / own["nu"][0],
        }
