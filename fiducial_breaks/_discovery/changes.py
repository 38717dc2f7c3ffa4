"""The sizes of a discovery's breaks, and its regimes."""

from __future__ import annotations

from collections.abc import Sequence

from fiducial_breaks._discovery.findings import Background, Sides, median, quantiles, sides_of
from fiducial_breaks._discovery.matching import Match
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.posterior import Posterior
from fiducial_breaks._results.changes import Changes
from fiducial_breaks._results.sentences import Size
from fiducial_breaks._results.sets import DateSets

_NOTE = (
    "The intervals are averaged over the dates and over everything else that was weighed. Each holds if its break is "
    "there, and is of that kind."
)


def changes(
    observed: Observed,
    posterior: Posterior,
    background: Background,
    matches: Sequence[Match],
    sets: DateSets,
    level: float,
) -> Changes:
    shares, sizes = [0.5, (1 - level) / 2, (1 + level) / 2], {}
    found = [sides_of(own, posterior, observed) for own in matches]
    for date, (kinds, sides) in zip(sets, found, strict=True):
        for name, own in sides:
            change, lower, upper = quantiles(own.change, own.weight, shares).tolist()
            if own.kind in kinds and lower < upper:
                before, ratio = median(own.before, own.weight), own.kind == "variance"
                after = before * change if ratio else before + change
                sizes[date, _name(name, own)] = Size(before, after, change, lower, upper, ratio)
    sloped = background.trend or any("slope" in kinds for kinds, _ in found)
    hidden = ["level"] * (sloped or background.wanders) + ["slope"] * (not sloped)
    regimes = [
        {_name(name, own): quantiles(own[side], own.weight, shares) for name, own in sides if own.kind not in hidden}  # type: ignore[arg-type]
        for (_, sides), side in [*((own, 1) for own in found), *((own, 2) for own in found[-1:])]
    ]
    bounds = [0, *(own.date for own in matches), len(observed.y)]
    return Changes(sets, level, sizes, bounds, regimes or [{}], [_NOTE] * bool(sizes), sets.warnings)


def _name(name: str, own: Sides) -> str:
    if own.kind == "coefficients":
        return f"`{name}`" if name in ("level", "slope", "sigma") else name
    return "sigma" if own.kind == "variance" else name
