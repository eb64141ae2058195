"""The price impact of sales, from prices and traded volumes (Sydow et al. 2021, Appendix E.3)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from calibration.errors import InputError, listing, require_choice, require_count
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame, numeric_series
from calibration.regressions.trading_days import Money, trading_days
from calibration.results import Result, Sample

ImpactMethod = Literal["amihud", "kyle", "depth"]
Sale = Literal["pro-rata", "concentrated"]

_BP = 1e4


@dataclass(frozen=True, repr=False, eq=False)
class PriceImpactFit(Result):
    """Impacts are in bp per billion sold over one round, and bounds are fractions of the price."""

    impact_bp: pd.Series  # by fund type
    fund_types: pd.DataFrame  # impact_bp under both kinds of sale, and the bound
    securities: pd.DataFrame  # impact_bp, the same by each method, the bound and what they rest on
    by_year: pd.DataFrame  # impact_bp from each year's days alone, a column per security
    method: str
    sample: Sample

    def price_fall(self, sold: float) -> pd.Series:
        """By fund type, the bounded fall B * (1 - exp(-S * impact / B)) for S billions sold in a round."""
        if not sold >= 0:
            raise InputError(f"{sold} cannot be used.", where="sold", fix="Give billions sold, from 0 up.")
        bound = self.fund_types["bound"]
        return (-bound * np.expm1(-sold * self.impact_bp / _BP / bound)).rename("price_fall")

    def summary(self) -> pd.DataFrame:
        return self.fund_types


def fit_price_impact(
    prices: pd.DataFrame | pd.Series,
    volumes: pd.DataFrame | pd.Series,
    *,
    money: Money,
    holdings: pd.DataFrame | None = None,
    coverage: pd.Series | float = 1.0,
    method: ImpactMethod = "amihud",
    sale: Sale = "pro-rata",
    days: int = 5,
    depth_factor: float = 0.4,
) -> PriceImpactFit:
    """Estimate each security's price fall per billion sold in a day, and divide by sqrt(`days`) for a round.

    With r a day's return and V the money traded, in the unit `money`: "amihud" is mean(|r| / V); "kyle" is
    sum(|r| * V) / sum(V**2), the slope on volume signed by the return; "depth" is std(r) / (depth_factor *
    mean(V)).

    `holdings` has a row per security and a column per fund type, and gives the weights w. A "pro-rata"
    sale puts the share w on each security, so the portfolio falls by sum(coverage * w**2 * impact), where
    `coverage` is the security's share in the class of like securities that it stands for. A "concentrated"
    sale falls wholly on a typical holding: sum(w * impact).
    """
    require_choice("method", method, get_args(ImpactMethod))
    require_choice("sale", sale, get_args(Sale))
    require_count("days", days, 1)
    if not 0 < depth_factor < math.inf:
        raise InputError(
            f"{depth_factor} cannot be used.", where="depth_factor", fix="Give a positive number."
        )
    traded, findings = trading_days(prices, volumes, money)
    weights, shares = portfolio_weights(holdings, coverage, list(traded), findings)
    per_round = _BP / math.sqrt(days)
    rows, by_year, unsolved = {}, {}, []
    for name, data in traded.items():
        daily = {each: _daily_impact(data, each, depth_factor) for each in get_args(ImpactMethod)}
        worst, volume = data.loc[data["return"].idxmin(), ["return", "volume"]]
        bound = impact_bound(-worst, volume * daily[method])
        if bound is None:
            unsolved.append(name)
        rows[name] = {
            "impact_bp": per_round * daily[method],
            **{f"{each}_bp": per_round * value for each, value in daily.items()},
            "bound": -worst if bound is None else bound,
            "worst_return": worst,
            "daily_volatility": data["return"].std(),
            "daily_volume": data["volume"].mean(),
            "observations": len(data),
        }
        years = data.groupby(data.index.year)
        by_year[name] = {year: per_round * _daily_impact(part, method, depth_factor) for year, part in years}
    securities = pd.DataFrame.from_dict(rows, orient="index").rename_axis("security")
    if unsolved:
        what = (
            f"For {listing(unsolved)} the linear impact of the worst day's volume is less than that day's "
            "fall, "
            "so no bound reproduces it. The bound is that fall."
        )
        findings.append(Finding("bound-worst-return", "note", what))
    if len(capped := securities.index[securities["bound"] == 1]):
        what = f"For {listing(capped)} only a bound above 100% reproduces the worst day. It is held at 100%."
        findings.append(Finding("bound-capped", "note", what))
    impact = securities["impact_bp"]
    both = {"pro-rata": (weights**2).T @ (shares * impact), "concentrated": weights.T @ impact}
    fund_types = pd.DataFrame(
        {
            "impact_bp": both[sale],
            "pro_rata_bp": both["pro-rata"],
            "concentrated_bp": both["concentrated"],
            "bound": weights.T @ securities["bound"],
        }
    ).rename_axis("fund_type")
    return PriceImpactFit(
        impact_bp=fund_types["impact_bp"],
        fund_types=fund_types,
        securities=securities,
        by_year=pd.DataFrame(by_year).sort_index().rename_axis("year"),
        method=f"{method} impact, {sale} sale over {days} trading days",
        sample=Sample.of(pd.concat(traded.values()).index, "daily"),
        findings=tuple(findings),
    )


def impact_bound(worst_fall: float, linear_fall: float) -> float | None:
    """The B with B * (1 - exp(-linear_fall / B)) = worst_fall, held at 1 at most; None if there is none."""

    def excess(bound: float) -> float:
        return -bound * math.expm1(-linear_fall / bound) - worst_fall

    # The left side rises with B towards `linear_fall`, and a price cannot fall by more than all of itself.
    if linear_fall <= worst_fall:
        return None
    if excess(1.0) < 0:
        return 1.0
    return float(brentq(excess, worst_fall, 1.0, xtol=1e-15))


def portfolio_weights(
    holdings: pd.DataFrame | None, coverage: pd.Series | float, names: list[str], findings: list[Finding]
) -> tuple[pd.DataFrame, pd.Series]:
    """Each fund type's weights over the securities `names`, and each security's coverage."""
    if holdings is None:
        holdings = pd.DataFrame({"all": 1.0}, names)
        if len(names) > 1:
            findings.append(
                Finding("weights-equal", "note", "Without holdings, the securities weigh the same.")
            )
    amounts = numeric_frame(holdings, "holdings").rename(index=str).fillna(0.0)
    unknown = amounts.index.difference(names)
    if len(unknown):
        what = f"There are no prices for {listing(unknown)}."
        raise InputError(
            what, where="holdings", fix="Give a row per priced security and a column per fund type."
        )
    faulty = amounts.columns[(amounts < 0).any() | (amounts.sum() == 0)]
    if len(faulty):
        what = f"The holdings of {listing(faulty)} are negative or empty."
        raise InputError(what, where="holdings", fix="Give each fund type's long positions.")
    given = (
        numeric_series(coverage, "coverage").rename(index=str)
        if isinstance(coverage, pd.Series)
        else coverage
    )
    shares = pd.Series(given, names, dtype=float)
    faulty = shares.index[~shares.between(0, 1, inclusive="right")]
    if len(faulty):
        what = f"The value is missing or out of range for {listing(faulty)}."
        raise InputError(what, where="coverage", fix="Give a share above 0 and up to 1.")
    return (amounts / amounts.sum()).reindex(names, fill_value=0.0), shares


def _daily_impact(data: pd.DataFrame, method: ImpactMethod, depth_factor: float) -> float:
    size, volume = data["return"].abs(), data["volume"]
    if method == "amihud":
        return float((size / volume).mean())
    if method == "kyle":
        return float(size @ volume / (volume @ volume))
    return float(data["return"].std() / (depth_factor * volume.mean()))
