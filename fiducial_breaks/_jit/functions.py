"""The kinds of compiled function, and when each is compiled."""

from __future__ import annotations

import builtins
import contextlib
import contextvars
import functools
import gc
import sys
import time
import types
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, TypeVar, cast

import numba
from numba.core import event

from fiducial_breaks._jit import cache, plain
from fiducial_breaks._jit.intrinsics import PLAIN_FORMS

Function = TypeVar("Function", bound=Callable[..., Any])

_LEAST_SECONDS, _SECONDS_PER_NAME = 0.3, 0.004  # of compiling, roughly, for the names that the source uses

_eager: contextvars.ContextVar[bool] = contextvars.ContextVar("eager", default=False)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Within the block, kernels are compiled at their first call: the work is long, or is being timed."""
    token = _eager.set(True)
    try:
        yield
    finally:
        _eager.reset(token)


class Compiled:
    """A function that Python or other such functions call. Numba first sees it when one of them is compiled."""

    lean: ClassVar[bool] = True  # until `pipeline.py` is found not to fit the installed Numba

    def __init__(self, function: Callable[..., Any], patient: bool, **options: Any) -> None:
        """If `patient`, Python may run it."""
        functools.update_wrapper(self, function)
        cache.stamp(function)
        self.source, self.patient = function, patient
        self._options = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
        self._parts: dict[bool, Any] = {}
        self._spent = 0.0
        self.dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self.dispatcher is None:
            if not _eager.get() and (seconds := self._allowance - self._spent) > 0:
                began = time.perf_counter()
                try:
                    return plain.attempt(self.twin, arguments, seconds)
                except plain.Unfinished:
                    pass
                finally:
                    self._spent += time.perf_counter() - began
            self.dispatcher = _build(self.source, functools.partial(self._for, tuple(map(numba.typeof, arguments))))
        return self.dispatcher(*arguments)

    def _for(self, signature: tuple[Any, ...], **options: Any) -> Any:
        dispatcher = numba.njit(**self._options, **options)(self.source)
        dispatcher.compile(signature)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this for in the source of another function."""
        if self.lean not in self._parts:
            options = self._options | {"no_cpython_wrapper": True} | _pipeline("Part")
            self._parts[self.lean] = numba.njit(**options)(self.source)
        return numba.typeof(self._parts[self.lean])

    @functools.cached_property
    def _reach(self) -> set[Compiled]:
        """This function, and all that it calls."""
        used = (self.source.__globals__.get(name) for name in self.source.__code__.co_names)
        return {self}.union(*(own._reach for own in used if isinstance(own, Compiled)))

    @functools.cached_property
    def _allowance(self) -> float:
        """The seconds that Python may spend on it: about what compiling takes. Loading from the cache takes none."""
        if not all(own.patient for own in self._reach) or cache.holds(self.source):
            return 0.0
        codes = [own.source.__code__ for own in self._reach]
        return _LEAST_SECONDS + _SECONDS_PER_NAME * sum(len(code.co_names) + len(code.co_varnames) for code in codes)

    @functools.cached_property
    def twin(self) -> Callable[..., Any]:
        """The source, calling the sources of the functions that it uses. `plain.attempt` runs it."""
        source, scope = self.source, {"__builtins__": builtins, "range": plain.timed_range}
        for name in source.__globals__.keys() & source.__code__.co_names:
            value = source.__globals__[name]
            scope[name] = value.twin if isinstance(value, Compiled) else PLAIN_FORMS.get(id(value), value)
        return types.FunctionType(source.__code__, scope)


def _pipeline(name: str) -> dict[str, Any]:
    if not Compiled.lean:
        return {}
    from fiducial_breaks._jit import pipeline

    return {"pipeline_class": getattr(pipeline, name)}


def _build(function: Callable[..., Any], make: Callable[..., Any]) -> Any:
    """`make` compiles, or loads from the cache. A real fault in the source fails in Numba's own pipeline too."""
    with numba.core.compiler_lock.global_compiler_lock, cache.pointed_at(function) as kept:
        if Compiled.lean:
            try:
                return _with_room(functools.partial(make, cache=kept, **_pipeline("Whole")))
            except Exception:
                Compiled.lean = False
        return _with_room(functools.partial(make, cache=kept))


def _with_room(work: Callable[[], Any]) -> Any:
    """Spare the compiler two costs, which can be a third of its time.

    It makes millions of objects that live on, which the collector would visit again and again. And it recurses deeply:
    CPython keeps frames in small blocks, and asks the system for one at every call that happens to cross the end of
    the last. A frame as large as this function claims to need leaves a megabyte free behind it.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        return work()
    finally:
        if collecting:
            gc.enable()


_with_room.__code__ = _with_room.__code__.replace(co_stacksize=2**17 + 1)


def kernel(function: Function) -> Function:
    """A function that Python calls."""
    return cast(Function, Compiled(function, True))


def sweeper(function: Function) -> Function:
    """A kernel that allocates nothing, and always has too much to do for Python. It may draw random numbers."""
    return cast(Function, Compiled(function, False, _nrt=False))


def vector_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, whose sums and maxima may be reordered to use SIMD. It must never meet a NaN.

    Python does not run such functions, since it would round them differently.
    """
    return cast(Function, Compiled(function, False, _nrt=False, fastmath={"nnan", "nsz", "reassoc", "contract"}))


def inner(function: Function) -> Function:
    """A function that allocates nothing, for kernels to call."""
    return cast(Function, Compiled(function, True, _nrt=False, forceinline=False))


def vector_inner(function: Function) -> Function:
    """Like `inner`, with sums that may be reordered to use SIMD."""
    reordered = {"nsz", "reassoc", "contract"}
    return cast(Function, Compiled(function, False, _nrt=False, forceinline=False, fastmath=reordered))


def tiny(function: Function) -> Function:
    """Like `inner`, for a function so small that calling it would cost more than running it."""
    return cast(Function, Compiled(function, True, _nrt=False, forceinline=True))


@functools.cache
def callback(function: Callable[..., Any], signature: str) -> Any:
    """Compile a function for passing to kernels, which are then compiled once for all such functions."""
    return _build(function, lambda **own: numba.cfunc(signature, error_model="numpy", _nrt=False, **own)(function))


class _Announcer(event.Listener):
    """Says once that the wait is the compiler's."""

    done = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None)  # generated code has none
        if not self.done and str(module).startswith("fiducial_breaks."):
            self.done = True
            kept = "Later runs reuse them." if cache.root() else "Set FIDUCIAL_BREAKS_CACHE to keep them."
            print(f"fiducial-breaks: compiling the kernels that this call needs. {kept}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
