"""The few headline losses alone, for analyses that repeat the stress test many times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.parameters.parameter_set import ParameterSet, StressLevel
from simulate.system.draws import Paths, propagate
from simulate.system.model import Model, Switches, build_model
from simulate.system.outcome import ALL, fund_groups
from simulate.system.stress import market_betas
from simulate.system.system import System


@dataclass(frozen=True)
class Case:
    """A stress test but for its parameters."""

    system: System
    market_shock: float
    switches: Switches

    def losses(
        self, parameters: ParameterSet, severity: StressLevel, innovations: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """The headline losses of the deterministic shock in the first row, and of each innovation below."""
        model = build_model(self.system, parameters, severity, self.switches)
        returns = market_betas(model, parameters, severity)[None] * self.market_shock
        if innovations is not None:
            drawn = innovations.reindex(columns=model.funds.index, fill_value=0.0).to_numpy()
            returns = np.vstack([returns, returns + drawn])
        return headline_losses(
            model, propagate(model.start, model.terms, np.maximum(returns, -1), workers=1)[0]
        )


def headline_losses(model: Model, paths: Paths) -> pd.DataFrame:
    """A row for each draw, and a column for all funds, each fund type and all banks."""
    by_type, nav = paths.fund_losses.sum(axis=2), model.funds["nav"].to_numpy()
    columns = {
        key: by_type[:, members].sum(axis=1) / nav[members].sum() for key, members in fund_groups(model.funds)
    }
    if len(model.banks):
        columns["all_banks", ALL] = paths.bank_total.sum(axis=1) / model.banks["rea"].sum()
    return pd.DataFrame(columns).rename_axis(columns=["breakdown", "group"])
