"""R-hat and effective sizes of the dates, and what to say when they are poor."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import arviz as az
import numpy as np
import pandas as pd

from fiducial_breaks._errors import listing, quietly

HIGHEST_R_HAT = 1.01  # both thresholds are those of Vehtari et al. (2021)
LOWEST_ESS = 400


def date_convergence(draws: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """One row per date, from its draws (chain, draw)."""
    rows = [_diagnose(values.astype(float)) for values in draws.values()]
    return pd.DataFrame(rows, index=list(draws), columns=["r_hat", "ess_bulk", "ess_tail"], dtype=float)


def _halves(values: np.ndarray) -> np.ndarray:
    """A single chain as two, so that R-hat compares its halves."""
    return values if len(values) > 1 else values[0, : values.shape[1] // 2 * 2].reshape(2, -1)


def _diagnose(values: np.ndarray) -> tuple[float, float, float]:
    if np.ptp(values) == 0:  # the date is certain
        return 1.0, values.size, values.size
    if not np.ptp(values, axis=1).any():  # each chain is stuck somewhere else
        return np.inf, len(values), len(values)
    with np.errstate(all="ignore"), quietly(module="arviz|numpy|xarray"):
        # Folding a date with two values leaves a constant, whose R-hat is undefined.
        r_hat = np.fmax(*(az.rhat(_halves(values), method=method) for method in ("z_scale", "folded")))
        tail = az.ess(values, method="tail", prob=(0.05, 0.95))
        return float(r_hat), float(az.ess(values, method="bulk")), float(np.fmin(tail, values.size))


def convergence_doubts(table: pd.DataFrame, parameters: Mapping[str, np.ndarray] | None = None) -> list[str]:
    """`parameters` holds other draws, (chain, draw) each, whose chains should agree too."""
    doubts = []
    for name, row in table.iterrows():
        size = min(row["ess_bulk"], row["ess_tail"])
        if not row["r_hat"] <= HIGHEST_R_HAT:
            doubts.append(
                f"The chains disagree about the date {name} (R-hat {row['r_hat']:.3f}, above {HIGHEST_R_HAT}; "
                f"effective size {size:.0f}), so its set is not reliable. Sample again with more draws= and tune=."
            )
        elif not size >= LOWEST_ESS:
            doubts.append(
                f"The date {name} has only {size:.0f} effective draws, fewer than {LOWEST_ESS}, so the edges of its "
                "set are noisy. Sample again with more draws=."
            )
    moving = {name: values for name, values in (parameters or {}).items() if np.ptp(values, axis=1).all()}
    poor = [name for name, values in moving.items() if not _plain_r_hat(values) < 1.05]
    if poor and not doubts:
        doubts.append(f"The chains disagree about {listing(poor)}. Sample again with more draws= and tune=.")
    return doubts


def _plain_r_hat(values: Any) -> float:
    return float(az.rhat(_halves(values), method="split"))
