"""How to sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fiducial_breaks._checks import Seed, check_choice, check_count, check_jobs, generator


@dataclass(frozen=True)
class Groups:
    """Those of ArviZ's that are added to the draws."""

    log_likelihood: bool = False
    posterior_predictive: bool = False
    log_prior: bool = False


@dataclass(frozen=True)
class Sampling:
    draws: int = 5000
    tune: int = 250
    chains: int = 4
    step: str | None = None
    random_seed: Seed = None
    n_jobs: int = 1

    def __post_init__(self) -> None:
        for what, least in (("draws", 8), ("tune", 0), ("chains", 1)):
            check_count(what, getattr(self, what), least)
        generator(self.random_seed)
        check_jobs(self.n_jobs)
        if self.step is not None:
            check_choice("step", self.step, ("gibbs", "metropolis"))

    def rng(self) -> np.random.Generator:
        """PyMC works on a copy, which would leave the user's own Generator where it was. So that one is drawn from."""
        rng = generator(self.random_seed)
        stateful = isinstance(self.random_seed, np.random.Generator | np.random.BitGenerator | np.random.RandomState)
        return generator(int(rng.integers(2**63))) if stateful else rng
