"""Whether a panel has common breaks, and how many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._checks import check_count, check_level
from fiducial_breaks._errors import Diagnosis, InputError, listing, plural, unknown
from fiducial_breaks._panel import doubts
from fiducial_breaks._panel.fiducial import allowed
from fiducial_breaks._panel.model import PanelModel
from fiducial_breaks._panel.setup import OPTIONS, Setup
from fiducial_breaks._panel.testing import Outcome, one_more
from fiducial_breaks._remedies import Remedy, diagnosis
from fiducial_breaks._results.display import Block, percent, warning_blocks
from fiducial_breaks._results.tests import BreakTests
from fiducial_breaks._selection.ladder import examined
from fiducial_breaks._selection.result import Selection
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._stability.statistics import Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOTE = (
    "The Wald statistics are per parameter, with each unit weighted by its precision. Where both a common change and "
    "the units' own are tested, the verdict rests on the larger, once standardised. The p-values are simulated."
)


def _setup(formula: Any, data: Any, on: Any, model: Mapping[str, Any], options: Options, **refused: bool) -> Setup:
    """With one date in the key."""
    check_level(options.level)
    check_moments(options.vcov, False)
    if options.level < 0.5:
        raise InputError(f"level is the confidence level: for tests at {options.level:.0%} give {1 - options.level:g}.")
    for name in model.keys() - OPTIONS:
        raise unknown("option for a panel", name, OPTIONS)
    refused |= {"pooled": options.pooled, "textbook": options.textbook, "errors": options.errors is not None}
    if given := [name for name, own in refused.items() if own]:
        raise InputError(f"A panel has one kind of test, and does not take {listing(given)}. Leave that out.")
    if isinstance(on, list) and len(on) != 1:
        raise InputError('A panel is tested for one key at a time. Join names that break together: ("intercept", "x").')
    return Setup.of(formula, data, on, **model)


def _rows(setup: Setup, outcome: Outcome) -> pd.DataFrame:
    table = pd.DataFrame([*outcome.verdicts.values()], pd.Index([*outcome.verdicts], name="test"))
    return table.assign(dates=[setup.spec.calendar.text(date - 1) for date in outcome.dates.values()])


def panel_tests(
    formula: Any,
    data: Any,
    on: Any,
    at: Any,
    model: Mapping[str, Any],
    options: Options,
    diagnose: bool,
    **refused: bool,
) -> BreakTests:
    setup = _setup(formula, data, on, model, options, **refused)
    spec, vcov, date = setup.spec, allowed(setup, options.vcov), None if at is None else setup.spec.calendar.row(at) + 1
    if date == spec.T:
        raise InputError(f"No period follows at={at!r}, which is the last of the old regime. Give an earlier one.")
    if (outcome := one_more(setup, (), options, vcov, date)) is None:
        raise InputError("The model fits exactly without a break, so there is nothing to test. Check the response.")
    table, said = _rows(setup, outcome), list(setup.panel.notices)
    rejects = table["p_value"].iloc[-1] <= 1 - options.level + 1e-12
    if diagnose:
        said += doubts.of_errors(setup, outcome.fit, vcov) or doubts.absorbed(setup) * (not rejects)
    verdict = (
        f"Stability of {spec.keys[0].name} is {'' if rejects else 'not '}rejected at {percent(1 - options.level)}."
    )
    verdict += f" {examined(setup.spec)}" * (not rejects and at is None)
    return BreakTests(setup.with_keys([]).subject, table if at is None else table[-1:], verdict, [_NOTE], said)


def select_panel(
    formula: Any,
    data: Any,
    on: Any,
    most: int | None,
    model: Mapping[str, Any],
    options: Options,
    diagnose: bool,
    **refused: bool,
) -> Selection:
    """One more break at a time, with all dates found anew after each."""
    one = _setup(formula, data, on, model, options, **refused)
    check_count("max_breaks", most := one.spec.T if most is None else most, 1)
    (key,), vcov, steps = one.spec.keys, allowed(one, options.vcov), []
    chosen, dates, room = one.with_keys([]), Dates(), one.spec.T // one.spec.h - 1
    while len(dates) < min(most, room) and (outcome := one_more(one, dates, options, vcov)):
        name, verdict = [*outcome.verdicts.items()][-1]
        kept, date = verdict.rejects(options.level), one.spec.calendar.labels[outcome.dates[name] - 1]
        step = {"step": len(dates) + 1, "key": key.name, "test": f"supF({len(dates) + 1}|{len(dates)})", "date": date}
        steps.append(step | verdict._asdict() | {"kept": kept})
        if not kept:
            break
        chosen = one.with_keys([replace(key, count=len(dates) + 1)])
        dates = chosen.posterior.start
    said = list(one.panel.notices)
    if diagnose:
        said += doubts.of_errors(one, chosen.posterior.fit(dates, shrunk=False), vcov) or doubts.absorbed(one) * (
            not dates
        )
        if len(dates) == most < room and most > 1 and len(said) == len(one.panel.notices):
            finding = f"The {most} breaks are as many as max_breaks allows, and there may be more."
            said.append(diagnosis("max_breaks", finding, [Remedy("allow more", {"max_breaks": min(room, 2 * most)})]))
    return PanelSelection(chosen, key.name, dates, pd.DataFrame(steps), said)


class PanelSelection(Selection):
    def __init__(self, setup: Setup, key: str, dates: Dates, steps: pd.DataFrame, warnings: Sequence[str]) -> None:
        self.model, self.method, self.n_breaks = PanelModel._of(setup), "sequential", {key: len(dates)}  # type: ignore[assignment]
        self._setup, self._subject, self._steps, self.warnings = setup, setup.subject, steps, tuple(warnings)
        self._dates = dict(zip(setup.spec.date_names, dates, strict=True))

    @property
    def dates(self) -> dict[str, Any]:
        return {name: self._subject.calendar.labels[date - 1] for name, date in self._dates.items()}

    @property
    def criteria(self) -> pd.DataFrame:
        """None: with a parameter for each unit at each date, they would seldom keep a break."""
        return pd.DataFrame()

    @property
    def steps(self) -> pd.DataFrame:
        return self._steps.copy()

    @property
    def choices(self) -> dict[str, dict[str, int]]:
        return {self.method: self.n_breaks}

    @property
    def verdict(self) -> str:
        (key,), dates = self.n_breaks, [self._subject.calendar.text(date - 1) for date in self._dates.values()]
        found = (
            f"{plural(len(dates), 'break')} in {key} ({', '.join(dates)})."
            if dates
            else f"no break in {key}. {examined(self._setup.spec)}"
        )
        causes = [own.cause for own in self.warnings if isinstance(own, Diagnosis)]
        return (
            f"The sequential tests find {found}"
            + f" But see the warning ({listing(causes)}) before relying on this." * bool(causes)
        )

    def _blocks(self) -> list[Block]:
        lead = f"{self.verdict} {self._subject.convention * bool(self._dates)}"
        return [
            self._subject.description,
            lead,
            self._subject.written(self._steps, "date"),
            _NOTE,
            *warning_blocks(self.warnings),
        ]

    def _record(self) -> dict[str, Any]:
        record = {name: getattr(self, name) for name in ("method", "n_breaks", "choices", "verdict", "warnings")}
        return (
            {"model": self._subject.description}
            | record
            | {"dates": self.dates, "tests": self._steps, "notes": [_NOTE]}
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        from fiducial_breaks._results.plots.dates import plot_fit

        return plot_fit(self._subject, self._dates, ax)
