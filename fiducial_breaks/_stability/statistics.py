"""The statistics of tests for more breaks."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._analysis.resampling import (
    Replication,
    check_errors,
)
from fiducial_breaks._checks import check_flag, check_level
from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.surface import Surface, integers
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.sizes import check_vcov
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._stability.wald import wald


@dataclass(frozen=True)
class Options:
    level: float
    vcov: str
    pooled: bool
    errors: str | None
    repeat: Replication
    textbook: bool = False

    @property
    def bootstrapped(self) -> bool:
        return self.repeat.replications is not None

    @property
    def allowed(self) -> str:
        """The `vcov` that the p-values amount to."""
        return "hetero" if self.vcov == "iid" and self.errors in ("wild", "resample") else self.vcov

    def switch(self, spec: Spec) -> dict[str, Any]:
        """What must be undone for a robust test of a family other than the normal."""
        found: dict[str, Any] = {"textbook": False} if self.textbook else {}
        return {} if spec.family == "normal" else found | ({"replications": None} if self.bootstrapped else {})

    def check(self, spec: Spec, keys: Sequence[Key]) -> None:
        check_level(self.level)
        if self.level < 0.5:
            raise InputError(f"level is the confidence level: for tests at {self.level:.0%} give {1 - self.level:g}.")
        check_moments(self.vcov, self.pooled)
        check_vcov(spec, self.vcov)
        check_flag("textbook", self.textbook)
        if self.errors is not None:
            check_errors(self.errors, any(key.variance for key in keys))
            if not self.bootstrapped:
                raise InputError("errors says how a bootstrap draws. Give replications=, such as 999, to run one.")
        if self.vcov != "iid" and spec.n > 1:
            raise InputError(
                'Robust Wald tests are for one equation. For a system use vcov="iid", with replications=999 and '
                'errors="wild", or "resample" for a break in the variance.'
            )
        if self.vcov != "iid" and not has_wald(spec) and (self.textbook or self.bootstrapped):
            raise InputError(
                f"The robust tests of the family {spec.family} have no textbook form, and simulate their own p-values. "
                "Leave out textbook= and replications=."
            )
        if self.pooled and trending(spec):
            raise InputError(
                "A trend has other moments on each side of a date, so they cannot be pooled. Use pooled=False."
            )


def has_wald(spec: Spec) -> bool:
    return spec.family == "normal" and spec.n == 1


def trending(spec: Spec) -> bool:
    return bool(spec.regression.traits.trending)


def uses_wald(spec: Spec, keys: list[Key], vcov: str) -> bool:
    """Bai and Perron's F form for one key of coefficients, or for robustness; otherwise the likelihood ratio."""
    return vcov != "iid" or (has_wald(spec) and len(keys) == 1 and not keys[0].variance)


def changing(spec: Spec, key: Key) -> int:
    """q, the number of parameters that change at a date of the key."""
    return len(key.regressors) + key.variance * spec.n * (spec.n + 1) // 2


def statistics_at(
    null: Surface,
    dates: Dates,
    alternative: Surface,
    candidates: np.ndarray,
    tested: list[int],
    form: str,
    options: Options,
) -> np.ndarray:
    """The statistic, ``"lr"`` or ``"wald"``, for each row of `candidates`. They differ in date `tested[0]` alone."""
    spec, j = alternative.spec, tested[0]
    gain = alternative.profile(candidates[0].tolist(), j, candidates[:, j]) + alternative.constant
    ratio = np.maximum(2 * (gain - null.value(dates) - null.constant), 0.0)  # zero where not identified
    if form == "lr":
        return ratio
    if options.vcov == "iid" and spec.variance_key is None:
        return (spec.T - len(spec.coefficients)) * np.expm1(ratio / spec.T)
    found = wald(alternative, null.spec, null.estimate(dates), candidates, tested, options.vcov, options.pooled)
    return np.where(gain > -np.inf, found, 0.0)


def places(alternative: Spec, dates: Dates, k: int) -> Iterator[tuple[int, np.ndarray]]:
    """By regime of key k with room for one more date: its position, and in rows all dates with it at each value."""
    space = alternative.space
    own = space.of_key(k)
    for gap, (a, b) in enumerate(itertools.pairwise([0, *dates[own.start : own.stop - 1], space.T])):
        if b - a >= 2 * space.h:
            values, j = integers(range(a + space.h, b - space.h + 1)), own.start + gap
            if alternative.along:  # a date within a tie stands for the tie's end
                if not len(cuts := values[alternative.allowed(k)[values]]):
                    continue
                values = cuts[np.searchsorted(cuts, values).clip(max=len(cuts) - 1)]
            yield j, np.insert(np.tile(np.array(dates, int), (len(values), 1)), j, values, axis=1)


def one_more(null: Surface, dates: Dates, alternative: Surface, k: int, form: str, options: Options) -> np.ndarray:
    """The statistic at each of the `places` in turn."""
    found = places(alternative.spec, dates, k)
    return np.concatenate([statistics_at(null, dates, alternative, rows, [j], form, options) for j, rows in found])
