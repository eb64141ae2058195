"""Credit betas: how banks' loss rates move with fund returns (Fique and Jin 2025, eq. 5)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from calibration.errors import InputError, Problems
from calibration.findings import Finding
from calibration.inputs.calendars import Rule, infer_frequency, period_ends, period_numbers
from calibration.inputs.frames import (
    long_table,
    numeric_frame,
    numeric_series,
    on_one_calendar,
    require_columns,
    require_unique,
    span,
)
from calibration.regressions.fund_series import earlier
from calibration.regressions.window_betas import BetaFit, BetaSample, beta_sample, fit_window_betas

# A loss rate that grows more than this in one period starts from so low a base that it can swamp a window.
_JUMP = 3.0


def fit_credit_betas(
    banks: pd.DataFrame,
    fund_return: pd.Series,
    controls: pd.DataFrame | None = None,
    *,
    min_years: int = 3,
    max_years: int = 10,
    rules: Mapping[str, Rule] | None = None,
    replications: int = 500,
    seed: int = 0,
) -> BetaFit:
    """Fit loss_rate[t] / loss_rate[t-1] - 1 = c + beta * fund_return[t] + controls[t], by business model.

    `banks` has the columns `date`, `bank`, `business_model` and `loss_rate`. The regression is pooled
    over banks in every window of `min_years` to `max_years` whole years, and `beta` is the mean of the
    negative slopes. That is negative even where the true beta is zero, so `estimates` also has the
    mean of all windows and the share negative. Finer fund returns are compounded to the banks'
    frequency; finer controls are averaged, unless `rules` says otherwise.
    """
    samples, findings = credit_samples(banks, fund_return, controls, (min_years, max_years), rules or {})
    return fit_window_betas(
        samples, ["business_model"], findings, negative_only=True, replications=replications, seed=seed
    )


def credit_samples(
    banks: pd.DataFrame,
    fund_return: pd.Series,
    controls: pd.DataFrame | None,
    years: tuple[int, int],
    rules: Mapping[str, Rule],
) -> tuple[dict[Any, BetaSample], list[Finding]]:
    """Each business model's pooled sample, once all are known to be long enough."""
    require_columns(banks, ["loss_rate"], "banks")
    table = long_table(banks, "banks", ["bank", "business_model"], ["loss_rate"]).dropna()
    if not pd.api.types.is_datetime64_any_dtype(table["date"]) or table.empty:
        raise InputError(
            "Windows of years need loss rates with calendar dates.", where="banks", fix="Give them."
        )
    series = {"fund return": numeric_series(fund_return, "fund_return")}
    series |= {} if controls is None else dict(numeric_frame(controls, "controls").items())
    how: dict[str, Rule] = {name: rules.get(name, "mean") for name in series}
    own = infer_frequency(table["date"])
    regressors, frequency, findings = on_one_calendar(series, how | {"fund return": "compound"}, own)
    if frequency is None:
        raise InputError("The fund return has no dates.", where="fund_return", fix="Give it a date index.")
    table["date"] = period_ends(table["date"], own)
    require_unique(table, ["bank", "date"], "banks")
    if frequency != own:
        table = table[table["date"] == period_ends(table["date"], frequency)]
        findings.append(
            Finding(
                "frequency-aligned", "note", f"The {own} loss rates were made {frequency} by the rule 'last'."
            )
        )
    table = _relative_changes(
        table.assign(period=period_numbers(pd.Index(table["date"]), frequency)), findings
    )
    if not table.empty and not table["date"].isin(regressors.dropna().index).any():
        covered = "; ".join(f"{name} {span(values.dropna().index)}" for name, values in series.items())
        what = f"There are no common dates: the loss rates cover {span(pd.Index(table['date']))}; {covered}."
        raise InputError(what, fix="Give them for the same periods.")
    regressors = regressors.set_axis(
        ["factor", *(f"control {i}" for i in range(1, len(series)))], axis="columns"
    )
    problems = Problems()
    samples = {}
    for name in sorted(banks.loc[banks["loss_rate"].notna(), "business_model"].unique()):
        rows = table.loc[table["business_model"] == name, ["date", "target"]].join(regressors, on="date")
        with problems.collect():
            samples[name] = beta_sample(rows, frequency, years, f"business model '{name}'")
    problems.raise_any()
    return samples, findings


def _relative_changes(table: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    base = earlier(table, "loss_rate", 1)
    table = table.assign(target=table["loss_rate"] / base.where(base > 0) - 1)
    after_gap = base.isna() & (
        table["period"] > table.groupby("bank", observed=True)["period"].transform("min")
    )
    for code, lost, why in (
        ("calendar-gaps", after_gap, "follow a gap"),
        ("base-not-positive", base <= 0, "follow one of zero or less"),
    ):
        if lost.any():
            what = (
                f"{lost.sum()} loss rates {why}, so they have no relative change. The first is "
                f"{_first(table, lost)}."
            )
            findings.append(Finding(code, "note", what))
    jumps = table["target"] > _JUMP
    if jumps.any():
        what = (
            f"{jumps.sum()} loss rates grow more than {1 + _JUMP:g}-fold in one period, the first at "
            f"{_first(table, jumps)}."
        )
        findings.append(
            Finding(
                "loss-rate-jump",
                "warning",
                what,
                action="They were kept, and may drive the beta: check them.",
            )
        )
    return table.dropna(subset="target")


def _first(table: pd.DataFrame, rows: pd.Series) -> str:
    return f"'{table.loc[rows, 'bank'].iloc[0]}' on {table.loc[rows, 'date'].iloc[0]:%Y-%m-%d}"
