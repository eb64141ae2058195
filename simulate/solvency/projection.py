"""Banks' capital year by year under a macro scenario (IMF 2017, Appendix IV)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import listing
from calibration.findings import Finding
from calibration.results import Result
from calibration.validation import validated
from simulate.solvency.books import BankBooks
from simulate.solvency.caveats import caveats
from simulate.solvency.credit import project_credit
from simulate.solvency.earnings import income, market_gains, rate_effect
from simulate.solvency.path import SolvencyPath
from simulate.solvency.rules import RATIOS, SolvencyRules, added_up, with_ratios
from simulate.supervisory.checks import ratio

FLOWS = (
    "income",
    "interest_rates",
    "lost_interest",
    "credit_losses",
    "bonds",
    "equities",
    "currencies",
    "tax",
    "dividends",
)
DRIVERS = (*FLOWS, "growth", "risk_weights")
ALL_BANKS = "All banks"


@dataclass(frozen=True, repr=False, eq=False)
class SolvencyProjection(Result):
    by_bank: pd.DataFrame  # by year and bank: each flow into capital, the ratios and the shortfalls
    system: pd.DataFrame  # the same by year
    by_model: pd.DataFrame  # the same by business model and year; empty without models
    drivers: pd.DataFrame  # by bank: the change in the CET1 ratio over the whole path, split by cause
    system_drivers: pd.Series
    lowest: pd.DataFrame  # by bank: its lowest ratios and largest shortfall in any year
    portfolios: pd.DataFrame  # by year, bank and portfolio
    credit: pd.DataFrame  # by year: defaults and provisions over the loans at its start, and the risk weight
    path: SolvencyPath
    rules: SolvencyRules

    @property
    def trough(self) -> int:
        """The year in which the system's CET1 ratio is lowest, after the start."""
        return int(self.system["cet1_ratio"].iloc[1:].idxmin())

    def summary(self) -> pd.DataFrame:
        return self.system[[*(f"{name}_ratio" for name in RATIOS), "banks_below", "shortfall"]]


def project_solvency(books: BankBooks, path: SolvencyPath, **rules: Any) -> SolvencyProjection:
    """capital[t] = capital[t-1] + income - provisions + market gains - tax - dividends.

    The keywords are `hurdles`, `pit_factor`, `cyclicality`, `sale_discount`, `growing`, `interest`,
    `pass_through`, `funding_effect`, `funding_pass_through`, `funding_run_off`, `income_haircut`, `tax_rate`
    and `payout`. A bank that falls below a hurdle stays in the test, and raises no capital.
    """
    chosen = validated(SolvencyRules, rules, "project_solvency")
    banks, findings = books.banks, [*books.findings, *caveats(books, path, chosen)]
    size = 1 + path.change("gdp") * chosen.growing
    nothing = np.zeros((path.years + 1, len(banks)))
    sums, portfolios = (
        dict.fromkeys(("provisions", "lost_interest", "rea", "expected"), nothing),
        pd.DataFrame(),
    )
    if (loans := books.loans) is not None:
        credit = project_credit(books, loans, path, size, chosen, findings)
        portfolios = _long(credit, pd.MultiIndex.from_frame(loans[["bank", "portfolio"]]))
        credit["expected"] = np.nan_to_num(credit["pd"]) * credit["lgd"] * credit["performing"]
        sums = {name: books.by_bank(loans, credit[name]) for name in sums}
    flows = {
        "income": income(books, path, size, sums["expected"][0], chosen, findings),
        "interest_rates": rate_effect(books, path, size, chosen),
        "lost_interest": -sums["lost_interest"],
        "credit_losses": -sums["provisions"],
        **market_gains(books, path),
    }
    flows["income"][0] = 0.0
    rea = _rea(banks, sums["rea"], size, findings)
    written_down = (flows["credit_losses"] + flows["bonds"] + flows["equities"]).cumsum(axis=0)
    stocks = {name: nothing + banks[name].to_numpy() for name in ("additional_tier1", "tier2")}
    stocks |= {"rea": rea, "total_assets": size * banks["total_assets"].to_numpy() + written_down}
    stocks["capital"] = _distribute(banks, flows, stocks, chosen)
    by_bank = with_ratios(_long(flows | stocks, banks.index), chosen.hurdles)
    system, by_model = added_up(by_bank, ["year"]), pd.DataFrame()
    if "business_model" in banks:
        by_model = added_up(
            by_bank.join(banks["business_model"], on="bank"), ["business_model", "year"]
        ).sort_index()
    if len(weak := banks.index[by_bank.loc[0, "shortfall"] > 0]):
        what = f"Below a hurdle before any stress: {listing(weak)}."
        findings.append(
            Finding("below-hurdle-at-start", "warning", what, "solvency", "Check their capital tiers.")
        )
    together = pd.concat({ALL_BANKS: system}, names=["bank"])
    return SolvencyProjection(
        by_bank=by_bank,
        system=system,
        by_model=by_model,
        drivers=_drivers(by_bank, size[-1, 0]),
        system_drivers=_drivers(together, size[-1, 0]).iloc[0],
        lowest=_lowest(by_bank),
        portfolios=portfolios,
        credit=_credit(portfolios) if len(portfolios) else portfolios,
        path=path,
        rules=chosen,
        findings=tuple(findings),
    )


def _long(columns: dict[str, np.ndarray], labels: pd.Index) -> pd.DataFrame:
    years = len(next(iter(columns.values())))
    index = pd.concat(dict.fromkeys(range(years), pd.DataFrame(index=labels)), names=["year"]).index
    return pd.DataFrame({name: values.ravel() + 0.0 for name, values in columns.items()}, index)


def _rea(banks: pd.DataFrame, credit: np.ndarray, size: np.ndarray, findings: list[Finding]) -> np.ndarray:
    """The reported REA that the portfolios do not explain grows with the balance sheet."""
    reported = banks["rea"].to_numpy()
    scale = reported / np.maximum(credit[0], reported)
    if len(scaled := banks.index[scale < 1 - 1e-9]):
        what = (
            "The portfolios' risk weights give more than the reported REA, and were scaled down to it at "
            f"{listing(scaled)}."
        )
        findings.append(
            Finding("rea-scaled", "warning", what, "solvency", "Give each portfolio's 'risk_weight'.")
        )
    return scale * credit + size * (reported - scale * credit[0])


def _distribute(
    banks: pd.DataFrame, flows: dict[str, np.ndarray], stocks: dict[str, np.ndarray], rules: SolvencyRules
) -> np.ndarray:
    """Add tax and dividends to the `flows`, and return capital. No dividend breaches a requirement."""
    profit = np.sum(list(flows.values()), axis=0)
    tax, dividends = rules.tax_rate * np.maximum(profit, 0), np.zeros_like(profit)
    capital = np.zeros_like(profit) + banks["capital"].to_numpy()
    hurdles, rea, extra = rules.hurdles, stocks["rea"], stocks["additional_tier1"]
    needs = (
        hurdles.cet1 * rea,
        hurdles.tier1 * rea - extra,
        (hurdles.total + banks["pillar2_ratio"].to_numpy()) * rea - extra - stocks["tier2"],
        hurdles.leverage * stocks["total_assets"] - extra,
    )
    needed = np.max(needs, axis=0)
    for year in range(1, len(profit)):
        kept = profit[year] - tax[year]
        room = capital[year - 1] + kept - needed[year]
        dividends[year] = np.maximum(np.minimum(rules.payout * kept, room), 0)
        capital[year] = capital[year - 1] + kept - dividends[year]
    flows |= {"tax": -tax, "dividends": -dividends}
    return capital


def _drivers(years: pd.DataFrame, size: float) -> pd.DataFrame:
    """Flows count over the starting REA, and the REA's change at the final capital, so the parts add up."""
    groups = years.groupby("bank", sort=False)
    first, last = groups[["rea", "cet1_ratio"]].first(), groups[["capital", "cet1_ratio"]].last()
    unchanged = last["capital"] / first["rea"]
    parts = groups[list(FLOWS)].sum().div(first["rea"], axis="index")
    parts.insert(0, "start", first["cet1_ratio"])
    return parts.assign(
        growth=unchanged / size - unchanged,
        risk_weights=last["cet1_ratio"] - unchanged / size,
        end=last["cet1_ratio"],
    )


def _credit(portfolios: pd.DataFrame) -> pd.DataFrame:
    performing = portfolios["performing"]
    parts = portfolios[["performing", "defaults", "provisions"]].assign(
        mean_pd=portfolios["pd"].fillna(portfolios["npl_ratio"]) * performing,
        risk_weight=portfolios["risk_weight"] * performing,
    )
    sums = parts.groupby("year").sum()
    return sums.assign(
        **{name: ratio(sums[name], sums["performing"]) for name in ("mean_pd", "risk_weight")},
        default_rate=ratio(sums["defaults"], sums["performing"].shift()),
        loss_rate=ratio(sums["provisions"], sums["performing"].shift()),
    )


def _lowest(by_bank: pd.DataFrame) -> pd.DataFrame:
    groups = by_bank.drop(index=0, level="year").groupby("bank", sort=False)
    return (
        groups[[f"{name}_ratio" for name in RATIOS]]
        .min()
        .assign(
            start=by_bank.loc[0, "cet1_ratio"],
            year=groups["cet1_ratio"].idxmin().str[0],
            shortfall=groups["shortfall"].max(),
        )
    )
