"""Check banks' balance sheets at one date, and derive the PDs and thresholds that they leave implicit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, listing
from calibration.findings import Finding
from simulate.banks.basel import PD_CAP, PD_FLOOR
from simulate.tables import flag, keyed

AMOUNTS = ("loans", "non_performing", "provisions", "equities", "bonds", "liquid_assets", "net_outflows")
ASSETS = ("loans", "equities", "bonds", "liquid_assets")
REQUIREMENTS = ("minimum_ratio", "pillar2_ratio", "tier_shortfall_ratio")
BUFFERS = ("conservation_buffer", "countercyclical_buffer")
STRUCTURAL_BUFFERS = ("systemic_risk_buffer", "osii_buffer", "gsii_buffer")
RATIOS = (
    "pd",
    "lgd",
    "loss_rate",
    "default_ratio",
    "distress_ratio",
    *REQUIREMENTS,
    *BUFFERS,
    *STRUCTURAL_BUFFERS,
)
_TOTALS = ("total_assets", "total_liabilities", "equity")

# Reported totals are rounded. Regulatory capital stands in for equity only roughly.
ROUNDING = 0.002
_CAPITAL_FOR_EQUITY = 0.05
# A typical capital ratio outside this range means that capital and REA are in different units.
_PLAUSIBLE_RATIO = (0.005, 5.0)


def bank_sheets(banks: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """A checked row for each bank, with `pd` and the two threshold ratios wherever the data gives them."""
    numbers = ["capital", "rea", *AMOUNTS, *RATIOS, *_TOTALS]
    sheets = keyed(
        banks,
        "banks",
        ["bank"],
        numbers,
        required=["business_model", "capital", "rea"],
        labels=["business_model", "domicile", "cohort"],
        optional=_TOTALS,
    )
    problems = Problems()
    flag(
        problems, sheets, sheets["rea"] <= 0, "The REA is not positive.", "Correct it, or leave the bank out."
    )
    for name in sheets.columns.intersection(AMOUNTS):
        flag(problems, sheets, sheets[name] < 0, f"'{name}' is negative.", "Correct it.")
    for name in sheets.columns.intersection(RATIOS):
        flag(
            problems,
            sheets,
            ~sheets[name].between(0, 1),
            f"'{name}' is not between 0 and 1.",
            "Give it as a fraction.",
        )
    problems.raise_any()
    check_capital_units(sheets, "rea", sheets["origin"].iloc[0])
    check_totals(sheets, problems)
    sheets = _with_thresholds(_with_pd(sheets, problems, findings), problems)
    problems.raise_any()
    return sheets


def check_capital_units(sheets: pd.DataFrame, base: str, where: str) -> None:
    ratio = (sheets["capital"] / sheets[base]).abs().median()
    if not _PLAUSIBLE_RATIO[0] <= ratio <= _PLAUSIBLE_RATIO[1]:
        name = "REA" if base == "rea" else base.replace("_", " ")
        what = f"The typical bank's capital is {100 * ratio:.3g}% of its {name}."
        raise InputError(what, where=where, fix=f"Check the units of 'capital' and '{base}'.")


def check_totals(sheets: pd.DataFrame, problems: Problems) -> None:
    """Assets must equal liabilities plus equity, and hold their parts, wherever the totals are given."""
    if "total_assets" not in sheets:
        return
    assets = sheets["total_assets"]
    given = sheets.reindex(columns=["total_liabilities", "equity", "capital"])
    other_side = given["total_liabilities"] + given["equity"].fillna(given["capital"])
    slack = assets * np.where(given["equity"].notna(), ROUNDING, _CAPITAL_FOR_EQUITY)
    parts = sheets.columns.intersection(ASSETS)
    fix = "Correct the row, or the columns' units."
    for wrong, amount, what in (
        ((assets - other_side).abs() > slack, other_side, "liabilities and equity add up to"),
        (
            sheets[parts].sum(axis="columns") > assets * (1 + ROUNDING),
            sheets[parts].sum(axis="columns"),
            f"{listing(parts)} alone add up to",
        ),
        (given["capital"] > assets, given["capital"], "capital alone is"),
    ):
        if wrong.any():
            sizes = (
                f"total assets are {assets[wrong].iloc[0]:.6g} billion, but {what} "
                f"{amount[wrong].iloc[0]:.6g}"
            )
            flag(problems, sheets, wrong, f"The balance sheet does not balance: {sizes}.", fix)


def loss_rates(banks: pd.DataFrame) -> pd.Series | None:
    """Each row's loss rate: as given, or the non-performing share of loans, or PD times LGD."""
    if "loss_rate" in banks:
        return banks["loss_rate"]
    if "non_performing" in banks and "loans" in banks:
        return banks["non_performing"] / banks["loans"].where(banks["loans"] > 0)
    return banks["pd"] * banks.get("lgd", 1.0) if "pd" in banks else None


def _with_pd(sheets: pd.DataFrame, problems: Problems, findings: list[Finding]) -> pd.DataFrame:
    if "pd" not in sheets:
        rates = loss_rates(sheets)
        if rates is None or "lgd" not in sheets:
            return sheets
        sheets = sheets.assign(pd=(rates / sheets["lgd"]).fillna(0.0))  # a bank without loans has no rate
        findings.append(
            Finding("pd-derived", "note", "No PDs are given, so each is the loss rate over the LGD.", "banks")
        )
    flag(
        problems,
        sheets,
        sheets["pd"] > PD_CAP,
        "The PD, or the loss rate over the LGD, is 100% or more.",
        "Check their units.",
    )
    low = (sheets["pd"] < PD_FLOOR) & (sheets.get("loans", 0) > 0)
    if low.any():
        what = (
            f"The starting PD was raised to Basel's floor of {PD_FLOOR:.2%} for {listing(sheets.index[low])}."
        )
        findings.append(Finding("pd-floored", "note", what, "banks"))
    return sheets.assign(pd=sheets["pd"].clip(lower=PD_FLOOR))


def _with_thresholds(sheets: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    """Eq. 2: default at the requirements, and distress at those plus the combined buffer."""
    requirements, buffers, structural = (
        sheets.filter(names) for names in (REQUIREMENTS, BUFFERS, STRUCTURAL_BUFFERS)
    )
    if "default_ratio" not in sheets and not requirements.empty:
        sheets = sheets.assign(default_ratio=requirements.sum(axis="columns"))
    if "distress_ratio" not in sheets and not (buffers.empty and structural.empty):
        if "default_ratio" not in sheets:
            problems.add(
                "There are buffers, but no requirement to add them to.",
                where=sheets["origin"].iloc[0],
                fix="Add 'minimum_ratio' or 'default_ratio'.",
            )
            return sheets
        combined = buffers.sum(axis="columns") + structural.max(axis="columns").fillna(0.0)
        sheets = sheets.assign(distress_ratio=sheets["default_ratio"] + combined)
    if "default_ratio" in sheets and "distress_ratio" in sheets:
        wrong = sheets["distress_ratio"] < sheets["default_ratio"]
        flag(
            problems,
            sheets,
            wrong,
            "The distress threshold is below the default threshold.",
            "Swap or correct them.",
        )
    return sheets
