"""Twenty synthetic years of the market, interest rates, funds and banks' securities."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from calibration.parameters.parameter_set import ParameterSet

MONTHS = pd.date_range("2003-12-31", "2023-12-31", freq="ME", name="date")
CRISES = {
    "2008-09": -0.11,
    "2008-10": -0.2,
    "2008-11": -0.07,
    "2009-01": -0.05,
    "2009-02": -0.1,
    "2020-02": -0.08,
    "2020-03": -0.2,
}

FINAL_NAV = pd.Series({"bond": 1440.0, "equity": 2780.0, "mixed": 1120.0})
CASH_RATIO, LEVERAGE = 0.02, 0.005
INNOVATION_DOF = 6
INNOVATION_STD = np.array([0.012, 0.03, 0.015])
INNOVATION_CORRELATION = np.array([[1.0, 0.3, 0.5], [0.3, 1.0, 0.6], [0.5, 0.6, 1.0]])
_FLOW_PERSISTENCE = 0.2


def persistent(noise: np.ndarray, persistence: float) -> np.ndarray:
    """An AR(1) down the first axis."""
    return lfilter([1.0], [1.0, -persistence], noise, axis=0)


def market_history(rng: np.random.Generator) -> pd.DataFrame:
    returns = pd.Series(0.008 + 0.03 * rng.standard_t(8, len(MONTHS)), MONTHS)
    for month, fall in CRISES.items():
        returns.loc[month] = fall
    short = 0.02 + persistent(rng.normal(0, 0.0015, len(MONTHS)), 0.98)
    spread = 0.012 + persistent(rng.normal(0, 0.0012, len(MONTHS)), 0.95)
    return pd.DataFrame(
        {"index": 100 * (1 + returns).cumprod(), "short_rate": short, "long_rate": short + spread}
    )


def fund_history(
    rng: np.random.Generator, market: pd.DataFrame, truth: ParameterSet
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of NAVs and flows, and the returns behind it."""
    types, months = FINAL_NAV.index, len(MONTHS)
    normal = rng.multivariate_normal(np.zeros(len(types)), INNOVATION_CORRELATION, months, method="cholesky")
    innovations = (
        INNOVATION_STD * normal / np.sqrt(rng.chisquare(INNOVATION_DOF, (months, 1)) / (INNOVATION_DOF - 2))
    )
    returns = (
        np.outer(market["index"].pct_change().fillna(0.0), truth.values("market_beta")[types])
        + innovations
        + 0.001
    )
    last_returns = np.vstack([np.zeros(len(types)), returns[:-1]])
    answer = last_returns * truth.values("flow_elasticity")[types].to_numpy()
    flows = persistent(answer + rng.normal(0.001, 0.005, returns.shape), _FLOW_PERSISTENCE)
    nav = pd.DataFrame(np.cumprod(1 + returns + flows, axis=0), MONTHS, types.rename("fund_type"))
    nav *= FINAL_NAV / nav.iloc[-1]
    columns = {"nav": nav, "net_flow": nav.shift() * flows, "cash": CASH_RATIO * nav, "debt": LEVERAGE * nav}
    table = pd.DataFrame({name: values.stack(future_stack=True) for name, values in columns.items()})
    return table.reset_index(), pd.DataFrame(returns, MONTHS, types).iloc[1:]


def securities_history(rng: np.random.Generator, returns: pd.DataFrame, truth: ParameterSet) -> pd.DataFrame:
    columns = {}
    for security, fund_type, noise in (
        ("equities_held", "equity", 0.015),
        ("bonds_held", "bond", 0.003),
        ("bonds_issued", "bond", 0.004),
    ):
        betas = truth.values(f"{security}_beta")
        values = np.outer(returns[fund_type], betas) + rng.normal(0, noise, (len(returns), len(betas)))
        columns[security] = pd.DataFrame(values, returns.index, betas.index).stack(future_stack=True)
    return pd.DataFrame(columns).reset_index()
