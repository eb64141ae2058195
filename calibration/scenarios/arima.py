"""Carry a series forward with an automatically chosen ARIMA model."""

from __future__ import annotations

import itertools
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from calibration.errors import InputError
from calibration.findings import Finding

_LONGEST_ORDER = 2
_SHORTEST = 20
_KPSS_LEVEL = 0.05


def arima_path(past: pd.Series, given: pd.Series) -> tuple[pd.Series, list[Finding]]:
    """Fill the NaNs of `given`, the periods after `past`, with their means given all known values.

    `past` has a row for every period. A KPSS test decides on one difference, and BIC on the orders up to 2
    and on a drift. It is estimated on history alone, so an imposed shock moves the path but not the dynamics.
    """
    from statsmodels.tsa.arima.model import ARIMA
    from statsmodels.tsa.stattools import kpss

    place = f"variable '{past.name}'"
    past = past.loc[past.first_valid_index() :]
    if past.count() < _SHORTEST or past.std() == 0:
        what = f"It is constant, or has fewer than {_SHORTEST} values, so no ARIMA model can be fitted."
        raise InputError(what, where=place, fix="Give its whole path in the conditions.")
    centre, scale = past.mean(), past.std()
    values = ((past - centre) / scale).to_numpy()
    fits = []
    # The Kalman filter's matrices are tiny, so BLAS threads only wait on each other.
    with warnings.catch_warnings(), threadpool_limits(1):
        # Poor starting values and p-values off the table are routine here; convergence is checked below.
        warnings.simplefilter("ignore")
        differences = int(kpss(values[~np.isnan(values)], nlags="auto")[1] < _KPSS_LEVEL)
        # statsmodels gives a differenced series no drift unless asked, and a growing one would stop growing.
        orders, trends = range(_LONGEST_ORDER + 1), ["n", "t"] if differences else ["c"]
        for own, moving, trend in itertools.product(orders, orders, trends):
            try:
                model = ARIMA(values, order=(own, differences, moving), trend=trend)
                fits.append(model.fit(cov_type="none"))
            except np.linalg.LinAlgError:
                continue
    fits = [fit for fit in fits if fit.mle_retvals["converged"] and np.isfinite(fit.bic)]
    if not fits:
        raise InputError(
            "No ARIMA model converged.", where=place, fix="Give its whole path in the conditions."
        )
    best = min(fits, key=lambda fit: fit.bic)
    whole = best.model.clone(np.concatenate([values, (given - centre) / scale])).smooth(
        best.params, cov_type="none"
    )
    means = whole.smoother_results.smoothed_forecasts[0, -len(given) :]
    drift = " with drift" if best.model.trend == "t" else ""
    what = (
        f"{given.isna().sum()} of its {len(given)} periods were not given and come from an "
        f"ARIMA{best.model.order} model{drift}, the best of {len(fits)} that converged."
    )
    return given.fillna(pd.Series(centre + scale * means, given.index)), [
        Finding("arima-path", "note", what, place)
    ]
