"""The Bayes factor for one more jump in the mean, at every date and in every way at once.

With the score S and the information I of a jump whose prior covariance is D², it is
|1 + DID|^(-1/2) exp(S'D(1 + DID)^-1 DS / 2). A jump with a mean moves the level alone.
The innermost loops run across the dates.
"""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._discovery.chain.arrays import Model, Work
from fiducial_breaks._discovery.chain.loops import add, add_product, choose, copy, decay, eliminate, fill
from fiducial_breaks._discovery.chain.sums import add_rows
from fiducial_breaks._jit import inner, larger, vector_inner


@inner
def _moments(
    m: Model, w: Work, side: int, before: np.ndarray, after: np.ndarray, a: int, b: int, low: int, high: int
) -> None:
    """I in the lower triangle of `w.information[0]`, and S in its last row, for the dates from `low` up to `high`."""
    q, P, n, own, cross = len(m.x), len(w.pacf), high - low, w.information[0], w.cross
    for i in range(q):
        for j in range(q + 1):
            sums, out = w.sums[side, max(i, j), min(i, j)], cross[i, j, :n]
            fill(out, sums[b] + after[min(i, j), max(i, j)])
            add(out, -1.0, sums[low:])
            if j <= i:
                copy(own[i, j, :n], out)
    for rows in range(w.order[side]):  # the first rows of the new regime have lags in the old one
        t = low + rows
        for i in range(q):
            reach, root = w.reach[i, :n], w.root[side, t:]
            fill(reach, 0.0)
            for lag in range(rows, w.order[side]):
                add_product(reach, -1.0, w.lags[side, lag, t:], m.x[i, P + t - lag - 1 :])
            for d in range(n):
                reach[d] *= root[d]
            for j in range(q + 1):
                add_product(cross[i, j, :n], -1.0, reach, w.rows[side, j, t:])
                if j <= i:
                    out, other, mine, theirs = own[i, j, :n], w.reach[j], w.rows[side, i, t:], w.rows[side, j, t:]
                    for d in range(n):
                        out[d] += reach[d] * (other[d] - theirs[d]) - other[d] * mine[d]
    form = w.forms[0]
    add_rows(w, side, before, a, b, form)
    for i in range(q + 1):
        add(form[i], 1.0, after[i])
    eliminate(form, q + 1, q)
    for c in range(q):  # the regime's own coefficients are integrated out
        for i in range(q):
            for j in range(i + 1):
                add_product(own[i, j, :n], -1 / form[c, c], cross[i, c], cross[j, c])
            for j in range(c + 1, q + 1):
                add(cross[i, j, :n], -form[c, j] / form[c, c], cross[i, c])
    for i in range(q):
        copy(own[q, i, :n], cross[i, q])
    if m.clock:  # which is row 1
        time, slope, both, level = m.x[1, P + low - 1 :], own[1, 1, :n], own[1, 0], own[0, 0]
        for d in range(n):
            slope[d] += time[d] * (time[d] * level[d] - 2 * both[d])
        for i in range(1, q + 1):
            add_product(own[i, 1 if i > 1 else 0, :n], -1.0, time, own[i if i > 1 else 0, 0])


@vector_inner
def factors(
    m: Model, w: Work, side: int, before: np.ndarray, after: np.ndarray, a: int, b: int, low: int, high: int
) -> None:
    """The factors, as `w.weight` × exp(`w.exponent`), for dates within the regime from a to b.

    The forms `before` and `after` are what the rows on either side of that regime say of it.
    """
    _moments(m, w, side, before, after, a, b, low, high)
    q, n, own, left = len(m.x), high - low, w.information[0], w.information[1]
    for way in range(len(m.jumps)):
        sd, weight, exponent, source = m.jumps[way], w.weight[way, low:high], w.exponent[way, low:high], own
        fill(exponent, -0.5 * m.jump_means[way] ** 2)
        fill(weight, 1.0)
        for c in range(q):
            if sd[c] == 0:
                continue
            prior, information, score, inverse = sd[c] ** -2, source[c, c], source[q, c], w.reach[0]
            pull = m.jump_means[way] / sd[c]
            for d in range(n):
                inverse[d] = 1 / (prior + larger(information[d], 0.0))
                exponent[d] += 0.5 * (score[d] + pull) ** 2 * inverse[d]
                weight[d] *= prior * inverse[d]
            for i in range(c + 1, q + 1):
                for j in range(c + 1, min(i + 1, q)):
                    if sd[j] > 0 and (i == q or sd[i] > 0):
                        out, old, one, two = left[i, j, :n], source[i, j], source[i, c], source[j, c]
                        for d in range(n):
                            out[d] = old[d] - one[d] * two[d] * inverse[d]
            source = left
        prior, boost = m.jump_weights[way] * w.visible[side, way], w.boost[low:high]
        for d in range(n):
            weight[d] = prior * boost[d] * math.sqrt(weight[d])


@vector_inner
def weigh(w: Work, low: int, high: int) -> tuple[float, float]:
    """Turn the factors into `w.weight` alone, divided by exp(top). Returns top, and the weights' sum."""
    top, total = 0.0, 0.0
    for way in range(len(w.weight)):
        exponent = w.exponent[way, low:high]
        for d in range(len(exponent)):
            top = larger(top, exponent[d])
    for way in range(len(w.weight)):
        weight, exponent, own = w.weight[way, low:high], w.exponent[way, low:high], 0.0
        for d in range(len(weight)):
            weight[d] *= decay(exponent[d] - top)
            own += weight[d]
        w.line[0, way] = own
        total += own
    return top, total


@inner
def pick(w: Work, low: int, high: int, total: float, rng: np.random.Generator) -> tuple[int, int]:
    """A date and a way, by the weights that `weigh` left."""
    way = choose(w.line[0, : len(w.weight)], total * rng.random())
    return low + choose(w.weight[way, low:high], w.line[0, way] * rng.random()), way
