"""The package's regressions as equations that can be diagnosed, and refitted on the past."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.diagnostics import residuals
from calibration.diagnostics.check import sign_check
from calibration.diagnostics.design import Design
from calibration.errors import InputError
from calibration.regressions.flows import FlowPerformanceFit, fit_flow_performance, flow_samples
from calibration.regressions.fund_series import fund_series
from calibration.regressions.lag_averaging import Averaging, LagAverage, average_lag_models
from calibration.regressions.lag_samples import LagSample
from calibration.regressions.market_shocks import MarketShockFit
from calibration.regressions.satellites import PANEL, SatelliteFit, SatelliteSamples
from calibration.regressions.window_betas import BetaFit, BetaSample, window_mean
from simulate.backtests.catalogue import Evidence
from simulate.backtests.equations import EquationBacktest, Refit, backtest_equations
from simulate.backtests.schedule import Fold

_FACTOR = "the fund return"
_ALL = "all entities"


@dataclass(frozen=True)
class Equations:
    """`designs` are forecast. `examined` has the regressions to diagnose, each with the terms that matter."""

    designs: dict[str, Design]
    examined: dict[str, tuple[Design, list[str]]]
    signs: list[Evidence]
    refit: Refit | None = None  # least squares, if there is none
    together: str | None = None

    def backtest(self, **options: Any) -> EquationBacktest:
        return backtest_equations(self.designs, self.refit, together=self.together, **options)

    def diagnose(self) -> list[Evidence]:
        evidence = list(self.signs)
        for name, (design, terms) in self.examined.items():
            checks = {
                "autocorrelation": residuals.autocorrelation(design),
                "arch": residuals.arch_effects(design),
                "stationarity": residuals.stationarity(design),
            }
            if terms:
                checks["stability"] = residuals.stability(design, terms)
            if terms and design.x.shape[1] > 1:
                checks["collinearity"] = residuals.collinearity(design, terms)
            evidence += [Evidence(test, name, check) for test, check in checks.items()]
        return evidence


def flow_equations(fit: FlowPerformanceFit, funds: pd.DataFrame, **options: Any) -> Equations:
    """`options` are those of the fit. Outcomes are never winsorised, and refits clip by the past alone."""
    series = fund_series(funds)
    samples, _ = flow_samples(series, options.get("lags", 1), 0.0, options.get("asymmetric", False))

    def design(rows: pd.DataFrame) -> Design:
        rows = rows.set_index("date")
        effects = options.get("estimator") == "fixed-effects"
        return Design.of(rows["flow"], rows.filter(like="_lag"), rows.get("fund"), effects=effects)

    slope = ["loss_lag1" if options.get("asymmetric") else "return_lag1"]
    examined = {name: (design(rows), slope) for name, rows in fit.data.groupby("fund_type")}
    signs = [
        Evidence("sign", name, sign_check(fit.elasticity[name], fit.std_error[name], 1, len(used.dates)))
        for name, (used, _) in examined.items()
    ]
    rows = series.rows.filter(["date", "fund_type", "fund", "flow", "return"])
    designs = {name: design(sample) for name, sample in samples.items()}
    least_squares = not options.get("winsorise") and options.get("estimator") != "fama-macbeth"
    return Equations(
        designs, examined, signs, None if least_squares else partial(_refit_flows, rows, options)
    )


def _refit_flows(rows: pd.DataFrame, options: dict[str, Any], name: str, fold: Fold) -> pd.Series:
    past = rows[(rows["fund_type"] == name) & fold.training(rows["date"])]
    return fit_flow_performance(past, **options).regressions[name].params


def shock_equations(fit: MarketShockFit) -> Equations:
    designs = {
        name: Design.of(values, fit.market.to_frame("the market")) for name, values in fit.returns.items()
    }
    signs = [
        Evidence("usual_sign", name, sign_check(fit.beta[name], fit.std_error[name], 1, len(design.dates)))
        for name, design in designs.items()
    ]
    return Equations(designs, {name: (design, ["the market"]) for name, design in designs.items()}, signs)


def beta_equations(fit: BetaFit) -> Equations:
    """Each date's mean over the banks. Forecasts use the beta that the stress test would have used.

    The sign is that of all windows' mean, since the mean of the negative ones cannot be wrong.
    """
    designs, groups, signs = {}, {}, []
    for key, group in fit.groups.items():
        name = key if isinstance(key, str) else f"{key[0].replace('_', ' ')}, {key[1]}"
        sums = group.regression.moments[:, 0]
        means = sums[:, 1:] / sums[:, :1]  # centred, which no regression with an intercept notices
        x = pd.DataFrame(means[:, :-2], group.dates).add_prefix("control ")
        x[_FACTOR] = means[:, -2] / group.regression.unit
        designs[name], groups[name] = Design.of(pd.Series(means[:, -1], group.dates), x), group
        estimate, error = fit.estimates.loc[key][["mean_all", "mean_all_std_error"]]
        check = sign_check(estimate, error, -1 if fit.negative_only else 1, len(group.dates))
        signs.append(Evidence("sign", name, check))
    examined = {name: (design, [_FACTOR]) for name, design in designs.items()}
    return Equations(designs, examined, signs, partial(_refit_beta, groups, fit.negative_only))


def _refit_beta(groups: dict[str, BetaSample], negative_only: bool, name: str, fold: Fold) -> pd.Series:
    """A window's slope rests on its own dates alone, so a refit averages the windows that have ended."""
    regression, past = groups[name].regression, fold.training(groups[name].dates)
    inside = past[regression.first] & past[regression.stop - 1]
    slopes = replace(regression, first=regression.first[inside], stop=regression.stop[inside]).slopes()[0]
    if np.isnan(slopes).all():
        raise InputError("No window has ended by then.")
    return pd.Series({_FACTOR: float(window_mean(slopes, negative_only))})


def averaged_equations(
    samples: Mapping[str, LagSample], settings: Mapping[str, Averaging], fits: Mapping[str, LagAverage]
) -> Equations:
    """Each refit averages the models anew. Diagnostics are those of the most probable model."""
    designs = {name: Design.of(sample.y, sample.x) for name, sample in samples.items()}
    examined = {}
    for name, sample in samples.items():
        terms = list(fits[name].bma.best_models["regressors"].iloc[0])
        macro = [term for term in terms if term not in sample.x.columns[: sample.own_lags]]
        examined[name] = (Design.of(sample.y, sample.x[terms]), macro)
    return Equations(designs, examined, [], partial(_refit_average, dict(samples), dict(settings)))


def _refit_average(
    samples: dict[str, LagSample], settings: dict[str, Averaging], name: str, fold: Fold
) -> pd.DataFrame:
    sample = samples[name]
    past = fold.training(sample.y.index)
    return average_lag_models(
        replace(sample, y=sample.y[past], x=sample.x[past]), settings[name], 1
    ).parameter_draws


def satellite_equations(checked: SatelliteSamples, fit: SatelliteFit) -> Equations:
    """Forecasts are of logits, and all entities are scored together."""
    samples = checked.samples
    averages = {name: model for name, model in fit.models.items() if isinstance(model, LagAverage)}
    if averages:
        equations = averaged_equations(samples, dict.fromkeys(samples, checked.settings), averages)
        return replace(equations, together=_ALL)
    first = next(iter(samples.values()))
    designs = {name: Design.of(sample.y, sample.x) for name, sample in samples.items()}
    names = {name: name for name in fit.models}
    if list(fit.models) == [PANEL] and list(samples) != [PANEL]:
        y, x = (pd.concat([getattr(sample, part) for sample in samples.values()]) for part in "yx")
        entities = pd.Series(np.repeat(list(samples), [len(sample.y) for sample in samples.values()]))
        designs, names = {_ALL: Design.of(y, x, entities, effects=True)}, {PANEL: _ALL}
    signs = []
    for model, name in names.items():
        for variable, sign in checked.settings.signs.items():
            multiplier, error = fit.long_run.loc[(model, variable), ["multiplier", "std"]]
            check = sign_check(multiplier, error, sign, len(designs[name].dates))
            signs.append(Evidence("sign", f"{variable} in {name}", check))
    macro = list(first.x.columns[first.own_lags :])
    return Equations(
        designs, {name: (design, macro) for name, design in designs.items()}, signs, together=_ALL
    )
