"""Synthetic daily trading in one index per fund type, with the price impacts of the preset."""

from __future__ import annotations

import numpy as np
import pandas as pd

from calibration.parameters.parameter_set import ParameterSet
from data_samples.system import SyntheticSystem

_TYPICAL_MOVE = {"bond": 0.0025, "equity": 0.008, "mixed": 0.005}
_DAYS_IN_A_ROUND = 5


def trading_tables(system: SyntheticSystem, seed: int = 0) -> dict[str, pd.DataFrame]:
    """A day's move is the impact times its volume, with a random sign and a random factor of mean one."""
    rng = np.random.default_rng([seed, 22])
    days = pd.bdate_range(end=system.market["date"].max(), periods=780)
    impacts = ParameterSet.preset("bcl-2025").values("price_impact_bp") * np.sqrt(_DAYS_IN_A_ROUND) / 1e4
    parts = []
    for name, move in _TYPICAL_MOVE.items():
        volume = move / impacts[name] * rng.lognormal(0, 0.5, len(days))
        returns = impacts[name] * volume * rng.choice([-1, 1], len(days)) * rng.gamma(9, 1 / 9, len(days))
        columns = {"security": f"Synthetic {name} index", "price": 100 * np.cumprod(1 + returns)}
        parts.append(pd.DataFrame({"date": days, **columns, "volume": volume}))
    return {"impact_trading": pd.concat(parts, ignore_index=True)}
