"""Where compiled kernels are kept.

Numba's own cache looks only at the file that defines a kernel, so it goes stale when a function that the kernel
calls is edited in another file. Here each module's cache folder is named after its source and the source of every
compiled module that it imports from. The folders live in the user's cache, so a read-only install works.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

from fiducial_breaks._version import __version__

_stamps: dict[str, str] = {}


def chosen() -> str | None:
    return os.environ.get("FIDUCIAL_BREAKS_CACHE") or os.environ.get("NUMBA_CACHE_DIR")


@functools.cache
def root() -> Path | None:
    """The first writable place for the cache, or None."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for place in filter(None, (chosen(), os.path.join(home, "fiducial-breaks"))):
        with contextlib.suppress(OSError):
            os.makedirs(place, exist_ok=True)
            tempfile.TemporaryFile(dir=place).close()
            return Path(place)
    return None


def stamp(function: Callable[..., Any]) -> str:
    """Call this as each module is imported, so that those which import from it can include its stamp."""
    module = function.__module__
    if module not in _stamps:
        homes = {getattr(value, "__module__", None) for value in function.__globals__.values()}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        digest.update("".join(sorted(_stamps[home] for home in homes if home in _stamps)).encode())
        digest.update(f"{__version__} {numba.__version__} {sys.version}".encode())
        _stamps[module] = digest.hexdigest()[:16]
    return _stamps[module]


@functools.cache
def _folder(name: str) -> Path | None:
    """Numba reads only where it can write, so what an image keeps read-only is copied to such a place."""
    place, given = root(), Path(chosen() or "", name)
    if chosen() and place != given.parent and given.is_dir():
        with contextlib.suppress(OSError):
            if place is None:
                atexit.register(shutil.rmtree, place := Path(tempfile.mkdtemp()), ignore_errors=True)
            for file in given.glob("*/*"):
                if not (copy := place / file.relative_to(given.parent)).exists():
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(file, partial := copy.with_suffix(f".{os.getpid()}"))
                    partial.replace(copy)
    return place and place / name


def holds(function: Callable[..., Any]) -> bool:
    """Whether the function was compiled before, though perhaps for other arguments or another processor."""
    folder = _folder(stamp(function))
    return folder is not None and any(folder.glob(f"*/*.{function.__name__}-*.nbi"))


@contextlib.contextmanager
def pointed_at(function: Callable[..., Any]) -> Iterator[bool]:
    """Point Numba at the function's folder while it is being wrapped; yield whether there is one."""
    folder, before = _folder(stamp(function)), numba.config.CACHE_DIR
    if folder is not None:
        numba.config.CACHE_DIR = str(folder)
    try:
        yield folder is not None
    finally:
        numba.config.CACHE_DIR = before
