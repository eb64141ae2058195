"""Each security's daily returns beside the money traded in it."""

from __future__ import annotations

from typing import Literal

import pandas as pd

from calibration.errors import InputError, Problems, located, require_choice, suggest
from calibration.findings import Finding, placed
from calibration.inputs.calendars import infer_frequency, lagged, period_ends
from calibration.inputs.units import PER_BILLION
from calibration.regressions.lag_samples import dated_frame

Money = Literal["units", "thousands", "millions", "billions", "trillions"]

_FEWEST_DAYS = 60
_STALE = 0.2
# Amihud's mean is then set by a handful of thin days, not by the market that a seller would meet.
_THIN_DAYS_SHARE = 0.5


def trading_days(
    prices: pd.DataFrame | pd.Series, volumes: pd.DataFrame | pd.Series, money: Money
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Columns `return` and `volume` (billions) by security; also the check of `fit_price_impact`'s data.

    A column of volumes may be coarser than daily: each value is then its period's average daily volume.
    """
    require_choice("money", money, PER_BILLION)
    if isinstance(prices, pd.Series) and isinstance(volumes, pd.Series):
        name = "security" if prices.name is None else prices.name
        prices, volumes = prices.rename(name), volumes.rename(name)
    prices, volumes = dated_frame(prices, "prices")[0], dated_frame(volumes, "volumes")[0]
    problems = Problems()
    traded, findings = {}, []
    for name in prices.columns:
        place = f"security '{name}'"
        with problems.collect(), located(place):
            if name not in volumes.columns:
                raise InputError("There are no volumes.", fix=f"Add them. {suggest(name, volumes.columns)}")
            traded[name], notes = _days(prices[name], volumes[name].dropna() / PER_BILLION[money])
            findings += placed(notes, place)
    problems.raise_any()
    return traded, findings


def _days(prices: pd.Series, volumes: pd.Series) -> tuple[pd.DataFrame, list[Finding]]:
    # Rows on which only other securities trade are this one's holidays.
    prices = prices.dropna()
    if infer_frequency(prices.index) != "daily":
        raise InputError(f"The prices are {infer_frequency(prices.index)}.", fix="Give daily prices.")
    for values, kind in ((prices, "price"), (volumes, "volume")):
        if (values < 0).any():
            raise InputError(
                f"The {kind} is negative on {values.idxmin():%Y-%m-%d}.",
                fix="Give price levels and money traded.",
            )
    findings = []
    frequency = infer_frequency(volumes.index)
    if frequency == "weekly":
        raise InputError(
            "The volumes are weekly.", fix="Give daily ones, or daily averages by month or year."
        )
    if frequency != "daily":
        what = (
            f"The volumes are {frequency}, and each was taken as the money traded on every day of its period."
        )
        findings.append(Finding("volumes-averaged", "note", what))
    volumes = volumes.set_axis(period_ends(volumes.index, frequency))
    volume = volumes.reindex(period_ends(prices.index, frequency)).set_axis(prices.index)
    quoted = prices.where(prices > 0)
    data = pd.DataFrame(
        {"return": quoted / lagged(quoted, 1, "daily") - 1, "volume": volume.where(volume > 0)}
    )
    data = data.dropna()
    if len(data) < _FEWEST_DAYS:
        what = f"Only {len(data)} days have both a return and a volume, and {_FEWEST_DAYS} are needed."
        raise InputError(what, fix="Give prices and volumes for the same dates.")
    if data["return"].min() >= 0:
        raise InputError("The price never falls.", fix="Give market prices, or leave the security out.")
    if len(data) < len(prices) - 1:
        what = (
            f"{len(prices) - 1 - len(data):,} of {len(prices) - 1:,} days were left out: the price or the "
            "volume "
            "is missing or 0, or a gap comes before."
        )
        findings.append(Finding("days-left-out", "note", what))
    if (stale := (data["return"] == 0).mean()) > _STALE:
        what = f"The price does not move on {stale:.0%} of days, so the impact may be understated."
        findings.append(
            Finding("prices-stale", "warning", what, action="Check that these are traded prices.")
        )
    ratios = data["return"].abs() / data["volume"]
    if (share := ratios.nlargest(max(len(data) // 100, 1)).sum() / ratios.sum()) > _THIN_DAYS_SHARE:
        what = f"One day in a hundred makes up {share:.0%} of Amihud's measure."
        findings.append(
            Finding("thin-days", "warning", what, action="Check those volumes, or use another method.")
        )
    return data, findings
