"""Running a kernel's source in Python, for as long as that is cheaper than compiling it.

Nothing says beforehand what a call will cost. So it runs against a deadline, which every loop looks at as it begins.
If it does not finish, or meets arithmetic that Python refuses and machine code does not, such as log(0), its
arguments are put back as they were, for the compiled kernel to start afresh.
"""

from __future__ import annotations

import contextvars
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_MOST_BYTES = 2**18  # of arguments. Larger ones are not worth a try, and would let one loop outlast the deadline

_deadline: contextvars.ContextVar[float] = contextvars.ContextVar("deadline")


class Unfinished(Exception):
    """The call is for the compiler. Its arguments are as they were."""


def timed_range(*bounds: int) -> range:
    if time.perf_counter() > _deadline.get():
        raise Unfinished
    return range(*bounds)


def _arrays(values: tuple[Any, ...]) -> Iterator[np.ndarray]:
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays(value)
        elif isinstance(value, np.ndarray):
            yield value


def _as_compiled(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_compiled, value))
    return value.item() if isinstance(value, np.generic) else value


def attempt(function: Callable[..., Any], arguments: tuple[Any, ...], seconds: float) -> Any:
    arrays = list(_arrays(arguments))
    if sum(array.nbytes for array in arrays) > _MOST_BYTES:
        raise Unfinished
    before = [(array, array.copy()) for array in arrays if array.flags.writeable]
    token = _deadline.set(time.perf_counter() + seconds)
    try:
        with np.errstate(all="ignore"):
            return _as_compiled(function(*arguments))
    except (Unfinished, ArithmeticError, ValueError):
        for array, values in before:
            if array.tobytes() != values.tobytes():  # other threads may be reading the rest
                array[...] = values
        raise Unfinished from None
    finally:
        _deadline.reset(token)
