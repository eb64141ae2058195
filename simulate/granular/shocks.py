"""The starting shocks, and what they mean for each security, fund and bank (Sydow et al. 2021, §4)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from calibration.errors import InputError, Problems, listing, suggest
from calibration.findings import Finding
from calibration.regressions.asset_processes import AssetFactors
from simulate.arguments import require_between
from simulate.granular.rows import AMOUNT, SHARE, Rows
from simulate.granular.system import GranularSystem

EVERY = "all"  # as a country or a sector: each one that has no row of its own


@dataclass(frozen=True, eq=False, kw_only=True)
class GranularShock:
    """Returns and flows are fractions. Either return is one number, or one for each country and for "all"."""

    equity_returns: float | Mapping[str, float] = 0.0
    bond_returns: float | Mapping[str, float] = 0.0
    # Net flow over the shares held outside the system, by "fund_type" or by "fund_type/country".
    flows: Mapping[str, float] = field(default_factory=dict)
    # By country and sector: pd_multiplier with top_down_pd, or stressed_pd; and lgd_multiplier.
    credit: pd.DataFrame | None = None
    income_factor: float = 1.0  # of banks' usual income
    assets: AssetFactors | None = None
    asset_correlation: float = 0.2  # of any two firms, if there are no `assets`


def shocked_prices(securities: pd.DataFrame, shock: GranularShock, findings: list[Finding]) -> np.ndarray:
    """Every share moves with its country's index (eq. 7), and every bond likewise."""
    prices = np.ones(len(securities))
    for kind, given in (("equity", shock.equity_returns), ("bond", shock.bond_returns)):
        name, own = f"{kind}_returns", (securities["kind"] == kind).to_numpy()
        returns = dict(given) if isinstance(given, Mapping | pd.Series) else {EVERY: given}
        countries = securities["country"][own]
        for country, value in returns.items():
            require_between(f"{name}, '{country}'", value, -1, 1)
            if country != EVERY and not (countries == country).any():
                raise InputError(
                    f"No {kind} has the country '{country}'.",
                    where=name,
                    fix=suggest(country, countries.dropna().unique()),
                )
        moves = countries.map(returns).astype(float)
        if EVERY not in returns and moves.hasnans:
            what = (
                f"There is no return for {listing(moves.index[moves.isna()], 4)}, so their prices were not "
                "shocked."
            )
            findings.append(Finding("shock-missing", "warning", what, name, f"Give one for '{EVERY}'."))
        prices[own] += moves.fillna(returns.get(EVERY, 0.0)).to_numpy()
    return prices


def fund_flows(funds: pd.DataFrame, flows: Mapping[str, float], findings: list[Finding]) -> np.ndarray:
    """Each fund's flow: that of its type and country, or else of its type. NaN where there is neither."""
    flows, groups = dict(flows), fund_groups(funds)
    for group, value in flows.items():
        require_between(f"flows, '{group}'", value, -1, 1)
        if not groups.eq(group).any(axis=None):
            raise InputError(
                f"No fund is in the group '{group}'.",
                where="flows",
                fix=suggest(group, groups["type"].unique()),
            )
    own = groups["both"].map(flows).astype(float).fillna(groups["type"].map(flows).astype(float))
    if flows and own.hasnans:
        what = f"The shock has no flow for funds of type {listing(groups['type'][own.isna()].unique())}."
        findings.append(Finding("shock-missing", "warning", what, "flows", "Give one, or 0."))
    return own.to_numpy()


def fund_groups(funds: pd.DataFrame) -> pd.DataFrame:
    """The two names by which a flow can be given for each fund."""
    both = [f"{kind}/{country}" for kind, country in zip(funds["fund_type"], funds["country"], strict=True)]
    return pd.DataFrame({"type": funds["fund_type"], "both": both}, dtype=object)


def stressed_exposures(
    system: GranularSystem, credit: pd.DataFrame | None, findings: list[Finding]
) -> pd.DataFrame:
    """The aggregate exposures with their `stressed_pd` and `stressed_lgd` (Appendix E.5).

    A bank's own PD moves as far, in normal quantiles, as the top-down PD does under its multiplier.
    """
    exposures = system.exposures
    if credit is None:
        return exposures.assign(stressed_pd=exposures["pd"], stressed_lgd=exposures["lgd"])
    terms = _credit_terms(exposures, credit, findings)
    start = terms["top_down_pd"].fillna(exposures["pd"])
    moved, lgd = (
        start * terms["pd_multiplier"].fillna(1.0),
        exposures["lgd"] * terms["lgd_multiplier"].fillna(1.0),
    )
    if (capped := (moved > 1) | (lgd > 1)).any():
        what = (
            f"The multipliers take the PD or LGD of {capped.sum():,} exposures above 100%, where it was held."
        )
        findings.append(Finding("credit-capped", "warning", what, "credit shocks"))
    moved = moved.clip(upper=1.0)
    adjust = terms["top_down_pd"].notna() & exposures["pd"].between(0, 1, inclusive="neither")
    pds = moved.where(terms["top_down_pd"].isna(), exposures["pd"])
    pds[adjust] = ndtr(ndtri(exposures["pd"][adjust]) + ndtri(moved[adjust]) - ndtri(start[adjust]))
    return exposures.assign(stressed_pd=terms["stressed_pd"].fillna(pds), stressed_lgd=lgd.clip(upper=1.0))


def _credit_terms(exposures: pd.DataFrame, credit: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """The row of `credit` that fits each exposure: by country and sector, sector, country, or neither."""
    problems = Problems()
    numbers = {"top_down_pd": SHARE, "stressed_pd": SHARE, "pd_multiplier": AMOUNT, "lgd_multiplier": AMOUNT}
    rows = Rows(credit, "credit shocks", problems, ["country", "sector"], numbers)
    for key in rows.keys:
        rows.require_known(
            key, pd.Index([EVERY, *exposures[key].unique()]), f"{key} of an aggregate exposure"
        )
    rows.flag(rows["top_down_pd"].isin([0, 1]), "'top_down_pd' is 0 or 1.", "Give a PD between them.")
    rows.flag(
        rows["stressed_pd"].notna() & rows["pd_multiplier"].notna(),
        "There is both a 'stressed_pd' and a 'pd_multiplier'.",
        "Keep one.",
    )
    rows.flag(
        rows.frame[list(numbers)[1:]].isna().all(axis="columns"),
        "The row has no shock.",
        "Give 'pd_multiplier', 'stressed_pd' or 'lgd_multiplier'.",
    )
    problems.raise_any()
    row_of = {pair: row for row, pair in enumerate(zip(rows["country"], rows["sector"], strict=True))}
    chosen = [
        next(
            (row_of[pair] for pair in ((c, s), (EVERY, s), (c, EVERY), (EVERY, EVERY)) if pair in row_of), -1
        )
        for c, s in zip(exposures["country"], exposures["sector"], strict=True)
    ]
    if (missed := np.array(chosen) < 0).any():
        pairs = (exposures["country"] + "/" + exposures["sector"])[missed].unique()
        what = f"There is no shock for {listing(pairs, 4)}, so they lose at their starting PD and LGD."
        findings.append(
            Finding("shock-missing", "warning", what, "credit shocks", f"Add a row for '{EVERY}'.")
        )
    return rows.frame[list(numbers)].reindex(chosen).set_axis(exposures.index)
