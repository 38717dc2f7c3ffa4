"""Choosing the number of lags."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from fiducial_breaks._checks import check_count
from fiducial_breaks._errors import InputError
from fiducial_breaks._spec.regression import Regression

Candidate = TypeVar("Candidate")
Builder = Callable[..., Regression]  # takes ar= and skip=


def lag_candidates(
    build: Builder, max_ar: int | None, make: Callable[[Regression], Candidate]
) -> tuple[dict[int, Candidate], str]:
    """What `make` makes of each lag order on one common sample, and those orders in words.

    By default they run to 12 for monthly data and to 4 otherwise. Orders that the model cannot take are left out,
    and the largest is lowered until the sample can carry it.
    """
    if max_ar is None:
        max_ar = 12 if build(ar=0).calendar.per_year == 12 else 4
    check_count("max_ar", max_ar, 0)
    for most in range(max_ar, -1, -1):
        found, failures = {}, []
        for ar in range(most, -1, -1):
            try:
                found[ar] = make(build(ar=ar, skip=most))
            except InputError as error:
                failures.append(error)
                if not found:
                    break
        if found:
            return dict(sorted(found.items())), f"{min(found)} to {most} lags on a common sample"
    raise failures[-1]
