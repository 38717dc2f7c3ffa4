"""Compilation of the numerical kernels, with a cache on disk.

Numba's own cache looks only at the file that defines a kernel, so it goes stale when a function that the kernel
calls is edited in another file. Here each module's cache folder is named after its source and the source of every
compiled module that it imports from. The folders live in the user's cache, so a read-only install works.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from fiducial_breaks._version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_INNER = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_stamps: dict[str, str] = {}


@functools.cache
def _cache_root() -> Path | None:
    """The first writable place for the cache, or None."""
    chosen = os.environ.get("FIDUCIAL_BREAKS_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in filter(None, (chosen, os.path.join(home, "fiducial-breaks"))):
        with contextlib.suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return Path(folder)
    return None


def _stamp(function: Callable[..., Any]) -> str:
    module = function.__module__
    if module not in _stamps:
        homes = {getattr(value, "__module__", None) for value in function.__globals__.values()}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        digest.update("".join(sorted(_stamps[home] for home in homes if home in _stamps)).encode())
        digest.update(f"{__version__} {numba.__version__} {sys.version}".encode())
        _stamps[module] = digest.hexdigest()[:16]
    return _stamps[module]


@contextlib.contextmanager
def _cached(function: Callable[..., Any]) -> Iterator[bool]:
    """Point Numba at the function's cache folder while it is being wrapped; yield whether there is one."""
    root, before = _cache_root(), numba.config.CACHE_DIR
    stamp = _stamp(function)
    if root is not None:
        numba.config.CACHE_DIR = str(root / stamp)
    try:
        yield root is not None
    finally:
        numba.config.CACHE_DIR = before


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls."""
    with _cached(function) as cache:
        return cast(Function, numba.njit(cache=cache, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums and maxima may be reordered to use SIMD. It must never meet a NaN."""
    with _cached(function) as cache:
        options = {"fastmath": {"nnan", "nsz", "reassoc", "contract"}, "error_model": "numpy", "_nrt": False}
        return cast(Function, numba.njit(cache=cache, **options)(function))


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing and that only kernels call. Python must use its `py_func`."""
    _stamp(function)
    return cast(Function, numba.njit(**_INNER, forceinline=False)(function))


def vector_inner(function: Function) -> Function:
    """Like `inner`, with sums that may be reordered to use SIMD."""
    _stamp(function)
    return cast(Function, numba.njit(**_INNER, forceinline=False, fastmath={"nsz", "reassoc", "contract"})(function))


def tiny(function: Function) -> Function:
    """Like `inner`, for a function so small that calling it would cost more than running it."""
    _stamp(function)
    return cast(Function, numba.njit(**_INNER, forceinline=True)(function))


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """`max` of two floats, for vector kernels. A running maximum with Python's own is not compiled to SIMD."""

    def instruction(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.maxnum", [double], ir.FunctionType(double, [double, double]))
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return numba.float64(numba.float64, numba.float64), instruction


@functools.cache
def callback(function: Callable[..., Any], signature: str) -> Any:
    """Compile a function for passing to kernels, which are then compiled once for all such functions."""
    with _cached(function) as cache:
        return numba.cfunc(signature, cache=cache, error_model="numpy", _nrt=False)(function)


class _Announcer(event.Listener):
    """Says once that the wait is the compiler's."""

    done = False

    def on_start(self, started: Any) -> None:
        if not self.done and started.data["dispatcher"].py_func.__module__ in _stamps:
            self.done = True
            kept = "Later runs reuse them." if _cache_root() else "Set FIDUCIAL_BREAKS_CACHE to keep them."
            print(f"fiducial-breaks: compiling the kernels that this call needs. {kept}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
