"""Opening a saved result, with any draws in the form that the installed ArviZ takes."""

from __future__ import annotations

import os

from fiducial_breaks._discovery.result import Discovery
from fiducial_breaks._monitor.result import Monitor
from fiducial_breaks._results.distribution import DateDistribution


def load(path: str | os.PathLike[str]) -> DateDistribution | Discovery | Monitor:
    """Open a file that a result's `save` wrote, under any supported PyMC and ArviZ. Nothing in it is evaluated.

    A monitor's `update` does evaluate its formula, so update only one whose file you trust.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind, or from a later release.
    """
    from fiducial_breaks._discovery import storage as discovery
    from fiducial_breaks._monitor import storage as monitor
    from fiducial_breaks._results.storage import DISTRIBUTION, read

    if isinstance(saved := read(path, DISTRIBUTION, discovery.FORMAT, monitor.FORMAT), dict):
        return Monitor(**saved) if "_plan" in saved else Discovery(**saved)
    from fiducial_breaks._sampling.compat import of_groups

    found, groups = saved
    return DateDistribution(**found, idata=None if groups is None else of_groups(groups))
