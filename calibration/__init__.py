"""Data in, fitted parameters out. The names here are public; the modules below them are not."""

from calibration.dependence.copula import fit_copula
from calibration.dependence.covariance import fit_ewma_covariance
from calibration.dependence.dcc import fit_dcc
from calibration.dependence.ewma import fit_ewma
from calibration.dependence.marginals import fit_marginal
from calibration.dependence.returns import log_returns
from calibration.dependence.spillovers import fit_spillovers
from calibration.dependence.static_copula import fit_static_copula
from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.table import read_table
from calibration.parallel import executor
from calibration.parameters.parameter_set import ParameterSet
from calibration.regressions.allocation import allocate_flows
from calibration.regressions.asset_processes import AssetFactors, fit_asset_processes
from calibration.regressions.bma.fit import fit_bma
from calibration.regressions.credit_betas import fit_credit_betas
from calibration.regressions.flows import fit_flow_performance
from calibration.regressions.lending_rates import fit_lending_rates
from calibration.regressions.macro_regressions import fit_macro_regressions
from calibration.regressions.market_shocks import fit_market_shocks
from calibration.regressions.newey_west import fit_newey_west
from calibration.regressions.panel import fit_panel
from calibration.regressions.predictive import fit_predictive
from calibration.regressions.price_impact import fit_price_impact
from calibration.regressions.reaction_threshold import fit_reaction_threshold
from calibration.regressions.redemptions import fit_redemptions
from calibration.regressions.satellites import fit_satellites
from calibration.regressions.securities_betas import fit_securities_betas
from calibration.scenarios.generate import generate_scenario
from calibration.scenarios.scenario import build_scenario
from calibration.scenarios.shock import scenario_shock
from calibration.scenarios.variables import macro_variables

__all__ = [
    "AssetFactors",
    "Finding",
    "InputError",
    "ParameterSet",
    "allocate_flows",
    "build_scenario",
    "executor",
    "fit_asset_processes",
    "fit_bma",
    "fit_copula",
    "fit_credit_betas",
    "fit_dcc",
    "fit_ewma",
    "fit_ewma_covariance",
    "fit_flow_performance",
    "fit_lending_rates",
    "fit_macro_regressions",
    "fit_marginal",
    "fit_market_shocks",
    "fit_newey_west",
    "fit_panel",
    "fit_predictive",
    "fit_price_impact",
    "fit_reaction_threshold",
    "fit_redemptions",
    "fit_satellites",
    "fit_securities_betas",
    "fit_spillovers",
    "fit_static_copula",
    "generate_scenario",
    "log_returns",
    "macro_variables",
    "read_table",
    "scenario_shock",
]
