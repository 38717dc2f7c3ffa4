"""The compiled samplers as a PyMC step method, and a trace that needs no compilation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pymc.backends.ndarray import NDArray
from pymc.step_methods.compound import BlockedStep

_CALL_SECONDS = 0.02  # short enough for a smooth progress bar and a prompt Ctrl-C

Point = dict[str, np.ndarray]


class Layout(NamedTuple):
    """How a sampler's draws become a PyMC model's variables."""

    dates: list[str]
    values: Callable[[Any], Point]  # the free variables, as PyMC's samplers see them
    derived: Callable[[Point], Point]  # the others, from those


class Interrupted(Exception):
    """PyMC answers Ctrl-C by going on to the next chain; this stops it."""


class BreakSweep(BlockedStep):
    """Updates every variable of a break model.

    Since no other step runs in between, sweeps are computed many at once and handed out one at a time, which spares
    each draw the cost of calling compiled code. The draws do not depend on how many.
    """

    name = "break_sweep"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"acceptance_rate": (np.float64, [])}

    def __init__(
        self, vars: list[Any], *, sampler: Any, layout: Layout, tune: int, batches: Sequence[int], model: Any, **_: Any
    ) -> None:
        self.vars, self.rng = vars, np.random.default_rng()
        self._sampler, self._layout, self._lengths = sampler, layout, [tune, *batches]
        self._left = 0
        self._chain: Iterator[tuple[Point, list[dict[str, Any]]]] | None = None

    def reset_tuning(self) -> None:
        """PyMC calls this as each chain begins."""
        if self._left:
            raise Interrupted
        self._chain = None

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        if self._chain is None:
            self._chain, self._left = self._run(point), sum(self._lengths)
        self._left -= 1
        return next(self._chain)

    def _run(self, start: Point) -> Iterator[tuple[Point, list[dict[str, Any]]]]:
        """The whole chain. The last draw of each batch carries the batch's tally to the trace, in any process."""
        sampler, names = self._sampler, list(start)
        sampler.start([int(start[name]) for name in self._layout.dates])
        most = int(np.clip(_CALL_SECONDS / sampler.seconds, 1, 1000))
        for batch, left in enumerate(self._lengths):
            sampler.tally[:] = 0
            while left:
                draws = sampler.run(self.rng, min(left, most))
                left -= len(draws.accepted)
                found = self._layout.values(draws)
                stats = [[{"acceptance_rate": rate}] for rate in draws.accepted.tolist()]
                if batch and not left:
                    stats[-1][0]["tally"] = sampler.tally / self._lengths[batch]
                rows = zip(*(found[name] for name in names), strict=True)
                yield from zip((dict(zip(names, row, strict=True)) for row in rows), stats, strict=True)


class PlainTrace(NDArray):
    """Records the points as they come and derives the other variables at the end, in NumPy.

    PyMC's own trace compiles a function for that, which takes longer than sampling these models.
    """

    layout: Layout
    tallies: dict[int, list[np.ndarray]]  # by chain, shared among the copies

    @classmethod
    def of(cls, model: Any, layout: Layout) -> PlainTrace:
        variables = model.unobserved_value_vars
        lengths = {name: len(labels) for name, labels in model.coords.items()}
        dims = {v.name: model.named_vars_to_dims.get(v.name.removesuffix("_log__"), ()) for v in variables}
        shapes = {name: tuple(lengths[dim] for dim in own) for name, own in dims.items()}
        trace = cls(
            model=model,
            vars=variables,
            fn=False,
            var_shapes=shapes,
            var_dtypes={v.name: v.dtype for v in variables},
        )
        trace.layout, trace.tallies = layout, {}
        return trace

    def setup(self, draws: int, chain: int, sampler_vars: Any = None) -> None:
        self.samples: dict[str, np.ndarray] = {}  # PyMC gives each chain a shallow copy of this trace
        super().setup(draws, chain, sampler_vars)

    def record(self, point: Point, sampler_stats: Any = None, **_: Any) -> None:
        for name, value in point.items():
            self.samples[name][self.draw_idx] = value
        self._stats[0]["acceptance_rate"][self.draw_idx] = sampler_stats[0]["acceptance_rate"]
        if "tally" in sampler_stats[0]:
            self.tallies.setdefault(self.chain, []).append(sampler_stats[0]["tally"])
        self.draw_idx += 1

    def close(self) -> None:
        super().close()
        self.samples |= self.layout.derived({v.name: self.samples[v.name] for v in self.model.value_vars})
