"""The shocks as they fall on one system, for the record."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtr

from simulate.granular.model import Model
from simulate.granular.system import GranularSystem


def shock_table(system: GranularSystem, model: Model) -> pd.DataFrame:
    """Returns are weighted by holdings, flows by NAV, and aggregate PDs and loss rates by exposure."""
    rows = []
    held = system.holdings.sum(axis=0)
    for kind in ("equity", "bond"):
        if (weights := held * (system.securities["kind"] == kind).to_numpy()).any():
            rows.append((f"{kind}_return", "", np.nan, np.average(model.prices - 1, weights=weights)))
    for name, funds in system.funds.assign(flow=model.flows).dropna(subset="flow").groupby("fund_type"):
        rows.append(("net_flow", name, np.nan, np.average(funds["flow"], weights=funds["nav"])))
    exposures = system.exposures
    if total := exposures["amount"].sum():
        defaults = exposures["amount"] * exposures["pd"]
        losses = (defaults * exposures["lgd"]).sum()
        rows.append(("aggregate_pd", "", defaults.sum() / total, model.aggregate_defaults.sum() / total))
        rows.append(("aggregate_loss_rate", "", losses / total, model.aggregate_losses.sum() / total))
    if len(system.firms):
        rows.append(("firm_pd", "", system.firms["pd"].mean(), ndtr(model.law.thresholds).mean()))
    if (income := system.banks["income"].sum()) != 0:
        rea = system.banks["rea"].sum()
        rows.append(("income_over_rea", "", income / rea, model.income.sum() / rea))
    return pd.DataFrame(rows, columns=["shock", "group", "usual", "stressed"])
