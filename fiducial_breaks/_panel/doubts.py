"""What speaks against a panel's answer, the likeliest cause first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from fiducial_breaks._diagnostics.case import MATTERS, SIGNIFICANT, serial_ratio
from fiducial_breaks._errors import listing
from fiducial_breaks._likelihood.panel.posterior import Gains
from fiducial_breaks._likelihood.panel.regression import Fit, Scan
from fiducial_breaks._likelihood.panel.search import places
from fiducial_breaks._panel.evidence import Evidence, autocorrelation, long_run
from fiducial_breaks._panel.setup import Setup
from fiducial_breaks._remedies import Remedy, diagnosis
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._spec.formula import syntax

_WANDERS = 0.85
_LOOKS = 20  # about how many independent tests the dates amount to


def shared_shocks(fit: Fit) -> float:
    """How many times the variance of independent units the residuals have in their strongest direction, if clearly more.

    That is their mean, or a direction that one half of the periods suggests and the other half bears out.
    """
    e = fit.e * np.sqrt(fit.weights)
    half, squares, found = len(e) // 2, e * e, 1.0
    leading = np.sign(e[0] @ e[:half].T) @ e[:half]
    for _ in range(3):
        leading = e[:half] @ (leading / (np.abs(leading).max() + 1e-300)) @ e[:half]
    dof = 1 / max(long_run(autocorrelation(fit.e, fit) ** 2), 1)
    for direction, rows in (
        (np.ones(e.shape[1]), slice(None)),
        (leading / (np.abs(leading).max() + 1e-300), slice(half, None)),
    ):
        ratio, count = (
            np.sum((e[rows] @ direction) ** 2) / (np.sum(squares[rows] @ direction**2) + 1e-300),
            dof * len(e[rows]),
        )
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
    if not setup.factors and (vcov == "iid" or not seen) and (shared := shared_shocks(fit)) > MATTERS:
        remedies = [Remedy("take them out", {"factors": True}), Remedy("allow for them", {"vcov": "hac"})]
        finding = f"The units share shocks, which overstates the evidence by a factor of up to {shared:.1f}, so {harm}."
        found += [diagnosis("shared shocks", finding, remedies)] * (vcov != "hac")
    if vcov != "hac" and ratio > MATTERS and not found:
        finding = f"The residuals are serially correlated, which overstates the evidence by a factor of about {ratio:.1f}, so {harm}."
        found.append(diagnosis("serial correlation", finding, [Remedy("allow for that", {"vcov": "hac"})]))
    worst = max(seen, key=lambda own: own.size, default=None)
    if (
        vcov == "iid"
        and not found
        and worst
        and worst.size > MATTERS
        and chdtrc(len(worst.scores), len(worst.scores) * worst.size) < SIGNIFICANT
    ):
        finding = f"The errors are largest where they matter most, so the sets may be too short by a factor of about {worst.size:.1f}."
        found.append(diagnosis("heteroskedasticity", finding, [Remedy("allow for that", {"vcov": "hetero"})]))
    return found


def _chance(gains: Gains, size: float, memory: float) -> float:
    """Roughly, of so large a gain at some date where nothing changes."""
    common = chdtrc(gains.r, gains.common.max() / size / memory) if gains.r else 1.0
    own = chdtrc(gains.Q / size, gains.own.max() / size / memory) if gains.Q else 1.0
    return float(min(common, own) * 2 * min(len(gains.common), _LOOKS))


def of_dates(
    setup: Setup, fit: Fit, vcov: str, seen: Sequence[Evidence], marginals: Sequence[Marginal]
) -> Iterator[str]:
    spec, choose = setup.spec, Remedy("choose the number of breaks", {"unit": setup.panel.units.name}, "select_breaks")
    sizes = [max(own.size, 1) if vcov != "iid" else 1.0 for own in seen]
    memory = max(long_run(autocorrelation(fit.e, fit)), *(serial_ratio(own.scores, 0.1) for own in seen), 1)
    gains = zip(spec.date_names, setup.posterior.gains, sizes, strict=True)
    if weak := [name for name, own, size in gains if _chance(own, size, memory if vcov == "hac" else 1) > 0.1]:
        absorbed = setup.factors and any(0 in key.regressors for key in spec.keys)
        hint = " The averages absorb a shift that all units share." * absorbed
        remedies = [Remedy("date that", {"factors": False, "vcov": "hac"})] * absorbed + [choose]
        yield diagnosis(
            "no evidence",
            f"There is little evidence of a break in {listing(weak)}, so its set means little.{hint}",
            remedies,
        )
        return
    for k, key in enumerate(spec.keys):
        if len(values := places(spec.space, fit.breaks, k)):
            more = Gains.of(Scan(fit, k, values))
            size = max(*sizes, shared_shocks(fit) if vcov != "iid" else 1)
            if _chance(more, size, memory) < SIGNIFICANT / 5:
                date = spec.calendar.text(values[np.argmax(more.log_odds())] - 1)
                finding = f"There is evidence of another break in {key.name} near {date}, which can displace the sets."
                yield diagnosis("omitted break", finding, [choose])
                return
    for name, own in zip(spec.date_names, marginals, strict=True):
        end = 0 if own.p[0] > own.p[-1] else len(own.p) - 1
        if spec.h > 1 and own.p[end] >= max(0.4 * own.p.max(), 2 * own.p.mean()):
            trim = max(spec.h // 2, *(len(key.own) for key in setup.columns.keys))
            finding = (
                f"The probability of {name} piles up against the trimming limit at "
                f"{spec.calendar.text(own.first + end - 1)}, so the break may lie beyond it."
            )
            yield diagnosis("trimming", finding, [Remedy("allow shorter regimes", {"trim": trim})] * (trim < spec.h))
