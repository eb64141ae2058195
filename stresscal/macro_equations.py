"""The settings and data of the equations that follow a scenario: [redemptions] and [satellites]."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from calibration.errors import InputError, listing, located, suggest
from calibration.findings import Finding, placed
from calibration.inputs.schema import Column, Schema
from calibration.regressions.bma.space import GPrior, ModelPrior
from calibration.regressions.fund_series import has_flows
from calibration.regressions.redemptions import RedemptionFit, fit_redemptions, redemption_samples
from calibration.regressions.satellites import (
    SatelliteFit,
    SatelliteMethod,
    fit_satellites,
    satellite_samples,
)
from calibration.validation import Strict
from simulate.banks.sheets import loss_rates
from stresscal.context import Context
from stresscal.scenarios import require_variables
from stresscal.settings import Estimation
from stresscal.step import way_out

SATELLITE_PDS = Schema(
    "satellite_pds",
    "PDs over time for the credit satellites, in place of those in banks",
    (
        Column("date", "date", "The period's date", key=True, required=True),
        Column("entity", "label", "A bank, business model or portfolio", key=True, required=True),
        Column("pd", "ratio", "One-year PD", required=True, bounds=(0, 1), typical=(0.001, 0.4)),
    ),
)

Lag = Annotated[int, Field(ge=0, le=36)]
Lags = Lag | list[Lag] | dict[str, Lag | list[Lag]]
Sign = Literal[-1, 1]


class Priors(Strict):
    g: GPrior | float = "uip"
    model_prior: ModelPrior = "uniform"
    prior_size: float | None = None
    forced: list[str] = []
    draws: int = Field(2_000_000, ge=1000, le=10**9)


class LagModel(Priors):
    variables: list[str] = []  # all that the scenario declares, if empty
    lags: Lags = 1
    own_lags: Lag = 1
    max_size: int = Field(4, ge=1)
    stable: bool = True
    autocorrelation: float = Field(0.01, ge=0, lt=1)  # 0 turns the filter off

    def arguments(self, seed: int) -> dict[str, Any]:
        given = self.model_dump(exclude={"variables", "estimate", "skip", "others"})
        return given | {"autocorrelation": self.autocorrelation or None, "seed": seed}


class RedemptionModel(LagModel):
    signs: dict[str, Sign | dict[str, Sign]] = {}
    tail: float = Field(0.01, gt=0, lt=0.5)


class Redemptions(RedemptionModel, Estimation):
    others: dict[str, RedemptionModel] = {}  # on the table macro_series, for comparison


class Satellites(LagModel, Estimation):
    method: SatelliteMethod = "panel"
    lags: Lags = 0
    signs: dict[str, Sign] = {}

    def arguments(self, seed: int) -> dict[str, Any]:
        """Only the priors and filters that the study sets, since two of the methods refuse them."""
        always = {"method", "lags", "own_lags", "signs", *(["seed"] if self.method == "bma" else [])}
        return {k: v for k, v in super().arguments(seed).items() if k in always | self.model_fields_set}


def chosen(context: Context, history: pd.DataFrame, model: LagModel, key: str) -> pd.DataFrame:
    require_variables(context, model.variables, list(history.columns), f"{key}.variables")
    return history[model.variables] if model.variables else history


def plan_redemptions(
    context: Context, model: RedemptionModel, macro: pd.DataFrame, key: str, files: str
) -> Callable[[], RedemptionFit] | None:
    """Check one redemption model, and return its fit to come. None if no fund type has flows."""
    skip = vars(context.study)["redemptions"].skip
    context.require_labels(skip, "fund_type", "redemptions.skip")
    table = context.history("funds")
    if table is None or context.funds is None:
        return None
    types = [name for name, rows in table.frame.groupby("fund_type") if has_flows(rows) and name not in skip]
    funds = table.frame[table.frame["fund_type"].isin(types) & (table.frame["date"] <= macro.index[-1])]
    if not types:
        return None
    where, arguments = f"{context.files('funds')} and {files}", model.arguments(context.study.study.seed)
    if funds.empty:
        what = f"The flows start after the macro history ends, on {macro.index[-1]:%Y-%m-%d}."
        raise InputError(what, where=where, fix=way_out("redemptions"))
    with located(f"{where}, [{key}]", fix=way_out("redemptions")):
        redemption_samples(funds, macro, **arguments)

    def fit() -> RedemptionFit:
        with located(f"{where}, [{key}]"):
            result = fit_redemptions(funds, macro, **arguments, workers=context.workers)
        return replace(result, findings=tuple(placed(result.findings, key)))

    return fit


def plan_satellites(context: Context, history: pd.DataFrame) -> Callable[[], SatelliteFit] | None:
    """Check the satellites, and return their fit to come. None without a history of PDs."""
    settings: Satellites = vars(context.study)["satellites"]
    pds = pd_history(context) if settings.estimate else None
    if pds is None:
        return None
    for entity in set(settings.skip).difference(pds.columns):
        where = context.key("satellites.skip")
        raise InputError(f"There are no PDs of '{entity}'.", where=where, fix=suggest(entity, pds.columns))
    pds = pds.drop(columns=settings.skip).loc[: history.index[-1]].dropna(how="all", axis="columns")
    if pds.empty:
        return None
    macro = chosen(context, history, settings, "satellites")
    where, arguments = (
        context.files(_pd_table(context), "macro"),
        settings.arguments(context.study.study.seed),
    )
    with located(f"{where}, [satellites]", fix=way_out("satellites")):
        satellite_samples(pds, macro, **arguments)

    def fit() -> SatelliteFit:
        with located(f"{where}, [satellites]"):
            result = fit_satellites(pds, macro, **arguments, workers=context.workers)
        return _without_leavers(result)

    return fit


def _pd_table(context: Context) -> str:
    return "satellite_pds" if "satellite_pds" in context.tables else "banks"


def pd_history(context: Context) -> pd.DataFrame | None:
    """PDs up to the study's date, a column per entity. Banks without them have loss rate over LGD."""
    table = context.history(_pd_table(context))
    if table is None:
        return None
    rows = table.frame.dropna(how="all", axis="columns").rename(columns={"bank": "entity"})
    if "pd" not in rows and "lgd" in rows and (rates := loss_rates(rows)) is not None:
        rows = rows.assign(pd=rates / rows["lgd"])
    if "pd" not in rows or rows.dropna(subset="pd")["date"].nunique() < 2:  # one date is no history
        return None
    return rows.pivot(index="date", columns="entity", values="pd").dropna(how="all")


def _without_leavers(fit: SatelliteFit) -> SatelliteFit:
    """Banks that have left stay in the sample, which would otherwise hold only survivors."""
    latest = max(equation.last_date for equation in fit.equations.values())
    cutoff = (pd.Timestamp(latest) - pd.DateOffset(years=1)).date()
    left = [name for name, equation in fit.equations.items() if equation.last_date <= cutoff]
    what = f"The PDs of {listing(left)} end a year or more early. They are in the fit, but get no path."
    notes = [Finding("entity-left", "note", what)] if left else []
    return replace(
        fit,
        equations={name: equation for name, equation in fit.equations.items() if name not in left},
        findings=tuple(placed([*fit.findings, *notes], "satellites")),
    )
