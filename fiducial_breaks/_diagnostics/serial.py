"""Serial correlation that the set does not allow for."""

from __future__ import annotations

from fiducial_breaks._diagnostics.case import (
    MATTERS,
    Case,
    Date,
)


def check(case: Case, date: Date) -> str:
    if case.vcov == "hac" or date.serial <= MATTERS:
        return ""
    key = case.surface.spec.key_of(date.j)
    what = "squared residuals" if key.variance and not key.regressors else "residuals"
    return (
        f"The {what} are serially correlated, so the set for {date.name} may be too short by a factor of about "
        f'{date.serial:.1f}. Use fiducial(vcov="hac"){"" if what != "residuals" else ", or add lags with ar="}.'
    )
