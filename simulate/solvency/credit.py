"""Defaults, provisions and risk weights of loan portfolios along a path (IMF 2017, Appendices IV and V).

Arrays have a row for each year from 0 on, and a column for each portfolio.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from calibration.errors import Problems, listing
from calibration.findings import Finding
from simulate.banks.basel import PD_CAP, PD_FLOOR
from simulate.solvency.books import BankBooks
from simulate.solvency.irb import irb_weight
from simulate.solvency.path import SolvencyPath
from simulate.solvency.rules import SharedRules, SolvencyRules
from simulate.supervisory.checks import matched, source
from simulate.tables import flag

UNSTRESSED = "none"
# Basel II's weights on past-due loans, net of provisions. The higher one is for thinly provisioned ones.
_PAST_DUE, _THIN_PAST_DUE, _THIN = 1.0, 1.5, 0.2


def starting_rates(loans: pd.DataFrame, rules: SharedRules) -> np.ndarray:
    """Each portfolio's point-in-time PD, or its non-performing ratio."""
    rates = (
        loans["pd"]
        .where(loans["approach"] != "irb", loans["pd"] * rules.pit_factor)
        .fillna(loans["npl_ratio"])
    )
    problems = Problems()
    flag(
        problems, loans, rates >= 1, "The point-in-time PD is 100% or more.", "Lower the PD or `pit_factor`."
    )
    problems.raise_any()
    return rates.to_numpy()


def stressed_lgd(loans: pd.DataFrame, house_prices: np.ndarray | float, rules: SharedRules) -> np.ndarray:
    """The LGD rises by the further share of the loan that a forced sale no longer covers."""
    cover = (1 - rules.sale_discount) / loans["ltv"].to_numpy()
    extra = np.minimum(cover, 1) - np.minimum(cover * (1 + house_prices), 1)
    return np.minimum(loans["lgd"].to_numpy() + np.maximum(np.nan_to_num(extra), 0), 1)


def project_credit(
    books: BankBooks,
    loans: pd.DataFrame,
    path: SolvencyPath,
    size: np.ndarray,
    rules: SolvencyRules,
    findings: list[Finding],
) -> dict[str, np.ndarray]:
    """The columns of the table of portfolios. `size` is the balance sheet's growth factor."""
    start, irb = starting_rates(loans, rules), (loans["approach"] == "irb").to_numpy()
    rates = expit(logit(start) + _logit_shifts(books, loans, path, findings))
    # A non-performing ratio is a stock. With no cures or write-offs, only a new peak is a new default.
    peak = np.maximum.accumulate(rates)
    before = np.vstack([peak[:1], peak[:-1]])
    default_rate = np.where(loans["pd"].notna(), rates, (peak - before) / (1 - before))
    lgd = stressed_lgd(loans, path.change("house_prices"), rules)
    performing, defaults = size * loans["exposure"].to_numpy(), np.zeros_like(rates)
    for year in range(1, len(rates)):
        defaults[year] = default_rate[year] * performing[year - 1]
        performing[year] = np.maximum(performing[year] - defaults.sum(axis=0), 0)
    defaulted, provisions = defaults.cumsum(axis=0), defaults * lgd
    cycle = np.where(irb, loans["pd"].to_numpy() + rules.cyclicality * (rates - start), np.nan)
    weight = np.where(irb, _irb_weights(loans, cycle, lgd, findings), loans["risk_weight"].to_numpy())
    thin = (lgd < _THIN) & (loans["asset_class"] != "mortgage").to_numpy()
    past_due = ((defaults - provisions) * np.where(thin, _THIN_PAST_DUE, _PAST_DUE)).cumsum(axis=0)
    return {
        "performing": performing,
        "pd": np.where(loans["pd"].notna(), rates, np.nan),
        "npl_ratio": np.where(loans["pd"].notna(), np.nan, rates),
        "ttc_pd": cycle,
        "lgd": lgd,
        "risk_weight": weight,
        "defaults": defaults,
        "provisions": provisions,
        "lost_interest": (defaulted - defaults / 2) * loans["interest_rate"].fillna(0.0).to_numpy(),
        "rea": weight * performing + np.where(irb, 0.0, past_due),
    }


def _irb_weights(
    loans: pd.DataFrame, cycle: np.ndarray, lgd: np.ndarray, findings: list[Finding]
) -> np.ndarray:
    if (held := ((cycle < PD_FLOOR) | (cycle > PD_CAP)).any(axis=0)).any():
        what = (
            f"For the risk weights, PDs were kept between {PD_FLOOR:.2%} and {PD_CAP:.2%} in "
            f"{listing(loans['portfolio'][held].unique())}."
        )
        findings.append(Finding("pd-floored", "note", what, source(loans)))
    usable = np.clip(np.nan_to_num(cycle), PD_FLOOR, PD_CAP)
    weight = irb_weight(loans["asset_class"].to_numpy(dtype=str), usable, lgd, loans["maturity"].to_numpy())
    reported = loans["risk_weight"].to_numpy()
    scale = np.divide(
        reported, weight[0], out=np.ones(len(loans)), where=(weight[0] > 0) & ~np.isnan(reported)
    )
    return weight * scale


def _logit_shifts(
    books: BankBooks, loans: pd.DataFrame, path: SolvencyPath, findings: list[Finding]
) -> np.ndarray:
    """Each portfolio follows the satellite that it names, or else that of its portfolio, bank or model."""
    pds = pd.DataFrame(index=range(path.years + 1)) if path.pds is None else path.pds
    shifts = (logit(pds) - logit(pds.iloc[0])).assign(**{UNSTRESSED: 0.0})
    names = loans["satellite"].astype(object)
    models = loans["bank"].map(books.banks.get("business_model", {}))
    for labels in (loans["portfolio"], loans["bank"], models):
        names = names.where(names.notna() | ~labels.isin(pds.columns), labels)
    problems = Problems()
    what = "No satellite is named after this portfolio, its bank or its business model."
    flag(
        problems,
        loans,
        names.isna(),
        what,
        f"Add one, or set 'satellite' to one of {listing(shifts.columns)}.",
    )
    problems.raise_any()
    names = matched(loans.assign(satellite=names), "satellite", shifts.columns, "has no path of PDs")
    if (names == UNSTRESSED).any():
        what = f"PDs stay at their start in {listing(loans['portfolio'][names == UNSTRESSED].unique())}."
        findings.append(Finding("pd-not-stressed", "warning", what, source(loans)))
    return shifts[names].to_numpy()
