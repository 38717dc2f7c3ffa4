"""A fit's residuals in a few figures."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fiducial_breaks._likelihood.simulate import variance_regime
from fiducial_breaks._likelihood.surface import Estimate, Surface


def residual_table(surface: Surface, estimate: Estimate) -> pd.DataFrame:
    """By response, a few moments of the residuals over the standard deviation that the model gives them."""
    spec, rows = surface.spec, []
    variances = (
        np.einsum("tii->ti", estimate.cov[variance_regime(spec, estimate.dates)])
        if spec.scaled
        else surface.variances(estimate)
    )
    for e in (estimate.residuals / np.sqrt(np.maximum(variances, 1e-300))).T:
        z = (e - e.mean()) / (e.std() or 1.0)
        squares = z**2 - 1
        rows.append(
            {
                "autocorrelation": z[1:] @ z[:-1] / len(z),
                "of squares": squares[1:] @ squares[:-1] / (squares @ squares or 1.0),
                "skewness": np.mean(z**3),
                "kurtosis": np.mean(z**4),
                "largest": np.abs(e).max(),
                "at": spec.calendar.text(int(np.argmax(np.abs(e)))),
            }
        )
    return pd.DataFrame(rows, index=pd.Index(spec.regression.responses, name="response"))
