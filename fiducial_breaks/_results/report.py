"""One self-contained page about a result."""

from __future__ import annotations

import base64
import functools
import html
import io
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd

from fiducial_breaks._errors import listing
from fiducial_breaks._results.changes import Changes, in_order, opening
from fiducial_breaks._results.comparison import Comparison
from fiducial_breaks._results.display import Block, block_html, percent, printable
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.fit import BreakFit
from fiducial_breaks._results.plots.canvas import save_plot
from fiducial_breaks._results.sets import DateSets
from fiducial_breaks._version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ccc; }
h1, p { overflow-wrap: anywhere; } section { overflow-x: auto; } img { max-width: 100%; }
table { border-collapse: collapse; margin: 1rem 0; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #ddd; vertical-align: top; } th { border-color: #555; }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f3f3f3; padding: .7rem; }
.verdict { font-size: 1.15rem; } .warnings { border-left: 4px solid #b35900; padding-left: 1rem; }
"""
_MOST_TOLD = 5
_PACKAGES = ("numpy", "scipy", "pandas", "numba", "formulaic", "pymc", "arviz")


def page(
    shown: DateDistribution | DateSets,
    changes: Changes,
    comparison: Comparison | None,
    fit: BreakFit,
    checks: Sequence[Block],
    warnings: Sequence[str],
    command: str,
    settings: Mapping[str, Any],
) -> str:
    """`shown` is the result that was asked for, and `checks` what is known of the residuals and the choice of model."""
    level, series = changes.level, " and ".join(changes._subject.responses)
    sets = shown.confidence_sets(level) if isinstance(shown, DateDistribution) else shown
    main = shown._blocks(level) if isinstance(shown, DateDistribution) else shown._blocks()
    parts = [changes_section(changes), section("The dates", _without_warnings(main))]
    if sets and (units := getattr(changes, "units", None)):
        parts.append(
            section(
                "Which units changed", _without_warnings(units._blocks()[1:]), _image(units.plot, "Each unit's change")
            )
        )
    if comparison is not None:
        table = _without_warnings(comparison._blocks()[2:])
        parts.append(section("Rival methods", table, _image(comparison.plot, "Each method's sets")))
    parts.append(section("Diagnostics", [*checks, *_without_warnings(fit._blocks()[1:])]))
    draw = functools.partial(shown.plot, level=level) if isinstance(shown, DateDistribution) else shown.plot
    lead = [_whether(series, sets, changes.warnings), *story(sets, changes)]
    return whole_page(f"Did {series} change, and when?", lead, draw, parts, warnings, command, settings)


def _whether(series: str, sets: DateSets, doubts: Sequence[str]) -> str:
    """The diagnostics test each break, unless they find a graver fault."""
    causes = {getattr(doubt, "cause", "") for doubt in doubts} - {""}
    if not (count := len(in_order(sets))):
        return f"The model has no break in {series}. That does not show that nothing changed."
    if "no evidence" in causes:
        which = "the change" if count == 1 else "every change"
        return f"The data do not show that {which} below is real: chance alone could look like this."
    if causes:
        return f"{series} seems to have changed, but the data speak against this model ({listing(sorted(causes))})."
    times = {1: "once", 2: "twice"}.get(count, f"{count} times")
    return f"Yes: {series} changed {times}, by more than chance would explain."


def story(sets: DateSets, changes: Changes) -> Iterator[str]:
    """For each of the first few dates: when, from what to what, and how sure."""
    subject = sets._subject
    for s in in_order(sets)[:_MOST_TOLD]:
        what = "the old regime ended in" if subject.points is None else "the break lies in"
        what = "the change was under way within" if "gradual" in s.details else what
        if end := sets.get(subject.ramps.get(s.name, "")):
            what = f"the change ended in {end._text(3)}, having started in"
        when = f"With {percent(s.level)} confidence, {what} {s._text(3)}." if len(s) else "No date fits well."
        if (there := s.details.get("break_probability", 1)) < 0.99:
            when += f" The probability that this change is real is {there:.2f}."
        yield f"{opening(sets, s)}, {changes._told(s.name)}. {when}"
    yield from ["The tables have the other changes."] * (len(in_order(sets)) > _MOST_TOLD)


def changes_section(changes: Changes) -> str:
    blocks = [changes._table(), " ".join([*changes._footnotes(), *changes._notes]), changes.regimes._table()]
    return section("What changed", [*blocks, *changes.regimes._footnotes()]) if changes.sets else ""


def whole_page(
    title: str,
    lead: Sequence[str],
    draw: Callable[[Any], Any],
    sections: Sequence[str],
    warnings: Sequence[str],
    command: str,
    settings: Mapping[str, Any],
) -> str:
    title, caution = html.escape(printable(title)), ["Read the warnings before relying on this."] * bool(warnings)
    versions = {"fiducial-breaks": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in _PACKAGES}
    parts = [
        f"<h1>{title}</h1>",
        *(f'<p class="verdict">{html.escape(printable(own))}</p>' for own in [*lead, *caution]),
        _image(draw, "The series, its regimes, and each date's set"),
        sections[0],
        section("Warnings", warnings or ["None."], kind="warnings" * bool(warnings)),
        *sections[1:],
        section(
            "Settings and versions",
            [_pairs("setting", settings), _pairs("package", versions), "To run it again:"],
            f"<pre>{html.escape(printable(command))}</pre>",
        ),
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        "style-src 'unsafe-inline'\">"
        f"<title>{title}</title><style>{_STYLE}</style></head>\n<body>\n" + "\n".join(parts) + "\n</body></html>\n"
    )


def _without_warnings(blocks: Sequence[Block]) -> list[Block]:
    return [block for block in blocks if not (isinstance(block, str) and block.startswith("Warning: "))]


def _pairs(what: str, values: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({what: list(values), "value": [str(value) for value in values.values()]})


def section(title: str, blocks: Sequence[Block], more: str = "", kind: str = "") -> str:
    body = "".join(block_html(block, titled=True) for block in blocks if len(block))
    return f'<h2>{title}</h2><section class="{kind}">{body}{more}</section>'


def _image(draw: Callable[[Any], Any], text: str) -> str:
    save_plot(draw, buffer := io.BytesIO(), "png")
    return f'<img alt="{html.escape(text)}" src="data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}">'
