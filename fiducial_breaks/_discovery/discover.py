"""`discover`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fiducial_breaks._checks import Seed, check_level, generator
from fiducial_breaks._discovery import doubts
from fiducial_breaks._discovery.chains import explore
from fiducial_breaks._discovery.gradual import merge_ramps
from fiducial_breaks._discovery.matching import match
from fiducial_breaks._discovery.observed import observe
from fiducial_breaks._discovery.options import Beliefs, Known
from fiducial_breaks._discovery.posterior import pool
from fiducial_breaks._discovery.readings import make_settings
from fiducial_breaks._discovery.result import Discovery
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import warn


def discover(
    series: Any,
    data: Any = None,
    *,
    trend: bool | str = "auto",
    season: bool | str | float = "auto",
    ar: int | str = "auto",
    transform: str | None = "auto",
    family: str = "auto",
    priors: Mapping[str, float] | None = None,
    level: float = 0.95,
    time: str | None = None,
    random_seed: Seed = None,
    progress: bool | None = None,
) -> Discovery:
    """Find whether, how often, how and when a series changed, with no model to choose.

    Breaks in the level, the slope and the variance are weighed against the dull explanations: serial correlation up
    to a unit root, a trend, seasons, fat tails and outliers. The answer is Bayesian.

    Parameters
    ----------
    series, data
        A Series, an array or a table of one series. Or a formula and its data: its regressors' coefficients may then
        break too. Rows with missing values are left out, with a warning.
    trend
        False rules out a trend and changes of slope, and True insists on a trend.
    season
        False, True, ``"year"``, ``"week"``, ``"day"``, or the number of rows in a cycle.
    ar
        The order of the noise's autoregression, up to 60. 0 makes it independent.
    transform
        ``"none"``, ``"log"`` or ``"sqrt"``: the scale on which the series is plain. A formula's response is taken as
        it is written, unless it is a count.
    family
        ``"normal"`` rules out fat tails and outliers, and ``"student_t"`` insists on fat tails. ``"counts"``, for which
        ``"poisson"`` and ``"negative_binomial"`` also stand, takes whole numbers with any dispersion.
    priors
        Any of ``breaks`` and ``variance_breaks``, the prior odds of a further break in the mean or the
        variance; ``size``, a factor on the sizes expected; and the probabilities of a ``trend`` and of ``outliers``.
    level
        That of each break's set.
    time
        The column that holds the dates, where the index does not.
    random_seed
        Without one a fixed seed is used, so the same call gives the same answer.

    Raises
    ------
    InputError
        If the series is constant or has fewer than 10 values, or the options cannot be used.
    """
    check_level(level)
    known, beliefs = Known.of(trend, season, ar, transform, family), Beliefs.of(priors)
    observed, rng = observe(series, data, time), generator(0 if random_seed is None else random_seed)
    with showing(progress):
        chains, weights = explore(make_settings(observed, known, beliefs), rng)
    posterior = pool(observed, chains, weights)
    found = Discovery(
        level, (), observed, known, beliefs, *merge_ramps(observed, posterior, matching := match(posterior))
    )
    messages = (
        *observed.notices,
        *doubts.unsettled(chains, weights, len(matching.breaks)),
        *doubts.prior_dependence(found._matching, observed),
        *doubts.volatility(observed, found._posterior, found._background, found.breaks),
    )
    warn(*messages)
    return replace(found, warnings=messages)
