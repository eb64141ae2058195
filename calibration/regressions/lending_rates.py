"""How banks' lending rates follow the money-market rate and their funding (IMF 2017, Table A4.1)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from calibration.errors import InputError, located
from calibration.findings import Finding
from calibration.inputs.calendars import align
from calibration.inputs.frames import describe_key, long_table, numeric_series, require_columns
from calibration.regressions.least_squares import RegressionFit
from calibration.regressions.panel import fit_panel
from calibration.results import Result

_AMOUNTS = ["interest_income", "loans", "funding"]
_TERMS = ["rate_change", "funding_growth"]
_LEAST_YEARS = 5
_HIGHEST_RATE = 0.6


@dataclass(frozen=True, repr=False, eq=False)
class LendingRateFit(Result):
    pass_through: float  # of a change in the money-market rate
    funding_effect: float  # of last year's growth in funding
    regression: RegressionFit

    def summary(self) -> pd.DataFrame:
        return self.regression.summary()


def fit_lending_rates(banks: pd.DataFrame, short_rate: pd.Series) -> LendingRateFit:
    """Fit d(rate[i, t]) = c[i] + a * d(short_rate[t]) + b * funding growth[i, t-1] on yearly data.

    `banks` has a row per `date` and `bank`, with the year's `interest_income`, `loans` and `funding`. The
    rate is income over loans. `short_rate` is a fraction, averaged over each year. Errors are
    Driscoll-Kraay's, because every bank meets the same money-market rate.
    """
    panel, findings = lending_rate_panel(banks, short_rate)
    with located("lending rates"):
        fit = fit_panel(
            panel, "change", _TERMS, entity="bank", estimator="fixed-effects", cluster="driscoll-kraay"
        )
    slope, effect = (float(fit.params[term]) for term in _TERMS)
    findings += [replace(finding, where="lending rates") for finding in fit.findings]
    if not 0 <= slope <= 1.5:
        what = f"Lending rates move by {slope:.2f} times the money-market rate, which is implausible."
        findings.append(
            Finding("pass-through-implausible", "warning", what, "lending rates", "Check the units.")
        )
    return LendingRateFit(slope, effect, fit, findings=tuple(findings))


def lending_rate_panel(banks: pd.DataFrame, short_rate: pd.Series) -> tuple[pd.DataFrame, list[Finding]]:
    """Check the arguments of `fit_lending_rates`, and build its regression's table."""
    require_columns(banks, _AMOUNTS, "lending rates")
    rows = long_table(banks, "lending rates", ["bank"], _AMOUNTS)
    short = numeric_series(short_rate, "short_rate").dropna()
    if not (isinstance(short.index, pd.DatetimeIndex) and pd.api.types.is_datetime64_any_dtype(rows["date"])):
        raise InputError(
            "There are no dates.", where="lending rates", fix="Date the banks and the short rate."
        )
    if short.abs().median() > _HIGHEST_RATE:
        raise InputError("It looks like percent.", where="short_rate", fix="Give it as a fraction.")
    rows["year"] = rows["date"].dt.year
    for wrong, what, fix in (
        (rows.duplicated(["bank", "year"]), "The year has more than one row", "Give yearly data."),
        (
            (rows[["loans", "funding"]] <= 0).any(axis="columns"),
            "Loans or funding are not positive",
            "Leave it out.",
        ),
    ):
        if wrong.any():
            place = describe_key(rows.loc[wrong, ["bank", "date"]].iloc[0])
            raise InputError(f"{what} for {place}.", where="lending rates", fix=fix)
    rows["rate"] = rows["interest_income"] / rows["loans"]
    if not 0.001 <= (typical := rows["rate"].median()) <= _HIGHEST_RATE:
        what = f"Interest income is typically {100 * typical:.3g}% of loans."
        raise InputError(what, where="lending rates", fix="Check the units of both.")
    yearly, findings = align(short.rename("short_rate"), "yearly", "mean")
    yearly = yearly.set_axis(yearly.index.year)

    def earlier(column: str, lag: int) -> pd.Series:
        wanted = pd.MultiIndex.from_arrays([rows["bank"], rows["year"] - lag])
        return rows.set_index(["bank", "year"])[column].reindex(wanted).set_axis(rows.index)

    panel = rows[["bank"]].assign(
        date=rows["date"] + pd.offsets.YearEnd(0),
        change=rows["rate"] - earlier("rate", 1),
        rate_change=rows["year"].map(yearly) - (rows["year"] - 1).map(yearly),
        funding_growth=earlier("funding", 1) / earlier("funding", 2) - 1,
    )
    if (count := panel.dropna()["date"].nunique()) < _LEAST_YEARS:
        what = f"Only {count} years have the banks' figures, two years before them, and the short rate."
        raise InputError(what, where="lending rates", fix=f"Give at least {_LEAST_YEARS + 2} years in a row.")
    return panel, findings
