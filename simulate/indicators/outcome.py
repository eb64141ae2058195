"""The history of the indicators, and how banks' values add up to groups'."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import require_choice
from calibration.results import Result
from simulate.indicators.dates import AtDate
from simulate.indicators.rules import Rules
from simulate.indicators.sheets import TOTAL, Panel

_SUMMED = re.compile(r"equity|debt|assets|(shortfall|srisk)_.*|.*(es_money|expected_loss)")
_BY_ASSETS = re.compile(r"(co_)?(merton|short|forward)_.*")
_PER_BANK_ONLY = "crash_loss_error"


@dataclass(frozen=True, repr=False, eq=False)
class RiskIndicators(Result):
    """Each value is the forecast made at its date. A name that starts with `co_` holds in a crash."""

    by_bank: pd.DataFrame  # by date and bank
    by_group: pd.DataFrame  # by date, breakdown and group
    errors: pd.DataFrame  # Monte Carlo, like `by_group`; the other columns are not simulated
    crashes: pd.DataFrame  # by date, SRISK's threshold and its probability
    groups: pd.DataFrame  # each bank's group in each breakdown
    exits: pd.DataFrame
    rules: Rules

    @property
    def total(self) -> pd.DataFrame:
        """Every indicator of the whole system, by date."""
        return self.by_group.xs(TOTAL, level=["breakdown", "group"])

    @property
    def total_errors(self) -> pd.DataFrame:
        return self.errors.xs(TOTAL, level=["breakdown", "group"])

    def contributions(self, measure: str, breakdown: str = "bank") -> pd.DataFrame:
        """A column for each bank or group. Each date's row adds up to the total."""
        require_choice("measure", measure, self.by_bank.columns.drop(_PER_BANK_ONLY, errors="ignore"))
        require_choice("breakdown", breakdown, ["bank", *self.groups.columns[self.groups.notna().all()]])
        parts = self.by_bank[measure]
        dates, owners = (parts.index.get_level_values(level) for level in ("date", "bank"))
        if not _SUMMED.fullmatch(measure):
            size = self.by_bank["assets" if _BY_ASSETS.fullmatch(measure) else "equity"]
            weights = size.clip(lower=0).where(parts.notna())
            parts = parts * weights / weights.groupby(dates).transform("sum")
        if breakdown != "bank":
            owners = pd.Index(self.groups[breakdown].reindex(owners))
        table = parts.groupby([dates, owners]).sum().unstack(fill_value=0.0)
        table.loc[self.total[measure].isna()] = np.nan
        return table

    def samples(self, measures: Sequence[str]) -> pd.DataFrame:
        """By date, each measure for all banks and for the narrower samples that a study might have had."""
        for measure in measures:
            require_choice("measures", measure, self.by_group.columns)
        breakdowns = self.by_group.index.get_level_values("breakdown")
        samples = self.by_group.loc[breakdowns.isin([TOTAL[0], "survival", "labels"]), list(measures)]
        return samples.droplevel("breakdown").rename_axis(["date", "sample"])

    def survivor_bias(self, measures: Sequence[str]) -> pd.DataFrame:
        """By measure and sample: its mean, its peak, and its largest gap from the value for all banks."""
        samples, parts = self.samples(measures), {}
        for measure in measures:
            values = samples[measure].unstack("sample").dropna(how="all", axis="columns")
            gaps = values.sub(self.total[measure], axis="index")
            parts[measure] = _history(values).assign(
                largest_gap=gaps.max().where(gaps.max() > -gaps.min(), gaps.min())
            )
        return pd.concat(parts, names=["indicator", "sample"])

    def against(self, other: RiskIndicators) -> pd.DataFrame:
        """The system's indicators beside another run's, over the dates on which both have a value."""
        ours, theirs = self.total.align(other.total, join="inner")
        ours, theirs = (
            ours.where(theirs.notna()).dropna(how="all", axis="columns"),
            theirs.where(ours.notna()),
        )
        moving = ours.columns[(ours.nunique() > 1) & (theirs[ours.columns].nunique() > 1)]
        table = _history(ours).assign(
            other_mean=theirs.mean(), correlation=ours[moving].corrwith(theirs[moving])
        )
        return table.rename_axis("indicator")

    def summary(self) -> pd.DataFrame:
        """For each indicator of the whole system: its last value with its error, its mean and its peak."""
        total = self.total.dropna(how="all", axis="columns")
        last = pd.DataFrame({"last": total.iloc[-1], "error": self.total_errors.iloc[-1]}, total.columns)
        return last.join(_history(total)).rename_axis("indicator")


def _history(values: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"mean": values.mean(), "peak": values.max(), "peak_date": values.idxmax()})


def tabulated(panel: Panel, results: Sequence[AtDate]) -> tuple[pd.DataFrame, ...]:
    """The tables by bank, by group and of errors."""
    dates = panel.dates
    by_bank = {name: getattr(panel, name) for name in ("equity", "debt", "assets")}
    by_bank = {
        k: v
        for k, v in (by_bank | _stacked([r.by_bank for r in results])).items()
        if k in ("es", "co_es") or not np.isnan(v).all()
    }
    members = (panel.member_of[:, :, None] == np.arange(len(panel.groups))).any(axis=0) * 1.0
    present = ~np.isnan(by_bank["equity"])
    by_group = {"banks": present @ members}
    for name, values in by_bank.items():
        known = ~np.isnan(values)
        if _SUMMED.fullmatch(name):
            by_group[name] = np.where(known @ members > 0, np.nan_to_num(values) @ members, np.nan)
        elif name != _PER_BANK_ONLY:
            by_assets = bool(_BY_ASSETS.fullmatch(name))
            size = np.fmax(by_bank["assets" if by_assets else "equity"], 0)
            weight = (size * known) @ members
            # A bank without an ES, because its tail has no mean, leaves its groups without one.
            lacking = 0 if by_assets else (size * ~known) @ members
            by_group[name] = (
                np.nan_to_num(size * values)
                @ members
                / np.where((weight > 0) & (lacking == 0), weight, np.nan)
            )
    by_group |= _stacked([result.joint for result in results])
    errors = _stacked([result.errors for result in results])
    banks = pd.MultiIndex.from_product([dates, panel.banks], names=["date", "bank"])
    groups = pd.MultiIndex.from_tuples(
        [(date, *group) for date in dates for group in panel.groups], names=["date", *panel.groups.names]
    )
    inhabited = by_group["banks"].ravel() > 0
    return (
        _table(by_bank, banks)[present.ravel()],
        _table(by_group, groups)[inhabited].astype({"banks": int}),
        _table({name: values for name, values in errors.items() if name in by_group}, groups)[inhabited],
    )


def _stacked(rows: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    blanks = {name: np.full(len(values), np.nan) for row in rows[::-1] for name, values in row.items()}
    return {name: np.array([row.get(name, blank) for row in rows]) for name, blank in blanks.items()}


def _table(columns: dict[str, np.ndarray], index: pd.MultiIndex) -> pd.DataFrame:
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
