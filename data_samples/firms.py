"""Synthetic firms' asset values, and the granular tables of the example study."""

from __future__ import annotations

import numpy as np
import pandas as pd

from data_samples.granular import COUNTRIES, synthetic_holdings
from data_samples.system import SyntheticSystem

# Of a firm's standardised asset return on the market's. They are the truth that the fit should find.
MARKET_LOADINGS = {"industry": 0.35, "services": 0.3, "property": 0.4}
_MONTHS = 121


def asset_values(firms: pd.DataFrame, index: pd.Series, seed: int = 0) -> pd.DataFrame:
    """Monthly market values of assets, a column per firm, which share the returns of the market `index`."""
    rng = np.random.default_rng([seed, 30])
    market = np.log(index).diff().fillna(0.0)
    market = ((market - market.mean()) / market.std()).to_numpy()[:, None]
    loadings = firms["sector"].map(MARKET_LOADINGS).to_numpy(float)
    scores = loadings * market + np.sqrt(1 - loadings**2) * rng.standard_normal((len(index), len(firms)))
    returns = 0.03 / 12 + rng.uniform(0.1, 0.3, len(firms)) / np.sqrt(12) * scores
    return pd.DataFrame(
        rng.lognormal(2, 1, len(firms)) * np.exp(returns.cumsum(axis=0)), index.index, firms["entity"]
    )


def granular_tables(system: SyntheticSystem) -> dict[str, pd.DataFrame]:
    """A small system of its own, in which a third of the firms are listed and so have a history."""
    tables = synthetic_holdings()
    firms = tables.entities[tables.entities["kind"] == "firm"]
    values = asset_values(
        firms.iloc[: len(firms) // 3], system.market.set_index("date")["index"].iloc[-_MONTHS:]
    )
    credit = [
        ("all", "households", 0.01, 1.6, 1.1),
        ("all", "companies", 0.018, 2.0, 1.15),
        (COUNTRIES[3], "companies", 0.025, 2.5, 1.2),
    ]
    return {
        **{f"granular_{name}": table for name, table in vars(tables).items()},
        "granular_assets": values.rename_axis(columns="firm").melt(ignore_index=False).reset_index(),
        "granular_credit": pd.DataFrame(
            credit, columns=["country", "sector", "top_down_pd", "pd_multiplier", "lgd_multiplier"]
        ),
    }
