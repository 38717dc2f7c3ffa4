"""The maximum-likelihood fit."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.long_run import long_run
from fiducial_breaks._likelihood.searches.optimum import GIVEN, Optimum
from fiducial_breaks._likelihood.simulate import coefficient_paths, variance_regime
from fiducial_breaks._likelihood.surface import Estimate
from fiducial_breaks._results.display import Block, Result, warning_blocks
from fiducial_breaks._results.tables import (
    Subject,
    correlation_names,
    parameter_names,
    sigma_names,
)
from fiducial_breaks._spec.spec import Spec

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def as_given(spec: Spec, values: np.ndarray) -> pd.DataFrame:
    """Values by row and response, in the data's own order, without the weights."""
    along, root = spec.along, spec.regression.root
    values = values if root is None else values / root[:, None]
    values, labels = (along.restored(values), along.labels) if along else (values, spec.calendar.labels)
    return pd.DataFrame(values, index=labels, columns=list(spec.regression.responses), copy=True)


class BreakFit(Result):
    """Dates and parameters that jointly maximise the likelihood. Priors play no part in it.

    Attributes
    ----------
    dates : dict
        By name, the last observation of the old regime.
    loglik : float
        The log-likelihood, conditional on the observations that the lags use up.
    nobs : int
        The number of rows left after lags.
    guaranteed : bool
        Whether the optimum is known to be global: all combinations of dates were covered, and the parameters'
        maximum at given dates is not in doubt.
    algorithm : str
        How the dates were found.
    warnings : tuple of str
        The doubts that were raised while fitting.
    """

    def __init__(
        self,
        spec: Spec,
        subject: Subject,
        optimum: Optimum,
        estimate: Estimate,
        warnings: tuple[str, ...],
        robust: tuple[str, np.ndarray | float] = ("iid", 1.0),
    ) -> None:
        self._spec, self._subject, self._estimate = spec, subject, estimate
        self._vcov, self._widening = robust
        self.dates = {
            name: spec.places.labels[date - 1] for name, date in zip(spec.date_names, estimate.dates, strict=True)
        }
        self.loglik, self.nobs, self.warnings = estimate.loglik, spec.T, warnings
        self.guaranteed, self.algorithm = optimum.guaranteed, optimum.algorithm

    @property
    def params(self) -> pd.Series:
        """The estimates. ``intercept[2]`` is the intercept in its second regime, a kinked ``trend[2]`` the slope."""
        return self._parameters["estimate"]

    @property
    def std_errors(self) -> pd.Series:
        """Standard errors from the inverse information, or robust ones under `vcov`, taking the dates as known."""
        return self._parameters["std_error"]

    @property
    def residuals(self) -> pd.DataFrame:
        """The responses less their fitted means, a column for each."""
        return self._labelled(self._estimate.residuals)

    @property
    def fitted(self) -> pd.DataFrame:
        """The fitted means, a column for each response."""
        return self._labelled(self._estimate.fitted)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals, each times its weight if there are any."""
        return float(np.sum(self._estimate.residuals**2))

    def _labelled(self, values: np.ndarray) -> pd.DataFrame:
        return as_given(self._spec, values)

    @functools.cached_property
    def _parameters(self) -> pd.DataFrame:
        spec, e = self._spec, self._estimate
        sigma = np.sqrt(np.diagonal(e.cov, axis1=1, axis2=2))
        rows = list(zip(e.beta, np.sqrt(np.maximum(np.diag(e.beta_cov), 0)), strict=True))
        if spec.scaled:
            rows += zip(sigma.ravel(), (sigma * e.log_sigma_se[:, None]).ravel(), strict=True)
        if e.shape is not None and spec.shape is None:
            rows.append((e.shape, e.shape * e.log_shape_se))
        for r in range(len(sigma)):
            for i, j in zip(*np.triu_indices(spec.n, 1), strict=True):
                rho = e.cov[r, i, j] / (sigma[r, i] * sigma[r, j])
                rows.append((rho, (1 - rho**2) * e.log_sigma_se[r] * np.sqrt(2)))
        table = pd.DataFrame(rows, parameter_names(spec) + correlation_names(spec), ["estimate", "std_error"])
        return table.assign(std_error=table["std_error"] * self._widening)

    @functools.cached_property
    def regimes(self) -> pd.DataFrame:
        """One row for each stretch between consecutive dates of any key, with the parameters that hold in it.

        With lags, ``persistence`` is the modulus of the largest root and ``long_run_mean`` the level that the
        response settles at, other regressors at their means in the stretch; with a trend, ``long_run_slope`` takes
        its place. An error-correction term adds its ``long_run_ratio``. Without a stable root these are NaN.
        So is the intercept while it ramps.
        """
        spec, e, regression = self._spec, self._estimate, self._spec.regression
        bounds = np.unique([0, *e.dates, spec.T])
        starts, labels = bounds[:-1], spec.calendar.labels
        columns = {"first": labels[starts], "last": labels[bounds[1:] - 1], "nobs": np.diff(bounds)}
        paths = coefficient_paths(spec, e, between=np.nan)[starts]
        sigma = np.sqrt(np.diagonal(e.cov, axis1=1, axis2=2))[variance_regime(spec, e.dates)[starts]]
        settled = (long_run(spec, own[None], a, b) for own, a, b in zip(paths, starts, bounds[1:], strict=True))
        parts = [
            pd.DataFrame(columns),
            pd.DataFrame(paths, columns=[regression.name(c) for c in range(paths.shape[1])]),
            pd.DataFrame(sigma[:, : len(sigma_names(spec))], columns=sigma_names(spec)),
            pd.concat(map(pd.DataFrame, settled), ignore_index=True),
        ]
        return pd.concat(parts, axis=1).set_axis(pd.RangeIndex(1, len(bounds), name="regime"))

    def to_frame(self) -> pd.DataFrame:
        """The estimates and their standard errors."""
        return self._parameters.copy()

    def _blocks(self) -> list[Block]:
        spec, K = self._spec, len(self._spec.regression.regressors)
        doubt = "the global optimum" if self.guaranteed else "not guaranteed to be the global optimum"
        how = f"{self.algorithm}; {doubt}" if self.algorithm != GIVEN else GIVEN
        lead = f"Maximum likelihood ({how}). Log-likelihood {self.loglik:.2f}."
        lead += f' The standard errors are robust, under vcov="{self._vcov}".' * (self._vcov != "iid")
        following = spec.calendar.labels[
            [date - (j - 1 in spec.space.starts) for j, date in enumerate(self._estimate.dates)]
        ]
        dates = pd.DataFrame(
            {"date": self.dates.values(), "new regime from": following},
            index=pd.Index(self.dates, name="break"),
        )
        regimes = self.regimes.iloc[:, [0, 1, 2, *range(3 + K + len(sigma_names(spec)), self.regimes.shape[1])]]
        unstable = "persistence" in regimes and (regimes["persistence"] >= 1).any()
        return [
            self._subject.description,
            f"{lead} {self._subject.convention if self.dates else ''}",
            self._subject.written(dates, "date", "new regime from"),
            self._parameters,
            self._subject.written(regimes, "first", "last"),
            "A regime whose persistence is 1 or more has no long run." * bool(unstable),
            self._shape_note(),
            *warning_blocks(self.warnings),
        ]

    def _shape_note(self) -> str:
        if not np.isnan(self._estimate.log_shape_se):
            return ""
        name, _, _, ends = FAMILIES[self._spec.family].shape
        return (
            f"{name} stands at the end of its range, so it has no standard error: {ends[int(self.params[name] > 100)]}."
        )

    def _record(self) -> dict[str, Any]:
        names = (
            "dates",
            "loglik",
            "nobs",
            "guaranteed",
            "algorithm",
            "params",
            "std_errors",
            "regimes",
            "warnings",
        )
        return {"model": self._subject.description, "vcov": self._vcov} | {name: getattr(self, name) for name in names}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the series with each regime's mean and spread, and the dates."""
        from fiducial_breaks._results.plots.dates import plot_fit

        return plot_fit(self._subject, self._rows, ax)

    @property
    def _rows(self) -> dict[str, int]:
        return dict(
            zip(self._spec.date_names, self._subject.placed(self._spec, self._estimate.dates).tolist(), strict=True)
        )
