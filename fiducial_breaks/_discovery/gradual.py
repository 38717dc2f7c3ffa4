"""Listed breaks that are one gradual change.

The chain knows steps and kinks only, so it fits a ramp with a few of those. Each run of them is weighed against a ramp
between its neighbours. Where the ramp wins, each draw's breaks there become one, with the ramp's own ends and size.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from fiducial_breaks._diagnostics.linear import left
from fiducial_breaks._diagnostics.ramps import Ramps, RampSums, Verdict
from fiducial_breaks._discovery.findings import Background, sides_of
from fiducial_breaks._discovery.matching import Match, Matching, match
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.posterior import Posterior, Table
from fiducial_breaks._discovery.scales import NAMES, Scale
from fiducial_breaks._discovery.setting import KINDS

_MOST_STEPS, _MOST_BREAKS, _GRID = 8, 40, 150
_PLATEAU = 2  # a level stretch that ends a ramp is more than this many times as long as any between its steps
_LEVEL, _SLOPE = (1 << KINDS.index(kind) for kind in ("level", "slope"))


class _Listed(NamedTuple):
    date: int
    kinds: tuple[str, ...]
    sign: float


class _Ramp(NamedTuple):
    """Within the `rows`, in which its dates count."""

    steps: int
    verdict: Verdict
    rows: slice
    dates: tuple[int, ...]
    sums: RampSums
    columns: np.ndarray


def merge_ramps(observed: Observed, posterior: Posterior, matching: Matching) -> tuple[Posterior, Matching]:
    background = Background.of(posterior.draws)
    if background.wanders or not 0 < len(matching.breaks) <= _MOST_BREAKS:
        return posterior, matching
    scale, rows = background.scale, posterior.rows
    values = np.where(rows["outlier"] > 0.5, rows["fitted"], observed.y)
    z = scale.forward(values) - scale.forward(rows["fitted"]) + scale.forward(rows["mean"])
    found, ends, rng = list[_Ramp](), {}, np.random.default_rng(0)
    for ramp in sorted(
        _candidates(observed, posterior, matching, z, background), key=lambda own: own[:2], reverse=True
    ):
        if ramp.verdict.margin > 0 and not any({*ramp.dates} & {*own.dates} for own in found):
            found.append(ramp)
    for ramp in found:
        posterior, middle, ends[middle] = _merged(observed, posterior, ramp, z, scale, rng)
    if not found:
        return posterior, matching
    matching = match(posterior)
    dates = (int(np.median(posterior.events["date"][own.events])) for own in matching.breaks)
    breaks = [
        _spread(own, date, ends[date]) if date in ends else own
        for own, date in zip(matching.breaks, dates, strict=True)
    ]
    return posterior, matching._replace(breaks=breaks)


def _candidates(
    observed: Observed, posterior: Posterior, matching: Matching, z: np.ndarray, background: Background
) -> Iterator[_Ramp]:
    listed = []
    for own in matching.breaks:
        kinds, sides = sides_of(own, posterior, observed)
        if kinds != ("variance",):
            listed.append(
                _Listed(own.date, kinds, np.sign(sides[0][1].change @ sides[0][1].weight) * (kinds == ("level",)))
            )
    edges = [0, *(own.date for own in listed), len(z)]
    for i in range(len(listed)):
        for stop in range(i + 1, min(i + _MOST_STEPS, len(listed)) + 1):
            run = listed[i:stop]
            if {*run[-1].kinds} - {"level", "slope"} or {-1, 1} <= {own.sign for own in run}:
                break
            if (high := edges[stop + 1]) - (low := edges[i]) >= 20 and not _goes_on(listed, i, stop):
                yield _weighed(observed, posterior, z, run, slice(low, high), background.trend)


def _goes_on(listed: list[_Listed], first: int, stop: int) -> bool:
    """Whether a neighbour moves the same way at much the same pace, so that the run is only part of a staircase."""
    reach = _PLATEAU * np.diff([own.date for own in listed[first:stop]]).max(initial=0)
    pairs = (listed[i - 1 : i + 1] for i in (first, stop) if 0 < i < len(listed))
    return any(a.sign * b.sign > 0 and b.date - a.date <= reach for a, b in pairs)


def _weighed(
    observed: Observed, posterior: Posterior, z: np.ndarray, run: list[_Listed], rows: slice, trend: bool
) -> _Ramp:
    """The trend may be the ramp's own doing, so the ramp is tried without it, and then with it."""
    w, t = 1 / posterior.rows["sigma"][rows], observed.calendar.elapsed[rows]
    w, t, dates = w / w.mean(), (t - t[0]) / (t[-1] - t[0]), tuple(own.date - rows.start for own in run)
    plain, later = np.vstack([w, observed.X[rows].T * w]), [np.arange(len(t)) >= date for date in dates]
    sudden = [w * own for own, one in zip(later, run, strict=True) if "level" in one.kinds]
    sudden += [
        w * own * (t - t[date - 1]) for own, one, date in zip(later, run, dates, strict=True) if "slope" in one.kinds
    ]
    sloped = trend or any("slope" in own.kinds for own in run)
    fitted, found = np.vstack([plain, *sudden, *[w * t] * sloped]), []
    for columns in [plain, np.vstack([plain, w * t])][: 1 + sloped]:
        sums = RampSums(z[rows] * w, columns, w, t)
        spared = len(fitted) - len(columns) - len(dates)
        verdict = sums.against(left(z[rows] * w, fitted), fitted, dates, 0, len(t), spared)
        found.append(_Ramp(len(run), verdict, rows, tuple(own.date for own in run), sums, columns))
    return next((own for own in found if own.verdict.margin > 0), found[0])


def _merged(
    observed: Observed, posterior: Posterior, ramp: _Ramp, z: np.ndarray, scale: Scale, rng: np.random.Generator
) -> tuple[Posterior, int, np.ndarray]:
    """The posterior with one break for the ramp; that break's date; and by date the probabilities of its two ends."""
    (grid, p), (_, start, end, noise, _), offset = _ends(ramp), ramp.verdict, ramp.rows.start
    both = ((grid.starts, p.sum(axis=1)), (grid.ends, p.sum(axis=0)))
    ends = np.array([np.interp(np.arange(len(z)), offset + dates, own, 0, 0) for dates, own in both])
    ends /= ends.sum(axis=1, keepdims=True)
    first = min(int(np.searchsorted(ends[0].cumsum(), 0.01)), ramp.dates[0])
    last = max(int(np.searchsorted(ends[1].cumsum(), 0.99)), ramp.dates[-1])

    # The fit, and its level half way up, with regressors at their means.
    w, middle, K = ramp.columns[0], (start + end) // 2, 1 + observed.X.shape[1]
    design = np.vstack([ramp.columns, ramp.sums.column(start, end)]) / w
    beta = np.linalg.lstsq((design * w).T, z[ramp.rows] * w)[0]
    half = beta @ np.r_[design[:K].mean(axis=1), design[K:-1, middle], 0.5]

    def levels(count: int) -> np.ndarray:
        cells, normal = rng.choice(p.size, count, p=p.ravel()), rng.standard_normal((2, count))
        square = grid.square.ravel()[cells]
        size = grid.cross.ravel()[cells] / square + normal[0] * np.sqrt(noise / square)
        centre = half + normal[1] * np.sqrt(noise * (1 / start + 1 / (len(w) - end))) / 2
        return scale.back(centre + np.outer([-0.5, 0.5], size))

    events, share = _one_event(posterior, first, last, offset + middle, levels)
    rows, span = {name: own.copy() for name, own in posterior.rows.items()}, slice(first, last + 1)
    moved = (beta @ design)[first - offset : last + 1 - offset] - scale.forward(rows["mean"][span])
    for name in ("mean", "lower", "upper", "fitted", "low", "high"):
        rows[name][span] = scale.back(scale.forward(rows[name][span]) + moved)
    rows["probability"][span] = share * _under_way(ends)[span] / _under_way(ends)[span].sum()
    return replace(posterior, events=events, rows=rows), offset + middle, ends


def _ends(ramp: _Ramp) -> tuple[Ramps, np.ndarray]:
    """The ramps near the best, and their probabilities under a weight of one over the width."""
    _, start, end, noise, _ = ramp.verdict
    reach, count = 2 * (end - start) + 20, ramp.rows.stop - ramp.rows.start
    step = -(-(end - start + reach) // _GRID)
    starts, ends = np.arange(max(start - reach, 3), end, step), np.arange(start + 1, min(end + reach, count - 2), step)
    grid, width = ramp.sums.at(starts, ends), np.maximum(ends - starts[:, None], 1)
    return grid, softmax(grid.gain / (2 * noise) - 0.5 * np.log(grid.square) - np.log(width))


def _one_event(
    posterior: Posterior, first: int, last: int, date: int, levels: Callable[[int], np.ndarray]
) -> tuple[Table, float]:
    """The events, with one at `date` for each draw's changes of the mean from `first` to `last`; and their weight."""
    events = {name: own.copy() for name, own in posterior.events.items()}
    inside = (events["date"] >= first) & (events["date"] <= last) & (events["kinds"] & ~(_LEVEL | _SLOPE) == 0)
    kept = np.flatnonzero(inside)[np.unique(events["draw"][inside], return_index=True)[1]]
    events["date"][kept], events["kinds"][kept], inside[kept] = date, _LEVEL, False
    events["after"][kept, 1] = events["before"][kept, 1]
    codes, shifts, weights = (posterior.draws[name][events["draw"][kept]] for name in ("scale", "shift", "weight"))
    for code in np.unique(codes):
        own, at = Scale(NAMES[code], float(shifts[codes == code][0])), kept[codes == code]
        lowest = -np.inf if own.name == "none" else 1e-12 - own.shift
        events["before"][at, 0], events["after"][at, 0] = own.forward(np.maximum(levels(len(at)), lowest))
    order = np.flatnonzero(~inside)
    order = order[np.lexsort((events["date"][order], events["draw"][order]))]
    return {name: own[order] for name, own in events.items()}, float(weights.sum())


def _under_way(ends: np.ndarray) -> np.ndarray:
    """By date, the probability that the ramp has started and has not ended."""
    return np.asarray(np.maximum(ends[0].cumsum() - ends[1].cumsum(), 0))


def _spread(own: Match, middle: int, ends: np.ndarray) -> Match:
    """Its dates are those at which it was under way, with the middle as the likeliest."""
    first, last = np.flatnonzero(ends.any(axis=0))[[0, -1]]
    p = _under_way(ends)
    p[middle] = p.max() * (1 + 1e-6)
    return own._replace(
        first=int(first), p=p[first : last + 1] / p[first : last + 1].sum(), ends=ends[:, first : last + 1]
    )
