"""A Monte Carlo test that stops early and keeps its size exactly.

If the hypothesis holds, the observed statistic and the simulated ones are exchangeable. The number of simulations at
least as extreme as the observed, the *hits*, then grows like a Pólya urn, whatever the statistic. So the size of any
rule that looks at the hits at a few stages can be summed exactly. This rule stops once the verdict of the full run is
all but certain, and takes for its last stage the most rejecting bound whose size is within α.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaln, gammaln

_DOUBT = 0.01


@dataclass(frozen=True)
class Rule:
    """After `stages[i]` simulations: reject with at most `reject[i]` hits, and keep with at least `keep[i]`."""

    stages: tuple[int, ...]
    reject: tuple[int, ...]
    keep: tuple[int, ...]
    size: float

    def apply(self, hits_among: Callable[[int, int], int]) -> tuple[bool, float]:
        """Whether the hypothesis is kept, and its estimated p-value. `hits_among(a, b)` runs simulations a up to b."""
        hits = done = 0
        for stage, reject, keep in zip(self.stages, self.reject, self.keep, strict=True):
            hits, done = hits + hits_among(done, stage), stage
            if not reject < hits < keep:
                break
        return hits > reject, (hits + 1) / (done + 1)


@functools.lru_cache(maxsize=32)
def stopping_rule(alpha: float, replications: int) -> Rule:
    first = math.ceil(math.log(_DOUBT) / math.log1p(-alpha))  # no hit in so many is enough to reject
    early = sorted(
        {stage for stage in (first // 4, first, 2 * first, 4 * first, 8 * first) if 0 < stage < 0.8 * replications}
    )
    alive, done, size, bounds = np.ones(1), 0, 0.0, []
    for stage in early:
        alive, done, hits = _advance(alive, done, stage), stage, np.arange(stage + 1)
        below = betainc(hits + 1, stage - hits + 1, alpha)  # the chance that the exact p-value is below α
        reject, keep = int(np.sum(below > 1 - _DOUBT)) - 1, int(np.sum(below > _DOUBT))
        bounds.append((reject, keep))
        size += alive[: reject + 1].sum()
        alive = alive[:keep]
        alive[: reject + 1] = 0.0
    sizes = size + np.cumsum(_advance(alive, done, replications))
    last = int(np.sum(sizes <= alpha + 1e-12)) - 1
    reject_at, keep_at = zip(*bounds, (last, last + 1), strict=True)
    return Rule((*early, replications), reject_at, keep_at, float(sizes[last]) if last >= 0 else size)


def _advance(alive: np.ndarray, done: int, stage: int) -> np.ndarray:
    """The distribution of the hits after `stage` simulations, from that after `done`: beta-binomial steps."""
    n, out = stage - done, np.zeros(stage + 1)
    new = np.arange(n + 1)
    ways = gammaln(n + 1) - gammaln(new + 1) - gammaln(n - new + 1)
    for hits in np.flatnonzero(alive):
        a, b = hits + 1, done - hits + 1
        out[hits : hits + n + 1] += alive[hits] * np.exp(ways + betaln(a + new, b + n - new) - betaln(a, b))
    return out
