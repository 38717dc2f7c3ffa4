"""`pm.sample` for a Gibbs sampler whose number of parameters varies, so that PyMC's model only names what is kept."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from fiducial_breaks._sampling.run import complete
from fiducial_breaks._sampling.steps import Point

Stream = Callable[[np.random.Generator], Iterator[Mapping[str, Any]]]


class Variable(NamedTuple):
    """A real number, or a whole one from 0 to `most`."""

    dim: str | None = None
    most: int | None = None


class BreakGibbs(BlockedStep):
    name = "break_gibbs"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"acceptance_rate": (np.float64, [])}

    def __init__(self, vars: list[Any], *, stream: Stream, model: Any, **_: Any) -> None:
        self.vars, self.rng, self._stream = vars, np.random.default_rng(), stream
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """PyMC calls this as each chain begins."""
        self._chain: Iterator[Mapping[str, Any]] | None = None

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        self._chain = self._chain or self._stream(self.rng)
        values = next(self._chain)
        return {name: np.array(values[name], own.dtype) for name, own in point.items()}, [{"acceptance_rate": 1.0}]


def sample_stream(
    stream: Stream,
    variables: Mapping[str, Variable],
    coords: Mapping[str, Any],
    draws: int,
    tune: int,
    chains: int,
    rng: np.random.Generator,
    progress: bool,
) -> Any:
    with pm.Model(coords=coords) as model:
        for name, (dim, most) in variables.items():
            pm.Flat(name, dims=dim) if most is None else pm.DiscreteUniform(name, 0, most, dims=dim)
    return complete(model, BreakGibbs(model.value_vars, stream=stream, model=model), draws, tune, chains, rng, progress)
