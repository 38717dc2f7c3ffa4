"""A discovery in plain sentences."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fiducial_breaks._discovery.findings import Background, Break, counts, unit_roots, unseen
from fiducial_breaks._discovery.matching import Matching
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import AUTO, Beliefs, Known
from fiducial_breaks._discovery.posterior import Posterior
from fiducial_breaks._discovery.setting import EXPONENTIAL
from fiducial_breaks._errors import listing, plural
from fiducial_breaks._remedies import spell
from fiducial_breaks._results.display import percent

_MOST_TOLD = 8
_RIVAL = 0.2  # the probability from which another number of breaks is a second reading


def chance(p: float) -> str:
    return "above 0.99" if p > 0.99 else "below 0.01" if p < 0.01 else f"{p:.2f}"


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"


def _and(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _breaks(count: int) -> str:
    return plural(count, "break") if count else "no break"


def verdict(name: str, breaks: Sequence[Break], none: float) -> str:
    if not breaks:
        return f"Found no break in {name}. The probability that there is none is {chance(none)}."
    dates = listing([own.set._row()["estimate"] + " (gradual)" * own.gradual for own in breaks], _MOST_TOLD)
    return (
        f"Found {_breaks(len(breaks))} in {name}, after {dates}. The probability of at least one is {chance(1 - none)}."
    )


def change(own: Break) -> str:
    parts = []
    for key, size in own.size.items():
        verb = "rose" if size > (key == "variance" and key in own.kinds) else "fell"
        if key not in own.kinds:
            parts += [f"the coefficient of {key} {verb} by {figure(abs(size))}"] * (size != 0)
        elif key == "variance":
            parts.append(f"the noise's standard deviation {verb} to {size:.2g} times what it was")
        else:
            parts.append(f"the {key} {verb} by {figure(abs(size))}" + " a period" * (key == "slope"))
    return _and(parts) or "the coefficients changed"


def _when(own: Break) -> str:
    if own.start is None or own.end is None:
        return f"After {own.set._row()['estimate']}"
    start, end = (f"{s._row()['estimate']} ({s._text(2)})" for s in (own.start, own.end))
    return f"Gradually, from about {start} to {end}"


def changes(breaks: Sequence[Break]) -> str:
    lines = [f"{_when(own)}, {change(own)}." for own in breaks[:_MOST_TOLD]]
    return "\n".join([*lines, *["The table has the rest."] * (len(breaks) > _MOST_TOLD)])


def nothing_seen(observed: Observed, background: Background, known: Known) -> str:
    size, scale = unseen(observed, background, known.trend is not False), background.scale
    middle = scale.forward(np.median(observed.y, keepdims=True))
    amount = figure(float((scale.back(middle + size) - scale.back(middle))[0]))
    amount = f"{figure(100 * np.expm1(size))}%" if scale.name == "log" and not scale.shift else amount
    return (
        f"That does not show that nothing changed. A shift of about {amount} in mid-sample would have gone unseen "
        "half the time; smaller ones, and those near either end, more often."
    )


def _features(own: Background) -> list[str]:
    """One phrase for each part of the background."""
    noise = "serially correlated noise" if abs(own.correlation) > 0.2 or own.order > 1 else "nearly independent noise"
    trend = "an exponential trend" if own.curve == EXPONENTIAL else "a straight trend"
    return [
        trend if own.trend else "no trend",
        "noise that wanders like a random walk" if own.unit_root else noise,
        "fat tails" if own.nu < 7 else "nearly normal tails",
    ]


def background(posterior: Posterior, own: Background, known: Known, sloped: bool) -> str:
    draws = posterior.draws
    trend, noise, tails = _features(own)
    shares = (draws["trend"] == own.trend, unit_roots(draws), (draws["nu"] < 7) == (own.nu < 7))
    of_trend, of_root, of_tails = (chance(float(draws["weight"] @ share)) for share in shares)
    parts = [trend + " at first" * sloped + f" (probability {of_trend})" * (known.trend == AUTO)]
    parts += [f"{name} ({chance(share)})" for name, _, share in posterior.cycles if share > 0.5] or ["no seasons"]
    lags = f"{plural(own.order, 'lag')}, first autocorrelation {own.correlation:.2f}"
    parts += [noise + (f" ({of_root})" if own.unit_root else f" ({lags})" * bool(own.order)), f"{tails} ({of_tails})"]
    scale = {"none": "", "log": " in logs", "sqrt": " in square roots"}[own.scale.name]
    return f"Apart from any breaks, the series is best read{scale} as having {_and(parts)}."


def numbers(count: pd.Series) -> str:
    likely = (f"{k} ({chance(p)})" for k, p in count[count >= 0.01].nlargest(6).sort_index().items())
    return f"The number of breaks, with its probability: {', '.join(likely)}. "


def second_reading(posterior: Posterior, matching: Matching, observed: Observed, breaks: Sequence[Break]) -> str:
    """The likeliest other number of breaks, and what takes the place of those that it lacks."""
    number, listed = counts(posterior), len(breaks)
    shares = np.bincount(number, posterior.draws["weight"], listed + 1)
    other = int(np.argmax(np.where(np.arange(len(shares)) == listed, -1, shares)))
    if other == listed or shares[other] < _RIVAL:
        return ""
    text = f"A second reading, with probability {chance(shares[other])} against {chance(shares[listed])}, "
    text += f"has {_breaks(other)}"
    if other > listed:
        text += f", the likeliest addition being after {observed.calendar.text(matching.runner_up[1] - 1)}"
    elif other:
        text += (
            f", most often without the one after {min(breaks, key=lambda own: own.probability).set._row()['estimate']}"
        )
    rest = _features(Background.of(posterior.draws, (number != other) + 1e-9))
    instead = [own for own in _features(Background.of(posterior.draws, number == other)) if own not in rest]
    return text + f". It has {_and(instead)} instead" * bool(instead) + "."


def hints(
    own: Background, known: Known, breaks: Sequence[Break], observed: Observed, posterior: Posterior
) -> list[str]:
    """What the data alone cannot settle."""
    kinds, found = [kind for one in breaks for kind in one.kinds], []
    if own.trend and known.trend == AUTO and not breaks and not observed.trend:
        found.append(
            f"A small step can pass for a trend. If you know that there is no trend, say {spell(trend=False)}."
        )
    if own.correlation > 0.4 and known.ar == AUTO and not own.unit_root:
        found.append(
            f"Many steps can pass for serial correlation. If you know that the noise has none, say {spell(ar=0)}."
        )
    if known.season == AUTO and any(not isinstance(period, str) and p > 0.5 for _, period, p in posterior.cycles):
        found.append(
            f"Evenly spaced steps can pass for a cycle. If you know that there is none, say {spell(season=False)}."
        )
    if kinds.count("slope") > 1:
        found.append("A smooth curve is drawn as several changes of slope, whose dates then mean little.")
    if kinds.count("variance"):
        found.append("A spell of high or low volatility is also drawn as a break in the variance, and need not last.")
    if breaks and len(observed.y) - breaks[-1].set._estimate < 4:
        found.append("The last regime is so short that more data may show it to be outliers.")
    return found


def assumed(known: Known, beliefs: Beliefs, dated: bool) -> str:
    fixed = [f"{name}={value!r}" for name, value in vars(known).items() if value != AUTO]
    return (
        "These are Bayesian probabilities, averaged over trends, seasons, noise, outliers and scales"
        + f", except that you fixed {_and(fixed)}" * bool(fixed)
        + ". A set holds its break's date with the stated probability, if that break is there" * dated
        + f". The priors are {', '.join(f'{name}={value:g}' for name, value in vars(beliefs).items())}."
    )


def joint_note(left: Sequence[Break], level: float) -> str:
    dates = listing([own.set._row()["estimate"] for own in left])
    return (
        f"No joint set is given for the break after {dates}: the chance that it is not there leaves no room for a "
        f"{percent(level)} statement about all. Use joint=False for its own set."
    )


def sizes(own: Break) -> str:
    return ", ".join(
        f"sd x{size:.2g}" if key == "variance" and key in own.kinds else f"{key} {'+' * (size > 0)}{figure(size)}"
        for key, size in own.size.items()
        if size
    )
