"""A change in words that a reader without statistics can follow."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from fiducial_breaks._results.display import percent

_MOST = 3  # clauses about one date
_PHRASES = (  # in the order in which they are told
    (r"(?:long_run_mean|mean)", "the mean of {y}"),
    (r"level", "the level of {y}"),
    (r"(?:long_run_slope|slope|trend)", "the trend of {y} per period"),
    (r"sigma", "the standard deviation of the shocks to {y}"),
    (r"long_run\((?P<x>.*?)\)", "the long-run effect of {x} on {y}"),
    (r"persistence", "the persistence of {y}"),
    (r"corr\((?P<x>.*)\)", "the correlation of the shocks to {x}"),
    (r"(?P<x>.*?)", "the effect of {x} on {y}"),
)


class Size(NamedTuple):
    before: float
    after: float
    change: float
    lower: float
    upper: float
    ratio: bool

    @property
    def clear(self) -> bool:
        return self.lower > self.ratio or self.upper < self.ratio


def told(
    sizes: Mapping[str, Size], responses: Sequence[str], parameters: Collection[str], level: float, link: str
) -> str:
    """The changes that matter most, the clear ones alone if there are any. `parameters` are all that the model has."""
    alone = "mean" not in sizes and all(re.match(r"(.* ~ )?intercept$|sigma|nu$|corr\(", name) for name in parameters)
    settled = any(name.startswith(("long_run", "mean")) and math.isfinite(own.change) for name, own in sizes.items())
    found = []
    for name, size in sizes.items():
        y, own = _of_response(name, responses)
        own = "mean" if own == "intercept" and alone else own
        implied = re.match(r"intercept$|ar\d+(\(|$)|long_run_ratio" + "|trend$" * ("long_run_slope" in sizes), own)
        if (
            math.isfinite(size.change)
            and not re.match(r"season[\[(]", own)
            and not (settled and (implied or f"long_run({own})" in sizes))
        ):
            rank, match = next((i, m) for i, (rule, _) in enumerate(_PHRASES) if (m := re.fullmatch(rule, own, re.S)))
            phrase = "the intercept of {y}" if own == "intercept" else _PHRASES[rank][1]
            y = f"the {link} of {y.removesuffix(' per trial')}" if link and rank else y
            found.append((rank, phrase.format(y=y, **match.groupdict()).replace("`", ""), size))
    found.sort(key=lambda own: own[0])
    seasonal = any(own.clear and re.match(r"(.* ~ )?season[\[(]", name) for name, own in sizes.items())
    chosen = [own for own in found if own[2].clear][:_MOST] or found[: 1 - seasonal]
    clauses = [f"{phrase} {_movement(size, level)}" for _, phrase, size in chosen]
    return ", and ".join(clauses + ["the seasonal pattern changed"] * seasonal) or "the model changed"


def _of_response(name: str, responses: Sequence[str]) -> tuple[str, str]:
    for y in responses if len(responses) > 1 else ():
        if name.startswith(f"{y} ~ "):
            return y, name.removeprefix(f"{y} ~ ")
        if name.endswith(f"({y})"):
            return y, name.removesuffix(f"({y})")
    return " and ".join(responses), name


def _movement(size: Size, level: float) -> str:
    width = size.upper - size.lower
    step = abs(size.after - size.before) if size.ratio or not 0 < width < math.inf else width / 2
    before, after, lower, upper = (rounded(x, step) for x in (size.before, size.after, size.lower, size.upper))
    verb = "went" if not size.clear else "rose" if size.after > size.before else "fell"
    if size.ratio:
        doubt = f"{percent(level)} interval: {size.lower:.2f} to {size.upper:.2f} times what it was"
    else:
        doubt = (
            f"{percent(level)} interval for the change: {lower} to {upper}"
            if width < math.inf
            else "by how much is open"
        )
    return f"{verb} from {before} to {after} ({doubt})" + ", which may be no change at all" * (not size.clear)


def rounded(value: float, step: float) -> str:
    """With the decimals that give `step` two digits."""
    decimals = max(1 - math.floor(math.log10(step)), 0) if 0 < step < math.inf else 3
    return f"{value:z,.{decimals}f}" if decimals < 8 else f"{value:.3g}"
