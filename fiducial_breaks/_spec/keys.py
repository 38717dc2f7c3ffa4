"""The `breaks` argument: which parameters change together, and how often."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from fiducial_breaks._checks import check_count, is_integer
from fiducial_breaks._errors import InputError, unknown
from fiducial_breaks._spec.formula.syntax import split, squeeze
from fiducial_breaks._spec.regression import Regression
from fiducial_breaks._spec.shapes import SHAPES, Shape

KeyName = str | tuple[str, ...]
Breaks = Mapping[KeyName, int] | KeyName | Sequence[KeyName] | int


@dataclass(frozen=True)
class Key:
    """Parameters that share `count` dates. Each ramp has two."""

    name: str
    count: int = 0
    changes: frozenset[tuple[int, Shape]] = frozenset()  # regressors, and how their coefficients change
    variance: bool = False

    @property
    def date_names(self) -> list[str]:
        names = [f"{self.name}_start", f"{self.name}_end"] if self.gradual else [self.name]
        return names if self.breaks == 1 else [f"{name}_{i + 1}" for i in range(self.breaks) for name in names]

    @property
    def gradual(self) -> bool:
        return any(shape.gradual for _, shape in self.changes)

    @property
    def breaks(self) -> int:
        """As the user counts them."""
        return self.count // (1 + self.gradual)

    @property
    def regressors(self) -> frozenset[int]:
        return frozenset(c for c, _ in self.changes)

    @property
    def coefficients(self) -> frozenset[int]:
        """The regressors whose coefficients jump."""
        return frozenset(c for c, shape in self.changes if not shape.continuous)

    @property
    def kinks(self) -> frozenset[int]:
        """The trends whose slopes change without a jump, or the intercepts that ramp."""
        return self.regressors - self.coefficients


def jumps(regressors: Iterable[int]) -> frozenset[tuple[int, Shape]]:
    return frozenset((c, SHAPES[0]) for c in regressors)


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
        key = parse_key(name, regression, scaled)
        keys.append(replace(key, count=int(count) * (1 + key.gradual)))
    keys = _beside_kinks([key for key in keys if key.count])
    check_disjoint(keys, regression)
    names = [name for key in keys for name in key.date_names]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"Two dates would both be named {twice}. Rename the column {twice}.")
    return tuple(keys)


def _beside_kinks(keys: list[Key]) -> list[Key]:
    """The coefficients in general are those that no other key lets kink or ramp."""
    bent = jumps(c for key in keys for c in key.kinks)
    rest = {key: key.changes - bent for key in keys if key.name in ("coefficients", "all")}
    return [replace(key, changes=rest[key]) if rest.get(key) else key for key in keys]


def parse_key(name: KeyName, regression: Regression, scaled: bool) -> Key:
    """One key, with no dates yet."""
    words = [name] if isinstance(name, str) else name
    if not isinstance(words, tuple | list) or not words or not all(isinstance(word, str) for word in words):
        raise InputError(f"A break key is a name or a tuple of names, not {name!r}.")
    try:  # the other shapes' words take a look at the regressors' values
        parts = _parts(words, _vocabulary(regression, scaled, thorough=False), scaled)
    except InputError:
        parts = _parts(words, _vocabulary(regression, scaled, thorough=True), scaled)
    changes = frozenset().union(*(part.changes for part in parts))
    key = Key("+".join(part.name for part in parts), changes=changes, variance=any(part.variance for part in parts))
    if key.gradual and (key.variance or not all(shape.gradual for _, shape in changes)):
        raise InputError(
            "A ramp has two dates, so it cannot share them with a sudden change. Give that a key of its own, as in "
            '{"ramp": 1, "variance": 1}.'
        )
    if len(key.regressors) < len(changes):
        raise InputError(
            f"The key {key.name} lets the slope of trend both jump and kink. Use kink for a continuous trend, or "
            '("intercept", "trend") for a broken one.'
        )
    return key


def _parts(words: Sequence[str], known: Mapping[str, Key], scaled: bool) -> list[Key]:
    parts = []
    for word in (piece for text in words for piece in ([text] if text in known else split(text, "+"))):
        alike = (
            [word] if word in known else [own for own in known if squeeze(own).casefold() == squeeze(word).casefold()]
        )
        if len(alike) != 1:
            raise _missing(word, known, scaled)
        parts.append(known[alike[0]])
    return parts


def check_disjoint(keys: Sequence[Key], regression: Regression) -> None:
    for i, first in enumerate(keys):
        for second in keys[i + 1 :]:
            shared = [regression.name(c) for c in sorted(first.regressors & second.regressors)]
            shared += ["the variance"] * (first.variance and second.variance)
            if shared:
                raise InputError(
                    f"The keys {first.name} and {second.name} both break {shared[0]}. Each parameter belongs to one "
                    "key: name the terms one by one, or give one key more dates."
                    + ' For a kink and a jump of one line, give {"kink": 1, "intercept": 1}.'
                    * (not first.gradual and not second.gradual and bool(first.kinks or second.kinks))
                )


def _vocabulary(regression: Regression, scaled: bool, thorough: bool) -> dict[str, Key]:
    """Every word that names something in this regression; unless `thorough`, only the jumps of what is written."""
    everything = range(len(regression.regressors))
    words = _coefficient_words(regression, everything, "", thorough)
    if scaled:
        words["variance"] = Key("variance", variance=True)
    words["all"] = Key("all", changes=jumps(everything), variance=scaled)
    if len(regression.responses) > 1:
        for e, response in enumerate(regression.responses):
            words |= _coefficient_words(regression, regression.equation(e), f"{response} ~ ", thorough)
    return words


def _coefficient_words(regression: Regression, among: Sequence[int], prefix: str, thorough: bool) -> dict[str, Key]:
    found = {"ar": jumps(own)} if thorough and (own := set(among) & set(regression.traits.dependent)) else {}
    for shape in SHAPES if thorough else SHAPES[:1]:
        found |= {word: frozenset((c, shape) for c in group) for word, group in shape.words(regression, among).items()}
    return {prefix + word: Key(prefix + word, changes=changes) for word, changes in found.items()}


def _missing(word: str, known: Mapping[str, Key], scaled: bool) -> InputError:
    causes = {
        "kink": (
            "A kink is a change in the slope of a straight trend: add + trend to the formula, and rename any column "
            "of that name which is not one. With along=, add that variable."
        ),
        "ar": "The model has no lags to break: give ar=1 or more.",
        "ramp": "A ramp is a gradual change in the intercept: remove the formula's 0 or -1.",
        "intercept": "The formula has no intercept to break: remove its 0 or -1.",
    }
    if not scaled:
        causes["variance"] = (
            "This family has no variance of its own to break, as the mean sets it: break the intercept instead."
        )
    error = unknown("break key", word, known)
    return InputError(f"{causes[word]} {error}") if word in causes else error
