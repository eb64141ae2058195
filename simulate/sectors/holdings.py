"""Funds, their holdings, and the liquidity weight of each holding (IMF 2017, Box 2)."""

from __future__ import annotations

import pandas as pd

from calibration.errors import Problems, listing, suggest
from calibration.findings import Finding
from calibration.inputs.schema import Schema
from simulate.supervisory.checks import (
    amount,
    checked,
    key,
    matched,
    require_positive,
    share,
    source,
    text,
    years,
)
from simulate.supervisory.weights import supervisory_preset
from simulate.tables import flag

FUND_PROFILES = Schema(
    "fund_profiles",
    "The single funds whose liquidity is tested",
    (
        key("fund", meaning="A name or code"),
        text("fund_type", meaning="As in funds", required=True),
        amount("nav", meaning="Net asset value", required=True),
        text("depositary", meaning="The bank that holds the fund's cash"),
    ),
)
FUND_ASSETS = Schema(
    "fund_assets",
    "What those funds hold",
    (
        key("fund", meaning="As in fund_profiles"),
        key("holding", meaning="An ISIN, or any name"),
        text("instrument", meaning="As in fund_liquidity_weights; `cash` is deposits", required=True),
        text("rating", meaning="Of a bond: S&P's, Fitch's or Moody's, CQS1 to CQS6, or `unrated`"),
        years("maturity", meaning="Of a bond: the years left"),
        text("issuer", meaning="For concentration; may be empty for cash"),
        amount("value", meaning="Market value", required=True),
    ),
)
FUND_LIQUIDITY_WEIGHTS = Schema(
    "fund_liquidity_weights",
    "Replaces the preset of liquidity weights",
    (
        key("instrument", meaning="Your own label, or `cash`"),
        key("rating", meaning="A rating, a band as in the preset, or `any`"),
        share("weight", meaning="The share of the value that counts as liquid", required=True),
        text("source", meaning="Where the weight comes from"),
    ),
)

CASH, _ANY = "cash", "any"
_SCALES = {
    "AAA to AA-": "AAA AA+ AA AA- Aaa Aa1 Aa2 Aa3 CQS1",
    "A+ to A-": "A+ A A- A1 A2 A3 CQS2",
    "BBB+ to BBB-": "BBB+ BBB BBB- Baa1 Baa2 Baa3 CQS3",
    "below BBB-": (
        "BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C RD SD D Ba1 Ba2 Ba3 B1 B2 B3 Caa1 Caa2 Caa3 Ca CQS4 CQS5 CQS6"
    ),
    "unrated": "NR",
}
_BANDS = {rating.casefold(): band.casefold() for band, scale in _SCALES.items() for rating in scale.split()}
# Holdings over NAV. Beyond the first range the units differ; beyond the second, part is missing or borrowed.
_POSSIBLE, _USUAL = (0.02, 20.0), (0.9, 1.15)


def portfolios(
    funds: pd.DataFrame, holdings: pd.DataFrame, findings: list[Finding]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The checked funds, by name, and their holdings."""
    profiles = checked(funds, FUND_PROFILES)
    require_positive(profiles, "nav")
    rows = checked(holdings, FUND_ASSETS, optional=["rating", "maturity", "issuer"])
    rows["fund"] = matched(rows, "fund", profiles["fund"], "is not among the funds")
    profiles = profiles.set_index("fund")
    covered = rows.groupby("fund")["value"].sum().reindex(profiles.index) / profiles["nav"]
    problems = Problems()
    flag(problems, profiles, covered.isna(), "The fund has no holdings.", "Add them, or leave the fund out.")
    what = "The holdings add up to under 2% of the NAV, or to over 20 times it."
    flag(problems, profiles, covered.notna() & ~covered.between(*_POSSIBLE), what, "Check the units of both.")
    problems.raise_any()
    if len(odd := covered.index[~covered.between(*_USUAL)]):
        what = f"The holdings add up to under 90% or over 115% of the NAV at {listing(odd)}."
        action = "What is not listed counts as illiquid. Add it, or check for borrowing."
        findings.append(Finding("holdings-incomplete", "warning", what, source(rows), action))
    return profiles, rows


def with_weights(rows: pd.DataFrame, weights: pd.DataFrame | None) -> pd.DataFrame:
    """Add each holding's `weight`: that of its own rating, else of its band, else of `any`."""
    table = supervisory_preset("fund_liquidity_weights") if weights is None else weights
    known = checked(table, FUND_LIQUIDITY_WEIGHTS, optional=["source"])
    rows = rows.assign(
        instrument=matched(rows, "instrument", known["instrument"], "has no liquidity weight"),
        rating=rows["rating"].fillna("") if "rating" in rows else "",
    )
    lookup = {(row.instrument, _plain(row.rating)): row.weight for row in known.itertuples()}
    problems = Problems()
    pairs = rows[["instrument", "rating"]].drop_duplicates()
    found = []
    for instrument, rating in pairs.itertuples(index=False):
        tried = (_plain(rating), _BANDS.get(_plain(rating), _ANY), _ANY)
        found.append(next((lookup[instrument, r] for r in tried if (instrument, r) in lookup), None))
        if found[-1] is None:
            what = (
                f"The rating '{rating}' has no weight for '{instrument}'."
                if rating
                else "The rating is empty."
            )
            choices = known["rating"][known["instrument"] == instrument]
            wrong = (rows["instrument"] == instrument) & (rows["rating"] == rating)
            flag(
                problems,
                rows,
                wrong,
                what,
                f"Give a rating such as 'AA-' or 'Baa1', or a band. {suggest('', choices)}",
            )
    problems.raise_any()
    rated = known["instrument"][known["rating"].map(_plain) != _ANY]
    rows = rows.merge(pairs.assign(weight=found), on=["instrument", "rating"], how="left")
    return rows.assign(is_bond=rows["instrument"].isin(rated), is_cash=is_cash(rows))


def is_cash(rows: pd.DataFrame) -> pd.Series:
    return rows["instrument"].str.casefold() == CASH


def _plain(rating: str) -> str:
    return rating.casefold().replace("−", "-").replace("–", "-")
