"""Fund flows and returns from any two of NAV, flow and return, and their sums over funds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency, period_ends, period_numbers
from calibration.inputs.frames import describe_key, frequency_of, long_table, on_one_calendar, require_unique

_NUMBERS = ("nav", "net_flow", "flow", "return")
# NAV, flow and return never agree exactly (payouts, rounding, flows within the period), but to this much.
_IDENTITY_TOLERANCE = 0.02


@dataclass(frozen=True)
class FundSeries:
    """A row for each fund, or fund type, and period, with `flow`, `return` and `last_nav`."""

    rows: pd.DataFrame
    frequencies: dict[str, Frequency | None]
    findings: tuple[Finding, ...]

    @property
    def is_panel(self) -> bool:
        return "fund" in self.rows

    def returns(self) -> pd.DataFrame:
        """Each fund type's return, weighted over its funds by last period's NAV."""
        series = {
            name: _weighted(rows["return"], rows["last_nav"] if self.is_panel else None, rows["date"])
            for name, rows in self.rows.groupby("fund_type", observed=True)
        }
        return pd.DataFrame(series).sort_index()

    def weighted_return(self) -> tuple[pd.Series, list[Finding]]:
        """The return of all fund types together, weighted by last period's NAV."""
        returns = self.returns().dropna(how="all", axis="columns")
        if returns.shape[1] == 1:
            return returns.iloc[:, 0].dropna(), []
        if self.rows["nav"].isna().all():
            raise InputError("Fund types cannot be weighted without their NAVs.", fix="Add the column 'nav'.")
        if len(set(self.frequencies.values())) == 1:
            rows = self.rows
            together = _weighted(rows["return"], rows["last_nav"], rows["date"])
            return together, _partial(returns.loc[together.index])
        navs = self.rows.groupby(["date", "fund_type"], observed=True)["nav"].sum(min_count=1).unstack()
        returns, frequency, findings = on_one_calendar(
            dict(returns.items()), dict.fromkeys(returns, "compound")
        )
        navs, _, _ = on_one_calendar(dict(navs.items()), dict.fromkeys(navs, "last"), frequency)
        coarse = pd.DataFrame(
            {"nav": navs.stack(future_stack=True), "return": returns.stack(future_stack=True)}
        )
        together, notes = fund_series(
            coarse.rename_axis(["date", "fund_type"]).reset_index()
        ).weighted_return()
        return together, findings + notes


def fund_series(funds: pd.DataFrame) -> FundSeries:
    """Complete a long table: flow = net flow / last NAV, and return = NAV growth - flow."""
    labels = ["fund_type", "fund"] if "fund" in getattr(funds, "columns", ()) else ["fund_type"]
    table = long_table(funds, "funds", labels, _NUMBERS)
    _require_two(table)
    table = table.reindex(columns=["date", *labels, *_NUMBERS])
    if (table["nav"] < 0).any():
        key = describe_key(table.loc[table["nav"] < 0, [*labels, "date"]].iloc[0])
        raise InputError(f"The NAV is negative for {key}.", where="funds", fix="Correct it.")
    frequencies = {}
    parts = []
    for name, rows in table.groupby("fund_type", observed=True):
        dates = pd.Index(rows.dropna(subset=list(_NUMBERS), how="all")["date"].unique()).sort_values()
        frequency = frequencies[name] = frequency_of(dates)
        rows = rows[rows["date"].isin(dates)]
        rows = rows.assign(period=rows["date"].map(pd.Series(period_numbers(dates, frequency), dates)))
        parts.append(rows.assign(date=period_ends(rows["date"], frequency)) if frequency else rows)
    table = pd.concat(parts, ignore_index=True)
    require_unique(table, [*labels, "date"], "funds")
    last_nav = earlier(table, "nav", 1)
    findings = _gaps(table, last_nav)
    table["last_nav"] = last_nav.where(last_nav > 0)
    growth = table["nav"] / table["last_nav"] - 1
    flow = table["flow"].fillna(table["net_flow"] / table["last_nav"])
    findings += _identity(table, labels, growth - flow - table["return"])
    table["flow"] = flow.fillna(growth - table["return"])
    table["return"] = table["return"].fillna(growth - flow)
    _check_returns(table, labels)
    return FundSeries(table, frequencies, tuple(findings))


def earlier(rows: pd.DataFrame, column: str, periods: int) -> pd.Series:
    """Each fund's own value of `column` that many periods before, by the calendar."""
    keys = [key for key in ("fund_type", "fund", "bank", "period") if key in rows]
    shifted = rows[[*keys, column]].assign(period=rows["period"] + periods)
    return rows[keys].merge(shifted, on=keys, how="left")[column].set_axis(rows.index)


def has_flows(funds: pd.DataFrame) -> bool:
    """Whether the table has two of NAV, flow and return."""
    has = {name for name in _NUMBERS if name in funds and funds[name].notna().any()}
    return ("nav" in has and len(has) > 1) or {"flow", "return"} <= has


def _require_two(table: pd.DataFrame) -> None:
    if not has_flows(table) and not ("return" in table and "net_flow" not in table):
        raise InputError(
            "Flows and returns cannot be worked out from these columns.",
            where="funds",
            fix="Give 'nav' with 'net_flow' (money), 'flow' (share of last NAV) or 'return'; or 'flow' "
            "with 'return'.",
        )


def _weighted(values: pd.Series, weights: pd.Series | None, dates: pd.Series) -> pd.Series:
    if weights is None:
        return values.set_axis(pd.Index(dates)).dropna()
    known = values.notna() & weights.notna()
    if values.notna().any() and not known.any():
        raise InputError("Funds cannot be weighted without their NAVs.", fix="Add the column 'nav'.")
    return (values * weights)[known].groupby(dates[known]).sum() / weights[known].groupby(dates[known]).sum()


def _partial(returns: pd.DataFrame) -> list[Finding]:
    partial = returns.isna().any(axis="columns").sum()
    what = (
        f"In {partial} periods some fund types have no return, so the weighted return covers the others only."
    )
    return [Finding("weights-partial", "note", what, "funds")] if partial else []


def _gaps(table: pd.DataFrame, last_nav: pd.Series) -> list[Finding]:
    keys = [key for key in ("fund_type", "fund") if key in table]
    first = table.groupby(keys, observed=True)["period"].transform("min")
    lost = ((table["period"] > first) & table["nav"].notna() & ~(last_nav > 0)).sum()
    what = f"{lost} rows follow a gap or a NAV of zero, so no flow or return can be derived for them."
    return [Finding("calendar-gaps", "note", what, "funds")] if lost else []


def _identity(table: pd.DataFrame, labels: list[str], error: pd.Series) -> list[Finding]:
    off = error.abs() > _IDENTITY_TOLERANCE
    if not off.any():
        return []
    worst = describe_key(table.loc[error.abs().idxmax(), [*labels, "date"]])
    what = (
        f"In {off.sum()} rows NAV growth is not flow plus return, by up to {error.abs().max():.1%} ({worst})."
    )
    return [
        Finding(
            "flow-identity",
            "warning",
            what,
            "funds",
            "Flows and returns were used as given: check their units.",
        )
    ]


def _check_returns(table: pd.DataFrame, labels: list[str]) -> None:
    sizes = table["return"].abs().dropna()
    if len(sizes) and np.quantile(sizes, 0.8) > 1:
        what = f"One return in five is larger than {np.quantile(sizes, 0.8):.0%}."
        raise InputError(
            what, where="funds", fix="Give returns as fractions, and NAV and net flow in the same unit."
        )
    if "fund" not in labels and (table["return"] < -1).any():
        key = describe_key(table.loc[table["return"] < -1, [*labels, "date"]].iloc[0])
        raise InputError(
            f"The return is below -100% for {key}.", where="funds", fix="Check the NAV and flow there."
        )
