"""Fill in what supervisory tables give only as totals: remainders, and who borrows from whom."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.errors import InputError, listing
from calibration.findings import Finding
from simulate.granular.tables import Tables

_TERMS = ("short_term", "long_term")


def with_remainders(tables: Tables, labels: Sequence[str], findings: list[Finding]) -> Tables:
    """Turn the totals that carry one of `labels` into what is left of them after the itemised rows.

    A total of holdings covers the holder's securities of the same kind. A total of exposures covers the
    bank's countries in that sector.
    """
    holdings, exposures = tables.holdings, tables.exposures
    totals = holdings["security"].isin(labels), exposures["country"].isin(labels)
    for label in set(labels).difference(holdings["security"][totals[0]], exposures["country"][totals[1]]):
        what = f"No holding is of the security '{label}', and no exposure is to that country."
        raise InputError(what, where="totals", fix="Give the label of the rows that hold totals.")
    kinds = tables.securities["kind"].reindex(holdings["security"]).to_numpy()
    return replace(
        tables,
        holdings=_less_items(holdings, totals[0], [holdings["holder"], kinds], "holdings", findings),
        exposures=_less_items(
            exposures, totals[1], [exposures["bank"], exposures["sector"]], "exposures", findings
        ),
    )


def _less_items(
    table: pd.DataFrame, total: pd.Series, by: list[pd.Series], name: str, findings: list[Finding]
) -> pd.DataFrame:
    amount = table["amount"]
    if (twice := total.groupby(by, observed=True).transform("sum") > 1).any():
        raise InputError(
            f"{listing(by[0][twice].unique())} has two totals of the same rows.", where=name, fix="Keep one."
        )
    left = amount - amount.mask(total, 0.0).groupby(by, observed=True).transform("sum")
    over = total & (left < -1e-6 * amount)
    if over.any():
        what = (
            f"The itemised rows exceed their totals by {-left[over].sum():,.4g} billion in all, at "
            f"{listing(by[0][over].unique(), 3)}. They were kept, with no remainder."
        )
        findings.append(Finding("remainder-negative", "warning", what, name, "Check the totals."))
    return table.assign(amount=amount.mask(total, left.clip(lower=0)))


def with_interbank_spread(tables: Tables, findings: list[Finding]) -> Tables:
    """Spread each bank's total lending over the other banks, in proportion to their REA."""
    banks = tables.entities[tables.entities["kind"] == "bank"]
    lent = banks[[f"{term}_lent" for term in _TERMS]].fillna(0.0).to_numpy()
    if not lent.any():
        return tables
    if len(tables.interbank) or len(banks) < 2:
        raise InputError(
            "Banks' total lending can only be spread over other banks, and when no bilateral loans are "
            "given.",
            where="entities",
            fix="Remove 'short_term_lent' and 'long_term_lent'.",
        )
    rea = banks["rea"].to_numpy()
    lender, borrower = np.nonzero(~np.eye(len(banks), dtype=bool))
    amounts = lent[lender] * (rea[borrower] / (rea.sum() - rea[lender]))[:, None]
    what = (
        "Each bank's loans to banks were spread over all the others in proportion to their REA. "
        "Real loans are more concentrated, so a default hurts fewer lenders more."
    )
    findings.append(
        Finding("interbank-spread", "warning", what, "entities", "Give bilateral loans if you can.")
    )
    interbank = pd.DataFrame(amounts, columns=_TERMS).assign(
        lender=banks.index[lender], borrower=banks.index[borrower]
    )
    return replace(tables, interbank=interbank)
