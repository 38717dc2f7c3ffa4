"""What a method of making confidence sets must supply."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, Literal

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._results.sets import DateSet, DateSets
from fiducial_breaks._spec.spec import Spec

Obstacle = Callable[[Spec], str | None]


@dataclass(frozen=True)
class Method:
    """`run(analysis, level, **options)` makes the sets. Each obstacle says why a model does not qualify, or None.

    An option whose default is a dataclass stands for its fields.
    In `assumptions`, ``{errors}`` stands for what the options `vcov` or `errors` assume.
    """

    run: Callable[..., DateSets | list[DateSet]]
    assumptions: str
    obstacles: tuple[Obstacle, ...] = ()
    along: Literal["none", "jumps", "all"] = "none"  # the breaks that it takes along a variable

    @functools.cached_property
    def _parameters(self) -> dict[str, Any]:
        parameters = inspect.signature(self.run).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    @functools.cached_property
    def defaults(self) -> dict[str, Any]:
        groups = (vars(own) if is_dataclass(own) else {name: own} for name, own in self._parameters.items())
        return {name: value for group in groups for name, value in group.items()}

    def __call__(self, analysis: Analysis, level: float, options: Mapping[str, Any]) -> DateSets | list[DateSet]:
        """Run it with those of the options that it has."""
        given = {}
        for name, own in self._parameters.items():
            if is_dataclass(own):
                given[name] = replace(own, **{field: options[field] for field in vars(own) if field in options})  # type: ignore[type-var]
            elif name in options:
                given[name] = options[name]
        return self.run(analysis, level, **given)

    @property
    def simulates(self) -> bool:
        """Whether it runs many replications of its own by default."""
        return self.defaults.get("replications", 0) is None

    def obstacle(self, spec: Spec) -> str | None:
        if spec.along and self.along != "all" and (self.along == "none" or spec.grain):
            return "it takes no kink between two rows" if self.along == "jumps" else "it is for rows in time order"
        return next((reason for check in self.obstacles if (reason := check(spec))), None)
