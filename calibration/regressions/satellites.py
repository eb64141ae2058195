"""Credit satellites: the logit of a PD on its own lags and macro variables (IMF 2017, Appendix V)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from calibration.errors import InputError, Problems, listing, located, require_choice
from calibration.findings import Finding, placed
from calibration.inputs.calendars import PERIODS_A_YEAR, align
from calibration.parameters.macro import Equation
from calibration.regressions.lag_averaging import Averaging, LagAverage, average_lag_models, weak_link
from calibration.regressions.lag_samples import OWN, Lags, LagSample, dated_frame, lag_sample, term_name
from calibration.regressions.least_squares import CONSTANT, RegressionFit, require_full_rank, with_constant
from calibration.regressions.newey_west import fit_newey_west, unit_free_lags
from calibration.regressions.panel import fit_panel
from calibration.regressions.screening import largest_root
from calibration.regressions.unit_roots import unit_root_findings
from calibration.results import Result

SatelliteMethod = Literal["single", "panel", "bma"]

PANEL = "all"
_SHORT_PANEL = 20


@dataclass(frozen=True, repr=False, eq=False)
class SatelliteFit(Result):
    equations: dict[str, Equation]  # of logit PD, by entity
    models: dict[str, RegressionFit | LagAverage]  # by entity, or the one panel as "all"
    coefficients: pd.DataFrame  # by model and term: estimate, std_error, and pvalue or inclusion
    long_run: pd.DataFrame  # by model and variable: multiplier and std, in logits
    observed: pd.DataFrame  # PDs, a column per entity
    fitted: pd.DataFrame  # one period ahead
    r_squared: pd.Series  # of the logits, by entity

    def summary(self) -> pd.DataFrame:
        return self.coefficients


@dataclass(frozen=True)
class SatelliteSamples:
    """Checked inputs, ready to fit."""

    samples: dict[str, LagSample]
    settings: Averaging
    macro: pd.DataFrame
    findings: tuple[Finding, ...]


def fit_satellites(
    pds: pd.DataFrame | pd.Series,
    macro: pd.DataFrame,
    *,
    method: SatelliteMethod = "panel",
    lags: Lags | Mapping[str, Lags] = 0,
    own_lags: int = 1,
    signs: Mapping[str, int] | None = None,
    workers: int | None = None,
    **averaging: Any,
) -> SatelliteFit:
    """Fit logit(PD[t]) = c + sum_j a_j * logit(PD[t-j]) + sum_kl b_kl * macro_k[t-l].

    `pds` holds fractions, a column per bank, group or portfolio. "single" fits each column with Newey-West
    errors; "panel" fits common slopes with fixed effects and Driscoll-Kraay errors; "bma" averages each
    column's models, with the priors and filters of `fit_redemptions` and the first own lag forced. `signs`
    removes models under "bma", and otherwise only flags. Without own lags a projection keeps the last
    residual, so that it starts from the observed PD.
    """
    checked = satellite_samples(
        pds, macro, method=method, lags=lags, own_lags=own_lags, signs=signs, **averaging
    )
    samples, findings = checked.samples, list(checked.findings)
    first = next(iter(samples.values()))
    models: dict[str, RegressionFit | LagAverage] = {}
    problems = Problems()
    if method == "panel":
        models[PANEL] = _fit_panel(samples, findings)
    for name, sample in samples.items():
        with problems.collect(), located(f"PD of '{name}'"):
            if method == "bma":
                models[name] = average_lag_models(sample, checked.settings, workers)
            elif method == "single":
                models[name] = fit_newey_west(sample.y, sample.x, unit_free_lags(sample.y, sample.x))
    problems.raise_any()
    coefficients, long_run = {}, {}
    for name, model in models.items():
        if isinstance(model, LagAverage):
            bma, long_run[name], notes = model.bma, model.long_run, weak_link(model)
            coefficients[name] = pd.DataFrame(
                {"estimate": bma.mean, "std_error": bma.std, "inclusion": bma.inclusion}
            )
        else:
            coefficients[name] = model.summary()
            long_run[name], notes = _long_run(model, first, checked.settings.signs)
        findings += placed([*model.findings, *notes], f"PD of '{name}'")
    pooled = pd.concat([sample.x for sample in samples.values()]) if method == "panel" else None
    equations, fitted, r_squared = {}, {}, {}
    for name, sample in samples.items():
        key = PANEL if method == "panel" else name
        model, slopes = models[key], coefficients[key].loc[sample.x.columns, "estimate"]
        levels = sample.y - sample.x @ slopes
        description = model.bma.method if isinstance(model, LagAverage) else model.method
        equations[name] = sample.equation(
            levels.mean() if own_lags else levels.iloc[-1], slopes, description, pooled
        )
        fitted[name] = expit(sample.x @ slopes + levels.mean())
        r_squared[name] = 1 - levels.var() / sample.y.var()
        findings += placed(sample.findings, f"PD of '{name}'")
    return SatelliteFit(
        equations=equations,
        models=models,
        coefficients=pd.concat(coefficients, names=["model", "term"]),
        long_run=pd.concat(long_run, names=["model"]),
        observed=pd.DataFrame({name: expit(sample.y) for name, sample in samples.items()}),
        fitted=pd.DataFrame(fitted),
        r_squared=pd.Series(r_squared, name="r_squared"),
        findings=tuple(dict.fromkeys([*findings, *unit_root_findings(checked.macro, first.frequency)])),
    )


def satellite_samples(
    pds: pd.DataFrame | pd.Series,
    macro: pd.DataFrame,
    *,
    method: SatelliteMethod = "panel",
    lags: Lags | Mapping[str, Lags] = 0,
    own_lags: int = 1,
    signs: Mapping[str, int] | None = None,
    **averaging: Any,
) -> SatelliteSamples:
    """Check the arguments of `fit_satellites` without fitting, and raise every entity's problems at once."""
    require_choice("method", method, get_args(SatelliteMethod))
    settings = Averaging.of({"forced": [term_name(OWN, 1)] if own_lags else []} | averaging)
    settings = replace(settings, signs=signs or {})
    if averaging and method != "bma":
        raise InputError(f"{listing(averaging)} cannot be used with '{method}'.", fix="Use method 'bma'.")
    (pds, own), (macro, frequency) = dated_frame(pds, "pds"), dated_frame(macro, "macro")
    if PERIODS_A_YEAR[own] < PERIODS_A_YEAR[frequency]:
        what = f"The PDs are {own} but the macro data is {frequency}."
        raise InputError(what, fix=f"Give {own} macro data.")
    settings.require_signs(list(macro.columns))
    problems = Problems()
    samples, findings = {}, []
    if own != frequency:
        what = f"The {own} PDs were made {frequency} by the rule 'last'."
        findings.append(Finding("frequency-aligned", "note", what, "pds"))
    for name in pds.columns:
        place = f"PD of '{name}'"
        with problems.collect(), located(place):
            values, notes = align(pds[name], frequency, "last")
            if not values.between(0, 1).all():
                what = f"{values[~values.between(0, 1)].iloc[0]:g} is not a probability."
                raise InputError(what, fix="Give PDs as fractions from 0 to 1.")
            inside = values.between(0, 1, inclusive="neither")
            if not inside.all():
                what = f"{(~inside).sum()} PDs are 0 or 1, which have no logit, and were left out."
                notes.append(Finding("pd-degenerate", "warning", what, action="Floor them if they are real."))
            findings += placed(notes, place)
            samples[name] = lag_sample(
                logit(values[inside]), macro, frequency, lags, own_lags, in_panel=method == "panel"
            )
            if method == "bma":
                settings.space(samples[name])
    problems.raise_any()
    if method == "panel":
        require_full_rank(with_constant(pd.concat([sample.x for sample in samples.values()])))
    return SatelliteSamples(samples, settings, macro, tuple(findings))


def _fit_panel(samples: dict[str, LagSample], findings: list[Finding]) -> RegressionFit:
    """Driscoll-Kraay errors, because all entities meet the same macro shocks."""
    first = next(iter(samples.values()))
    # Numbered columns cannot clash with the panel's own, whatever the variables are called.
    numbered = {f"x{number}": term for number, term in enumerate(first.x.columns)}
    parts = [
        s.x.set_axis(list(numbered), axis="columns").assign(y=s.y, entity=name) for name, s in samples.items()
    ]
    table = pd.concat(parts).rename_axis("date")
    fit = fit_panel(table, "y", list(numbered), estimator="fixed-effects", cluster="driscoll-kraay")
    if first.own_lags and np.median([len(part) for part in parts]) < _SHORT_PANEL:
        what = "Fixed effects with own lags understate persistence in short histories (Nickell 1981)."
        findings.append(Finding("short-panel", "warning", what, "pds", "Compare with no own lags."))
    return replace(
        fit,
        params=fit.params.rename(numbered),
        covariance=fit.covariance.rename(index=numbered, columns=numbered),
    )


def _long_run(
    fit: RegressionFit, sample: LagSample, signs: Mapping[str, int]
) -> tuple[pd.DataFrame, list[Finding]]:
    """Multipliers sum(b) / (1 - sum(own)) with delta-method errors; an explosive equation has none."""
    terms, own = fit.params.index.drop(CONSTANT, errors="ignore"), sample.own_lags
    params = fit.params[terms].to_numpy()
    root = largest_root(params[None, :own])[0]
    pull = 1 - params[:own].sum() if root < 1 else np.nan
    sums = params @ sample.belongs
    slopes = (sample.belongs + np.outer(np.arange(len(terms)) < own, sums / pull)) / pull
    variance = np.diag(slopes.T @ fit.covariance.loc[terms, terms].to_numpy() @ slopes)
    table = pd.DataFrame(
        {"multiplier": sums / pull, "std": np.sqrt(variance)}, pd.Index(sample.variables, name="variable")
    )
    findings = []
    if root >= 1:
        what = f"The equation is explosive (largest root {root:.3f}), so it has no long-run multipliers."
        findings.append(
            Finding("equation-explosive", "warning", what, action="Try fewer own lags, or 'bma'.")
        )
    wrong = [
        name for name, total in zip(sample.variables, sums, strict=True) if signs.get(name, 0) * total < 0
    ]
    if wrong:
        what = f"The effect of {listing(wrong)} goes against the expected sign."
        findings.append(Finding("sign-unexpected", "warning", what, action="Leave it out, or use 'bma'."))
    return table, findings
