"""The kernels' decorators. A kernel has one source, which Python runs until compiling it is worth the wait."""

from fiducial_breaks._jit.functions import (
    callback,
    compiling,
    inner,
    kernel,
    sweeper,
    tiny,
    vector_inner,
    vector_kernel,
)
from fiducial_breaks._jit.intrinsics import borrow, larger

__all__ = [
    "borrow",
    "callback",
    "compiling",
    "inner",
    "kernel",
    "larger",
    "sweeper",
    "tiny",
    "vector_inner",
    "vector_kernel",
]
