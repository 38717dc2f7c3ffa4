"""What speaks against a panel's answer, the likeliest cause first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from fiducial_breaks._diagnostics.case import MATTERS, SIGNIFICANT, serial_ratio
from fiducial_breaks._diagnostics.omitted import largest_score
from fiducial_breaks._errors import listing
from fiducial_breaks._likelihood.panel.posterior import Gains
from fiducial_breaks._likelihood.panel.regression import Break, Fit, Scan
from fiducial_breaks._likelihood.panel.search import places
from fiducial_breaks._panel.evidence import Evidence, autocorrelation, lag_memory, long_run
from fiducial_breaks._panel.setup import Setup
from fiducial_breaks._remedies import Remedy, diagnosis
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._spec.formula import syntax

_WANDERS = 0.85
_LOOKS = 20  # about how many independent tests the dates amount to


def shared_shocks(fit: Fit) -> float:
    """The residuals' variance in their strongest direction over that of independent units, if it is clearly more.

    That is their mean, or a direction that one half of the periods suggests and the other half bears out.
    """
    e = fit.e * np.sqrt(fit.weights)
    (early, late), found = (own - own.mean(axis=0) for own in np.split(e, [max(len(e) // 2, 1)])), 1.0
    leading = np.sign(early @ early[0]) @ early
    for _ in range(3):
        leading = early @ (leading / (np.abs(leading).max() + 1e-300)) @ early
    dof = 1 / max(long_run(autocorrelation(fit.e, fit) ** 2), 1)
    for direction, rows in ((np.ones(e.shape[1]), e), (leading / (np.abs(leading).max() + 1e-300), late)):
        ratio = np.sum((rows @ direction) ** 2) / (np.einsum("tn,tn->n", rows, rows) @ direction**2 + 1e-300)
        count = dof * max(len(rows) - 1 - len(fit.breaks), 1)
        found = max(found, ratio) if chdtrc(count, count * ratio) < SIGNIFICANT / 2 else found
    return float(found)


def of_errors(setup: Setup, fit: Fit, vcov: str, seen: Sequence[Evidence] = ()) -> list[str]:
    """Without the evidence that was `seen` about dates, the question is one of tests."""
    if fit.ssr <= 10 * fit.floor:
        return ["The model fits exactly, with no noise, so its likelihood and its standard errors mean nothing."]
    harm = "the sets may be far too short" if seen else "breaks are found too easily"
    if (rho := autocorrelation(fit.e, fit)) > _WANDERS:
        ((y, rhs),) = syntax.equations(setup.spec.regression.formula)
        remedies = [Remedy("model the changes", {"formula": f"diff({y}) ~ {rhs}"})]
        return [diagnosis("unit root", f"The units wander or trend, so that {harm}, whatever vcov is.", remedies)]
    found: list[str] = []
    ratio = max(
        long_run(rho) if chdtrc(1, rho**2 * fit.dof) < SIGNIFICANT else 1,
        *(serial_ratio(own.scores) for own in seen),
        1,
    )
    if not setup.factors and vcov == "iid" and (shared := shared_shocks(fit)) > MATTERS:
        remedies = [Remedy("take them out", {"factors": True}), Remedy("allow for them", {"vcov": "hac"})]
        finding = f"The units share shocks, which overstates the evidence up to {shared:.1f}-fold, so {harm}."
        found.append(diagnosis("shared shocks", finding, remedies))
    if vcov != "hac" and ratio > MATTERS and not found:
        finding = f"The residuals are serially correlated, which overstates the evidence {ratio:.1f}-fold, so {harm}."
        found.append(diagnosis("serial correlation", finding, [Remedy("allow for that", {"vcov": "hac"})]))
    worst = max(seen, key=lambda own: own.size, default=None)
    if (
        vcov == "iid"
        and not found
        and worst
        and worst.size > MATTERS
        and chdtrc(len(worst.scores), len(worst.scores) * worst.size) < SIGNIFICANT
    ):
        finding = f"The errors are largest where they matter most, so the sets may be {worst.size:.1f} times too short."
        found.append(diagnosis("heteroskedasticity", finding, [Remedy("allow for that", {"vcov": "hetero"})]))
    return found


def _chance(gains: Gains, size: float, memory: float) -> float:
    """Roughly, of so large a gain at some date where nothing changes."""
    common = chdtrc(gains.r, gains.common.max() / size / memory) if gains.r else 1.0
    own = chdtrc(gains.Q / size, gains.own.max() / size / memory) if gains.Q else 1.0
    return float(min(common, own) * 2 * min(len(gains.common), _LOOKS))


def of_sets(setup: Setup, fit: Fit, vcov: str, seen: Sequence[Evidence], marginals: Sequence[Marginal]) -> list[str]:
    """A change that the model misses looks like a shared shock, so that is looked for first."""
    errors, key = of_errors(setup, fit, vcov, seen), setup.spec.keys[0].name
    choose = Remedy("choose the number of breaks", {"on": key, "unit": setup.panel.units.name}, "select_breaks")
    if fit.ssr <= 10 * fit.floor:
        return errors
    memory = (
        max(long_run(autocorrelation(fit.e, fit)), *(serial_ratio(own.scores, 0.1) for own in seen), 1)
        if vcov == "hac"
        else 1
    )
    memory *= lag_memory(fit, setup.lags)
    gains = zip(setup.spec.date_names, setup.posterior.gains, seen, strict=True)
    weak = [name for name, own, told in gains if _chance(own, max(told.size * (vcov != "iid"), 1), memory) > 0.1]
    if weak and not errors:
        finding = f"There is little evidence of a break in {listing(weak)}, so its set means little."
        return absorbed(setup, finding) or [diagnosis("no evidence", finding, [choose])]
    return _beyond_the_limit(setup, fit, vcov, marginals) or _omitted(setup, fit, choose) or errors


def absorbed(setup: Setup, lead: str = "No break was found.") -> list[str]:
    """Whether the averages have taken a change in the level for a shared shock."""
    spec, y = setup.spec, setup.panel.mean.y
    if not setup.factors or not any(0 in key.regressors for key in spec.keys) or not np.ptp(y):
        return []
    p, date = largest_score(y.T, spec.h, 0)
    finding = f"{lead} But the units' mean changes near {spec.calendar.text(date - 1)}, which the averages absorb."
    remedy = Remedy("date that change", {"factors": False, "vcov": "hac"})
    return [diagnosis("absorbed", finding, [remedy])] if p < 10 * SIGNIFICANT else []


def _beyond_the_limit(setup: Setup, fit: Fit, vcov: str, marginals: Sequence[Marginal]) -> list[str]:
    spec = setup.spec
    for j, own in enumerate(marginals):
        end, others = 0 if own.p[0] > own.p[-1] else len(own.p) - 1, [*fit.breaks[:j], *fit.breaks[j + 1 :]]
        if spec.h == 1 or own.p[end] < max(0.4 * own.p.max(), 2 * own.p.mean()):
            continue
        key, least = spec.space.key[j], max(1, *(len(own.own) for own in setup.columns.keys))
        values = places(replace(spec.space, h=least), others, key)
        date = values[np.argmax(Gains.of(Scan(Fit(fit.columns, fit.weights, others), key, values)).log_odds())]
        if not of_errors(setup, Fit(fit.columns, fit.weights, [*others, Break(key, date)]), vcov):
            trim = max(min(spec.h // 2, 2 * min(date, spec.T - date) // 3), least)
            finding = (
                f"The probability of {spec.date_names[j]} piles up against the trimming limit at "
                f"{spec.calendar.text(own.first + end - 1)}, so the break may lie beyond it."
            )
            remedies = [Remedy("allow shorter regimes", {"trim": int(trim)})] if trim < spec.h else []
            return [diagnosis("trimming", finding, remedies)]
    return []


def _omitted(setup: Setup, fit: Fit, remedy: Remedy) -> list[str]:
    """One more date must stand out from whatever shared shocks and memory it leaves."""
    for k, key in enumerate(setup.spec.keys):
        values = places(setup.spec.space, fit.breaks, k)
        if (
            not len(values)
            or _chance(Gains.of(Scan(fit, k, values[:: len(values) // _LOOKS + 1].copy())), 1, 1) > SIGNIFICANT
        ):
            continue
        date = values[np.argmax((more := Gains.of(Scan(fit, k, values))).log_odds())]
        wider = Fit(fit.columns, fit.weights, [*fit.breaks, Break(k, date)])
        if wider.ssr > 10 * wider.floor:
            change, rho = wider.change(len(fit.breaks)), autocorrelation(wider.e, wider)
            scores = change * wider.e @ fit.weights
            size = max(scores @ scores / (np.sum(change**2 @ fit.weights) * wider.variance), 1)
            memory = max(long_run(rho), serial_ratio(scores, 0.1)) * lag_memory(wider, setup.lags) ** len(wider.own)
            if rho > _WANDERS or _chance(more, size, memory) > SIGNIFICANT / 5:
                continue
        near = setup.spec.calendar.text(date - 1)
        finding = f"There is evidence of another break in {key.name} near {near}, which can displace the sets."
        return [diagnosis("omitted break", finding, [remedy])]
    return []
