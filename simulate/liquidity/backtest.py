"""Set the simulated fall of the buffer against what happened in an episode."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame
from calibration.results import Result
from simulate.liquidity.outcome import LiquidityStress, describe_buffer


@dataclass(frozen=True, repr=False, eq=False)
class BufferBacktest(Result):
    by_date: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        return self.by_date


def backtest_buffers(stress: LiquidityStress, observed: pd.DataFrame) -> BufferBacktest:
    """`stress` starts before the episode; `observed` has the buffers at later dates, a column for each bank.

    Each date compares the same banks on both sides, so a bank that stops reporting is no fall in the buffer.
    """
    later = numeric_frame(observed, "observed").rename(columns=str)
    initial = stress.by_bank["initial"]
    unmatched = [*later.columns.difference(initial.index)]
    later = later.reindex(columns=initial.index)
    unmatched += [*later.columns[later.isna().any()]]
    rows = []
    for date, buffers in later.iterrows():
        banks = buffers.dropna().index
        start = initial[banks].sum()
        if start == 0:
            what = "No bank that had a buffer at the start is observed."
            raise InputError(what, where=f"observed, row {date}", fix="Name the banks as in the items.")
        simulated = stress.bank_draws[banks].to_numpy().sum(axis=1)
        model, actual = describe_buffer(simulated, start), buffers.sum()
        rows.append(
            {
                "banks": len(banks),
                "observed_change": actual / start - 1,
                "after_shock_change": stress.by_bank["after_shock"][banks].sum() / start - 1,
                **{name: value for name, value in model.items() if name.endswith("_change")},
                "error": (model["mean"] - actual) / start,
                "share_of_draws_below": (simulated <= actual).mean(),
            }
        )
    what = (
        f"Not there at the start or at a later date, and left out of that comparison: {listing(unmatched)}."
    )
    findings = (Finding("banks-unmatched", "warning", what, "observed"),) if unmatched else ()
    return BufferBacktest(pd.DataFrame(rows, later.index), findings=findings)
