"""The statistics of tests for more breaks."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._analysis.resampling import (
    Replication,
    check_errors,
)
from fiducial_breaks._checks import check_level
from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.surface import Surface, integers
from fiducial_breaks._selection.wald import wald
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.spec import Spec


@dataclass(frozen=True)
class Options:
    level: float
    vcov: str
    pooled: bool
    errors: str | None
    repeat: Replication

    @property
    def bootstrapped(self) -> bool:
        return self.repeat.replications is not None

    def check(self, spec: Spec, keys: Sequence[Key]) -> None:
        check_level(self.level)
        if self.level < 0.5:
            raise InputError(f"level is the confidence level: for tests at {self.level:.0%} give {1 - self.level:g}.")
        check_moments(self.vcov, self.pooled)
        if self.errors is not None:
            check_errors(self.errors, any(key.variance for key in keys))
            if not self.bootstrapped:
                raise InputError("errors says how a bootstrap draws. Give replications=, such as 999, to run one.")
        if self.vcov != "iid" and not has_wald(spec):
            raise InputError(
                'Robust Wald tests are for one equation with family="normal". Here use vcov="iid", with '
                'replications=999 and errors="wild", or "resample" for a break in the variance.'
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
    return has_wald(spec) and (vcov != "iid" or (len(keys) == 1 and not keys[0].variance))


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


def one_more(
    null: Surface, dates: Dates, alternative: Surface, k: int, form: str, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Each way to add a date to the alternative's key k, in a row, with the others kept; and its statistic."""
    space = alternative.spec.space
    own = space.of_key(k)
    rows, found = [np.zeros((0, len(space)), int)], [np.zeros(0)]
    for gap, (a, b) in enumerate(itertools.pairwise([0, *dates[own.start : own.stop - 1], space.T])):
        if b - a >= 2 * space.h:
            values, j = integers(range(a + space.h, b - space.h + 1)), own.start + gap
            rows.append(np.insert(np.tile(np.array(dates, int), (len(values), 1)), j, values, axis=1))
            found.append(statistics_at(null, dates, alternative, rows[-1], [j], form, options))
    return np.concatenate(rows), np.concatenate(found)
