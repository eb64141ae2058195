"""The study's section [copula]."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import pandas as pd
from pydantic import Field, model_validator

from calibration.dependence.copula import Family, Marginals, Volatility, fit_copula
from calibration.dependence.covariance import fit_ewma_covariance
from calibration.dependence.dcc import Method
from calibration.dependence.dof import DofMethod
from calibration.dependence.profile import copula_profile
from calibration.dependence.student import DOF_RANGE
from calibration.errors import InputError, located
from calibration.findings import Finding, placed
from calibration.inputs.calendars import PERIODS_A_YEAR, Frequency
from calibration.inputs.schema import Column, Schema
from calibration.parameters.copula import StoredCopula
from calibration.parameters.parameter_set import ParameterSet
from calibration.validation import Strict
from data_samples.listed_firms import listed_firms
from reports.sections.copula import copula_answer, copula_section
from stresscal.context import Context
from stresscal.firm_sheets import Valuation, asset_returns
from stresscal.firm_tables import (
    BOOKS,
    LABELS,
    MARKET_VALUES,
    PRICES,
    Basis,
    FirmReturns,
    firm_returns,
    has_firms,
)
from stresscal.settings import Label
from stresscal.step import Calibration, Outcome, Plan

TRUTH = Schema(
    "copula_true_values",
    "Known parameters of a synthetic copula, shown beside the estimates",
    (
        Column("parameter", "label", "decay, alpha, beta or dof", key=True, required=True),
        Column("value", "number", "The true value", required=True),
    ),
)
_OF_THE_MODEL = {
    *("method", "family", "volatility", "ar_lags", "marginals", "tail_fraction", "dof_method"),
    *("decay", "alpha", "beta", "dof", "min_observations"),
}


class CopulaSettings(Strict):
    estimate: bool = True
    returns: Basis | None = None
    market: Label | None = None
    frequency: Frequency | None = None
    other_frequencies: list[Frequency] = []
    interpolate: bool = False
    method: Method = "macgyver"
    family: Family = "student"
    volatility: Volatility = "ewma"
    ar_lags: int = Field(0, ge=0)
    marginals: Marginals = "pooled"
    tail_fraction: float = Field(0.1, gt=0, lt=0.5)
    dof_method: DofMethod | None = None
    min_observations: int = Field(18, ge=3)
    preset: str | None = None
    decay: float | None = Field(None, gt=0, lt=1)
    alpha: float | None = Field(None, ge=0, le=1)
    beta: float | None = Field(None, ge=0, lt=1)
    dof: float | None = Field(None, ge=DOF_RANGE[0], le=DOF_RANGE[1])
    assets: Valuation = "book"
    asset_decay: float | None = Field(None, gt=0, lt=1)
    bootstrap: int = Field(0, ge=0)
    level: float = Field(0.95, gt=0, lt=1)
    constancy_test: bool = True

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.alpha is None) != (self.beta is None) or (self.alpha or 0) + (self.beta or 0) > 1 + 1e-12:
            raise ValueError("Fix both `alpha` and `beta`, with a sum of at most 1, or neither.")
        if self.ar_lags and self.volatility == "ewma":
            raise ValueError(
                "The EWMA has a zero mean. With `ar_lags`, set `volatility` to 'garch' or 'gjr'."
            )
        if self.dof is not None and self.family == "gaussian":
            raise ValueError("A Gaussian copula has no `dof`. Remove it, or set `family` to 'student'.")
        if 0 < self.bootstrap < 20:
            raise ValueError("Give `bootstrap` 20 replications or more, or 0 for none.")
        return self

    def panel(self, context: Context, frequency: Frequency | None = None) -> FirmReturns:
        return firm_returns(context, self.returns, self.market, frequency or self.frequency, self.interpolate)

    def published(self) -> StoredCopula | None:
        if self.preset is None:
            return None
        copula = ParameterSet.preset(self.preset).copula
        if copula is None:
            raise InputError(f"'{self.preset}' has no copula.", where="preset", fix="Choose 'bcl-2024'.")
        return copula

    def options(self) -> dict[str, Any]:
        """The arguments of `fit_copula`. A value fixed in the study beats the preset's."""
        published = self.published()
        own = self.model_dump(include=_OF_THE_MODEL, exclude_none=True)
        options = (published.fixed() if published else {}) | own
        return options | {"dof": None} if self.family == "gaussian" else options

    def fixed_asset_decay(self, frequency: Frequency) -> float | None:
        """The study's, or else the preset's monthly one compounded to the `frequency`."""
        published = self.published()
        if self.asset_decay is None and published and published.asset_decay:
            return published.asset_decay ** (12 / PERIODS_A_YEAR[frequency])
        return self.asset_decay


def plan_copula(context: Context, settings: CopulaSettings) -> Plan | None:
    if not (settings.estimate and has_firms(context)):
        return None
    with located(context.key("copula")):
        options = settings.options()
    main = settings.panel(context)
    others = [
        settings.panel(context, f) for f in dict.fromkeys(settings.other_frequencies) if f != main.frequency
    ]
    for panel in (main, *others):
        _require_history(panel, settings.min_observations)
    fixed = [name for name in ("decay", "alpha", "beta", "dof") if options.get(name) is not None]
    if settings.bootstrap and len(fixed) + (settings.family == "gaussian") == 4:
        what = "Every parameter is fixed, so there is nothing to bootstrap."
        raise InputError(what, where=context.key("copula.bootstrap"), fix="Remove it, or free a parameter.")
    if others and fixed:
        what = f"The fixed {', '.join(fixed)} cannot hold at more than one frequency."
        raise InputError(what, where=context.key("copula.other_frequencies"), fix="Remove one or the other.")
    assets = asset_returns(context, settings.assets, settings.market, main.frequency, settings.interpolate)
    truth = context.tables.get(TRUTH.name)

    def run() -> Outcome:
        fits, profiles = [], {}
        findings = placed(_fixed_findings(settings, fixed, main.frequency), "copula")
        for panel in (main, *others):
            with located(f"{panel.files}, {panel.frequency} returns"):
                fit = fit_copula(panel.returns, panel.market, **options, workers=context.workers)
                profile = copula_profile(
                    fit,
                    replications=settings.bootstrap if panel is main else 0,
                    level=settings.level,
                    test_constancy=settings.constancy_test,
                    seed=context.study.study.seed,
                    workers=context.workers,
                )
            place = "copula" if panel is main else f"{panel.frequency} copula"
            fits.append(replace(fit, findings=tuple(placed([*panel.findings, *fit.findings], place))))
            findings += [*fits[-1].findings, *placed(profile.findings, place)]
            profiles[panel.frequency] = profile
        decay = None if assets is None else _asset_decay(assets, settings, context.workers, findings)
        known = None if truth is None else truth.frame.set_index("parameter")["value"]
        return Outcome(
            sections=(
                copula_section(
                    profiles,
                    main.basis.replace("_", " "),
                    main.firms.exits,
                    known,
                    _asset_row(assets, settings, decay),
                ),
            ),
            answer=(copula_answer(profiles[main.frequency]),),
            findings=tuple(findings),
            stored={"copula": StoredCopula.of(fits[0], asset_decay=decay)},
            result=fits[0],
        )

    return Plan("Copula of firms' returns", run)


def _asset_decay(
    assets: FirmReturns, settings: CopulaSettings, workers: int | None, findings: list[Finding]
) -> float | None:
    """Only solvency needs it, so books that are too short do not stop the copula."""
    decay, least = settings.fixed_asset_decay(assets.frequency), settings.min_observations
    try:
        fit = fit_ewma_covariance(assets.returns, decay=decay, min_observations=least, workers=workers)
    except InputError as error:
        what = f"The covariance of asset returns cannot be fitted. {error}"
        findings.append(Finding("asset-decay-missing", "warning", what, assets.files))
        return None
    findings += placed([*assets.findings, *fit.findings], "asset covariance")
    if decay is not None:
        what = f"The decay of {assets.frequency} asset returns is not estimated, but set to {decay:.4f}."
        findings.append(Finding("value-assumed", "warning", what, "asset covariance"))
    return fit.decay


def _asset_row(
    assets: FirmReturns | None, settings: CopulaSettings, decay: float | None
) -> tuple[Frequency, float, str] | None:
    if assets is None or decay is None:
        return None
    return assets.frequency, decay, "fixed" if settings.fixed_asset_decay(assets.frequency) else "macgyver"


def _require_history(panel: FirmReturns, least: int) -> None:
    counts: pd.Series = panel.returns.count()
    if (counts >= least).sum() < 2:
        what = (
            f"The copula needs two series with {least} {panel.frequency} returns. The longest has "
            f"{counts.max()}."
        )
        fix = "Add firms or history, or set estimate = false under [copula]."
        raise InputError(what, where=panel.files, fix=fix)


def _fixed_findings(settings: CopulaSettings, fixed: list[str], frequency: Frequency) -> list[Finding]:
    findings = []
    if borrowed := [name for name in fixed if getattr(settings, name) is None]:
        what = f"Not estimated here, but taken from the preset {settings.preset}: {', '.join(borrowed)}."
        findings.append(Finding("preset-used", "warning", what, action="Check that they fit these firms."))
        if frequency != "monthly":
            what = f"The preset's values are for monthly returns, and these are {frequency}."
            findings.append(Finding("preset-frequency", "critical", what, action="Estimate them instead."))
    if own := [name for name in fixed if name not in borrowed]:
        findings.append(Finding("value-assumed", "warning", f"Fixed in the study: {', '.join(own)}."))
    return findings


STEPS = (
    Calibration(
        key="copula",
        order=30,
        settings=CopulaSettings,
        tables=(PRICES, MARKET_VALUES, BOOKS, LABELS, TRUTH),
        example=listed_firms,
        plan=plan_copula,
    ),
)
