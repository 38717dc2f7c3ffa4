"""What differs between PyMC 5 with ArviZ 0 (InferenceData) and PyMC 6 with ArviZ 1 (DataTree)."""

from __future__ import annotations

from importlib.metadata import version
from typing import Any

import xarray as xr


def group(idata: Any, name: str) -> xr.Dataset:
    """One group of the draws as a Dataset."""
    found = idata[name]
    return found if isinstance(found, xr.Dataset) else found.to_dataset()


def of_groups(groups: dict[str, xr.Dataset]) -> Any:
    """The draws as `pm.sample` would return them."""
    if int(version("arviz").split(".")[0]) >= 1:
        return xr.DataTree.from_dict(groups)
    import arviz

    return arviz.InferenceData(**groups)
