"""Firms' asset values as correlated geometric Brownian motions (Sydow et al. 2021, Appendix E.4)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, listing, located, require_count
from calibration.findings import Finding, placed, ranked
from calibration.inputs.calendars import PERIODS_A_YEAR, Frequency, period_ends, period_numbers
from calibration.regressions.factor_analysis import factor_loadings
from calibration.regressions.lag_averaging import Averaging, LagAverage, average_lag_models, weak_link
from calibration.regressions.lag_samples import Lags, LagSample, dated_frame, lag_sample
from calibration.results import Result
from calibration.scenarios.projection import project
from calibration.scenarios.scenario import Scenario

_FEWEST_RETURNS = 12
_NO_SECTOR = "all"


@dataclass(frozen=True, eq=False)
class AssetFactors:
    """By firm: the year's standardised asset return is shift + scale * (loadings @ factors + own noise)."""

    loadings: pd.DataFrame
    shift: pd.Series | float = 0.0
    scale: pd.Series | float = 1.0
    findings: tuple[Finding, ...] = ()

    def table(self) -> pd.DataFrame:
        """The loadings, then `shift` and `scale`, checked."""
        table = self.loadings.assign(shift=self.shift, scale=self.scale).astype(float).rename(index=str)
        wrong = ~np.isfinite(table).all(axis="columns") | (table["scale"] <= 0) | table.index.duplicated()
        wrong |= np.square(table.iloc[:, :-2]).sum(axis="columns") > 1 + 1e-12
        if wrong.any():
            fix = (
                "Give each firm one full row, with a positive scale and squared loadings that add up to 1 "
                "at most."
            )
            raise InputError(
                f"The process of {listing(table.index[wrong])} cannot be used.", where="assets", fix=fix
            )
        return table


@dataclass(frozen=True, repr=False, eq=False)
class AssetProcessFit(Result):
    firms: pd.DataFrame  # sector, annual drift and volatility, the factors' share of the variance
    loadings: pd.DataFrame
    models: dict[tuple[str, str], LagAverage]  # by sector, for "drift" and for "volatility"

    def summary(self) -> pd.DataFrame:
        sectors = self.firms.groupby("sector")
        return sectors[["drift", "volatility", "systematic"]].mean().assign(firms=sectors.size())

    def under(self, scenario: Scenario | None = None) -> AssetFactors:
        """The processes at their mean drift and variance in the scenario's first year, or as they were."""
        if scenario is None:
            return AssetFactors(self.loadings)
        if not self.models:
            raise InputError("The processes were fitted without macro variables.", fix="Give `macro`.")
        year, findings = PERIODS_A_YEAR[scenario.frequency], []
        if len(scenario.path) < year:
            what = "The scenario is shorter than a year, and its mean was taken to hold for all of it."
            findings.append(Finding("scenario-short", "note", what, "asset processes"))
        moves: dict[str, dict[str, float]] = {"drift": {}, "volatility": {}}
        for (sector, term), model in self.models.items():
            with located(place := _place(sector, term)):
                projection = project(model.equation, scenario)
            path = projection.path.iloc[:year]
            moves[term][sector] = path.mean() if term == "drift" else math.sqrt(np.exp(2 * path).mean())
            findings += [
                finding if finding.where else placed([finding], place)[0] for finding in projection.findings
            ]
        sectors = self.firms["sector"]
        return AssetFactors(
            self.loadings, sectors.map(moves["drift"]), sectors.map(moves["volatility"]), ranked(findings)
        )


@dataclass(frozen=True, eq=False)
class AssetSample:
    """Checked inputs, ready to fit."""

    firms: pd.DataFrame
    standardised: pd.DataFrame
    samples: dict[tuple[str, str], LagSample]
    findings: tuple[Finding, ...]


def fit_asset_processes(
    values: pd.DataFrame,
    macro: pd.DataFrame | None = None,
    *,
    sectors: pd.Series | None = None,
    factors: int = 1,
    lags: Lags | Mapping[str, Lags] = 0,
    own_lags: int = 1,
    workers: int | None = None,
) -> AssetProcessFit:
    """Fit dA / A = drift * dt + volatility * dW to each column of market values of assets (eqs. 46 to 49).

    The correlations of dW come from `factors` common factors. With `macro`, each sector's drift and log
    volatility in each of its periods are explained by their own lags and the variables, averaged over
    models (eq. 58).
    """
    checked = asset_sample(values, macro, sectors=sectors, factors=factors, lags=lags, own_lags=own_lags)
    findings, models = list(checked.findings), {}
    loadings, settled = factor_loadings(checked.standardised.to_numpy(), factors)
    if not settled:
        findings.append(
            Finding(
                "not-converged",
                "warning",
                "The factor loadings did not settle.",
                "asset processes",
                "Try fewer factors.",
            )
        )
    for key, sample in checked.samples.items():
        with located(_place(*key)):
            models[key] = average_lag_models(sample, Averaging(autocorrelation=None), workers)
        findings += placed([*models[key].findings, *weak_link(models[key])], _place(*key))
    return AssetProcessFit(
        firms=checked.firms.assign(systematic=np.square(loadings).sum(axis=1)),
        loadings=pd.DataFrame(loadings, checked.firms.index, [f"factor_{k + 1}" for k in range(factors)]),
        models=models,
        findings=ranked(findings),
    )


def asset_sample(
    values: pd.DataFrame,
    macro: pd.DataFrame | None = None,
    *,
    sectors: pd.Series | None = None,
    factors: int = 1,
    lags: Lags | Mapping[str, Lags] = 0,
    own_lags: int = 1,
) -> AssetSample:
    """Check the arguments of `fit_asset_processes` without fitting."""
    require_count("factors", factors, 1)
    returns, frequency, findings = _log_returns(values)
    count = returns.shape[1]
    if factors >= min(count, len(returns)) or (count - factors) ** 2 < count + factors:
        what = f"{count} firms over {len(returns)} dates cannot identify {factors} factors."
        raise InputError(what, where="factors", fix="Ask for fewer, or add firms: one factor needs three.")
    year, spread = PERIODS_A_YEAR[frequency], returns.std()
    given = pd.Series(dtype=object) if sectors is None else sectors.dropna().map(str).rename(index=str)
    firms = pd.DataFrame(
        {
            "sector": given.reindex(returns.columns, fill_value=_NO_SECTOR),
            "drift": year * (returns.mean() + spread**2 / 2),
            "volatility": math.sqrt(year) * spread,
            "observations": returns.count(),
        }
    ).rename_axis("firm")
    standardised, samples = (returns - returns.mean()) / spread, {}
    if macro is not None:
        macro, period = dated_frame(macro, "macro")
        if PERIODS_A_YEAR[period] > year:
            raise InputError(
                f"The asset values are {frequency} but the macro data is {period}.",
                fix=f"Give {period} or finer values.",
            )
        problems = Problems()
        for sector, members in firms.groupby("sector"):
            for term, series in _sector_series(standardised[members.index], year, period).items():
                with problems.collect(), located(_place(sector, term)):
                    samples[sector, term] = lag_sample(series, macro, period, lags, own_lags)
        problems.raise_any()
    return AssetSample(firms, standardised, samples, tuple(findings))


def _log_returns(values: pd.DataFrame) -> tuple[pd.DataFrame, Frequency, list[Finding]]:
    values, frequency = dated_frame(values, "asset values")
    if (wrong := (values <= 0).any()).any():
        what = f"The value of {listing(values.columns[wrong])} is not positive on some date."
        raise InputError(what, where="asset values", fix="Leave the cell empty after a firm has gone.")
    follows = np.diff(period_numbers(values.index, frequency)) == 1
    returns = np.log(values).diff().iloc[1:][follows].sort_index(axis="columns")
    usable, findings = (returns.count() >= _FEWEST_RETURNS) & (returns.std() > 1e-12), []
    if not usable.all():
        what = (
            f"{listing(returns.columns[~usable], 4)} were left out: they have fewer than {_FEWEST_RETURNS} "
            "returns, or constant ones."
        )
        findings.append(Finding("series-left-out", "warning", what, "asset values"))
    return returns.loc[:, usable].dropna(how="all"), frequency, findings


def _sector_series(z: pd.DataFrame, year: float, period: Frequency) -> dict[str, pd.Series]:
    """Each period's drift, in standard deviations a year, and log volatility, both less their usual level."""
    sums = pd.DataFrame(
        {"n": z.count(axis="columns"), "z": z.sum(axis="columns"), "zz": np.square(z).sum(axis="columns")}
    )
    sums = sums.groupby(period_ends(z.index, period)).sum()
    mean = sums["z"] / sums["n"].where(sums["n"] > 0)
    variance = (sums["zz"] - sums["z"] * mean) / (sums["n"] - 1).where(sums["n"] > 1)
    if not (variance > 1e-12).any():
        what = f"A sector with the one firm {listing(z.columns)} has no {period} volatility."
        raise InputError(what, where="sectors", fix="Put it in another sector, or give finer values.")
    volatility = np.log(variance.where(variance > 1e-12)) / 2
    return {"drift": math.sqrt(year) * mean, "volatility": volatility - volatility.mean()}


def _place(sector: str, term: str) -> str:
    return f"asset {term} of sector '{sector}'"
