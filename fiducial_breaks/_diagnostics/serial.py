"""Serial correlation that the answer does not allow for."""

from __future__ import annotations

from fiducial_breaks._diagnostics import changes
from fiducial_breaks._diagnostics.case import MATTERS, Case, serial_ratio
from fiducial_breaks._errors import Diagnosis, listing
from fiducial_breaks._remedies import diagnosis
from fiducial_breaks._spec.along import Along


def check(case: Case) -> Diagnosis | None:
    if case.spec.along:
        return _along(case, case.spec.along)
    if case.question.vcov == "hac":
        return None
    found = {name: own for name, own in _ratios(case).items() if own[0] > MATTERS}
    if not found:
        return None
    size, in_mean = max(ratio for ratio, _ in found.values()), any(mean for _, mean in found.values())
    by, lags = f"by a factor of about {size:.1f}", changes.more_lags(case) * in_mean
    harm = case.harm(
        f"the set for {listing(found)} may be too short {by}",
        f"the evidence of a break may be overstated {by}",
        "the forecast leaves out what the last values tell, and its intervals may be wrong",
    )
    robust = changes.robust(case, "hac")
    return diagnosis(
        "serial correlation",
        f"The {'squared ' * (not in_mean)}residuals are serially correlated, so {harm}.",
        lags + robust if case.question.about == "forecast" else robust + lags,
    )


def _along(case: Case, along: Along) -> Diagnosis | None:
    """The rows' own order may be that of time."""
    if max(map(serial_ratio, along.restored(case.scores[0]).T)) <= MATTERS:
        return None
    harm = case.harm("mislead the sets", "pass for breaks", "")
    finding = f"In the data's own order the residuals are serially correlated, which can {harm}."
    return diagnosis("serial correlation", finding, changes.more_lags(case))


def _ratios(case: Case) -> dict[str, tuple[float, bool]]:
    """By date, or by key that was tested: the scores' ratio, and whether they are the mean's."""
    spec, (mean, scale) = case.spec, case.scores
    if case.sets:
        return {date.name: (date.serial, bool(spec.key_of(date.j).regressors)) for date in case.dates}
    if case.question.about == "forecast":
        return {"": (max(map(serial_ratio, mean.T)), True)}
    found = {}
    for key in case.keys:
        own = [serial_ratio(row) for row in case.tested_scores(key)]
        if key.variance and scale is not None and max(own, default=1) <= MATTERS:
            found[key.name] = serial_ratio(scale - scale.mean()), max(map(serial_ratio, mean.T)) > MATTERS
        else:
            found[key.name] = max(own), True
    return found
