"""The library's refusals and doubts, and the checks on options that every layer shares."""

from __future__ import annotations

import difflib
import numbers
import os
import sys
import unicodedata
import warnings
from collections.abc import Collection, Iterable
from types import FrameType

import numpy as np

Seed = int | np.random.Generator | np.random.SeedSequence | None

_PACKAGE = os.path.dirname(__file__) + os.sep


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause and the remedy."""


class Unavailable(InputError):
    """A method cannot run on these data, though nothing is wrong with them or with its options."""


class BreakWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it or something was left out."""


class DiagnosticWarning(BreakWarning):
    """The data speak against an assumption of the model."""


class Diagnosis(str):
    """A message that `warn` issues as a DiagnosticWarning."""


def warn(*messages: str) -> None:
    """Issue BreakWarnings that point at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(
            str(message), DiagnosticWarning if isinstance(message, Diagnosis) else BreakWarning, stacklevel=level
        )


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, counting those past the first `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return ", ".join(words)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def unknown(what: str, value: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among the known ones."""
    names = [str(name) for name in known]
    close = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {value!r}.{hint} Choose from: {listing(names, 40) or '(none)'}.")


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
