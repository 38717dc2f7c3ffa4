"""The seasonal effects, a group of columns at a time: how large they are, if not nil, and then their values."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._discovery.chain.arrays import SIDE, Model, State, Work
from fiducial_breaks._discovery.chain.loops import add, choose, draw, eliminate
from fiducial_breaks._discovery.chain.noise import whiten
from fiducial_breaks._jit import inner
from fiducial_breaks._likelihood.sums.dot import dot


@inner
def _integrate(w: Work, size: int, sd: float) -> float:
    """The log Bayes factor for effects of this standard deviation. Leaves their posterior in `w.gram[1]`."""
    form = w.gram[1]
    for i in range(size + 1):
        for j in range(i, size + 1):
            form[i, j] = w.gram[0, i, j] * (sd if i < size else 1.0) * (sd if j < size else 1.0) + (i == j)
    return -0.5 * (eliminate(form, size + 1, size) + form[size, size] - 1)


@inner
def draw_seasons(m: Model, s: State, w: Work, rng: np.random.Generator, innovations: np.ndarray) -> float:
    """Updates the innovations, and returns the ledger."""
    T, P, side, ledger = len(m.y), len(w.pacf), s.choices[SIDE], 0.0
    root, choices = w.root[side], m.group_sds.shape[1]
    for g in range(len(m.group_sds)):
        first, size, weighted = m.groups[g], m.groups[g + 1] - m.groups[g], w.filtered[len(m.seasons)]
        for i in range(size):
            whiten(w, side, m.seasons[first + i], w.filtered[i])
            add(innovations[:T], s.effects[first + i], w.filtered[i])
        for i in range(size):
            column = w.filtered[i]
            for t in range(T):
                weighted[t] = root[t] * root[t] * column[t]
            for j in range(i, size):
                w.gram[0, i, j] = dot(weighted, w.filtered[j])
            w.gram[0, i, size] = dot(weighted, innovations[:T])
        w.gram[0, size, size], odds, top, total = 0.0, w.odds[:choices], -math.inf, 0.0
        for c in range(choices):
            odds[c] = math.log(m.group_weights[g, c]) + _integrate(w, size, m.group_sds[g, c])
            top = max(top, odds[c])
        for c in range(choices):
            odds[c] = math.exp(odds[c] - top)
            total += odds[c]
        s.sizes[g] = choose(odds, total * rng.random())
        sd, u = m.group_sds[g, s.sizes[g]], w.odds
        _integrate(w, size, sd)
        u[size] = -1.0
        draw(w.gram[1], size + 1, size, u, rng)
        ledger += top + math.log(total)
        for i in range(size):
            ledger -= sd * u[i] * (w.gram[0, i, size] - 0.5 * sd * u[i] * w.gram[0, i, i])
            for j in range(i):
                ledger += sd * u[i] * sd * u[j] * w.gram[0, j, i]
            add(innovations[:T], -sd * u[i], w.filtered[i])
            add(s.season, sd * u[i] - s.effects[first + i], m.seasons[first + i, P:])
            s.effects[first + i] = sd * u[i]
    return ledger
