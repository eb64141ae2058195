"""Redemption models: fund groups' net flows on macro-financial variables, by model averaging."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from calibration.errors import InputError, Problems, located, suggest
from calibration.findings import Finding, placed
from calibration.parameters.macro import Equation
from calibration.regressions.bma.space import GPrior, ModelPrior
from calibration.regressions.group_flows import group_flows
from calibration.regressions.lag_averaging import Averaging, LagAverage, average_lag_models, weak_link
from calibration.regressions.lag_samples import Lags, LagSample, dated_frame, lag_sample
from calibration.regressions.unit_roots import unit_root_findings
from calibration.results import Result

Signs = Mapping[str, int] | Mapping[str, Mapping[str, int]]


@dataclass(frozen=True, repr=False, eq=False)
class RedemptionFit(Result):
    groups: dict[str, LagAverage]
    challenger: pd.DataFrame  # by group: the historical tail flow of one period
    flows: pd.DataFrame  # the observed net flows over last NAV, a column per group

    @property
    def equations(self) -> dict[str, Equation]:
        return {name: fit.equation for name, fit in self.groups.items()}

    @property
    def inclusion(self) -> pd.DataFrame:
        """Each term's inclusion probability, a column per group."""
        return pd.DataFrame({name: fit.bma.inclusion for name, fit in self.groups.items()})

    @property
    def long_run(self) -> pd.DataFrame:
        return pd.concat({name: fit.long_run for name, fit in self.groups.items()}, names=["group"])

    def summary(self) -> pd.DataFrame:
        rows = {
            name: {
                "observations": fit.bma.sample.observations,
                "models_kept": fit.filters["left"].iloc[-1],
                "r_squared": fit.bma.r_squared,
                "best_model": " + ".join(fit.bma.best_models["regressors"].iloc[0]) or "constant",
                "its_probability": fit.bma.best_models["probability"].iloc[0],
                "historical_tail_flow": self.challenger.loc[name, "flow"],
            }
            for name, fit in self.groups.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("group")


@dataclass(frozen=True)
class RedemptionSamples:
    """Checked inputs, ready to fit."""

    samples: dict[str, LagSample]
    settings: dict[str, Averaging]
    macro: pd.DataFrame
    flows: pd.DataFrame
    challenger: pd.DataFrame
    findings: tuple[Finding, ...]


def fit_redemptions(
    funds: pd.DataFrame,
    macro: pd.DataFrame,
    *,
    by: Sequence[str] = ("fund_type",),
    lags: Lags | Mapping[str, Lags] = 1,
    own_lags: int = 1,
    max_size: int | None = 4,
    signs: Signs | None = None,
    forced: Sequence[str] = (),
    stable: bool = True,
    autocorrelation: float | None = 0.01,
    g: GPrior | float = "uip",
    model_prior: ModelPrior = "uniform",
    prior_size: float | None = None,
    tail: float = 0.01,
    draws: int = 2_000_000,
    seed: int = 0,
    workers: int | None = None,
) -> RedemptionFit:
    """Average flow[t] = c + sum_j a_j * flow[t-j] + sum_kl b_kl * macro_k[t-l] over subsets of its terms.

    `funds` is the long table of `fit_flow_performance`, grouped by the columns `by`; its flows are brought to
    the frequency of `macro`. A model has at most `max_size` terms besides the `forced` ones, which are named
    like "own_lag1", "vix" and "vix_lag1". It is removed if it is explosive, if a long-run multiplier goes
    against `signs` (1 or -1 by variable, or such a table for each group), or if its residuals fail a
    Breusch-Godfrey test at the level `autocorrelation`. The priors are those of `fit_bma`.
    """
    checked = redemption_samples(
        funds,
        macro,
        by=by,
        lags=lags,
        own_lags=own_lags,
        signs=signs,
        tail=tail,
        max_size=max_size,
        forced=forced,
        stable=stable,
        autocorrelation=autocorrelation,
        g=g,
        model_prior=model_prior,
        prior_size=prior_size,
        draws=draws,
        seed=seed,
    )
    problems = Problems()
    groups, findings = {}, list(checked.findings)
    for name, sample in checked.samples.items():
        place = f"fund group '{name}'"
        with problems.collect(), located(place):
            groups[name] = fit = average_lag_models(sample, checked.settings[name], workers)
            findings += placed([*fit.findings, *weak_link(fit)], place)
    problems.raise_any()
    findings += unit_root_findings(checked.macro, sample.frequency)
    return RedemptionFit(groups, checked.challenger, checked.flows, findings=tuple(findings))


def redemption_samples(
    funds: pd.DataFrame,
    macro: pd.DataFrame,
    *,
    by: Sequence[str] = ("fund_type",),
    lags: Lags | Mapping[str, Lags] = 1,
    own_lags: int = 1,
    signs: Signs | None = None,
    tail: float = 0.01,
    **averaging: Any,
) -> RedemptionSamples:
    """Check the arguments of `fit_redemptions` without fitting, and raise every group's problems at once."""
    if not 0 < tail < 0.5:
        raise InputError(f"{tail} cannot be used.", where="tail", fix="Give a share such as 0.01.")
    macro, frequency = dated_frame(macro, "macro")
    grouped = group_flows(funds, by, frequency)
    group_signs = _signs_by_group(signs or {}, list(grouped.flows))
    problems = Problems()
    samples, settings = {}, {}
    for name, flows in grouped.flows.items():
        settings[name] = replace(Averaging.of(averaging), signs=group_signs[name])
        with problems.collect(), located(f"fund group '{name}'"):
            samples[name] = lag_sample(flows.rename("flow"), macro, frequency, lags, own_lags)
            settings[name].space(samples[name])
    problems.raise_any()
    challenger, notes = grouped.worst(tail)
    findings = (*grouped.findings, *notes)
    return RedemptionSamples(samples, settings, macro, pd.DataFrame(grouped.flows), challenger, findings)


def _signs_by_group(signs: Mapping[str, Any], groups: list[str]) -> dict[str, Mapping[str, int]]:
    """Signs for all groups, overlaid with those given for one."""
    common = {name: sign for name, sign in signs.items() if not isinstance(sign, Mapping)}
    own = {name: table for name, table in signs.items() if name not in common}
    for name in own:
        if name not in groups:
            raise InputError(f"'{name}' is not a fund group.", where="signs", fix=suggest(name, groups))
    return {name: common | dict(own.get(name, {})) for name in groups}
