"""Synthetic banks with the counts and capital ratios that Fique and Jin (2025, §3) publish."""

from __future__ import annotations

import numpy as np
import pandas as pd

from data_samples.markets import MONTHS, persistent

QUARTERS = MONTHS[::3]
LGD = 0.45
DEFAULT_RATIO, DISTRESS_RATIO = 0.08, 0.115

_MODELS = ["CF", "CCTPS", "CBALIF", "PB", "URCB"]
_COUNTS = {"domestic": (0, 0, 0, 3, 3), "EU": (5, 3, 4, 14, 3), "non-EU": (9, 4, 7, 12, 2)}
_CAPITAL_RATIO = {
    "business_model": pd.Series([0.17, 0.39, 0.38, 0.28, 0.22], _MODELS),
    "domicile": pd.Series({"domestic": 0.2, "EU": 0.23, "non-EU": 0.27}),
}
# The rest is invented. These shares of REA make both sets of ratios add up to the published 23%.
_TOTAL_REA = 230.0
_REA_SHARE = {
    "business_model": pd.Series([0.3, 0.04, 0.07, 0.16, 0.43], _MODELS),
    "domicile": pd.Series({"domestic": 0.25, "EU": 0.5, "non-EU": 0.25}),
}
_PER_REA = pd.DataFrame(
    {
        "loans": [1.3, 0.6, 0.7, 1.1, 1.4],
        "bonds": [0.12, 0.45, 0.12, 0.15, 0.4],
        "equities": [0.002, 0.002, 0.002, 0.004, 0.015],
        "net_outflows": [0.3, 1.5, 2.0, 0.7, 0.4],
    },
    _MODELS,
)
_OTHER_ASSETS = 2.5  # times REA; leaves room for loans to banks and funds
_LATE_ENTRANTS = ("2021-03-31", "2021-09-30", "2022-03-31", "2022-06-30", "2023-03-31", "2023-06-30")
_EXITS = (
    "2008-09-30",
    "2008-12-31",
    "2009-06-30",
    "2012-12-31",
    "2016-06-30",
    "2020-03-31",
    "2021-12-31",
    "2022-09-30",
)


def bank_roster(rng: np.random.Generator, fragile: bool) -> pd.DataFrame:
    """Each bank's life span and latest balance sheet. Those that last to the end match the paper."""
    cells = [
        (model, domicile)
        for domicile, counts in _COUNTS.items()
        for model, n in zip(_MODELS, counts, strict=True)
        for _ in range(n)
    ]
    banks = pd.DataFrame(cells, columns=["business_model", "domicile"]).assign(
        first=QUARTERS[0], last=QUARTERS[-1]
    )
    rea = {key: _TOTAL_REA * share for key, share in _REA_SHARE.items()}
    banks["rea"] = _raked(banks, rng.lognormal(0, 0.6, len(banks)), rea)
    capital = {key: rea[key] * _CAPITAL_RATIO[key] for key in rea}
    banks["capital"] = _raked(banks, banks["rea"] * rng.uniform(0.92, 1.08, len(banks)), capital)
    joiners = rng.permutation(banks.index[banks["domicile"] != "domestic"])
    entries = [*pd.to_datetime(_LATE_ENTRANTS), *QUARTERS[rng.integers(4, 56, 10)]]
    banks.loc[joiners[: len(entries)], "first"] = entries
    leavers = banks.loc[joiners[-len(_EXITS) :]].assign(last=pd.to_datetime(_EXITS))
    banks = pd.concat([banks, leavers], ignore_index=True)
    banks.index = pd.Index([f"Synthetic {number:02d}" for number in range(1, len(banks) + 1)], name="bank")
    for name, ratios in _PER_REA.items():
        banks[name] = banks["rea"] * banks["business_model"].map(ratios) * rng.uniform(0.6, 1.4, len(banks))
    banks["liquid_assets"] = banks["net_outflows"] * rng.uniform(1.5, 2.6, len(banks))
    banks["loss_rate"] = LGD * rng.uniform(0.008, 0.03, len(banks))
    return _weakened(banks) if fragile else banks


def _raked(banks: pd.DataFrame, values: np.ndarray | pd.Series, totals: dict[str, pd.Series]) -> pd.Series:
    """Scale `values` by one grouping after the other until both add up to their totals."""
    scaled = pd.Series(values, banks.index)
    for _ in range(60):
        for key, total in totals.items():
            scaled = scaled * banks[key].map(total / scaled.groupby(banks[key]).sum())
    return scaled


def _weakened(banks: pd.DataFrame) -> pd.DataFrame:
    """Thin capital at one bank in three, equity bets at one in twelve, and hardly any spare liquidity."""
    order = np.arange(len(banks))
    thin = order % 3 == 0
    banks["capital"] = banks["capital"].mask(thin, banks["rea"] * (DISTRESS_RATIO + 0.002 + 0.0006 * order))
    gamblers = thin & banks["business_model"].isin(["CF", "URCB"]) & (order % 2 == 0)
    banks["equities"] = banks["equities"].mask(gamblers, 0.6 * banks["rea"])
    banks["liquid_assets"] = banks["net_outflows"] * np.where(order % 5 == 1, 1.3, 1.02)
    return banks


def bank_history(
    rng: np.random.Generator,
    roster: pd.DataFrame,
    fund_return: pd.Series,
    market: pd.DataFrame,
    betas: pd.Series,
) -> pd.DataFrame:
    """Quarterly balance sheets. Loss rates follow the credit-beta equation exactly, plus noise."""
    shape = len(QUARTERS), len(roster)

    def drift(deviation: float, growth: float = 0.0) -> np.ndarray:
        """A path for each bank that ends at one."""
        path = persistent(rng.normal(0, deviation, shape), 0.95) + growth * np.arange(shape[0])[:, None]
        return np.exp(path - path[-1])

    quarterly = ((1 + fund_return).resample("QE").prod() - 1).reindex(QUARTERS, fill_value=0.0)
    rates = market.resample("QE").mean()
    common = 0.2 * (rates["short_rate"] - 0.02) - 0.2 * (rates["long_rate"] - rates["short_rate"] - 0.012)
    changes = (
        np.outer(quarterly - quarterly.mean(), betas[roster["business_model"]]) + common.to_numpy()[:, None]
    )
    loss_rate = np.cumprod(1 + changes + rng.normal(0, 0.015, shape), axis=0)
    size, liquidity = drift(0.015, 0.008), drift(0.03)
    paths = {
        "rea": size,
        "capital": size * drift(0.002),
        "loans": size,
        "bonds": size * drift(0.06),
        "equities": size * drift(0.04),
    }
    paths |= {
        "liquid_assets": size * liquidity,
        "net_outflows": size * liquidity,
        "loss_rate": loss_rate / loss_rate[-1],
    }
    index = pd.MultiIndex.from_product([QUARTERS, roster.index])
    table = pd.DataFrame(
        {name: (path * roster[name].to_numpy()).ravel() for name, path in paths.items()}, index
    )
    table = (
        roster[["business_model", "domicile", "first", "last"]]
        .reindex(index, level="bank")
        .join(table)
        .reset_index()
    )
    table = table[table["date"].between(table["first"], table["last"])].drop(columns=["first", "last"])
    assets = (
        table[["loans", "bonds", "equities", "liquid_assets"]].sum(axis="columns")
        + _OTHER_ASSETS * table["rea"]
    )
    return table.assign(
        provisions=0.6 * table["loss_rate"] * table["loans"],
        total_assets=assets,
        total_liabilities=assets - table["capital"],
        equity=table["capital"],
        lgd=LGD,
        default_ratio=DEFAULT_RATIO,
        distress_ratio=DISTRESS_RATIO,
    ).reset_index(drop=True)
