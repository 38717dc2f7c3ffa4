"""Progress for long work, and the refusal of work that is too long."""

from __future__ import annotations

import contextlib
import contextvars
import itertools
import math
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from fiducial_breaks._checks import is_number
from fiducial_breaks._errors import InputError, Unavailable

Item = TypeVar("Item")

PATIENCE = 2.0  # seconds of silence before progress appears unasked
_CALL_SECONDS = 0.1
_LIBRARIES = 18 * 10**8  # bytes of address space that the imports and Arrow's allocator take

_progress: contextvars.ContextVar[bool | None] = contextvars.ContextVar("progress", default=None)


def _half_the_memory() -> float:
    """Of the machine's, or of what a container or ulimit leaves this process, in gigabytes."""
    caps = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        caps.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            caps.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        caps += [max(limit - _LIBRARIES, limit // 4) for limit in limits if limit > 0]
    return min(caps, default=16e9) / 2e9


_limits = {"hours": 1.0, "gigabytes": _half_the_memory()}


def set_limits(*, hours: float | None = None, gigabytes: float | None = None) -> dict[str, float]:
    """Set how much work one call may take on, and return the limits that held before.

    Work that is estimated to need more is refused at once. The defaults are one hour and half of the memory
    that the process may use; ``float("inf")`` lifts a limit.
    """
    before, given = dict(_limits), {"hours": hours, "gigabytes": gigabytes}
    for name, value in given.items():
        if value is not None and not (value == math.inf or (is_number(value) and value > 0)):
            raise InputError(f"{name} must be a positive number, not {value!r}.")
    _limits.update({name: float(value) for name, value in given.items() if value is not None})
    return before


def check_cost(seconds: float, work: str, alternative: str, size: float = 0.0) -> None:
    """Refuse work of about this many seconds, or bytes, if that is past the limits."""
    for name, amount in (("hours", seconds / 3600), ("gigabytes", size / 1e9)):
        if amount > _limits[name]:
            raise Unavailable(
                f"{work} would take about {amount:,.{1 if amount > 1 else 3}f} {name}, past the limit of "
                f"{_limits[name]:.3g}. {alternative}, or raise the limit with "
                f"fb.set_limits({name}={math.ceil(2 * amount)}) or --max-{name}."
            )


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


def stretches(count: int, seconds: float, description: str) -> Iterable[slice]:
    """Cut `count` items of about `seconds` each into calls short enough for a progress bar and a prompt Ctrl-C."""
    step = max(int(_CALL_SECONDS / seconds), 1)
    if count <= step:
        return [slice(0, count)]
    check_cost(count * seconds, f"{description} at {count:,} dates", "Use a lower frequency or fewer regressors")
    parts = (slice(first, min(first + step, count)) for first in range(0, count, step))
    return track(parts, -(-count // step), description, inner=True)


def _bar(items: Iterator[Item], done: int, total: int, description: str) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(description, total=total, completed=done)
        for item in items:
            yield item
            bar.advance(task)
