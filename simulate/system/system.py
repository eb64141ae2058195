"""The banks and funds at one date, and the links between them."""

from __future__ import annotations

import pandas as pd

from calibration.errors import InputError, Problems, suggest
from calibration.findings import Finding
from calibration.results import Result
from simulate.banks.sheets import ASSETS, ROUNDING, bank_sheets
from simulate.tables import flag, keyed

FOREIGN = "foreign"


class System(Result):
    """Balance sheets and exposures, checked. Money is in billions, and ratios are fractions.

    `funds` has a row for each `fund_type`, with `nav`, `cash` or `cash_ratio`, and `debt` or `leverage`.
    `banks` has a row for each `bank`, with `business_model`, `capital` and `rea`, and what else is known.
    `interbank` has `lender`, `borrower`, `short_term` and `long_term`; `foreign` is the name there of
    the counterparty abroad. `fund_links` has `fund_type`, `bank`, `deposits`, `loans` and `bonds`.
    Any table may be left out, and then the channels that need it are off.
    """

    funds: pd.DataFrame | None
    banks: pd.DataFrame | None
    interbank: pd.DataFrame | None
    fund_links: pd.DataFrame | None
    foreign: str

    def __init__(
        self,
        funds: pd.DataFrame | None = None,
        banks: pd.DataFrame | None = None,
        *,
        interbank: pd.DataFrame | None = None,
        fund_links: pd.DataFrame | None = None,
        foreign: str = FOREIGN,
    ) -> None:
        if funds is None and banks is None:
            raise InputError("There is nothing to stress.", fix="Give funds, banks or both.")
        findings: list[Finding] = []
        problems = Problems()
        with problems.collect():
            banks = None if banks is None else bank_sheets(banks, findings)
        with problems.collect():
            numbers = ["nav", "cash", "cash_ratio", "debt", "leverage"]
            funds = None if funds is None else keyed(funds, "funds", ["fund_type"], numbers, required=["nav"])
        problems.raise_any()
        names = [] if banks is None else list(banks.index)
        if interbank is not None:
            if foreign in names:
                raise InputError(
                    f"A bank is called '{foreign}', like the counterparty abroad.",
                    fix="Set `foreign` to another name.",
                )
            ends = dict.fromkeys(["lender", "borrower"], (*names, foreign))
            interbank = _exposures(
                interbank, "interbank", ends, ["short_term", "long_term"], problems, findings
            )
            own = pd.Series([lender == borrower for lender, borrower in interbank.index], interbank.index)
            flag(problems, interbank, own, "A bank lends to itself.", "Remove the row.")
        if fund_links is not None:
            ends = {"fund_type": () if funds is None else tuple(funds.index), "bank": tuple(names)}
            fund_links = _exposures(
                fund_links, "fund_links", ends, ["deposits", "loans", "bonds"], problems, findings
            )
        problems.raise_any()
        if funds is not None:
            funds = _fund_sheets(funds, fund_links, problems, findings)
        if banks is not None and "total_assets" in banks:
            _check_room(banks, interbank, fund_links, problems)
        problems.raise_any()
        parts = {"funds": funds, "banks": banks, "interbank": interbank, "fund_links": fund_links}
        vars(self).update(parts, foreign=foreign, findings=tuple(findings))

    def summary(self) -> pd.DataFrame:
        """The count, size and capital of each fund type and group of banks."""
        parts = {}
        if self.funds is not None:
            parts["fund_type"] = self.funds[["nav", "cash", "debt"]]
        if self.banks is not None:
            banks = self.banks.assign(banks=1, all_banks="all")
            for level in banks.filter(["all_banks", "business_model", "domicile"]):
                sums = banks.groupby(level)[["banks", "capital", "rea"]].sum()
                parts[level] = sums.assign(capital_ratio=sums["capital"] / sums["rea"])
        return pd.concat(parts, names=["breakdown", "group"])


def _exposures(
    table: pd.DataFrame,
    name: str,
    ends: dict[str, tuple[str, ...]],
    amounts: list[str],
    problems: Problems,
    findings: list[Finding],
) -> pd.DataFrame:
    """Only what exists is listed, so an empty cell is a link that does not exist."""
    table = keyed(table, name, list(ends), amounts, optional=amounts)
    if table.columns.intersection(amounts).empty:
        problems.add("There are no amounts.", where=name, fix=f"Give one of {', '.join(amounts)}.")
    empty = table.filter(amounts).isna().any(axis="columns")
    if empty.any():
        what = f"{empty.sum()} rows have an empty amount, which counts as none. This is the first."
        findings.append(Finding("exposure-empty", "note", what, table["origin"][empty].iloc[0]))
    table = table.reindex(columns=[*amounts, "origin"]).fillna(dict.fromkeys(amounts, 0.0))
    flag(problems, table, (table[amounts] < 0).any(axis="columns"), "An amount is negative.", "Correct it.")
    for key, known in ends.items():
        labels = table.index.get_level_values(key).to_series(index=table.index)
        for label in labels[~labels.isin(known)].unique()[:5]:
            fix = f"{suggest(label, known)} Otherwise add its balance sheet, or leave its rows out."
            flag(problems, table, labels == label, f"'{label}' has no balance sheet at this date.", fix)
    return table


def _sums(table: pd.DataFrame | None, level: str, columns: list[str], index: pd.Index) -> pd.Series:
    if table is None:
        return pd.Series(0.0, index)
    return table[columns].sum(axis="columns").groupby(level).sum().reindex(index, fill_value=0.0)


def _fund_sheets(
    funds: pd.DataFrame, links: pd.DataFrame | None, problems: Problems, findings: list[Finding]
) -> pd.DataFrame:
    flag(
        problems,
        funds,
        funds["nav"] <= 0,
        "The NAV is not positive.",
        "Correct it, or leave the fund type out.",
    )
    for amount, ratio, link in (("cash", "cash_ratio", "deposits"), ("debt", "leverage", "loans")):
        at_banks = _sums(links, "fund_type", [link], funds.index)
        if amount not in funds and ratio not in funds:
            what = f"Neither '{amount}' nor '{ratio}' is given, so funds' {amount} is taken to be "
            what += f"their {link} at these banks." if at_banks.any() else "zero."
            findings.append(Finding("fund-sheet-assumed", "warning", what, "funds", f"Add '{ratio}'."))
        funds[amount] = funds.get(amount, funds[ratio] * funds["nav"] if ratio in funds else at_banks)
        flag(problems, funds, funds[amount] < 0, f"'{amount}' is negative.", "Correct it.")
        what = f"The balance sheet does not balance: its {link} in 'fund_links' exceed its {amount}."
        flag(
            problems,
            funds,
            at_banks > funds[amount].clip(lower=0) * (1 + ROUNDING),
            what,
            "Check both tables and their units.",
        )
    tradable = funds["nav"] + funds["debt"] - funds["cash"]
    what = "The balance sheet does not balance: cash and bank bonds exceed NAV plus debt."
    flag(
        problems,
        funds,
        _sums(links, "fund_type", ["bonds"], funds.index) > tradable,
        what,
        "Check their units.",
    )
    return funds[["nav", "cash", "debt"]].assign(tradable=tradable)


def _check_room(
    banks: pd.DataFrame, interbank: pd.DataFrame | None, links: pd.DataFrame | None, problems: Problems
) -> None:
    """The links must fit on each side of a bank's balance sheet."""
    terms, limit = ["short_term", "long_term"], banks["total_assets"] * (1 + ROUNDING)
    claims = _sums(interbank, "lender", terms, banks.index) + _sums(links, "bank", ["loans"], banks.index)
    debts = _sums(interbank, "borrower", terms, banks.index) + _sums(
        links, "bank", ["deposits", "bonds"], banks.index
    )
    fix = "Check the units. 'loans' must leave out what is lent in 'interbank' and 'fund_links'."
    what = (
        "The balance sheet does not balance: with its loans to banks and funds, its assets exceed their "
        "total."
    )
    flag(problems, banks, claims + banks.filter(ASSETS).sum(axis="columns") > limit, what, fix)
    what = "The balance sheet does not balance: capital and debts to banks and funds exceed total assets."
    flag(problems, banks, debts + banks["capital"] > limit, what, "Check the units.")
