"""Consolidate entities into groups (Sydow et al. 2021, §3.3)."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from calibration.errors import InputError, listing
from calibration.findings import Finding
from simulate.granular.tables import BANK_AMOUNTS, Tables
from simulate.system.system import FOREIGN


def consolidated(tables: Tables, findings: list[Finding]) -> Tables:
    """Make one entity of a group's banks and one of its firms, and cancel the claims within each.

    Funds stay apart, because the investors of one have no claim on another.
    """
    entities = tables.entities
    members = entities["group"].notna() & (entities["kind"] != "fund")
    if not members.any():
        raise InputError(
            "No bank or firm has a 'group'.", where="entities", fix="Add the groups, or do not consolidate."
        )
    names = _names(entities, members)

    def renamed(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        return table.assign(**{column: table[column].astype(object).map(names) for column in columns})

    # Rows that now share their keys stay apart: they add up wherever they are used, each with its own LGD.
    securities = renamed(tables.securities, "issuer")
    holdings, interbank = renamed(tables.holdings, "holder"), renamed(tables.interbank, "lender", "borrower")
    own = holdings["holder"].to_numpy() == securities["issuer"].reindex(holdings["security"]).to_numpy()
    inside = interbank["lender"] == interbank["borrower"]
    cancelled = holdings["amount"][own].sum() + interbank.loc[inside, ["short_term", "long_term"]].sum().sum()
    what = (
        f"{members.sum():,} entities were merged into {names[entities.index[members]].nunique():,}, and "
        f"{cancelled:,.4g} billion of claims within them cancelled. Capital and REA are plain sums."
    )
    findings.append(Finding("groups-consolidated", "note", what, "entities"))
    return replace(
        tables,
        entities=_merged(entities, names[entities.index]),
        securities=securities,
        holdings=holdings[~own],
        fund_shares=renamed(tables.fund_shares, "holder"),
        loans=renamed(tables.loans, "bank", "borrower"),
        exposures=renamed(tables.exposures, "bank"),
        deposits=renamed(tables.deposits, "bank"),
        interbank=interbank[~inside],
    )


def _names(entities: pd.DataFrame, members: pd.Series) -> pd.Series:
    """Each entity's new name. A group with several kinds of member is split, and the kind is added."""
    own = entities.index.to_series()
    # A parent need not name itself as its group.
    members = members | (
        entities["group"].isna() & own.isin(entities["group"][members]) & (entities["kind"] != "fund")
    )
    group, kind = entities["group"].where(entities["group"].notna(), own)[members], entities["kind"][members]
    if (nested := own.isin(group) & members & (entities["group"].notna() & (entities["group"] != own))).any():
        what = f"{listing(own[nested])} both heads a group and belongs to another."
        raise InputError(what, where="entities", fix="Give every member its ultimate parent as its 'group'.")
    split = (kind.groupby(group).transform("nunique") > 1) | group.isin([*own[~members], FOREIGN])
    names = group.mask(split, group + " (" + kind + ")")
    if (taken := names.isin(own[~members])).any():
        raise InputError(
            f"The name {listing(names[taken].unique())} is taken.",
            where="entities",
            fix="Rename the entity or the group.",
        )
    return pd.concat([names, own[~members], pd.Series({FOREIGN: FOREIGN})])


def _merged(entities: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """Amounts add up, and thresholds are weighted by REA. Labels and PD are the parent's, if it is listed."""
    parent = entities.index.isin(entities["group"])
    ordered = entities.assign(parent=parent).sort_values(["parent", "rea"], ascending=False, kind="stable")
    groups = ordered.groupby(names.rename("entity"))
    amounts = groups[["capital", "income", "cash", *BANK_AMOUNTS]].sum(min_count=1)
    ratios = ordered[["default_ratio", "distress_ratio"]].mul(ordered["rea"], axis="index")
    ratios = ratios.groupby(names).sum().div(amounts["rea"], axis="index")
    pds = ordered["pd"].where(ordered["parent"]).groupby(names).first().fillna(groups["pd"].mean())
    labels = groups[["kind", "country", "sector", "fund_type", "group"]].first()
    return pd.concat([labels, amounts, ratios, pds], axis="columns").rename_axis("entity")
