"""In-sample diagnostics of the two fitted laws: the dynamic copula, and the shock model's innovations."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from calibration.dependence.copula import CopulaFit
from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.model import normal_scores
from calibration.dependence.transforms import ScoreLaw
from calibration.diagnostics.design import Design
from calibration.diagnostics.distributions import copula_fit, copula_symmetry, lower_tail_fit
from calibration.diagnostics.residuals import arch_effects, autocorrelation
from calibration.regressions.market_shocks import MarketShockFit
from simulate.backtests.catalogue import Evidence
from simulate.backtests.risk import ALL_SERIES


def diagnose_copula(fit: CopulaFit) -> list[Evidence]:
    model, residuals = fit.model, fit.residuals
    scores = normal_scores(residuals, model.marginals, model.marginal_of)[0]
    uniforms = ScoreLaw(np.inf).exact_cdf(scores.to_numpy())
    evidence = _dependence(uniforms, lambda row: unit_diagonal(fit.history.path.at(row)), fit.dof)
    for key, law in model.marginals.items():
        values = residuals.loc[:, np.array(model.marginal_of) == key].to_numpy().ravel()
        evidence.append(Evidence("tail_fit", key, lower_tail_fit(values, law.lower)))
    for name, values in scores.items():
        design = Design.of(values, scores[[]])
        evidence.append(Evidence("autocorrelation", str(name), autocorrelation(design)))
        evidence.append(Evidence("arch", str(name), arch_effects(design)))
    return evidence


def diagnose_innovations(fit: MarketShockFit) -> list[Evidence]:
    residuals = {name: fit.regressions[name].residuals for name in fit.marginals}
    evidence = [
        Evidence("tail_fit", name, lower_tail_fit(residuals[name].to_numpy(), law.lower))
        for name, law in fit.marginals.items()
    ]
    if fit.copula is None:
        return evidence
    uniforms = pd.DataFrame({name: law.cdf(residuals[name]) for name, law in fit.marginals.items()})
    correlation = fit.copula.correlation.to_numpy()
    return evidence + _dependence(uniforms.to_numpy(), lambda _: correlation, fit.copula.dof)


def _dependence(uniforms: np.ndarray, correlation: Callable[[int], np.ndarray], dof: float) -> list[Evidence]:
    return [
        Evidence("copula_fit", ALL_SERIES, copula_fit(uniforms, correlation, dof)),
        Evidence("copula_symmetry", ALL_SERIES, copula_symmetry(uniforms)),
    ]
