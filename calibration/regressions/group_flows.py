"""Net flows of fund groups at the frequency of the macro data, and the worst of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding, placed
from calibration.inputs.calendars import PERIODS_A_YEAR, Frequency, align, period_ends
from calibration.inputs.frames import require_columns
from calibration.regressions.fund_series import fund_series, has_flows


@dataclass(frozen=True)
class GroupFlows:
    flows: dict[str, pd.Series]  # net flow over the NAV at the period's start
    single_funds: dict[
        str, pd.Series
    ]  # every fund's flows at its own frequency; empty without a `fund` column
    findings: tuple[Finding, ...]

    def worst(self, tail: float) -> tuple[pd.DataFrame, list[Finding]]:
        """The historical challenger: the one-period flow that a share `tail` of periods fell below."""
        rows, findings = {}, []
        for group, flows in self.flows.items():
            single = self.single_funds[group].quantile(tail) if self.single_funds else np.nan
            rows[group] = (flows.quantile(tail), flows.min(), flows.idxmin(), len(flows), single)
            if len(flows) * tail < 1:
                what = (
                    f"With {len(flows)} periods, the worst {100 * tail:g}% flow is interpolated between the "
                    "two "
                    "worst ones and probably understates the tail."
                )
                findings.append(Finding("tail-thin", "note", what, f"fund group '{group}'"))
        columns = ["flow", "worst_flow", "worst_date", "observations", "single_fund_flow"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("group"), findings


def group_flows(funds: pd.DataFrame, by: Sequence[str], frequency: Frequency) -> GroupFlows:
    """Groups are named by their values of the columns `by`, joined with slashes."""
    by = [by] if isinstance(by, str) else list(by)
    require_columns(funds, by or ["fund_type"], "funds")
    if not has_flows(funds):
        fix = "Give two of 'nav', 'return' and 'net_flow' (or 'flow', its share of last NAV)."
        raise InputError("There are no flows.", where="funds", fix=fix)
    for column in by:
        if funds[column].isna().any():
            raise InputError(f"'{column}' is empty in some rows.", where="funds", fix="Give every row one.")
    labels = ["/".join(parts) for parts in funds[by].astype(str).to_numpy()] if by else "all"
    series = fund_series(funds.assign(fund_type=labels))
    flows, single, findings = {}, {}, list(series.findings)
    for group, rows in series.rows.groupby("fund_type"):
        own, place = series.frequencies[group], f"fund group '{group}'"
        if own is None or PERIODS_A_YEAR[own] < PERIODS_A_YEAR[frequency]:
            what = f"The flows are {own or 'undated'} but the macro data is {frequency}."
            raise InputError(
                what, where=place, fix="Give dated flows, and macro data no finer than they are."
            )
        rows = rows.dropna(subset="flow")
        if series.is_panel:
            single[group] = rows["flow"]
            if rows["last_nav"].isna().any():
                what = f"{rows['last_nav'].isna().sum():,} flows have no NAV before them, and so no weight."
                findings.append(Finding("flows-unweighted", "note", what, place))
            rows = rows.dropna(subset="last_nav")
        if rows.empty:
            raise InputError("There are no flows with a NAV before them.", where=place, fix="Add them.")
        weights = rows["last_nav"] if series.is_panel else pd.Series(1.0, rows.index)
        sums = rows[["flow", "return"]].mul(weights, axis="index").groupby(rows["date"]).sum(min_count=1)
        shares = (
            sums / rows[["flow", "return"]].notna().mul(weights, axis="index").groupby(rows["date"]).sum()
        )
        flows[group] = shares["flow"]
        if own != frequency:
            flows[group], notes = _coarser(shares, frequency)
            what = f"The {own} net flows were summed to {frequency} ones, over the NAV at the period's start."
            findings += placed([Finding("frequency-aligned", "note", what), *notes], place)
        if flows[group].abs().median() > 0.5:
            what = f"The typical flow is {flows[group].abs().median():.0%} of NAV."
            raise InputError(what, where=place, fix="Give flows as fractions, or in the NAV's unit.")
    return GroupFlows(flows, single, tuple(findings))


def _coarser(shares: pd.DataFrame, frequency: Frequency) -> tuple[pd.Series, list[Finding]]:
    """Each flow is a share of the NAV just before it, so it is first restated on the period's opening NAV."""
    ends = period_ends(shares.index, frequency)
    growth = (1 + shares["flow"] + shares["return"]).groupby(ends).shift(fill_value=1.0)
    return align((shares["flow"] * growth.groupby(ends).cumprod(skipna=False)).rename(None), frequency, "sum")
