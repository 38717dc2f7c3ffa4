"""The two scores of van den Burg and Williams (2020). A change is the number of rows before it."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

_MARGIN = 5


def covering(found: Sequence[int], marked: Sequence[Sequence[int]], T: int) -> float:
    """Each marked regime's best Jaccard index with a found one, weighted by length and averaged over annotators."""
    ours = list(itertools.pairwise([0, *found, T]))
    regimes = (regime for own in marked for regime in itertools.pairwise([0, *own, T]))
    total = sum((b - a) * max((min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in ours) for a, b in regimes)
    return total / T / len(marked)


def f1(found: Sequence[int], marked: Sequence[Sequence[int]]) -> float:
    """Precision against all annotators together, and recall against each. The start counts as a change."""
    precision = _matched({0, *itertools.chain(*marked)}, {0, *found}) / (len(found) + 1)
    recall = np.mean([_matched({0, *own}, {0, *found}) / (len(own) + 1) for own in marked])
    return float(2 * precision * recall / (precision + recall))


def _matched(true: set[int], found: set[int]) -> int:
    left = set(found)
    for date in sorted(true):
        near = sorted((abs(date - own), own) for own in left if abs(date - own) <= _MARGIN)
        left -= {own for _, own in near[:1]}
    return len(found) - len(left)
