"""A fitted copula in tables: its estimates with their intervals, its series, its pairs and its tails."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.dependence.constancy import ConstancyTest
from calibration.dependence.copula import CopulaFit
from calibration.inputs.calendars import PERIODS_A_YEAR
from calibration.results import Result, Sample

_QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


@dataclass(frozen=True, repr=False, eq=False)
class CopulaProfile(Result):
    """Volatilities are annual."""

    fit: CopulaFit
    sample: Sample
    estimates: pd.DataFrame  # value, method and profile interval; with a bootstrap, its columns too
    level: float  # of the bootstrap intervals
    constancy: ConstancyTest | None
    series: pd.DataFrame  # life span, own decay, mean and last volatility
    by_date: pd.DataFrame  # series alive, mean correlation, and the market's and the firms' volatilities
    spread: pd.DataFrame  # quantiles of the series' decays and of the pairs' alphas and betas
    last_correlation: float  # the means over the pairs alive at the end, for the period after it
    last_tail_dependence: float
    tails: pd.DataFrame  # by marginal and tail
    thresholds: pd.DataFrame
    quantiles: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        return self.estimates


def copula_profile(
    fit: CopulaFit,
    *,
    replications: int = 0,
    level: float = 0.95,
    test_constancy: bool = True,
    seed: int = 0,
    workers: int | None = None,
) -> CopulaProfile:
    """With `replications`, bootstrap intervals are added."""
    estimates = fit.summary().rename(columns={"lower": "profile_lower", "upper": "profile_upper"})
    intervals = fit.bootstrap(replications, level=level, seed=seed, workers=workers) if replications else None
    if intervals is not None:
        estimates = estimates.join(intervals.intervals.drop(columns="estimate"))
    a_year = np.sqrt(PERIODS_A_YEAR[fit.model.frequency or "yearly"])
    volatility = a_year * fit.volatility
    firms = volatility.drop(columns=[fit.market], errors="ignore")
    by_date = pd.DataFrame({"series": volatility.count(axis=1), "mean_correlation": fit.mean_correlation})
    by_date[["volatility_p25", "volatility_median", "volatility_p75"]] = firms.quantile(
        [0.25, 0.5, 0.75], axis=1
    ).T.to_numpy()
    if fit.market is not None:
        by_date["market_volatility"] = volatility[fit.market]
    own = {"decay": fit.ewma.decays}
    if fit.dcc.pairs is not None:
        own |= {name: fit.dcc.pairs[name] for name in ("alpha", "beta")}
    spread = [
        (name, values.count(), *values.quantile(list(_QUANTILES.values())))
        for name, values in own.items()
        if values.count()
    ]
    laws = fit.marginals
    return CopulaProfile(
        fit=fit,
        sample=Sample.of(fit.history.returns.index, fit.model.frequency),
        estimates=estimates.rename_axis("parameter"),
        level=level,
        constancy=fit.dcc.constancy if test_constancy else None,
        series=fit.life_spans.assign(
            decay=fit.ewma.decays,
            mean_volatility=volatility.mean(),
            last_volatility=a_year * fit.forecast_volatility.iloc[-1],
        ),
        by_date=by_date.rename_axis("date"),
        spread=pd.DataFrame(spread, columns=["parameter", "estimates", *_QUANTILES]),
        last_correlation=_pair_mean(fit.correlation()),
        last_tail_dependence=_pair_mean(fit.tail_dependence()),
        tails=pd.concat({key: law.summary() for key, law in laws.items()}, names=["marginal"]),
        thresholds=pd.concat({k: law.diagnostics.thresholds for k, law in laws.items()}, names=["marginal"]),
        quantiles=pd.concat({k: law.diagnostics.quantiles for k, law in laws.items()}, names=["marginal"]),
        findings=intervals.findings if intervals else (),
    )


def _pair_mean(matrix: pd.DataFrame) -> float:
    pairs = matrix.to_numpy()[np.triu_indices(len(matrix), 1)]
    return float(pairs.mean()) if len(pairs) else np.nan
