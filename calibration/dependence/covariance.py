"""The EWMA covariance of asset returns: cov[t] = decay * cov[t-1] + (1 - decay) * r[t-1] r[t-1]'."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.dependence.dcc_estimators import smoothing
from calibration.dependence.ewma import fit_ewma
from calibration.dependence.pairs import pair_up
from calibration.dependence.recursion import CorrelationPath
from calibration.dependence.screening import position_after, varying, without_stale
from calibration.dependence.threads import serial_blas
from calibration.dependence.volatility import VolatilityModel
from calibration.errors import require_count
from calibration.inputs.timelines import time_frame
from calibration.results import Result


@dataclass(frozen=True, repr=False, eq=False)
class CovarianceFit(Result):
    decay: float
    pairs: pd.DataFrame | None  # each pair's own decay; absent if the decay was fixed
    volatility: pd.DataFrame  # known at t-1; NaN where a series is not alive
    forecast_volatility: pd.DataFrame  # known at t, for the period after
    _path: CorrelationPath

    def covariance(self, date: Any = None) -> pd.DataFrame:
        """The covariance of one period's returns, forecast at `date` for the series then alive."""
        position = position_after(self.volatility.index, date)
        volatility = self.forecast_volatility.iloc[position - 1]
        matrix = self._path.at(position) * np.outer(volatility, volatility)
        alive = volatility.notna().to_numpy()
        return pd.DataFrame(matrix, volatility.index, volatility.index).loc[alive, alive]

    def summary(self) -> pd.DataFrame:
        pairs = 0 if self.pairs is None else len(self.pairs)
        return pd.Series({"decay": self.decay, "pairs_fitted": pairs}).to_frame("value")


@serial_blas()
def fit_ewma_covariance(
    returns: pd.DataFrame,
    *,
    decay: float | None = None,
    min_observations: int = 18,
    workers: int | None = None,
) -> CovarianceFit:
    """Fit the decay as the median over all bivariate Gaussian fits (Jin 2024, eq. 7), or use the one given.

    The recursion is carried as variances and correlations. That is the same where no cell is missing,
    and lets a series that is absent keep its variance.
    """
    require_count("min_observations", min_observations, 3)
    given = time_frame(returns, "returns")
    frame = without_stale(varying(given, "returns")[0])[0]
    pairs = pair_up(frame / np.sqrt((frame**2).mean()), min_observations, "returns")
    target, findings = pairs.target()
    table = None
    if decay is None:
        estimate = smoothing(pairs, workers, as_covariance=True)
        assert estimate.pairs is not None
        decay, findings = estimate.beta, findings + estimate.findings
        table = estimate.pairs.drop(columns=["alpha", "loglik"]).rename(columns={"beta": "decay"})
    ewma = fit_ewma(given, decay=decay, min_observations=min_observations)
    model = VolatilityModel.ewma(ewma.start_variance.to_numpy(), ewma.decay)
    variance = model.filter(frame.to_numpy(), model.start_variance, model.start_lags)[0]
    target = pairs.restored(target)
    return CovarianceFit(
        decay=ewma.decay,
        pairs=table,
        volatility=ewma.volatility,
        forecast_volatility=ewma.volatility.mask(ewma.volatility.notna(), np.sqrt(variance[1:])),
        _path=CorrelationPath(
            ewma.residuals.to_numpy(), target, 1 - ewma.decay, ewma.decay, target, rescaled=True
        ),
        findings=(*ewma.findings, *pairs.findings, *findings),
    )
