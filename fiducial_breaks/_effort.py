"""Progress for long work, and the refusal of work that is too long."""

from __future__ import annotations

import contextlib
import contextvars
import itertools
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from fiducial_breaks._errors import InputError

Item = TypeVar("Item")

PATIENCE = 2.0  # seconds of silence before progress appears unasked

_progress: contextvars.ContextVar[bool | None] = contextvars.ContextVar("progress", default=None)


@contextlib.contextmanager
def showing(progress: bool | None) -> Iterator[None]:
    """Show progress within the block always (True), never (False), or once the work proves long (None)."""
    if progress is not None and not isinstance(progress, bool):
        raise InputError(f"progress must be True, False or None, not {progress!r}.")
    token = _progress.set(_progress.get() if progress is None else progress)
    try:
        yield
    finally:
        _progress.reset(token)


def shows(seconds: float) -> bool:
    """Whether to show the progress of work expected to take this long."""
    wanted = _progress.get()
    return seconds > PATIENCE if wanted is None else wanted


def track(items: Iterable[Item], total: int, description: str, inner: bool = False) -> Iterator[Item]:
    """The items, with a progress bar on standard error. An `inner` loop shows one only if it proves long."""
    rest, wanted, began = iter(items), _progress.get(), time.monotonic()
    if wanted is False:
        yield from rest
        return
    for done, item in enumerate(rest):
        if (wanted and not inner) or time.monotonic() - began > PATIENCE:
            yield from _bar(itertools.chain([item], rest), done, total, description)
            return
        yield item


def _bar(items: Iterator[Item], done: int, total: int, description: str) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(description, total=total, completed=done)
        for item in items:
            yield item
            bar.advance(task)
