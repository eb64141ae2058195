"""AR-GARCH and GJR margins, estimated by `arch` one series at a time."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from calibration.dependence.ewma import EwmaFit
from calibration.dependence.volatility import VolatilityModel
from calibration.errors import listing
from calibration.findings import Finding

_MIN_OBSERVATIONS = 60  # after the lags


def fit_garch(ewma: EwmaFit, *, asymmetric: bool, lags: int) -> tuple[VolatilityModel, list[Finding]]:
    """Gaussian quasi-likelihood on each series' observed returns. Where that fails, it keeps its EWMA."""
    base = VolatilityModel.ewma(ewma.start_variance.to_numpy(copy=True), ewma.decay)
    model = VolatilityModel(base.start_variance, base.variance_terms, np.zeros((len(ewma.decays), lags + 1)))
    failed = []
    for i, (name, column) in enumerate(ewma.returns.items()):
        terms = _terms(column.dropna(), asymmetric, lags)
        if terms is None:
            failed.append(name)
        else:
            model.start_variance[i], model.variance_terms[i], model.mean_terms[i] = terms
    if not failed:
        return model, []
    what = (
        f"{listing(failed)} have fewer than {_MIN_OBSERVATIONS + lags} returns, or no stable GARCH "
        f"estimate. They keep the zero-mean EWMA with decay {ewma.decay:.4f}."
    )
    return model, [Finding("garch-replaced-by-ewma", "warning", what)]


def _terms(returns: pd.Series, asymmetric: bool, lags: int) -> tuple[float, np.ndarray, np.ndarray] | None:
    from arch import arch_model

    if len(returns) < _MIN_OBSERVATIONS + lags:
        return None
    unit = float(returns.std())  # the optimiser needs numbers near 1
    values = returns.to_numpy() / unit
    spec = arch_model(values, mean="ar", lags=lags, o=int(asymmetric), rescale=False)
    # Trial steps overflow harmlessly, and `fit` changes the process's warning filters.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        try:
            fit = spec.fit(disp="off", show_warning=False, tol=1e-9, options={"maxiter": 500})
        except np.linalg.LinAlgError:
            return None
    found = fit.params
    mean = np.array([found["Const"] * unit, *(found[f"y[{lag}]"] for lag in range(1, lags + 1))])
    # The optimiser may overstep a bound by a rounding error.
    arch, garch = max(found["alpha[1]"], 0.0), max(found["beta[1]"], 0.0)
    variance = np.array([found["omega"] * unit**2, arch, max(found.get("gamma[1]", 0.0), -arch), garch])
    stuck = fit.convergence_flag != 0 or fit.optimization_result.nit <= 1 or not np.isfinite(found).all()
    if stuck or variance[0] <= 0 or (np.abs(np.roots(np.r_[1, -mean[1:]])) >= 1).any():
        return None
    return float(fit.conditional_volatility[lags] * unit) ** 2, variance, mean
