"""Synthetic single funds, money-market funds, households and insurers. Every figure is invented."""

from __future__ import annotations

import numpy as np
import pandas as pd

from data_samples.bank_books import latest_banks
from data_samples.system import SyntheticSystem

_FUNDS_A_TYPE, _POSITIONS, _ISSUERS = 12, 20, 40
_RATINGS = np.array(["AAA", "AA", "A", "BBB", "BB", "B"])
_EQUITY_SHARE = {"bond": 0.0, "mixed": 0.45, "equity": 1.0}


def fund_tables(system: SyntheticSystem) -> dict[str, pd.DataFrame]:
    """A sample of each fund type. One bond fund in three holds mostly high-yield paper."""
    rng = np.random.default_rng(70)
    depositaries = latest_banks(system).query("business_model == 'CBALIF'").index[:6]
    dates = pd.DatetimeIndex(system.funds["date"].unique())[-120:]
    profiles, assets, flows = [], [], []
    for kind, equity_share in _EQUITY_SHARE.items():
        for number in range(1, _FUNDS_A_TYPE + 1):
            name, nav = f"Synthetic {kind} fund {number:02d}", rng.lognormal(0.7, 0.7)
            profiles.append((name, kind, nav, rng.choice(depositaries)))
            high_yield = kind == "bond" and number % 3 == 0
            assets.append(_portfolio(rng, nav, equity_share, high_yield).assign(fund=name))
            flow = (0.045 if high_yield else 0.03) * rng.standard_t(4, len(dates))
            flows.append(pd.DataFrame({"date": dates, "fund": name, "flow": flow.clip(-0.45, 0.45)}))
    holdings = pd.concat(assets)
    return {
        "fund_profiles": pd.DataFrame(profiles, columns=["fund", "fund_type", "nav", "depositary"]),
        "fund_assets": holdings[["fund", *holdings.columns.drop("fund")]],
        "fund_flow_history": pd.concat(flows),
    }


def _portfolio(rng: np.random.Generator, nav: float, equity_share: float, high_yield: bool) -> pd.DataFrame:
    issuers = rng.choice(_ISSUERS, _POSITIONS, replace=False)
    equity = rng.random(_POSITIONS) < equity_share
    sovereign = ~equity & (issuers < 12) & (not high_yield)
    odds = [0, 0, 0, 0.06, 0.54, 0.4] if high_yield else [0.15, 0.2, 0.3, 0.25, 0.1, 0]
    sizes, cash = rng.uniform(0.7, 1.3, _POSITIONS) * np.where(sovereign, 2.0, 1.0), rng.uniform(0.01, 0.06)
    names = [
        f"Synthetic {'state' if state else 'firm'} {i + 1:02d}"
        for state, i in zip(sovereign, issuers, strict=True)
    ]
    securities = {
        "holding": [f"Security {number + 1:02d}" for number in range(_POSITIONS)],
        "instrument": np.select([equity, sovereign], ["equity", "sovereign"], "corporate"),
        "rating": pd.Series(rng.choice(_RATINGS, _POSITIONS, p=odds)).mask(equity),
        "maturity": pd.Series(rng.uniform(0.1, 8, _POSITIONS)).mask(equity),
        "issuer": names,
        "value": nav * (1 - cash) * sizes / sizes.sum(),
    }
    deposits = {"holding": ["Deposits"], "instrument": "cash", "value": nav * cash}
    return pd.concat([pd.DataFrame(securities), pd.DataFrame(deposits)])


def money_market_tables(_: SyntheticSystem) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(71)
    kinds = {
        "Deposits": ("cash", 0.2, 1),
        "Bills": ("sovereign", 0.25, 50),
        "Commercial paper": ("credit", 0.3, 45),
        "Certificates of deposit": ("credit", 0.25, 60),
    }
    rows = [
        (f"Synthetic MMF {number}", holding, kind, nav * share, days / 365 * rng.uniform(0.6, 1.4))
        for number, nav in enumerate(rng.uniform(8, 35, 5), 1)
        for holding, (kind, share, days) in kinds.items()
    ]
    return {
        "mmf_holdings": pd.DataFrame(rows, columns=["fund", "holding", "instrument", "value", "duration"])
    }


def household_tables(_: SyntheticSystem, count: int = 1600) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(72)
    earners = rng.choice(3, count, p=[0.2, 0.4, 0.4])
    wages = earners * rng.lognormal(np.log(42e3), 0.5, count)
    transfers, other = rng.exponential(3e3, count), (earners == 0) * rng.lognormal(np.log(32e3), 0.4, count)
    income = wages + transfers + other
    homes = (rng.random(count) < 0.7) * (1e5 + income * rng.lognormal(np.log(3), 0.3, count))
    consumer = (rng.random(count) < 0.35) * rng.uniform(2e3, 4e4, count)
    debt = consumer + (rng.random(count) < 0.55) * homes * rng.beta(1.6, 2.0, count)
    amounts = {
        "wages": wages,
        "transfers": transfers,
        "other_income": other,
        "expenditure": 12e3 + income * rng.uniform(0.2, 0.45, count),
        "debt_service": 0.06 * debt + 0.15 * consumer,
        "debt": debt,
        "floating_debt": debt * (rng.random(count) < 0.7),
        "real_assets": homes,
        "financial_assets": income * rng.lognormal(np.log(0.25), 1.0, count),
    }
    table = pd.DataFrame(amounts).round() / 1e9
    table.insert(0, "household", [f"H{number:04d}" for number in range(1, count + 1)])
    return {"households": table.assign(earners=earners, weight=rng.integers(40, 240, count))}


def insurer_tables(_: SyntheticSystem, count: int = 11) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(73)
    size = rng.lognormal(1.2, 0.6, count)
    shares = {
        "sovereign_bonds": 0.42,
        "corporate_bonds": 0.38,
        "equities": 0.07,
        "property": 0.03,
        "fx_position": 0.03,
        "unit_linked_profits": 0.05,
        "own_funds": 0.16,
        "scr": 0.075,
    }
    table = pd.DataFrame(
        {name: size * share * rng.uniform(0.8, 1.2, count) for name, share in shares.items()}
    )
    table.insert(0, "insurer", [f"Synthetic insurer {number:02d}" for number in range(1, count + 1)])
    table = table.assign(
        technical_provisions=0.82 * size,
        sovereign_duration=rng.uniform(5, 8, count),
        corporate_duration=rng.uniform(3, 6, count),
        liability_duration=rng.uniform(6, 9, count),
        loss_absorption=rng.uniform(0.3, 0.55, count),
    )
    return {"insurers": table}
