"""The compiled sweep for any family: the appendix of Eo and Morley (2008), with jumps between modes added.

One sweep:

1. Metropolis jumps of the dates. The parameters ride along, keeping their standardised distance from the peak,
   which to first order integrates them out;
2. each date from its full conditional, except that of a kink, which the parameters would hold in place;
3. coefficients and scales by an independence step, from a Student t at their peak given the dates; then by a
   random walk, which frees the chain from tails that the first proposal seldom visits;
4. the shape, by slice sampling.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._jit import borrow, inner, sweeper
from fiducial_breaks._likelihood.families.base import LOG
from fiducial_breaks._likelihood.sums.algebra import back_substitute, date_weight, identified, room
from fiducial_breaks._likelihood.sums.newton import Scratch, copy, fill_terms, find_peak, log_density
from fiducial_breaks._likelihood.sums.problem import Problem, Work
from fiducial_breaks._sampling.atlas import Atlas, draw_date, propose


class Chain(NamedTuple):
    edges: np.ndarray  # (D + 2,)
    psi: np.ndarray
    new_edges: np.ndarray
    new_psi: np.ndarray
    z: np.ndarray  # ψ in standard deviations from its peak
    weights: np.ndarray  # (T + 1,)
    tally: np.ndarray  # (D, T + 1): the sum of the distributions that each date was drawn from
    kinked: np.ndarray  # (D,)
    start: np.ndarray  # where every search for a peak begins, so that the peak depends on the dates alone
    known: np.ndarray  # (slots, D + 2): a hash table of the edges whose peaks have been found
    peaks: np.ndarray  # (slots, len(ψ))
    factors: np.ndarray  # (slots, len(ψ), len(ψ)): LDL' of the information there


@inner
def _slot(p: Problem, w: Work, s: Scratch, density: Any, c: Chain, edges: np.ndarray) -> int:
    """Where the table holds the peak at these dates; -1 if they are not identified."""
    slot, found = 0, True
    for edge in edges:
        slot = (slot * 1009 + edge) % len(c.known)
    for j in range(len(edges)):
        found = found and c.known[slot, j] == edges[j]
    if found:
        return slot
    c.known[slot, 0] = -1
    copy(c.start, c.peaks[slot])
    if find_peak(p, w, s, density, edges, c.peaks[slot], 1e-3) == -math.inf:
        return -1
    for j in range(len(edges)):
        c.known[slot, j] = edges[j]
    for i in range(len(c.psi)):
        copy(s.factor[i], c.factors[slot, i])
    return slot


@inner
def _standardise(c: Chain, slot: int) -> float:
    """Set z from ψ; return the log Jacobian. The last z depends on the last ψ alone."""
    factor, jacobian = c.factors[slot], 0.0
    for i in range(len(c.z)):
        c.z[i] = c.psi[i] - c.peaks[slot, i]
        for k in range(i + 1, len(c.z)):
            c.z[i] += factor[k, i] * (c.psi[k] - c.peaks[slot, k])
        c.z[i] *= math.sqrt(factor[i, i])
        jacobian += 0.5 * math.log(factor[i, i])
    return jacobian


@inner
def _restore(c: Chain, slot: int) -> float:
    """Set the proposed ψ from z; return the log Jacobian."""
    factor, jacobian = c.factors[slot], 0.0
    for i in range(len(c.z)):
        c.new_psi[i] = c.z[i] / math.sqrt(factor[i, i])
        jacobian -= 0.5 * math.log(factor[i, i])
    back_substitute(factor, c.new_psi, len(c.z))
    for i in range(len(c.z)):
        c.new_psi[i] += c.peaks[slot, i]
    return jacobian


@inner
def _height(p: Problem, s: Scratch, density: Any, edges: np.ndarray, psi: np.ndarray) -> float:
    return date_weight(p, edges) + log_density(p, s, density, edges, psi, bool(0))


@inner
def _jump(
    p: Problem,
    w: Work,
    s: Scratch,
    density: Any,
    c: Chain,
    atlas: Atlas,
    rng: np.random.Generator,
    everything: bool,
    height: float,
) -> float:
    ratio = propose(atlas, rng, everything, c.edges, c.new_edges)
    if ratio == -math.inf or date_weight(p, c.new_edges) == -math.inf:
        return height
    ratio += _standardise(c, _slot(p, w, s, density, c, c.edges))
    slot = _slot(p, w, s, density, c, c.new_edges)
    if slot < 0:
        return height
    ratio += _restore(c, slot)
    new = _height(p, s, density, c.new_edges, c.new_psi)
    if not math.log(rng.random()) < ratio + new - height:
        return height
    for j in range(len(c.edges)):
        c.edges[j] = c.new_edges[j]
    copy(c.new_psi, c.psi)
    return new


@inner
def _conditional_date(
    p: Problem, w: Work, s: Scratch, density: Any, c: Chain, rng: np.random.Generator, j: int
) -> None:
    (first, last), old = room(p, c.edges, j), c.edges[j]
    for date in range(first, last + 1):
        c.weights[date] = p.log_weights[j, date]
    for side in range(2):
        c.edges[j], total = first if side else last, 0.0
        fill_terms(p, s, density, c.edges, c.psi, first, last, bool(0))
        for k in range(last - first):  # rows before a date count in the old regime, rows after it in the new
            t = last - 1 - k if side else first + k
            total += s.terms[t, LOG]
            c.weights[t + 1 - side] += total
    c.edges[j] = draw_date(c.weights, first, last, rng.random(), c.tally[j])
    if c.edges[j] != old and not identified(p, w, c.edges):
        c.edges[j] = old


@inner
def _parameters(
    p: Problem,
    s: Scratch,
    density: Any,
    c: Chain,
    rng: np.random.Generator,
    slot: int,
    independent: bool,
    height: float,
) -> float:
    size = len(c.psi) - math.isnan(s.shape)
    df, before, after = 8.0 + 2 * size, 0.0, 0.0
    _standardise(c, slot)
    spread = math.sqrt(df / (2 * rng.standard_gamma(df / 2))) if independent else 2.0 / math.sqrt(size)
    for i in range(size):
        before += c.z[i] ** 2
        c.z[i] = spread * rng.standard_normal() + (0.0 if independent else c.z[i])
        after += c.z[i] ** 2
    _restore(c, slot)
    new = _height(p, s, density, c.edges, c.new_psi)
    ratio = 0.5 * (df + size) * math.log((df + after) / (df + before)) if independent else 0.0
    if not math.log(rng.random()) < ratio + new - height:
        return height
    copy(c.new_psi, c.psi)
    return new


@inner
def _shape(p: Problem, s: Scratch, density: Any, c: Chain, rng: np.random.Generator, height: float) -> float:
    """Neal's (2003) shrinking slice on the log shape, from a bracket wider than its distribution."""
    last, level = len(c.psi) - 1, height + math.log(rng.random())
    now = c.psi[last]
    low = now - 3.0 * rng.random()
    high = low + 3.0
    for _ in range(100):
        c.psi[last] = low + (high - low) * rng.random()
        new = _height(p, s, density, c.edges, c.psi)
        if new > level:
            return new
        low, high = (c.psi[last], high) if c.psi[last] < now else (low, c.psi[last])
    c.psi[last] = now
    return height


@sweeper
def sweep(
    p: Problem,
    w: Work,
    s: Scratch,
    density: Any,
    c: Chain,
    atlas: Atlas,
    rng: np.random.Generator,
    dates: np.ndarray,
    psi: np.ndarray,
    accepted: np.ndarray,
) -> None:
    """Fill the three arrays with consecutive draws."""
    p, w, s, c, atlas = borrow(p), borrow(w), borrow(s), borrow(c), borrow(atlas)
    D, height = len(p.neighbours), _height(p, s, density, c.edges, c.psi)
    jumps = D + (D > 1)
    for j in range(D):
        if c.kinked[j]:  # nothing else moves a kink
            jumps = 2 * D + 4
    for i in range(len(dates)):
        for move in range(jumps):
            height = _jump(p, w, s, density, c, atlas, rng, move % 2 == 0, height)
            for j in range(D):
                c.tally[j, c.edges[j]] += c.kinked[j] / jumps
        for j in range(D):
            if not c.kinked[j]:
                _conditional_date(p, w, s, density, c, rng, j)
        height, slot = _height(p, s, density, c.edges, c.psi), _slot(p, w, s, density, c, c.edges)
        for move in range(2):
            before, height = height, _parameters(p, s, density, c, rng, slot, move == 0, height)
            if move == 0:
                accepted[i] = height != before
        if math.isnan(s.shape):
            height = _shape(p, s, density, c, rng, height)
        for j in range(D):
            dates[i, j] = c.edges[j]
        copy(c.psi, psi[i])
