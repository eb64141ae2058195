"""The flow-performance elasticity: how investors' flows answer last period's return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

import pandas as pd

from calibration.errors import InputError, Problems, located, require_choice, require_count
from calibration.findings import Finding, placed
from calibration.inputs.frames import frequency_of
from calibration.regressions.fund_series import FundSeries, earlier, fund_series
from calibration.regressions.least_squares import RegressionFit, require_full_rank, with_constant
from calibration.regressions.newey_west import fit_newey_west
from calibration.regressions.panel import Cluster, fit_panel
from calibration.results import Result

PanelEstimator = Literal["pooled", "fixed-effects", "fama-macbeth"]

_MIN_OBSERVATIONS = 24
_SHORT_PANEL = 20


@dataclass(frozen=True, repr=False, eq=False)
class FlowPerformanceFit(Result):
    elasticity: pd.Series  # by fund type; the slope on losses where gains have their own
    std_error: pd.Series
    regressions: dict[str, RegressionFit]
    data: pd.DataFrame  # the complete rows behind the regressions

    def summary(self) -> pd.DataFrame:
        table = pd.DataFrame({"elasticity": self.elasticity, "std_error": self.std_error})
        return table.assign(
            r_squared=[fit.r_squared for fit in self.regressions.values()],
            observations=[fit.sample.observations for fit in self.regressions.values()],
        )


def fit_flow_performance(
    funds: pd.DataFrame,
    lags: int = 1,
    *,
    estimator: PanelEstimator = "pooled",
    cluster: Cluster = "both",
    winsorise: float = 0.0,
    asymmetric: bool = False,
) -> FlowPerformanceFit:
    """Fit flow[t] = c + elasticity * return[t-1] + controls for each fund type (Fique and Jin 2025, eq. 3).

    `funds` has the columns `date` and `fund_type`, and two of `nav`, `net_flow` (or `flow`, its share
    of last NAV) and `return`. The controls are flows and returns up to `lags` periods back; 0 leaves
    them out. One series per type gets Newey-West errors. With a `fund` column the data is a panel,
    fitted by `estimator` with errors by `cluster`. `winsorise` is the share clipped in each tail, and
    `asymmetric` gives gains a slope of their own.
    """
    require_choice("estimator", estimator, get_args(PanelEstimator))
    series = fund_series(funds)
    samples, findings = flow_samples(series, lags, winsorise, asymmetric)
    regressions: dict[str, RegressionFit] = {}
    for name, sample in samples.items():
        terms = [column for column in sample.columns if "lag" in column]
        place = f"fund type '{name}'"
        with located(place):
            if "fund" in sample and sample["fund"].nunique() > 1:
                fit = fit_panel(sample, "flow", terms, entity="fund", estimator=estimator, cluster=cluster)
            else:
                dated = sample.set_index("date")
                fit = fit_newey_west(dated["flow"], dated[terms])
        regressions[name] = fit
        findings += placed([*fit.findings, *_doubts(fit, terms[0], sample, estimator if lags else "")], place)
    slope = "loss_lag1" if asymmetric else "return_lag1"
    index = pd.Index(list(regressions), name="fund_type")
    return FlowPerformanceFit(
        elasticity=pd.Series([fit.params[slope] for fit in regressions.values()], index, name="elasticity"),
        std_error=pd.Series([fit.std_errors[slope] for fit in regressions.values()], index, name="std_error"),
        regressions=regressions,
        data=pd.concat(samples.values(), ignore_index=True).dropna(),
        findings=(*series.findings, *findings),
    )


def flow_samples(
    series: FundSeries, lags: int, winsorise: float, asymmetric: bool
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Each fund type's flows beside their regressors, once all are known to be long enough."""
    require_count("lags", lags)
    if not 0 <= winsorise < 0.25:
        raise InputError(
            f"{winsorise} cannot be used.", where="winsorise", fix="Give a share below 0.25, such as 0.01."
        )
    problems = Problems()
    samples, findings = {}, []
    for name in series.frequencies:
        rows = series.rows[series.rows["fund_type"] == name]
        place = f"fund type '{name}'"
        if winsorise:
            values = rows[["flow", "return"]]
            clipped = values.clip(values.quantile(winsorise), values.quantile(1 - winsorise), axis="columns")
            what = (
                f"{(clipped - values).abs().gt(0).sum().sum()} flows and returns were clipped at "
                f"{winsorise:.1%} a tail."
            )
            findings.append(Finding("winsorised", "note", what, place))
            rows = rows.assign(**clipped)
        last = earlier(rows, "return", 1)
        terms = (
            {"loss_lag1": last.clip(upper=0), "gain_lag1": last.clip(lower=0)}
            if asymmetric
            else {"return_lag1": last}
        )
        terms |= {f"return_lag{lag}": earlier(rows, "return", lag) for lag in range(2, lags + 1)}
        terms |= {f"flow_lag{lag}": earlier(rows, "flow", lag) for lag in range(1, lags + 1)}
        samples[name] = rows.filter(["date", "fund_type", "fund", "flow"]).assign(**terms)
        complete = samples[name].dropna()
        needed = max(_MIN_OBSERVATIONS, 4 * (len(terms) + 1))
        with problems.collect(), located(place):
            if len(complete) < needed:
                frequency = frequency_of(pd.Index(rows["date"])) or "undated"
                what = (
                    f"The sample is too short: {len(complete)} {frequency} flows have all their lags, and "
                    f"{needed} are needed."
                )
                raise InputError(what, fix="Add history.")
            require_full_rank(with_constant(complete[list(terms)]))
    problems.raise_any()
    return samples, findings


def _doubts(fit: RegressionFit, slope: str, sample: pd.DataFrame, estimator: str) -> list[Finding]:
    estimate, error = fit.params[slope], fit.std_errors[slope]
    findings = []
    if estimate < 0:
        what = (
            f"The elasticity is negative ({estimate:.3f}, standard error {error:.3f}), so losses bring "
            "inflows and damp the spiral."
        )
        findings.append(Finding("elasticity-negative", "warning", what, action="Consider an override."))
    elif fit.pvalues[slope] > 0.05:
        what = f"The elasticity ({estimate:.3f}, standard error {error:.3f}) cannot be told from zero."
        findings.append(
            Finding("estimate-imprecise", "warning", what, action="Test how much the results depend on it.")
        )
    if (
        estimator == "fixed-effects"
        and "fund" in sample
        and sample.groupby("fund", observed=True).size().median() < _SHORT_PANEL
    ):
        what = "Fixed effects with lagged flows are biased when funds have short histories (Nickell 1981)."
        findings.append(Finding("short-panel", "warning", what, action="Compare with the pooled estimate."))
    return findings
