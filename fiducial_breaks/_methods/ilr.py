"""The inverted likelihood ratio of Eo and Morley (2014), Propositions 1 and 2."""

from __future__ import annotations

from typing import Any

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.moments import check_moments, likelihood_sides
from fiducial_breaks._asymptotics.laws import Side, likelihood_ratio_critical, likelihood_ratio_length
from fiducial_breaks._asymptotics.sides import likelihood_side
from fiducial_breaks._checks import check_level
from fiducial_breaks._errors import InputError, Unavailable
from fiducial_breaks._methods.parts import obstacles
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._methods.parts.forms import inverted_test
from fiducial_breaks._results.sets import DateSet


def _sets(analysis: Analysis, level: float, *, vcov: str | None = None, pooled: bool = False) -> list[DateSet]:
    spec, surface, dates = analysis.spec, analysis.surface, analysis.optimum.dates
    vcov = ("hetero" if surface.gaussian else "iid") if vcov is None else vcov
    check_moments(vcov, pooled)
    if vcov != "iid" and not surface.gaussian:
        raise Unavailable(
            f'Proposition 1 estimates ω for normal errors only. For the family {spec.family} use vcov="iid".'
        )
    sets = []
    for j, date in enumerate(dates):
        omega = (1.0, 1.0)
        if vcov != "iid":
            before, after = likelihood_sides(spec, analysis.estimate, j, vcov, pooled)
            omega = before.omega, after.omega
        candidates = spec.space.between(dates, j)
        profile = surface.profile(dates, j, candidates)
        ratio = 2 * (profile.max() - profile)  # equation (4)
        details = {"omega": omega, "vcov": vcov}
        kappa = likelihood_ratio_critical(level, *omega)
        sets.append(inverted_test(analysis, j, "ilr", level, date, candidates.start, ratio, kappa, details))
    return sets


METHOD = Method(_sets, "a small break; {errors}", (obstacles.no_kink,), along="jumps")


def expected_length(
    shift: Any = 0.0, variance: Any = 1.0, new_variance: Any = None, *, level: float = 0.95, omega: Any = None
) -> float:
    """How many dates the inverted likelihood-ratio set will hold, for planning (Eo and Morley 2014, Proposition 2).

    The figure is asymptotic: it does not depend on the sample size, and in practice sets are a few dates longer.

    Parameters
    ----------
    shift
        The change in the conditional mean: for a regression the root mean square of ``x'Δβ``. In a system, one
        value per response.
    variance, new_variance
        The errors' variance, or covariance matrix, before and after the break. By default it does not change.
    level
        The confidence level.
    omega
        Proposition 1's ω, or a pair for the two sides: for a break in the mean, the errors' long-run variance over
        their variance. By default, what independent normal errors imply.

    Examples
    --------
    >>> round(expected_length(shift=1.0), 2)
    12.43
    >>> round(expected_length(variance=1.5, new_variance=0.5), 2)
    31.08
    """
    check_level(level)
    try:
        old, new = (
            np.atleast_2d(np.asarray(v, float)) for v in (variance, variance if new_variance is None else new_variance)
        )
        change = np.broadcast_to(np.asarray(shift, float), (1, len(old)))
        if not all(np.isfinite(a).all() for a in (old, new, change)) or not all(
            np.allclose(a, a.T) for a in (old, new)
        ):
            raise ValueError
        sides = [likelihood_side(change, change, own, other, "iid") for own, other in ((old, new), (new, old))]
        if omega is not None:
            sides = [
                Side(s.psi, s.psi * w) for s, w in zip(sides, np.broadcast_to(np.asarray(omega, float), 2), strict=True)
            ]
        if not all(0 < side.gamma2 < np.inf for side in sides):
            raise ValueError
    except (ValueError, TypeError):
        raise InputError(
            "expected_length needs finite numbers: positive variances, or positive definite matrices with one shift "
            "per response, and a positive omega or a pair of them."
        ) from None
    if not change.any() and np.array_equal(old, new):
        raise InputError("Nothing changes, so the set has no finite length. Give a shift or a new_variance.")
    return float(likelihood_ratio_length(level, *sides))
