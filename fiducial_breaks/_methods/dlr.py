"""The conditional probabilities of DeJong, Liesenfeld and Richard (2006) for a break in the variance.

The first and last h residuals of the regression without a break are taken to be of the old and the new regime.
Their two densities, normal or kernel estimates, give each date in between the probability of equation (5).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import softmax

from fiducial_breaks._analysis import variance_dates
from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.leastsquares import plain_residuals
from fiducial_breaks._checks import Seed, check_choice, generator, is_number
from fiducial_breaks._effort import check_cost, track
from fiducial_breaks._errors import InputError
from fiducial_breaks._jit import kernel, tiny
from fiducial_breaks._methods.parts import obstacles
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._methods.parts.forms import interval
from fiducial_breaks._results.density import equal_tails
from fiducial_breaks._results.sets import Curve, DateSet
from fiducial_breaks._spec.spec import Spec


@kernel
def _classify_normal(e: np.ndarray, h: int, sequential: bool) -> tuple[int, np.ndarray]:
    """Returns the last row of the old reference set, and each row's log density ratio of old to new regime."""
    T, squares = len(e), np.zeros(len(e) + 1)
    for t in range(T):
        squares[t + 1] = squares[t] + e[t] ** 2
    T1, T2 = h, T - h
    while True:
        old, new = squares[T1] / T1, (squares[T] - squares[T2]) / (T - T2)
        level, slope = 0.5 * math.log(new / old), 0.5 * (1 / new - 1 / old)
        if not sequential or T1 == T2:
            return T1, level + slope * e * e
        # The log of p(T2) / p(T1 + 1). The last date left is the estimate, so its row is of the old regime.
        if T1 + 1 == T2 or (T2 - T1 - 1) * level + slope * (squares[T2] - squares[T1 + 1]) > 0:
            T1 += 1
        else:
            T2 -= 1


@tiny
def _add_kernel(sums: np.ndarray, e: np.ndarray, centre: float, width: float) -> None:
    for t in range(len(e)):
        sums[t] += math.exp(-0.5 * ((e[t] - centre) / width) ** 2) / width


@kernel
def _classify_kernel(e: np.ndarray, h: int, sequential: bool, first: float, second: float) -> tuple[int, np.ndarray]:
    """The same with the densities of equation (8), of bandwidths `first` and `second`."""
    T, old, new = len(e), np.full(len(e), 1e-150), np.full(len(e), 1e-150)
    for t in range(h):
        _add_kernel(old, e, e[t], first)
        _add_kernel(new, e, e[T - 1 - t], second)
    T1, T2 = h, T - h
    while sequential and T1 < T2:
        gain = 0.0
        for t in range(T1 + 1, T2):
            gain += math.log(old[t] * (T - T2) / (new[t] * T1))
        if T1 + 1 == T2 or gain > 0:
            _add_kernel(old, e, e[T1], first)
            T1 += 1
        else:
            T2 -= 1
            _add_kernel(new, e, e[T2], second)
    return T1, np.log(old * (T - T2) / (new * T1))


def _classify(e: np.ndarray, h: int, sequential: bool, widths: tuple[float, float] | None) -> tuple[int, np.ndarray]:
    """The estimate, and the probabilities of the dates h + 1 to T - h."""
    last, ratio = _classify_normal(e, h, sequential) if widths is None else _classify_kernel(e, h, sequential, *widths)
    p = softmax(np.cumsum(ratio[h : len(e) - h]))
    return last if sequential else h + 1 + int(np.argmax(p)), p


def _rule_of_thumb(e: np.ndarray, h: int) -> tuple[float, float]:
    """Silverman's rule for h observations, so that h₁/h₂ = σ₁/σ₂ as the paper suggests."""
    first, second = (1.06 * math.sqrt(np.mean(part**2)) * h**-0.2 for part in (e[:h], e[-h:]))
    return first, second


def _calibrate(e: np.ndarray, h: int, errors: str, replications: int, rng: np.random.Generator) -> tuple[float, float]:
    """Section 5: the bandwidths that minimise the spread of the sequential estimate in simulated residuals."""
    date = _classify(e, h, False, None)[0]
    parts = [(e[:date], e[:h]), (e[date:], e[-h:])]
    if errors == "parametric":
        drawn = [rng.normal(0, math.sqrt(np.mean(known**2)), (replications, len(part))) for part, known in parts]
    else:
        drawn = [rng.choice(part, (replications, len(part))) for part, _ in parts]
    samples, rule, spread = np.hstack(drawn), _rule_of_thumb(e, h), {}

    def widths(steps: tuple[int, int]) -> tuple[float, float]:
        return rule[0] * 1.25 ** steps[0], rule[1] * 1.25 ** steps[1]

    best, around = (0, 0), [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i * j >= 0]
    for _ in track(range(8), 8, "Calibrating bandwidths", inner=True):  # a pattern search, on the same samples
        for steps in ((best[0] + i, best[1] + j) for i, j in around):
            if steps not in spread:
                spread[steps] = np.std([_classify_kernel(sample, h, True, *widths(steps))[0] for sample in samples])
        best = min(spread, key=lambda steps: (spread[steps], steps != best))
    return widths(best)


def _sets(
    analysis: Analysis,
    level: float,
    *,
    update: str = "sequential",
    density: str = "normal",
    bandwidth: Any = None,
    errors: str = "parametric",
    replications: int = 500,
    random_seed: Seed = None,
) -> list[DateSet]:
    check_choice("update", update, ("sequential", "one_shot"))
    check_choice("density", density, ("normal", "kernel"))
    check_choice("errors", errors, ("parametric", "resample"))
    spec, h, unit = analysis.spec, analysis.spec.h, float(analysis.surface.scaling.unit[0])
    e, widths = plain_residuals(analysis.surface), None
    if density == "kernel":
        runs = 25 * replications if isinstance(bandwidth, str) and bandwidth == "calibrate" else 1
        check_cost(2e-8 * runs * spec.T**2, "The kernel version of dlr", 'Use density="normal"')
        if bandwidth is None or isinstance(bandwidth, str):
            check_choice("bandwidth", bandwidth or "rule", ("rule", "calibrate"))
            widths = (
                _calibrate(e, h, errors, replications, generator(random_seed)) if runs > 1 else _rule_of_thumb(e, h)
            )
        elif np.shape(bandwidth) == (2,) and all(is_number(width) and width > 0 for width in bandwidth):
            widths = bandwidth[0] / unit, bandwidth[1] / unit
        else:
            raise InputError(f'bandwidth must be "rule", "calibrate" or two positive numbers, not {bandwidth!r}.')
    elif bandwidth is not None:
        raise InputError('A bandwidth needs density="kernel".')
    estimate, p = _classify(e, h, update == "sequential", widths)
    old, new = (e[:estimate], e[estimate:]) if update == "sequential" else (e[:h], e[-h:])
    others = variance_dates.estimates(e, np.array(spec.space.support(0)))
    details = {
        "sigma": tuple(unit * math.sqrt(np.mean(part**2)) for part in (old, new)),
        "bandwidth": widths and (widths[0] * unit, widths[1] * unit),
        **{name: spec.calendar.labels[date - 1] for name, date in others.items()},
    }
    first, last = equal_tails(p, level)
    bounds, curve = (h + 1 + first, h + 1 + last), Curve(h + 1, {"probability": p})
    return [interval(analysis, 0, "dlr", level, estimate, bounds, curve, details)]


def _room(spec: Spec) -> str | None:
    return None if 2 * spec.h < spec.T else "the trimming leaves no rows between its two reference sets"


METHOD = Method(
    _sets,
    "estimated densities taken as known",
    (
        obstacles.normal,
        obstacles.one_equation,
        obstacles.one_date,
        obstacles.variance_break,
        obstacles.unrestricted,
        _room,
    ),
)
