"""Securities betas: how banks' securities move with fund returns (Fique and Jin 2025, eq. 6)."""

from __future__ import annotations

from typing import Any

import pandas as pd

from calibration.errors import InputError, Problems, listing, located
from calibration.findings import Finding, placed
from calibration.inputs.calendars import align, infer_frequency
from calibration.inputs.frames import long_table, numeric_series, on_one_calendar, require_unique, span
from calibration.regressions.window_betas import BetaFit, BetaSample, beta_sample, fit_window_betas

# The market whose fund type is the factor for each kind of security.
SECURITIES = {"equities_held": "equities", "bonds_held": "bonds", "bonds_issued": "bonds"}


def fit_securities_betas(
    securities: pd.DataFrame,
    *,
    equity_return: pd.Series | None = None,
    bond_return: pd.Series | None = None,
    min_years: int = 2,
    max_years: int = 10,
    replications: int = 500,
    seed: int = 0,
) -> BetaFit:
    """Fit security_return[t] = c + beta * fund_return[t] for each kind of security and business model.

    `securities` has the columns `date` and `business_model`, optionally `bank`, and the returns
    `equities_held`, `bonds_held` or `bonds_issued`. Equities go with `equity_return`, the equity
    funds' return, and bonds with `bond_return`. `beta` is the plain mean over every window of
    `min_years` to `max_years` whole years.
    """
    factors = {"equities": equity_return, "bonds": bond_return}
    samples, findings = securities_samples(securities, factors, (min_years, max_years))
    return fit_window_betas(
        samples,
        ["security", "business_model"],
        findings,
        negative_only=False,
        replications=replications,
        seed=seed,
    )


def securities_samples(
    securities: pd.DataFrame, factors: dict[str, pd.Series | None], years: tuple[int, int]
) -> tuple[dict[Any, BetaSample], list[Finding]]:
    """The pooled sample of each security and business model, once all are known to be long enough."""
    labels = (
        ["business_model", "bank"] if "bank" in getattr(securities, "columns", ()) else ["business_model"]
    )
    table = long_table(securities, "securities", labels, list(SECURITIES))
    require_unique(table, [*labels, "date"], "securities")
    present = [name for name in SECURITIES if name in table and table[name].notna().any()]
    if not present or not pd.api.types.is_datetime64_any_dtype(table["date"]):
        raise InputError(
            "There are no dated returns.", where="securities", fix=f"Give one of {listing(SECURITIES)}."
        )
    problems = Problems()
    samples: dict[Any, BetaSample] = {}
    findings: list[Finding] = []
    for security in present:
        market = SECURITIES[security]
        if factors[market] is None:
            raise InputError(
                f"'{security}' needs the return of the funds that hold {market}.", fix="Give it."
            )
        factor = numeric_series(factors[market], "fund return")
        for model, rows in table.dropna(subset=security).groupby("business_model", observed=True):
            place = f"{security}, business model '{model}'"
            with problems.collect():
                samples[security, model] = _sample(rows, security, labels, factor, years, place, findings)
    problems.raise_any()
    return samples, findings


def _sample(
    rows: pd.DataFrame,
    security: str,
    labels: list[str],
    factor: pd.Series,
    years: tuple[int, int],
    place: str,
    findings: list[Finding],
) -> BetaSample:
    own = infer_frequency(rows["date"])
    aligned, frequency, notes = on_one_calendar({"fund return": factor}, {"fund return": "compound"}, own)
    if frequency is None:
        raise InputError("The fund return has no dates.", where=place, fix="Give it a date index.")
    if frequency != own:
        notes.append(
            Finding(
                "frequency-aligned",
                "note",
                f"The {own} returns were made {frequency} by the rule 'compound'.",
            )
        )
    parts = []
    for _, entity in rows.groupby(labels, observed=True):
        with located(place):
            returns, left_out = align(entity.set_index("date")[security], frequency, "compound")
        parts.append(returns.rename("target").reset_index())
        notes += left_out
    pooled = pd.concat(parts).join(aligned["fund return"].rename("factor"), on="date")
    if pooled["factor"].isna().all():
        what = (
            f"There are no common dates: the securities cover {span(pd.Index(rows['date']))} and the funds "
            f"{span(factor.dropna().index)}."
        )
        raise InputError(what, where=place, fix="Give them for the same periods.")
    findings += placed(notes, place)
    return beta_sample(pooled, frequency, years, place)
