"""Synthetic portfolios, income and liquidity returns for the synthetic banks. Every figure is invented."""

from __future__ import annotations

import numpy as np
import pandas as pd

from data_samples.system import SyntheticSystem
from simulate.supervisory.weights import supervisory_preset

PASS_THROUGH, FUNDING_EFFECT = 0.6, -0.002

_PORTFOLIOS = pd.DataFrame(
    {
        "portfolio": ["mortgages", "consumer", "corporate", "banks"],
        "asset_class": ["mortgage", "other_retail", "corporate", "institution"],
        "share": [0.32, 0.1, 0.28, 0.3],
        "pd": [0.008, 0.02, 0.012, 0.002],
        "lgd": [0.12, 0.55, 0.4, 0.45],
        "risk_weight": [0.35, 0.75, 1.0, 0.3],
        "ltv": [0.75, np.nan, np.nan, np.nan],
        "interest_rate": [0.03, 0.06, 0.04, 0.02],
    }
)
_BUCKETS = {
    "up to 3 months": (1.5, 0.5, 0.65),
    "3 to 12 months": (7.5, 0.2, 0.15),
    "1 to 3 years": (24.0, 0.2, 0.1),
}
# Shares of the stressed net outflows in `banks`, which these come to under Basel's weights.
_LCR = {
    "retail_stable": 1.6,
    "retail_less_stable": 1.2,
    "operational_deposits": 1.2,
    "corporate_uninsured": 0.5,
    "other_wholesale": 0.55,
    "credit_facilities_corporate": 0.5,
    "inflows_financial": 0.25,
    "inflows_corporate": 0.1,
}
_LIQUID = {
    "central_bank_reserves": 0.4,
    "level1_securities": 0.35,
    "level2a_securities": 0.2,
    "level2b_corporate_bonds": 0.16,
}
_NSFR = {
    "capital": 0.06,
    "liabilities_over_1y": 0.12,
    "retail_stable": 0.14,
    "retail_less_stable": 0.1,
    "operational_deposits": 0.2,
    "financial_funding_under_6m": 0.38,
    "cash_and_reserves": 0.15,
    "level1_securities": 0.13,
    "financial_loans_under_6m_other": 0.27,
    "mortgages_low_weight": 0.15,
    "other_performing_loans": 0.25,
    "other_assets": 0.05,
}
_LADDER = {
    "retail_deposits": 0.24,
    "corporate_deposits": 0.15,
    "financial_deposits": 0.3,
    "debt_issued": 0.03,
    "customer_loans": 0.08,
    "financial_loans": 0.16,
}
_BY_BUCKET = np.array([0.4, 0.08, 0.1, 0.14, 0.1, 0.08, 0.1])


def latest_banks(system: SyntheticSystem) -> pd.DataFrame:
    return system.banks[system.banks["date"] == system.banks["date"].max()].set_index("bank")


def solvency_tables(system: SyntheticSystem) -> dict[str, pd.DataFrame]:
    """Capital, REA, total assets and equities are left to the table `banks`."""
    rng, banks = np.random.default_rng(40), latest_banks(system)

    def about(size: pd.Series, share: float, spread: float = 0.25) -> pd.Series:
        return size * share * rng.uniform(1 - spread, 1 + spread, len(size))

    rea, loans = banks["rea"], banks["loans"]
    sheets = {
        "additional_tier1": about(rea, 0.003),
        "tier2": about(rea, 0.008),
        "pillar2_ratio": 0.02,
        "net_interest_income": about(rea, 0.028),
        "other_income": about(rea, 0.015),
        "fund_fees": about(rea, 0.012, 0.9),
        "operating_costs": about(rea, 0.046, 0.1),
        "funding": about(loans, 0.75),
    }
    books = _PORTFOLIOS.merge(banks[["loans", "rea"]].reset_index(), how="cross").sort_values(
        "bank", kind="stable"
    )
    irb = books["rea"] > rea.median()
    books = books.assign(
        approach=np.where(irb, "irb", "standardised"),
        exposure=books["loans"] * books["share"],
        pd=about(books["pd"], 1.0, 0.4),
        ltv=about(books["ltv"], 1.0, 0.15),
        risk_weight=(0.8 * books["risk_weight"]).mask(irb),
    ).drop(columns=["loans", "rea", "share"])
    bonds = {
        name: pd.DataFrame({"value": share * banks["bonds"], "duration": rng.uniform(2, 6, len(banks))})
        for name, share in (("sovereign", 0.6), ("corporate", 0.4))
    }
    gaps = {
        name: pd.DataFrame(
            {"months": months, "assets": about(loans, assets), "liabilities": about(loans, owed)}
        )
        for name, (months, assets, owed) in _BUCKETS.items()
    }
    large = {}
    for rank in range(1, 13):
        exposure = about(banks["capital"], 0.18 * rank**-0.9, 0.35)
        cover = {"mitigation": about(exposure, 0.55, 0.6), "property_collateral": about(exposure, 0.06, 1)}
        large[f"Synthetic client {rank:02d}"] = pd.DataFrame({"exposure": exposure, **cover})
    return {
        "solvency_banks": pd.DataFrame(sheets).reset_index(),
        "loan_books": books[["bank", *books.columns.drop("bank")]],
        "bond_books": _stacked(bonds, "portfolio"),
        "repricing_gaps": _stacked(gaps, "bucket"),
        "fx_positions": _stacked(
            {"USD": (rea * rng.normal(0.004, 0.008, len(rea))).to_frame("position")}, "currency"
        ),
        "large_exposures": _stacked(large, "counterparty"),
        "lending_history": lending_history(rng, loans, system.market.set_index("date")["short_rate"]),
    }


def lending_history(rng: np.random.Generator, loans: pd.Series, short_rate: pd.Series) -> pd.DataFrame:
    """Yearly figures whose lending rates follow `PASS_THROUGH` and `FUNDING_EFFECT`, plus noise."""
    short = short_rate.resample("YE").mean().iloc[1:]
    growth = rng.normal(0.03, 0.1, (len(short), len(loans)))
    size = np.cumprod(1 + growth, axis=0)
    size *= loans.to_numpy() / size[-1]
    shocks = FUNDING_EFFECT * np.roll(growth, 1, axis=0) + rng.normal(0, 0.0005, growth.shape)
    rate = 0.025 + PASS_THROUGH * short.to_numpy()[:, None] + shocks.cumsum(axis=0)
    columns = {
        "interest_income": (rate * size).ravel(),
        "loans": size.ravel(),
        "funding": 0.75 * size.ravel(),
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_product([short.index, loans.index])).reset_index()


def liquidity_tables(system: SyntheticSystem) -> dict[str, pd.DataFrame]:
    rng, banks = np.random.default_rng(50), latest_banks(system)

    def spread(size: pd.Series, shares: dict[str, float], noise: float) -> pd.DataFrame:
        amounts = {item: size * share * rng.lognormal(0, noise, len(size)) for item, share in shares.items()}
        return _stacked({item: values.to_frame("amount") for item, values in amounts.items()}, "item")

    # Dollar outflows are backed mostly by euro assets, as in a system whose parents manage the currencies.
    lcr = [
        spread(share * banks[size], items, 0.2).assign(currency=currency)
        for size, items, dollars in (("net_outflows", _LCR, 0.25), ("liquid_assets", _LIQUID, 0.13))
        for currency, share in (("EUR", 1 - dollars), ("USD", dollars))
    ]
    due, buckets = (
        spread(banks["total_assets"], _LADDER, 0.25),
        supervisory_preset("ladder_rates")["bucket"].unique(),
    )
    ladder = [
        due.assign(bucket=name, amount=due["amount"] * share)
        for name, share in zip(buckets, _BY_BUCKET, strict=True)
    ]
    ladder.append(
        spread(banks["liquid_assets"], {"cash": 0.4, "liquid_securities": 0.7}, 0.1).assign(bucket=buckets[0])
    )
    return {
        "lcr_items": pd.concat(lcr)[["bank", "currency", "item", "amount"]],
        "nsfr_items": spread(banks["total_assets"], _NSFR, 0.2),
        "ladder_flows": pd.concat(ladder)[["bank", "item", "bucket", "amount"]],
    }


def _stacked(tables: dict[str, pd.DataFrame], name: str) -> pd.DataFrame:
    return pd.concat(tables, names=[name]).swaplevel().reset_index().sort_values("bank", kind="stable")
