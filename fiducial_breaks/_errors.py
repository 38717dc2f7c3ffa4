"""The library's refusals and doubts, and the wording of their messages."""

from __future__ import annotations

import contextlib
import difflib
import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep
_FILTERS = threading.RLock()


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause and the remedy."""


class Unavailable(InputError):
    """A method cannot run on these data, though nothing is wrong with them or with its options."""


class BreakWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it or something was left out."""


class DiagnosticWarning(BreakWarning):
    """The data speak against an assumption of the model.

    Attributes
    ----------
    cause : str
        A short name for the finding, such as ``"unit root"``.
    remedies : tuple of dict
        The arguments to change, the best first. With the key ``"call"`` they are for that function instead.
    """

    cause: str = ""
    remedies: tuple[dict[str, Any], ...] = ()


class Diagnosis(str):
    """A message that `warn` issues as a DiagnosticWarning."""

    cause: str = ""
    remedies: tuple[dict[str, Any], ...] = ()


def warn(*messages: str) -> None:
    """Issue BreakWarnings that point at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warning = DiagnosticWarning(str(message)) if isinstance(message, Diagnosis) else BreakWarning(message)
        vars(warning).update(getattr(message, "__dict__", {}))
        warnings.warn(warning, stacklevel=level)


@contextlib.contextmanager
def quietly(**which: Any) -> Iterator[None]:
    """Ignore some warnings. Python's filters are shared, so threads take turns, or one would restore another's."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", **which)
        yield


def describe_error(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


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
