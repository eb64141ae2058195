"""Losses over a range of shocks (Fique and Jin 2025, §5.1 and Figure 2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.findings import placed
from calibration.parameters.parameter_set import ParameterSet, StressLevel
from calibration.results import Result
from simulate.system.draws import Paths, propagate
from simulate.system.model import Model, Switches, build_model
from simulate.system.outcome import event_findings, group_losses
from simulate.system.stress import checked_shock, market_betas
from simulate.system.system import System

SHOCKS = tuple(-step / 20 + 0.0 for step in range(13))
_BETAS = {"bonds": "bonds_beta", "equities": "equities_beta", "credit": "credit_beta"}


@dataclass(frozen=True, repr=False, eq=False)
class SweepResult(Result):
    """`market` runs market shocks through all rounds. `sensitivity` shocks one channel of banks alone."""

    market: pd.DataFrame
    sensitivity: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        totals = self.market[self.market["breakdown"].isin(["all_funds", "all_banks"])]
        return totals.pivot(index="shock", columns="breakdown", values="total").sort_index(ascending=False)


def shock_sweep(
    system: System,
    parameters: ParameterSet,
    shocks: Sequence[float] = SHOCKS,
    *,
    severity: StressLevel = "adverse",
    **switches: Any,
) -> SweepResult:
    """Repeat the deterministic test for each of `shocks`. The `switches` are those of `stress_test`.

    In `sensitivity` the shock is the return of the funds themselves, and the loss is the first round's.
    """
    sizes = np.array([checked_shock(shock, "shocks") for shock in dict.fromkeys(shocks)], dtype=float)
    if sizes.size == 0:
        raise InputError("There are no shocks.", where="shocks", fix="Give at least one.")
    model = build_model(system, parameters, severity, Switches(**switches))
    returns = np.maximum(np.outer(sizes, market_betas(model, parameters, severity)), -1)
    paths, _ = propagate(model.start, model.terms, returns)
    channels = []
    for channel, beta in _BETAS.items():
        if model.start.banks[beta].any():
            alone = model.with_banks(**{other: 0.0 for other in _BETAS.values() if other != beta})
            first, _ = propagate(alone.start, alone.terms, np.outer(sizes, np.ones(len(model.funds))))
            channels.append(_table(alone, first, sizes).assign(channel=channel))
    columns = ["channel", "shock", "breakdown", "group", "first_round"]
    sensitivity = (
        pd.concat(channels, ignore_index=True)[columns] if channels else pd.DataFrame(columns=columns)
    )
    of_banks = ~sensitivity["breakdown"].isin(["all_funds", "fund_type"])
    findings = (*model.findings, *placed(event_findings(paths.events), "shock sweep"))
    return SweepResult(
        _table(model, paths, sizes), sensitivity[of_banks].reset_index(drop=True), findings=findings
    )


def _table(model: Model, paths: Paths, shocks: np.ndarray) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {"shock": shocks, "breakdown": breakdown, "group": group, "first_round": first, "total": total}
        )
        for (breakdown, group), _, first, total in group_losses(model, paths)
    ]
    return pd.concat(parts, ignore_index=True)
