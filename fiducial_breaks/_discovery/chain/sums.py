"""The likelihood at given dates, with every regime's coefficients integrated out.

A *form* is the upper triangle of A in exp(-v'Av/2), with v = (β, -1). Forms are passed from regime to regime, forwards
or backwards, and each jump is integrated out on the way. So the cost is linear in the number of dates.
"""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._discovery.chain.arrays import MEAN, SIDE, START, Model, State, Work
from fiducial_breaks._discovery.chain.loops import add, draw, eliminate, fill, whole
from fiducial_breaks._discovery.chain.noise import set_filter, set_visible, whiten
from fiducial_breaks._jit import inner, tiny


@inner
def refresh(m: Model, w: Work, side: int, pacf: np.ndarray, order: int) -> float:
    """The running sums of `w.series` under this autoregression. Returns its share of the log-likelihood's constant."""
    T, q = len(m.y), len(m.x)
    constant, root, spread = -0.5 * set_filter(m, w, side, pacf, order), w.root[side], w.spread[side]
    set_visible(m, w, side, pacf, order)
    for t in range(T):
        root[t] = math.sqrt(w.precision[t] / spread[t])
    for i in range(q + 1):
        row = w.rows[side, i, :T]
        whiten(w, side, m.x[i] if i < q else w.series, row)
        for t in range(T):
            row[t] *= root[t]
        for j in range(i + 1):
            other, out, total = w.rows[side, j], w.sums[side, i, j, 1:], 0.0
            for t in range(T):
                total += row[t] * other[t]
                out[t] = total
    return constant


@inner
def add_rows(w: Work, side: int, source: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    for i in range(len(source)):
        for j in range(i + 1):
            out[j, i] = source[j, i] + (w.sums[side, i, j, stop] - w.sums[side, i, j, first])


@inner
def first_form(m: Model, start: int, out: np.ndarray) -> None:
    for i in range(len(out)):
        fill(out[i], 0.0)
        if i < len(m.x):
            out[i, i] = m.starts[start, i] ** -2


@tiny
def pivot_time(m: Model, date: int) -> float:
    """The time about which a kink turns."""
    return m.x[m.clock, len(m.order_weights) + date - 2]


@inner
def cross(m: Model, w: Work, side: int, form: np.ndarray, date: int, way: int, forwards: bool) -> float:
    """Carry a form over a date, in place. Returns the log determinant of the jump's information, prior included.

    Backwards it holds the rows from the date on. Forwards it holds those before, and will get the later ones as if
    their lags lay in the new regime too: what they reach of the old one is corrected here.
    """
    q, P, joint, reach, sign = len(m.x), len(w.pacf), w.joint, w.vector, -1.0 if forwards else 1.0
    for i in range(q + 1):
        for j in range(q + 1):
            value = form[min(i, j), max(i, j)]
            joint[q + i, q + j] = value
            if i < q:
                joint[i, q + j] = sign * value
                if j < q:
                    joint[i, j] = value
    for after in range(w.order[side]):
        t = date + after
        for i in range(q):
            reach[i] = 0.0
            for lag in range(after, w.order[side]):
                reach[i] -= w.root[side, t] * w.lags[side, lag, t] * m.x[i, P + t - lag - 1]
        for i in range(q):
            for j in range(q + 1):
                joint[i, q + j] -= reach[i] * w.rows[side, j, t]
                if j < q:
                    joint[i, j] += reach[i] * reach[j]
                    if not forwards:
                        joint[i, j] -= reach[i] * w.rows[side, j, t] + reach[j] * w.rows[side, i, t]
    if m.clock:
        time = pivot_time(m, date)
        add(joint[m.clock], -time, joint[0])
        for i in range(q):
            joint[i, m.clock] -= time * joint[i, 0]
    for i in range(q):
        for j in range(i, 2 * q + 1):
            joint[i, j] *= m.jumps[way, i] * (m.jumps[way, j] if j < q else 1.0)
        joint[i, i] = max(joint[i, i], 0.0) + 1
    joint[0, 2 * q] += m.jump_means[way]
    joint[2 * q, 2 * q] += m.jump_means[way] ** 2
    log_det = eliminate(joint, 2 * q + 1, q)
    for i in range(q + 1):
        for j in range(i, q + 1):
            form[i, j] = joint[q + i, q + j]
    return log_det


@inner
def evidence(m: Model, w: Work, side: int, start: int, dates: np.ndarray, ways: np.ndarray, count: int) -> float:
    """The log-likelihood less its constant, with the shares `w.visible` of the prior.

    Leaves in `w.back[j]` what the rows from date j on say of the regime before it,
    and the first regime's posterior in `w.forms[0]`.
    """
    q, total, form = len(m.x), 0.0, w.forms[0]
    for i in range(q + 1):
        fill(w.back[count, i], 0.0)
    for j in range(count - 1, -1, -1):
        add_rows(w, side, w.back[j + 1], dates[j], dates[j + 1], w.back[j])
        total += cross(m, w, side, w.back[j], dates[j], ways[j], bool(0)) - 2 * math.log(w.visible[side, ways[j]])
    add_rows(w, side, w.back[0], whole(0), dates[0], form)
    for i in range(q):
        form[i, i] += m.starts[start, i] ** -2
        total += 2 * math.log(m.starts[start, i])
    total += eliminate(form, q + 1, q)
    return -0.5 * (total + form[q, q])


@inner
def draw_mean(m: Model, s: State, w: Work, rng: np.random.Generator) -> float:
    """Draw every regime's coefficients, and return the `evidence`."""
    q, P, side, dates, count = len(m.x), len(w.pacf), s.choices[SIDE], s.dates[MEAN], s.counts[MEAN]
    total, u = evidence(m, w, side, s.choices[START], dates, s.ways, count), w.vector
    u[q] = -1.0
    draw(w.forms[0], q + 1, q, u, rng)
    for i in range(q):
        s.beta[0, i] = u[i]
    for j in range(count):
        add_rows(w, side, w.back[j + 1], dates[j], dates[j + 1], w.forms[0])
        cross(m, w, side, w.forms[0], dates[j], s.ways[j], bool(0))
        for i in range(q + 1):
            u[q + i] = s.beta[j, i] if i < q else -1.0
        draw(w.joint, 2 * q + 1, q, u, rng)
        for i in range(q):
            s.beta[j + 1, i] = s.beta[j, i] + m.jumps[s.ways[j], i] * u[i]
        if m.clock:
            s.beta[j + 1, 0] -= pivot_time(m, dates[j]) * (s.beta[j + 1, m.clock] - s.beta[j, m.clock])
    fill(s.mean, 0.0)
    for j in range(count + 1):
        first = dates[j - 1] if j else 0
        for i in range(q):
            add(s.mean[first : dates[j]], s.beta[j, i], m.x[i, P + first :])
    return total
