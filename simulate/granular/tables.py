"""Check the long tables of a granular system, one by one and against each other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, listing, suggest
from calibration.findings import Finding
from simulate.banks.sheets import BUFFERS, REQUIREMENTS, STRUCTURAL_BUFFERS, bank_sheets
from simulate.granular.rows import AMOUNT, ANY, SHARE, Rows, plain_frame
from simulate.system.system import FOREIGN

KINDS = ("bank", "fund", "firm", "government")
SECURITY_KINDS = ("equity", "bond")
THRESHOLDS = ("default_ratio", "distress_ratio", *REQUIREMENTS, *BUFFERS, *STRUCTURAL_BUFFERS)
BANK_AMOUNTS = ("rea", "total_assets", "net_outflows", "provisions", "short_term_lent", "long_term_lent")

_ZERO_IF_EMPTY = ("eligible", "haircut", "risk_weight")
_ENTITY_NUMBERS = {
    **dict.fromkeys(("capital", "income"), ANY),
    **dict.fromkeys(("cash", *BANK_AMOUNTS), AMOUNT),
    **dict.fromkeys(("pd", *THRESHOLDS), SHARE),
}


@dataclass(frozen=True, eq=False)
class Tables:
    """Checked tables. The first two are indexed by name; the others have their labels as columns."""

    entities: pd.DataFrame
    securities: pd.DataFrame
    holdings: pd.DataFrame
    fund_shares: pd.DataFrame
    loans: pd.DataFrame
    exposures: pd.DataFrame
    deposits: pd.DataFrame
    interbank: pd.DataFrame


def checked_tables(given: dict[str, pd.DataFrame | None], findings: list[Finding]) -> Tables:
    problems = Problems()
    entities = _entities(given["entities"], problems, findings)
    problems.raise_any()
    banks, funds, firms = (entities.index[entities["kind"] == kind] for kind in KINDS[:3])
    securities = _securities(given["securities"], entities, problems, findings)
    known = {
        "bank": banks,
        "fund": funds,
        "bank or fund": banks.append(funds),
        "firm or fund": firms.append(funds),
        "bank or foreign counterparty": banks.append(pd.Index([FOREIGN])),
        "security": securities.index,
    }

    def links(
        name: str, ends: dict[str, str], shares: tuple[str, ...] = (), by: tuple[str, ...] = ()
    ) -> Rows:
        numbers = {"amount": AMOUNT} | dict.fromkeys(shares, SHARE)
        rows = Rows(given[name], name, problems, [*ends, *by], numbers, required=list(numbers))
        for column, kind in ends.items():
            rows.require_known(column, known[kind], kind)
        return rows

    holdings = links("holdings", {"holder": "bank or fund", "security": "security"})
    shares = links("fund_shares", {"holder": "bank or fund", "fund": "fund"})
    loans = links("loans", {"bank": "bank", "borrower": "firm or fund"}, ("lgd",))
    exposures = links("exposures", {"bank": "bank"}, ("pd", "lgd"), ("country", "sector"))
    deposits = links("deposits", {"fund": "fund", "bank": "bank"})
    terms = dict.fromkeys(("short_term", "long_term"), AMOUNT)
    interbank = Rows(given["interbank"], "interbank", problems, ["lender", "borrower"], terms)
    interbank.flag(
        interbank.frame[list(terms)].isna().all(axis="columns"),
        "There is no amount.",
        "Give 'short_term', 'long_term' or both.",
    )
    for column in interbank.keys:
        interbank.require_known(column, known["bank or foreign counterparty"], "bank")
    for rows, what in ((shares, "A fund holds its own shares."), (interbank, "A bank lends to itself.")):
        rows.flag(np.equal(*(rows[key].to_numpy() for key in rows.keys)), what, "Remove the row.")
    problems.raise_any()
    return Tables(
        entities,
        securities,
        holdings.frame,
        shares.frame,
        loans.frame,
        exposures.frame,
        deposits.frame,
        interbank.frame.fillna(dict.fromkeys(terms, 0.0)),
    )


def _entities(table: pd.DataFrame | None, problems: Problems, findings: list[Finding]) -> pd.DataFrame:
    labels = ("kind", "country", "sector", "fund_type", "group")
    rows = Rows(table, "entities", problems, ["entity"], _ENTITY_NUMBERS, labels, required=["kind"])
    _require_kinds(rows, KINDS)
    bank, fund, firm = (rows["kind"] == kind for kind in KINDS[:3])
    rows.require(["capital", "rea", "cash", "net_outflows"], bank)
    rows.require(["fund_type", "cash"], fund)
    rows.require(["pd"], firm)
    rows.flag(rows["entity"] == FOREIGN, "This name stands for counterparties abroad.", "Rename the entity.")
    if not (bank | fund).any():
        problems.add("There is no bank and no fund.", where="entities", fix="Add some, with their `kind`.")
    problems.raise_any()
    if (idle := ~firm & (rows["pd"] > 0)).any():
        what = f"Only firms default at random, so the PDs of {listing(rows['entity'][idle])} are not used."
        findings.append(Finding("pd-unused", "warning", what, "entities"))
    entities = plain_frame(rows)
    if bank.any():
        banks = rows.frame.loc[bank, ["capital", "rea", "total_assets", *THRESHOLDS]]
        origin = [rows.place(row).rsplit(", entity '", 1)[0] for row in banks.index]
        sheets = bank_sheets(
            banks.assign(bank=rows["entity"].astype(object), business_model="", origin=origin), findings
        )
        for ratio in ("default_ratio", "distress_ratio"):
            if ratio not in sheets:
                raise InputError(
                    f"The banks have no '{ratio}'.",
                    where=origin[0],
                    fix="Add it, or the requirements and buffers that make it up.",
                )
            entities[ratio] = sheets[ratio]
        for column in ("provisions", "income", "total_assets"):
            if rows[column][bank].notna().any():
                rows.require([column], bank)
    return entities.drop(columns=list(THRESHOLDS[2:]))


def _securities(
    table: pd.DataFrame | None, entities: pd.DataFrame, problems: Problems, findings: list[Finding]
) -> pd.DataFrame:
    numbers = {
        "impact_bp": AMOUNT,
        "bound": SHARE,
        "eligible": SHARE,
        "haircut": SHARE,
        "risk_weight": (0, 12.5),
    }
    labels = ("kind", "issuer", "country", "market")
    rows = Rows(table, "securities", problems, ["security"], numbers, labels, required=["kind"])
    _require_kinds(rows, SECURITY_KINDS)
    rows.require_known("issuer", entities.index[entities["kind"] != "fund"], "bank, firm or government")
    rows.flag(
        ~rows["eligible"].fillna(0).isin([0, 1]),
        "'eligible' is neither 0 nor 1.",
        "Write 1 if the central bank accepts it.",
    )
    rows.flag(rows["bound"] == 0, "'bound' is 0.", "For no price impact, set 'impact_bp' to 0.")
    rows.flag(
        rows["market"].isna() & rows["impact_bp"].isna(),
        "The security has no price impact.",
        "Give 'impact_bp', or name its 'market'.",
    )
    for column in _ZERO_IF_EMPTY:
        if 0 < rows[column].count() < len(rows.frame):
            what = (
                f"'{column}' is empty for {listing(rows['security'][rows[column].isna()], 4)}, and taken as "
                "0."
            )
            findings.append(Finding("value-filled", "note", what, "securities"))
    if rows["issuer"].hasnans:
        what = (
            f"No default touches {listing(rows['security'][rows['issuer'].isna()], 4)}, for lack of an "
            "issuer."
        )
        findings.append(
            Finding("issuer-missing", "warning" if (entities["pd"] > 0).any() else "note", what, "securities")
        )
    securities = plain_frame(rows).fillna(dict.fromkeys(_ZERO_IF_EMPTY, 0.0))
    issuers = entities["country"].reindex(securities["issuer"]).to_numpy()
    return securities.assign(country=securities["country"].where(securities["country"].notna(), issuers))


def _require_kinds(rows: Rows, kinds: tuple[str, ...]) -> None:
    for kind in rows["kind"].cat.categories.difference(kinds):
        rows.flag(rows["kind"] == kind, f"'{kind}' is not a known kind.", suggest(kind, kinds))
