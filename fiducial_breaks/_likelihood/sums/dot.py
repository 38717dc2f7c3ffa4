"""A dot product for kernels, which allocates nothing and compiles to SIMD."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._jit import vector_inner


@vector_inner
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total
