"""Parameters and balance sheets in, losses out. The names here are public; the modules below are not."""

from simulate.backtests.coverage import backtest_var
from simulate.backtests.risk import backtest_copula, backtest_market_shocks
from simulate.backtests.schedule import Schedule
from simulate.backtests.verdicts import Thresholds, judge
from simulate.granular.model import GranularRules
from simulate.granular.shocks import GranularShock
from simulate.granular.stress import granular_stress
from simulate.granular.system import granular_system
from simulate.indicators.history import risk_indicators
from simulate.indicators.merton import merton
from simulate.indicators.real_time import real_time_indicators
from simulate.indicators.sheets import BalanceSheets
from simulate.indicators.shortfall import capital_shortfall
from simulate.liquidity.backtest import backtest_buffers
from simulate.liquidity.sheets import liquidity_weights
from simulate.liquidity.stress import liquidity_stress
from simulate.network.cascade import default_cascade
from simulate.network.cimdo import cimdo
from simulate.network.distress import distress_from_returns, distress_from_spreads
from simulate.ratios.ladder import cash_flow_ladder
from simulate.ratios.lcr import liquidity_coverage
from simulate.ratios.nsfr import stable_funding
from simulate.sectors.concentration import fund_concentration
from simulate.sectors.funds import fund_liquidity, historical_redemptions
from simulate.sectors.households import household_stress
from simulate.sectors.insurers import insurer_stress
from simulate.sectors.money_market import shadow_nav
from simulate.solvency.books import BankBooks
from simulate.solvency.path import SolvencyPath
from simulate.solvency.projection import project_solvency
from simulate.solvency.single_factor import single_factor_tests
from simulate.solvency.yearly import solvency_path
from simulate.supervisory.weights import supervisory_preset
from simulate.system.reverse import reverse_stress_test
from simulate.system.spiral import fund_spiral
from simulate.system.stress import stress_test
from simulate.system.sweeps import shock_sweep
from simulate.system.system import System

__all__ = [
    "BalanceSheets",
    "BankBooks",
    "GranularRules",
    "GranularShock",
    "Schedule",
    "SolvencyPath",
    "System",
    "Thresholds",
    "backtest_buffers",
    "backtest_copula",
    "backtest_market_shocks",
    "backtest_var",
    "capital_shortfall",
    "cash_flow_ladder",
    "cimdo",
    "default_cascade",
    "distress_from_returns",
    "distress_from_spreads",
    "fund_concentration",
    "fund_liquidity",
    "fund_spiral",
    "granular_stress",
    "granular_system",
    "historical_redemptions",
    "household_stress",
    "insurer_stress",
    "judge",
    "liquidity_coverage",
    "liquidity_stress",
    "liquidity_weights",
    "merton",
    "project_solvency",
    "real_time_indicators",
    "reverse_stress_test",
    "risk_indicators",
    "shadow_nav",
    "shock_sweep",
    "single_factor_tests",
    "solvency_path",
    "stable_funding",
    "stress_test",
    "supervisory_preset",
]
