"""The estimated models of a study, each with the tests that suit it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from calibration.dependence.copula import CopulaFit
from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.calendars import coarsest
from calibration.regressions.lag_averaging import average_lag_models
from calibration.regressions.redemptions import redemption_samples
from calibration.regressions.satellites import fit_satellites, satellite_samples
from simulate.backtests import fitted
from simulate.backtests.catalogue import Evidence
from simulate.backtests.laws import diagnose_copula, diagnose_innovations
from simulate.backtests.risk import RiskBacktest, backtest_copula, backtest_market_shocks
from stresscal.context import Context
from stresscal.macro_equations import RedemptionModel, chosen, pd_history
from stresscal.scenarios import macro_history, other_series
from stresscal.step import Outcome, Progress

STRESS = "stress"
# Steps that run after calibration, but fit a model of their own.
_ESTIMATING = ("cimdo", "spillovers", "indicators", "indicator_analysis")


@dataclass(frozen=True)
class Reviewed:
    """A model without `equations` or `risk` has no test. `risk` takes the options of a walk forward."""

    kind: str
    title: str
    equations: fitted.Equations | None = None
    risk: Callable[..., RiskBacktest] | None = None
    diagnose_law: Callable[[], list[Evidence]] = list
    estimates: pd.DataFrame | None = None

    def diagnose(self) -> list[Evidence]:
        return [*(self.equations.diagnose() if self.equations else ()), *self.diagnose_law()]


def reviewed_models(context: Context, done: Progress) -> list[Reviewed]:
    """Every model that was estimated, with a title of its own, and last the stress model as a whole."""
    models: list[Reviewed] = []
    for key, outcome in done.outcomes.items():
        if outcome.sections and (key in done.calibrated or key in _ESTIMATING):
            models += _KINDS.get(key, _untested)(key, context, outcome)
    if vars(context.study)["backtests"].episodes or (
        STRESS in done.outcomes and done.outcomes[STRESS].result
    ):
        models.append(Reviewed(STRESS, "Stress model as a whole"))
    return models


def _untested(key: str, context: Context, outcome: Outcome) -> Iterator[Reviewed]:
    yield Reviewed(key, outcome.sections[0].title)


def _funds(context: Context, types: Any) -> pd.DataFrame:
    table = context.history("funds")
    assert table is not None  # a model has been fitted on it
    return table.frame[table.frame["fund_type"].isin(list(types))]


def _flows(key: str, context: Context, outcome: Outcome) -> Iterator[Reviewed]:
    options = vars(context.study)[key].model_dump(exclude={"estimate", "skip"})
    funds = _funds(context, outcome.result.regressions)
    yield Reviewed(key, "Flow elasticities", fitted.flow_equations(outcome.result, funds, **options))


def _market_shocks(key: str, context: Context, outcome: Outcome) -> Iterator[Reviewed]:
    fit, share = outcome.result, vars(context.study)[key].tail_fraction
    risk = partial(backtest_market_shocks, fit.returns, fit.market, tail_fraction=share)
    tails = {name: law.lower.shape for name, law in fit.marginals.items()}
    estimates = pd.DataFrame(
        {"group": list(tails), "term": "lower tail shape", "estimate": list(tails.values())}
    )
    if fit.copula:
        estimates.loc[len(estimates)] = ["copula", "degrees of freedom", fit.copula.dof]
    yield Reviewed(
        key,
        "Market shocks",
        fitted.shock_equations(fit),
        risk if fit.marginals else None,
        partial(diagnose_innovations, fit),
        estimates if tails else None,
    )


def _betas(key: str, context: Context, outcome: Outcome) -> Iterator[Reviewed]:
    yield Reviewed(key, key.replace("_", " ").capitalize(), fitted.beta_equations(outcome.result))


def _copula(key: str, context: Context, outcome: Outcome) -> Iterator[Reviewed]:
    fit: CopulaFit = outcome.result
    settings = vars(context.study)[key]

    def risk(**options: Any) -> RiskBacktest:
        observed, notes = settings.model_copy(update={"interpolate": False}), []
        if any("interpolated" in finding.code for finding in fit.findings):
            own = observed.model_copy(update={"frequency": None}).panel(context).frequency
            observed = observed.model_copy(update={"frequency": coarsest([own, settings.frequency or own])})
            what = f"Interpolated values use the future, so the backtest is on {observed.frequency} returns."
            notes.append(Finding("backtest-not-interpolated", "warning", what))
        panel = observed.panel(context)
        result = backtest_copula(panel.returns, panel.market, **options, **settings.options())
        return replace(result, findings=(*notes, *result.findings))

    values = fit.summary()["value"].rename({"dof": "degrees of freedom"})
    estimates = pd.DataFrame({"group": "all series", "term": values.index, "estimate": values.to_numpy()})
    yield Reviewed(key, "Copula of firms' returns", None, risk, partial(diagnose_copula, fit), estimates)
    for frequency in dict.fromkeys(settings.other_frequencies):
        if frequency != fit.model.frequency:
            yield Reviewed("copula_at_other_frequency", f"Copula of firms' {frequency} returns")


def _scenario(key: str, context: Context, outcome: Outcome) -> Iterator[Reviewed]:
    study, stored, history = vars(context.study), outcome.stored["macro"], macro_history(context)
    if stored.redemptions:
        macro = chosen(context, history, study["redemptions"], "redemptions")
        yield _redemptions("Redemption model", context, study["redemptions"], macro, stored.redemptions)
    if stored.satellites and (pds := pd_history(context)) is not None:
        settings = study["satellites"]
        pds = pds.drop(columns=settings.skip).loc[: history.index[-1]].dropna(how="all", axis="columns")
        data = pds, chosen(context, history, settings, "satellites")
        arguments = settings.arguments(context.study.study.seed)
        fit = fit_satellites(*data, **arguments, workers=context.workers)
        equations = fitted.satellite_equations(satellite_samples(*data, **arguments), fit)
        estimates = (
            fit.coefficients.drop(columns="pvalue", errors="ignore")
            .rename_axis(["group", "term"])
            .reset_index()
        )
        yield Reviewed("satellites", "Credit satellites", equations, estimates=estimates)
    if study[key].generate is not None:
        yield Reviewed("scenario_generator", "Scenario generator")


def _other_redemptions(key: str, context: Context, outcome: Outcome) -> Iterator[Reviewed]:
    settings = vars(context.study)[key]
    if context.funds is None:
        raise InputError("There are no flows.", where=context.key(key))
    types = set(context.funds.rows.dropna(subset="flow")["fund_type"]).difference(settings.skip)
    for name, model in settings.others.items():
        macro = other_series(context, model.variables, f"{key}.others.{name}.variables")
        yield _redemptions(f"Redemption model '{name}'", context, model, macro, types)


def _redemptions(
    title: str, context: Context, model: RedemptionModel, macro: pd.DataFrame, types: Any
) -> Reviewed:
    funds = _funds(context, types)
    arguments = model.arguments(context.study.study.seed)
    checked = redemption_samples(funds[funds["date"] <= macro.index[-1]], macro, **arguments)
    fits = {
        name: average_lag_models(sample, checked.settings[name], context.workers)
        for name, sample in checked.samples.items()
    }
    moments = {
        name: pd.DataFrame({"estimate": f.bma.mean, "std_error": f.bma.std, "inclusion": f.bma.inclusion})
        for name, f in fits.items()
    }
    estimates = pd.concat(moments, names=["group", "term"]).reset_index()
    equations = fitted.averaged_equations(checked.samples, checked.settings, fits)
    return Reviewed("redemptions", title, equations, estimates=estimates)


_KINDS = {
    "flows": _flows,
    "market_shocks": _market_shocks,
    "credit_betas": _betas,
    "securities_betas": _betas,
    "copula": _copula,
    "scenario": _scenario,
    "redemptions": _other_redemptions,
}
