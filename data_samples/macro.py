"""A synthetic economy around the synthetic market, and a severe scenario for it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from data_samples.markets import persistent
from data_samples.system import SyntheticSystem

_TREND_GROWTH = 1.6  # percent a year


def macro_tables(system: SyntheticSystem, seed: int = 0) -> dict[str, pd.DataFrame]:
    """Quarterly `macro` history and `scenario` path, with rates in percent, as supervisors publish them."""
    rng = np.random.default_rng([seed, 20])
    market = system.market.set_index("date").resample("QE").last()
    news = market["index"].pct_change()
    news = (news - news.mean()).fillna(0.0).to_numpy()

    def noise(deviation: float) -> np.ndarray:
        return rng.normal(0, deviation, len(market))

    gap = persistent(14 * news + noise(1.3), 0.45)
    history = pd.DataFrame(
        {
            "equity_index": market["index"],
            "gdp_growth": _TREND_GROWTH + gap,
            "unemployment": 6 + persistent(-0.1 * gap + noise(0.12), 0.93),
            "house_prices": 100 * np.exp(np.cumsum(0.007 + persistent(0.002 * gap + noise(0.008), 0.5))),
            "credit_spread": 1.6 * np.exp(persistent(-1.2 * news + noise(0.1), 0.75)),
            "short_rate": 100 * market["short_rate"],
            "long_rate": 100 * market["long_rate"],
        }
    )
    return {"macro": history.reset_index(), "scenario": _severe_path(history).reset_index()}


def _severe_path(history: pd.DataFrame) -> pd.DataFrame:
    """Three years: shares lose 30% within one, and the economy follows more slowly."""
    last = history.iloc[-1]
    fast = np.array([0.5, 0.8, 0.95, 1, 0.95, 0.85, 0.75, 0.65, 0.55, 0.45, 0.35, 0.25])
    slow = np.array([0.12, 0.3, 0.5, 0.68, 0.82, 0.93, 1, 1, 0.97, 0.92, 0.86, 0.8])
    return pd.DataFrame(
        {
            "equity_index": last["equity_index"] * (1 - 0.3 * fast),
            "gdp_growth": [-3.0, -4.5, -4.0, -2.5, -1.5, -0.5, 0.3, 0.9, 1.3, 1.6, 1.8, 1.8],
            "unemployment": last["unemployment"] + 3 * slow,
            "house_prices": last["house_prices"] * (1 - 0.18 * slow),
            "credit_spread": last["credit_spread"] + 1.4 * fast,
            "short_rate": last["short_rate"] - 0.8 * slow,
            "long_rate": last["long_rate"] + 0.7 * fast,
        },
        pd.date_range(history.index[-1], periods=13, freq="QE", name="date")[1:],
    )


def monthly_series(system: SyntheticSystem, seed: int = 0) -> pd.DataFrame:
    """The market index among decoys, and production, which answers financial stress three months later.

    Funds' flows were generated from their last flow and last return. Of these series, only the last
    month's growth of `equity_index` therefore belongs in their equation, at elasticity times market beta.
    """
    rng = np.random.default_rng([seed, 21])
    market = system.market.set_index("date")
    stress, sentiment, oil, noise = rng.standard_normal((4, len(market)))
    stress = persistent(stress, 0.6)
    growth = 0.001 - 0.003 * np.concatenate([np.zeros(3), stress[:-3]]) + 0.006 * noise
    columns = {
        "equity_index": market["index"],
        "production": 100 * np.exp(np.cumsum(growth)),
        "financial_stress": stress,
        "sentiment": persistent(sentiment, 0.5),
        "oil_price": 60 * np.exp(persistent(0.07 * oil, 0.97)),
    }
    return pd.DataFrame(columns).reset_index()


def fund_mix(system: SyntheticSystem) -> dict[str, pd.DataFrame]:
    """Five funds, from all bonds to all equities."""
    rows = [
        (f"Synthetic fund {number}", name, share * nav, nav)
        for number, (equity, nav) in enumerate(
            [(0, 12.0), (0.25, 3.0), (0.5, 7.5), (0.75, 2.0), (1, 20.0)], 1
        )
        for name, share in (("bond", 1 - equity), ("equity", equity))
        if share
    ]
    return {"scenario_fund_mix": pd.DataFrame(rows, columns=["fund", "fund_type", "amount", "nav"])}
