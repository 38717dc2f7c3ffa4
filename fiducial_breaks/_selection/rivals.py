"""Each method's way of choosing the number of breaks, run when it is first wanted."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import pandas as pd

from fiducial_breaks._model.criteria import CRITERIA, criteria
from fiducial_breaks._selection.ladder import Counts, Ladder
from fiducial_breaks._selection.sequential import sequential_tests
from fiducial_breaks._stability import reference
from fiducial_breaks._stability.statistics import Options

_PATIENCE = 2  # without a fast search, stop adding breaks after this many totals that no criterion prefers
_QUICK = 2.0  # estimated seconds that showing a result may spend
_QUICK_ROWS = 3000


class Rivals:
    """`known` is the table of criteria, where the caller has it already."""

    def __init__(self, ladder: Ladder, options: Options, known: pd.DataFrame | None) -> None:
        self.ladder, self.options, self._criteria, self._slow = ladder, options, known, False
        self._form = ladder.form(options.vcov)

    @functools.cached_property
    def sequential(self) -> tuple[Counts, pd.DataFrame]:
        return sequential_tests(self.ladder, self.options)

    @property
    def criteria(self) -> pd.DataFrame:
        if self._criteria is None:
            self._criteria = all_criteria(self.ladder)
        return self._criteria

    @property
    def note(self) -> str:
        return reference.reference_note(self.ladder.base, self.ladder.keys, self._form, self.options)

    def quick_sequential(self) -> tuple[Counts, pd.DataFrame] | None:
        if "sequential" in vars(self):
            return self.sequential
        spec, keys = self.ladder.base, self.ladder.keys
        sources = {reference.source(spec, key, self._form, self.options) for key in keys}
        searched = (
            self.ladder.partitions is not None
            or sum(self.ladder.seconds(own) for own in _rungs(self.ladder)[:50]) < _QUICK
        )
        quick = (
            "samples" not in sources
            and searched
            and (
                spec.T <= _QUICK_ROWS
                or (sources == {"limit"} and self.options.vcov == "iid" and spec.family == "normal")
            )
        )
        return self.sequential if quick else None

    def quick_criteria(self) -> pd.DataFrame | None:
        if self._criteria is None and not self._slow:
            rungs, spent = [], 0.0
            for layer in _layers(self.ladder):
                spent += sum(map(self.ladder.seconds, layer))
                if spent > _QUICK:
                    self._slow = True
                    return None
                rungs += layer
            self._criteria = table(self.ladder, rungs)
        return self._criteria


def _rungs(ladder: Ladder) -> list[Counts]:
    return sorted(itertools.product(*(range(most + 1) for most in ladder.most)), key=sum)


def _layers(ladder: Ladder) -> Iterator[list[Counts]]:
    """The numbers of breaks worth trying, by their total. Each layer is fitted only when the next is asked for."""
    done: list[Counts] = []
    for total, layer in itertools.groupby(_rungs(ladder), key=sum):
        if total > _PATIENCE:
            found = table(ladder, done)
            if ladder.partitions is None and total > max(sum(best(found, name)) for name in CRITERIA) + _PATIENCE:
                return
        yield (own := list(layer))
        done += own


def all_criteria(ladder: Ladder) -> pd.DataFrame:
    """Every criterion, by the number of breaks in each key."""
    fast = ladder.partitions is not None
    return table(ladder, _rungs(ladder) if fast else [counts for layer in _layers(ladder) for counts in layer])


def table(ladder: Ladder, rungs: Sequence[Counts]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(rungs, names=[key.name for key in ladder.keys])
    return pd.DataFrame([criteria(ladder.fitted(counts)) for counts in rungs], index=index)


def best(criteria: pd.DataFrame, name: str) -> Counts:
    return tuple(map(int, criteria[name].idxmin()))
