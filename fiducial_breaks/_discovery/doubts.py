"""The reasons to doubt a discovery."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from fiducial_breaks._discovery.chains import Chain, count_error
from fiducial_breaks._discovery.findings import Background, Break
from fiducial_breaks._discovery.matching import LISTED, Matching
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.posterior import Posterior
from fiducial_breaks._errors import listing
from fiducial_breaks._remedies import Remedy, diagnosis

_FACTOR = 3  # by which the prior odds of a break are varied
_PER_BREAK = 3.0  # the log-likelihood that a break gains just by choosing its date and size


def unsettled(chains: Sequence[Chain], weights: np.ndarray, listed: int) -> list[str]:
    if weights @ [chain.climbing() for chain in chains] < 0.25 and count_error(chains, weights) < 0.3 + 0.02 * listed:
        return []
    return [
        "The sampler had not settled between its readings when it stopped, so the breaks may differ from run to run. "
        "Compare a few values of random_seed, and fix what you know, such as transform or ar."
    ]


def prior_dependence(matching: Matching, observed: Observed) -> list[str]:
    """A factor in the prior odds of a break, or in its prior size, is nearly that factor in its posterior odds."""
    firm, text, parts = LISTED * _FACTOR / (LISTED * _FACTOR + 1 - LISTED), observed.calendar.text, []
    if weak := [text(own.date - 1) for own in matching.breaks if own.probability < firm]:
        which = "those" if len(weak) > 1 else "the one"
        parts.append(f"a third of the prior odds of a break would drop {which} after {listing(weak, 4)}")
    if matching.runner_up[0] > 1 - firm:
        date = text(matching.runner_up[1] - 1)
        parts.append(f"three times the prior odds of a break could add one, most likely after {date}")
    return [f"The number of breaks depends on the priors: {'; '.join(parts)}. See what priors= changes."] * bool(parts)


def volatility(observed: Observed, posterior: Posterior, background: Background, breaks: Sequence[Break]) -> list[str]:
    """Whether a GARCH(1, 1) without breaks fits the shocks as well as the variance's regimes do."""
    if not (dates := [own.set._estimate for own in breaks if "variance" in own.kinds]):
        return []
    from scipy.signal import lfilter

    y, fitted = (background.scale.forward(values).clip(-1e100) for values in (observed.y, posterior.rows["fitted"]))
    squares = np.minimum((background.whiten(y - fitted) / posterior.rows["sigma"][background.order :]) ** 2, 25)
    squares *= (posterior.rows["sigma"][background.order :] / background.sigma) ** 2
    squares = squares / squares.mean() + 1e-6

    def height(variances: np.ndarray) -> float:  # under a Student t of eight degrees of freedom
        return float(np.sum(-0.5 * np.log(variances) - 4.5 * np.log1p(squares / (6 * variances))))

    parts = [part for part in np.split(squares, np.maximum(np.array(dates) - background.order, 0)) if len(part)]
    regimes, start = np.concatenate([np.full(len(part), part.mean()) for part in parts]), squares[:10].mean()
    rivals = (
        height(1 + lfilter([0, alpha], [1, alpha - memory], squares - 1, zi=[start - 1])[0])
        for alpha, memory in itertools.product((0.05, 0.1, 0.2, 0.3), (0.7, 0.85, 0.93, 0.97))
    )
    if max(rivals) < height(regimes) - _PER_BREAK * len(dates):
        return []
    return [
        diagnosis(
            "changing volatility",
            "Volatility that comes and goes (GARCH), which is not among the explanations weighed, fits about as well "
            "as the breaks in the variance.",
            [Remedy("look for breaks in the mean alone", {"priors": {"variance_breaks": 0}})],
        )
    ]
