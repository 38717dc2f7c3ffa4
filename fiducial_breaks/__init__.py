"""When did this time series change, and how sure can we be? Confidence sets for the dates of structural breaks."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from fiducial_breaks import datasets, studies
from fiducial_breaks._discovery.discover import discover
from fiducial_breaks._discovery.findings import Break
from fiducial_breaks._discovery.result import Discovery
from fiducial_breaks._effort import set_limits
from fiducial_breaks._errors import BreakWarning, DiagnosticWarning, InputError, Unavailable
from fiducial_breaks._io.table import read_table
from fiducial_breaks._load import load
from fiducial_breaks._methods.ilr import expected_length
from fiducial_breaks._model import BreakModel
from fiducial_breaks._monitor.result import Monitor, monitor
from fiducial_breaks._panel.model import PanelModel
from fiducial_breaks._results.changes import Changes
from fiducial_breaks._results.comparison import Comparison
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.fit import BreakFit
from fiducial_breaks._results.forecast import Forecast
from fiducial_breaks._results.robustness import Robustness
from fiducial_breaks._results.sets import DateSet, DateSets
from fiducial_breaks._results.tests import BreakTests
from fiducial_breaks._scan import scan
from fiducial_breaks._selection.changes import change_tests
from fiducial_breaks._selection.result import Selection
from fiducial_breaks._selection.select import select_breaks
from fiducial_breaks._selection.stability import stability_tests
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._version import __version__

if TYPE_CHECKING:
    from fiducial_breaks._sampling.draws import from_draws
    from fiducial_breaks._sampling.user import BreakDateGibbs

__all__ = [
    "Break",
    "BreakDateGibbs",
    "BreakFit",
    "BreakModel",
    "BreakTests",
    "BreakWarning",
    "Changes",
    "Comparison",
    "DateDistribution",
    "DateSet",
    "DateSets",
    "DiagnosticWarning",
    "Discovery",
    "Forecast",
    "InputError",
    "Monitor",
    "PanelModel",
    "Priors",
    "Robustness",
    "Selection",
    "Unavailable",
    "__version__",
    "change_tests",
    "datasets",
    "discover",
    "expected_length",
    "from_draws",
    "load",
    "monitor",
    "read_table",
    "scan",
    "select_breaks",
    "set_limits",
    "stability_tests",
    "studies",
]

_ON_DEMAND = {"BreakDateGibbs": "_sampling.user", "from_draws": "_sampling.draws"}  # these import PyMC or ArviZ


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return __all__
