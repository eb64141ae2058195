"""Data in, fitted parameters out. The names here are public; the modules below them are not."""

from calibration.dependence.marginals import fit_marginal
from calibration.dependence.static_copula import fit_static_copula
from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.table import read_table
from calibration.parameters.parameter_set import ParameterSet
from calibration.regressions.bma.fit import fit_bma
from calibration.regressions.credit_betas import fit_credit_betas
from calibration.regressions.flows import fit_flow_performance
from calibration.regressions.market_shocks import fit_market_shocks
from calibration.regressions.newey_west import fit_newey_west
from calibration.regressions.panel import fit_panel
from calibration.regressions.securities_betas import fit_securities_betas

__all__ = [
    "Finding",
    "InputError",
    "ParameterSet",
    "fit_bma",
    "fit_credit_betas",
    "fit_flow_performance",
    "fit_marginal",
    "fit_market_shocks",
    "fit_newey_west",
    "fit_panel",
    "fit_securities_betas",
    "fit_static_copula",
    "read_table",
]
