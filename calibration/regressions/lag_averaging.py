"""Model averaging of a distributed-lag equation, over the models that pass the filters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import InputError, require_count, suggest
from calibration.findings import Finding
from calibration.parameters.macro import Equation
from calibration.regressions.bma.mc3 import sample_models
from calibration.regressions.bma.posterior import BmaFit, Posterior, bma_result
from calibration.regressions.bma.space import GPrior, ModelPrior, ModelSpace, model_space
from calibration.regressions.lag_posterior import draw_parameters, lag_moments
from calibration.regressions.lag_samples import LagSample
from calibration.regressions.screening import (
    Batch,
    all_models,
    autocorrelation_pvalues,
    fit_models,
    largest_root,
)
from calibration.results import Result

_LIST_UP_TO = 2**20
_BEST = 10
_LIKELY = 0.5
_LITTLE_WEIGHT = 0.05


@dataclass(frozen=True)
class Averaging:
    """The priors and filters. `autocorrelation` is the level of the test that removes a model."""

    max_size: int | None = 4
    signs: Mapping[str, int] = field(default_factory=dict)
    forced: Sequence[str] = ()
    stable: bool = True
    autocorrelation: float | None = 0.01
    g: GPrior | float = "uip"
    model_prior: ModelPrior = "uniform"
    prior_size: float | None = None
    draws: int = 2_000_000
    seed: int = 0

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Averaging:
        known = [setting.name for setting in fields(cls)]
        for name in settings:
            if name not in known:
                raise InputError(f"'{name}' is not a known setting.", fix=suggest(name, known))
        return cls(**settings)

    def require_signs(self, variables: Sequence[str]) -> None:
        for name, sign in self.signs.items():
            if name not in variables:
                raise InputError(f"'{name}' is not a variable.", where="signs", fix=suggest(name, variables))
            if sign not in (-1, 1):
                raise InputError(
                    f"{sign!r} cannot be the sign of '{name}'.", where="signs", fix="Give 1 or -1."
                )

    def space(self, sample: LagSample) -> ModelSpace:
        """Check the settings against a sample."""
        require_count("draws", self.draws, 1000)
        require_count("seed", self.seed)
        self.require_signs(sample.variables)
        if self.autocorrelation is not None and not 0 < self.autocorrelation < 1:
            what = f"{self.autocorrelation!r} cannot be used."
            raise InputError(what, where="autocorrelation", fix="Give a test level such as 0.01, or none.")
        priors = (self.g, self.model_prior, self.prior_size)
        return model_space(sample.y, sample.x, *priors, self.forced, self.max_size)


@dataclass(frozen=True, repr=False, eq=False)
class LagAverage(Result):
    bma: BmaFit  # by term: inclusion, moments, best models, fitted values
    long_run: pd.DataFrame  # by variable: inclusion at any lag, multiplier, std
    filters: pd.DataFrame  # by filter, in the order applied: removed, left, weight_left
    equation: Equation  # the posterior mean
    parameter_draws: pd.DataFrame  # intercept, the terms and the error's standard deviation

    def summary(self) -> pd.DataFrame:
        return self.long_run


def average_lag_models(sample: LagSample, settings: Averaging, workers: int | None = None) -> LagAverage:
    """Weigh every model, or in a large space those that MC3 visits; a filtered model gets no weight."""
    space = settings.space(sample)
    count = len(space.names)
    sampled = None
    if space.models > _LIST_UP_TO:
        sampled = sample_models(space, settings.draws, settings.seed, None, workers)
    models = all_models(space) if sampled is None else sampled.models
    rss, failures = np.zeros(len(models)), dict[str, np.ndarray]()
    for batch in fit_models(space, models):
        rss[batch.rows] = batch.rss
        for name, failed in _failures(batch, space, sample, settings).items():
            failures.setdefault(name, np.zeros(len(models), dtype=bool))[batch.rows] = failed
    by_size, power, shrinkage, floor, *_ = space.weighting
    exact = by_size[models.sum(axis=1)] - power * np.log(floor + shrinkage * rss)
    log_weights = exact if sampled is None else np.log(sampled.probabilities)
    kept, filters, findings = _apply(failures, log_weights)
    order = np.flatnonzero(kept)[np.argsort(-log_weights[kept], kind="stable")]
    models, weights = models[order], np.exp(log_weights[order] - log_weights[order[0]])
    weights /= weights.sum()
    first, second, long_run = lag_moments(space, sample, models, weights, findings)
    posterior = Posterior(
        inclusion=weights @ models,
        first=first,
        second=second,
        sizes=np.bincount(models.sum(axis=1), weights, count + 1),
        models=models,
        probabilities=weights,
        rss=rss[order],
        search=f"all {space.models:,} models" if sampled is None else sampled.search,
    )
    if sampled is not None:
        # The filters discard draws, and the error goes with one over the root of those left.
        error = sampled.inclusion_error / np.sqrt(filters["weight_left"].iloc[-1])
        posterior = replace(posterior, inclusion_error=error)
    bma = bma_result(space, posterior, sample.y, sample.x, sample.sample, _BEST)
    return LagAverage(
        bma=bma,
        long_run=long_run,
        filters=filters,
        equation=sample.equation(bma.intercept, bma.mean, bma.method),
        parameter_draws=draw_parameters(space, models, weights, np.random.default_rng(settings.seed)),
        findings=(*sample.findings, *bma.findings, *findings),
    )


def weak_link(fit: LagAverage) -> list[Finding]:
    """A model that hardly answers the macro variables makes any scenario look mild."""
    if fit.long_run["inclusion"].max() >= _LIKELY:
        return []
    what = (
        f"No macro variable has an inclusion probability of {_LIKELY:.0%}, so the link to a scenario is weak."
    )
    return [
        Finding("macro-link-weak", "warning", what, action="Try other variables, or rely on a challenger.")
    ]


def _failures(
    batch: Batch, space: ModelSpace, sample: LagSample, settings: Averaging
) -> dict[str, np.ndarray]:
    coefficients = batch.coefficients * space.weighting.shrinkage * space.units
    failures = {}
    if settings.stable:
        failures["stability"] = largest_root(coefficients[:, : sample.own_lags]) >= 1
    # In a stable model the long-run multiplier has the sign of the coefficients' sum.
    sums = dict(zip(sample.variables, (coefficients @ sample.belongs).T, strict=True))
    failures |= {f"sign of {name}": sign * sums[name] < 0 for name, sign in settings.signs.items()}
    if settings.autocorrelation is not None:
        failures["autocorrelation"] = autocorrelation_pvalues(batch, space, sample) < settings.autocorrelation
    return failures


def _apply(
    failures: dict[str, np.ndarray], log_weights: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame, list[Finding]]:
    weights = np.exp(log_weights - log_weights.max())
    kept = np.ones(len(weights), dtype=bool)
    rows = {"none": (0, len(kept), 1.0)}
    findings = []
    for name, failed in failures.items():
        removed, before = int((kept & failed).sum()), weights[kept].sum()
        kept &= ~failed
        if not kept.any():
            what = f"No model is left: the filter '{name}' removes the last {removed:,} of {len(kept):,}."
            raise InputError(what, fix="Relax that filter, or add own lags or variables.")
        rows[name] = (removed, int(kept.sum()), weights[kept].sum() / weights.sum())
        if weights[kept].sum() < _LITTLE_WEIGHT * before:
            what = (
                f"The filter '{name}' removes over {1 - _LITTLE_WEIGHT:.0%} of the posterior weight, so the "
                "result "
                "rests on models that the data speak against."
            )
            findings.append(
                Finding("filter-dominant", "warning", what, action="Reconsider the filter or the lags.")
            )
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["removed", "left", "weight_left"])
    return kept, table.rename_axis("filter"), findings
