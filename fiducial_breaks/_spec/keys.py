"""The `breaks` argument: which parameters change together, and how often."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fiducial_breaks._checks import check_count, is_integer
from fiducial_breaks._errors import InputError, unknown
from fiducial_breaks._spec.formula import Regression
from fiducial_breaks._spec.syntax import split, squeeze

KeyName = str | tuple[str, ...]
Breaks = Mapping[KeyName, int] | KeyName | Sequence[KeyName] | int


@dataclass(frozen=True)
class Key:
    """Parameters that share `count` dates."""

    name: str
    count: int = 0
    coefficients: frozenset[int] = frozenset()  # regressors whose coefficients jump
    kinks: frozenset[int] = frozenset()  # trends whose slopes change without a jump
    variance: bool = False

    @property
    def date_names(self) -> list[str]:
        return [self.name] if self.count == 1 else [f"{self.name}_{i + 1}" for i in range(self.count)]

    @property
    def regressors(self) -> frozenset[int]:
        return self.coefficients | self.kinks


def parse_breaks(breaks: Breaks, regression: Regression, scaled: bool) -> tuple[Key, ...]:
    """The keys with at least one date. `scaled` says whether the family has a variance."""
    counts: list[tuple[KeyName, int]]
    if is_integer(breaks):
        check_count("breaks", breaks, 0)
        counts = [("coefficients", breaks)] if breaks else []  # type: ignore[list-item]
    elif isinstance(breaks, str | tuple):
        counts = [(breaks, 1)]
    elif isinstance(breaks, Mapping):
        counts = list(breaks.items())
    elif isinstance(breaks, list):
        counts = [(name, 1) for name in breaks]
    else:
        raise InputError(
            f'breaks must be a key such as "variance", a number, or a dict such as {{"intercept": 2}}, not {breaks!r}.'
        )
    keys = []
    for name, count in counts:
        check_count(f"The number of breaks in {name!r}", count, 0)
        keys.append(replace(parse_key(name, regression, scaled), count=int(count)))
    keys = [key for key in keys if key.count]
    check_disjoint(keys, regression)
    return tuple(keys)


def parse_key(name: KeyName, regression: Regression, scaled: bool) -> Key:
    """One key, with no dates yet."""
    words = [name] if isinstance(name, str) else name
    if not isinstance(words, tuple | list) or not words or not all(isinstance(word, str) for word in words):
        raise InputError(f"A break key is a name or a tuple of names, not {name!r}.")
    known = _vocabulary(regression, scaled)
    spellings = {squeeze(word).casefold(): word for word in known}
    spellings = {
        plain: word
        for plain, word in spellings.items()
        if sum(squeeze(other).casefold() == plain for other in known) == 1
    }
    parts = []
    for word in (piece for text in words for piece in ([text] if text in known else split(text, "+"))):
        found = word if word in known else spellings.get(squeeze(word).casefold())
        if found is None:
            raise _missing(word, known, scaled)
        parts.append(known[found])
    key = Key(
        "+".join(part.name for part in parts),
        coefficients=frozenset().union(*(part.coefficients for part in parts)),
        kinks=frozenset().union(*(part.kinks for part in parts)),
        variance=any(part.variance for part in parts),
    )
    if key.coefficients & key.kinks:
        raise InputError(
            f"The key {key.name} lets the slope of trend both jump and kink. Use kink for a continuous trend, or "
            '("intercept", "trend") for a broken one.'
        )
    for c in key.kinks:
        if np.any(np.diff(regression.X[:, c]) != 1):
            raise InputError("A kink needs the term trend, but the data's own column trend hides it. Rename it.")
    return key


def check_disjoint(keys: Sequence[Key], regression: Regression) -> None:
    for i, first in enumerate(keys):
        for second in keys[i + 1 :]:
            shared = [regression.name(c) for c in sorted(first.regressors & second.regressors)]
            shared += ["the variance"] * (first.variance and second.variance)
            if shared:
                raise InputError(
                    f"The keys {first.name} and {second.name} both break {shared[0]}. Each parameter belongs to one "
                    "key: name the terms one by one, or give one key more dates."
                )


def _vocabulary(regression: Regression, scaled: bool) -> dict[str, Key]:
    """Every word that names something in this regression."""
    words = _coefficient_words(regression, range(len(regression.regressors)), "")
    if scaled:
        words["variance"] = Key("variance", variance=True)
    everything = frozenset(range(len(regression.regressors)))
    words["all"] = Key("all", coefficients=everything, variance=scaled)
    if len(regression.responses) > 1:
        for e, response in enumerate(regression.responses):
            words |= _coefficient_words(regression, regression.equation(e), f"{response} ~ ")
    return words


def _coefficient_words(regression: Regression, among: Sequence[int], prefix: str) -> dict[str, Key]:
    groups: dict[str, set[int]] = {}
    reserved = ("ar", "coefficients", "variance", "all", "kink")
    for c in among:
        regressor = regression.regressors[c]
        names = [f"`{name}`" if name in reserved else name for name in (regressor.term, regressor.name)]
        for word in [*names, *["ar"] * bool(regressor.lags), "coefficients"]:
            groups.setdefault(word, set()).add(c)
    words = {prefix + word: Key(prefix + word, coefficients=frozenset(group)) for word, group in groups.items()}
    if "trend" in groups:
        words[f"{prefix}kink"] = Key(f"{prefix}kink", kinks=frozenset(groups["trend"]))
    return words


def _missing(word: str, known: Mapping[str, Key], scaled: bool) -> InputError:
    causes = {
        "kink": "A kink is a change in the slope of trend: add + trend to the formula.",
        "ar": "The model has no lags to break: give ar=1 or more.",
        "intercept": "The formula has no intercept to break: remove its 0 or -1.",
    }
    if not scaled:
        causes["variance"] = (
            "This family has no variance of its own to break, as the mean sets it: break the intercept instead."
        )
    error = unknown("break key", word, known)
    return InputError(f"{causes[word]} {error}") if word in causes else error
