"""A change that is fitted as one step, or as several, but came gradually."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fiducial_breaks._analysis.moments import mean_change, ones
from fiducial_breaks._diagnostics import changes, unit_root
from fiducial_breaks._diagnostics.case import Case
from fiducial_breaks._diagnostics.linear import left
from fiducial_breaks._diagnostics.ramps import OVER_A_STEP, RampSums, Verdict
from fiducial_breaks._errors import Diagnosis
from fiducial_breaks._remedies import Remedy, diagnosis

_MOST_STEPS, _MOST_DATES = 5, 12
_LEAST_REACH = 10_000  # rows on each side of a single step that are always looked at


def check(case: Case) -> Diagnosis | None:
    spec = case.spec
    if spec.n > 1 or spec.restricted or len(spec.space) > _MOST_DATES or not case.linear:
        return None
    if not (found := max((own for own in _runs(case) if own[1].margin > 0), default=None)):
        return None
    steps, (_, start, end, _, memory), k = found
    if memory and unit_root.check(case):
        return None
    key, counts = spec.keys[k], {own.name: own.breaks for i, own in enumerate(spec.keys) if i != k}
    if key.name in case.question.capped and steps < key.count - 1:  # steps that found no date look like a ramp
        return None
    counts = {"ramp": key.count - steps + 1} | counts | ({"variance": key.count} if key.variance else {})
    arguments: dict[str, object] = {"breaks": "ramp" if counts == {"ramp": 1} else counts}
    if (room := min(start, spec.T - end)) < 1.5 * spec.h:
        arguments |= next((dict(own.arguments) for own in changes.shorter_regimes(case, room // 2)), {})
    what = f"The change in {key.name}" if steps == 1 else f"What passes for {steps} steps in {key.name}"
    harm = case.harm("a set for one date is then far too short", "it may be counted twice", "its size may be misjudged")
    span = f"from about {spec.calendar.text(start - 1)} to {spec.calendar.text(end - 1)}"
    call = "BreakModel" if case.question.about in ("selection", "stability") else None
    return diagnosis(
        "gradual change",
        f"{what} looks gradual, {span}, and {harm}.",
        [Remedy("date its start and end", arguments, call)],
    )


def _runs(case: Case) -> Iterator[tuple[int, Verdict, int]]:
    """For each run of dates at which the level moves one way: their number, the best ramp instead, and their key."""
    spec, dates, regression = case.spec, case.estimate.dates, case.spec.regression
    for k, key in enumerate(spec.keys):
        level = any(regression.regressors[c].name == "intercept" for c in key.coefficients)
        own = spec.space.of_key(k) if level and not key.coefficients & regression.traits.trending else range(0)
        for j in own:
            for last in range(j, min(j + _MOST_STEPS, own.stop)):
                if last > j and _move(case, j) @ _move(case, last) <= 0:
                    break
                if last > j or _sawtooth(case.scores[0][:, 0], dates[j]):
                    if (question := ("ramp", dates, j, last)) not in case.analysis.examined:
                        case.analysis.examined[question] = _instead(case, range(j, last + 1))
                    yield last - j + 1, case.analysis.examined[question], k


def _move(case: Case, j: int) -> np.ndarray:
    return mean_change(case.spec, case.estimate.beta, case.estimate.dates, j)[:, 0]


def _outwards(u: np.ndarray, date: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sums of u over 1, 2, ... rows before the date and after it, and those numbers of rows."""
    reach = min(date, len(u) - date)
    return np.cumsum(u[date - 1 :: -1][:reach]), np.cumsum(u[date : date + reach]), np.arange(1, reach + 1)


def _sawtooth(u: np.ndarray, date: int) -> bool:
    """A quick first look: whether, at any distance, the residuals just before the date differ from those after."""
    before, after, rows = _outwards(u, date)
    return bool(np.max((before**2 + after**2) / rows) > 0.6 * OVER_A_STEP * (u @ u) / len(u))


def _reach(u: np.ndarray, date: int, size: float) -> int:
    """Ten times the widest ramp that the residuals allow. One of 2r rows leaves sums of size × r/4 on both sides."""
    before, after, rows = _outwards(u, date)
    sums = np.abs(before) + np.abs(after)
    return max(20 * int(rows[sums > size * rows / 16].max(initial=0)), _LEAST_REACH)


def _instead(case: Case, run: range) -> Verdict:
    spec, dates, own = case.spec, case.estimate.dates, case.equations[0]
    noise = own.weights / ones(spec)
    direction = sum(_move(case, j) for j in run) * noise
    if not direction.any():
        return Verdict(0.0, 0, 0)
    reach = spec.T
    if len(run) == 1 and spec.T > _LEAST_REACH:  # the step's size is taken as the rows beside it have it
        reach = _reach(own.u, dates[run[0]], abs(direction[max(dates[run[0]] - 500, 0) :][:1000].mean()))
    first, stop = max(dates[run[0]] - reach, 0), min(dates[run[-1]] + reach, spec.T)
    near, rows = slice(first, stop), np.arange(first, stop)
    others = [
        (_move(case, j) * noise)[near] * (rows >= date)
        for j, date in enumerate(dates)
        if j not in run and spec.key_of(j).coefficients
    ]
    broken = own.broken[:, near]
    columns = np.vstack([own.plain[:, near], broken[[p.shape.continuous and p.regime > 0 for p in spec.coefficients]]])
    sums = RampSums(own.y[near], np.vstack([columns, *others]), direction[near], spec.calendar.elapsed[near])
    around = spec.space.edges(dates)[[spec.space.neighbours[run[0]][0], spec.space.neighbours[run[-1]][1]]]
    u, steps = own.u if len(rows) == spec.T else left(own.y[near], broken), tuple(dates[j] - first for j in run)
    found = sums.against(u, broken, steps, *(around.clip(first, stop) - first))
    return found._replace(start=found.start + first, end=found.end + first)
