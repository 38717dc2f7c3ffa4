"""The checks on options that every layer shares."""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Collection, Iterable

import numpy as np

from fiducial_breaks._errors import InputError, unknown

Seed = int | np.random.Generator | np.random.SeedSequence | None


def match_name(name: str, known: Iterable[str], what: str) -> str:
    """The known name that `name` means: itself, or the only one that differs from it in case or encoding alone."""
    names = list(known)
    close = [name] if name in names else [other for other in names if _folded(other) == _folded(name)]
    if len(close) != 1:
        raise unknown(what, name, names)
    return close[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def check_choice(what: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise unknown(what, value, known)


def is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(float(value)) < np.inf


def check_count(what: str, value: object, least: int) -> None:
    if not is_integer(value) or value < least:  # type: ignore[operator]
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")


def check_level(level: float) -> None:
    if not is_number(level) or not 0 < level < 1:
        raise InputError(f"level must lie strictly between 0 and 1, such as 0.95 for 95%, not {level!r}.")


def check_jobs(n_jobs: int) -> int:
    """The number of processes that `n_jobs` asks for."""
    if not is_integer(n_jobs) or (n_jobs < 1 and n_jobs != -1):
        raise InputError(f"n_jobs must be a positive whole number, or -1 for all cores, not {n_jobs!r}.")
    if n_jobs == -1:
        from joblib import cpu_count  # which, unlike the system's count, heeds a container's limits

        return int(cpu_count())
    return int(n_jobs)


def generator(random_seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(random_seed)
    except (TypeError, ValueError):
        raise InputError(
            f"random_seed must be a non-negative integer, a NumPy Generator or None, not {random_seed!r}."
        ) from None


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def fixed_rng(draws: int | None, random_seed: Seed) -> np.random.Generator:
    """For figures that are only worked out from `draws`, and should be the same at each call."""
    if draws is not None:
        check_count("draws", draws, 100)
    return generator(0 if random_seed is None else random_seed)
