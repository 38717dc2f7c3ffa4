"""What a method of making confidence sets must supply."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fiducial_breaks._results.sets import DateSet, DateSets
from fiducial_breaks._spec.spec import Spec

Obstacle = Callable[[Spec], str | None]


@dataclass(frozen=True)
class Method:
    """`run(analysis, level, **options)` makes the sets. Each obstacle says why a model does not qualify, or None.

    In `assumptions`, ``{errors}`` stands for what the options `vcov` or `errors` assume.
    """

    run: Callable[..., DateSets | list[DateSet]]
    assumptions: str
    obstacles: tuple[Obstacle, ...] = ()

    @functools.cached_property
    def defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self.run).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    @property
    def simulates(self) -> bool:
        """Whether it runs many replications of its own by default."""
        return self.defaults.get("replications", 0) is None

    def obstacle(self, spec: Spec) -> str | None:
        return next((reason for check in self.obstacles if (reason := check(spec))), None)
