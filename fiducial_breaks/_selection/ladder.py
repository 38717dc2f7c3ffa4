"""One regression with any numbers of breaks in some keys."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._checks import check_count
from fiducial_breaks._errors import InputError, plural
from fiducial_breaks._likelihood.searches.optimum import Optimum, search_seconds
from fiducial_breaks._likelihood.searches.partitions import BestPartitions
from fiducial_breaks._likelihood.searches.segments import best_fit_segments
from fiducial_breaks._model.setup import checked_analysis
from fiducial_breaks._spec.keys import Key, KeyName, check_disjoint, parse_key
from fiducial_breaks._spec.sizes import has_room
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._stability.statistics import uses_wald

Counts = tuple[int, ...]


def keys_of(base: Spec, on: KeyName | list[KeyName]) -> list[Key]:
    names: Sequence[KeyName] = on if isinstance(on, list) else [on]
    if not names:
        raise InputError('on must name at least one break key, such as "coefficients".')
    keys = [parse_key(name, base.regression, base.scaled) for name in names]
    if any(key.gradual for key in keys):
        raise InputError(
            'These tests are for sudden changes. A ramp shows in them too: use on="intercept", whose warnings say '
            "if the change is gradual. For a model with a ramp, change_tests(model) tests its size."
        )
    check_disjoint([replace(key, count=1) for key in keys], base.regression)
    return keys


def examined(spec: Spec) -> str:
    first, last = spec.calendar.text(spec.h - 1), spec.calendar.text(spec.T - spec.h - 1)
    return f"The {'values' if spec.along else 'dates'} from {first} to {last} were examined."


class Ladder:
    """`base` has no breaks. `most[k]` is how many the sample has room for in key k, up to `max_breaks`."""

    def __init__(self, base: Spec, on: KeyName | list[KeyName], max_breaks: int) -> None:
        check_count("max_breaks", max_breaks, 1)
        self.base, self.keys = base, keys_of(base, on)
        self.none: Counts = (0,) * len(self.keys)
        self.notices: list[str] = []
        self._rungs: dict[Counts, Analysis] = {}
        self.most = [self._room(k, max_breaks) for k in range(len(self.keys))]

    def _room(self, k: int, wanted: int) -> int:
        key, T, h = self.keys[k], self.base.T, self.base.h
        self._checked(self.only(k, 1))
        most, reason = min(wanted, T // h - 1), f"no more regimes of at least {plural(h, 'row')} fit in {T}"
        while self.base.along and most > 1 and not has_room(self.base.with_keys([replace(key, count=most)]), 0):
            most, reason = most - 1, f"{self.base.along.name} has too few different values for more"
        try:
            self._checked(self.only(k, most))
        except InputError as error:  # a middle regime can be degenerate where the outer ones are not
            most, reason = 1, f"more cannot be estimated. {str(error).removesuffix('.')}"
        if most < wanted:
            self.notices.append(f"max_breaks was lowered from {wanted} to {most} for {key.name}: {reason}.")
        return most

    def form(self, vcov: str) -> str:
        return "wald" if uses_wald(self.base, self.keys, vcov) else "lr"

    def only(self, k: int, count: int) -> Counts:
        return self.more(self.none, k, count)

    def more(self, counts: Counts, k: int, extra: int = 1) -> Counts:
        return (*counts[:k], counts[k] + extra, *counts[k + 1 :])

    def _checked(self, counts: Counts) -> Analysis:
        if counts not in self._rungs:
            keys = [replace(key, count=count) for key, count in zip(self.keys, counts, strict=True)]
            self._rungs[counts] = checked_analysis(self.base.with_keys(keys))
        return self._rungs[counts]

    @functools.cached_property
    def partitions(self) -> BestPartitions | None:
        """Where dynamic programming applies, one table serves every number of breaks."""
        surface = self._checked(self.only(0, self.most[0])).surface
        segments = best_fit_segments(surface) if len(self.keys) == 1 else None
        return None if segments is None else BestPartitions(segments, surface.problem.log_weights, self.base.h)

    def __getitem__(self, counts: Counts) -> Analysis:
        return self._checked(counts)

    def seconds(self, counts: Counts) -> float:
        """Roughly what `fitted` has still to spend."""
        analysis = self[counts]
        done = analysis.known or "optimum" in vars(analysis) or vars(self).get("partitions")
        return 0.0 if done else search_seconds(analysis.surface)

    def fitted(self, counts: Counts) -> Analysis:
        """The model, for a caller that wants its best dates."""
        analysis = self[counts]
        if sum(counts) > 1 and self.partitions is not None and analysis.known is None:
            best = Optimum(self.partitions.dates(counts[0]), "dynamic programming", True)
            analysis = self._rungs[counts] = replace(analysis, known=best)
        return analysis
