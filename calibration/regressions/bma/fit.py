"""Bayesian model averaging of a linear regression."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, get_args

import pandas as pd

from calibration.errors import InputError, listing, require_choice, require_count
from calibration.findings import Finding
from calibration.inputs.frames import frequency_of
from calibration.inputs.timelines import paired
from calibration.regressions.bma.enumeration import enumerate_models
from calibration.regressions.bma.mc3 import sample_models
from calibration.regressions.bma.posterior import BmaFit, bma_result
from calibration.regressions.bma.space import GPrior, ModelPrior, model_space
from calibration.regressions.unit_roots import unit_root_findings
from calibration.results import Sample

Search = Literal["auto", "enumerate", "mc3"]

_ENUMERATE_UP_TO = 2**25
_OUT_OF_REACH = 2**36


def fit_bma(
    y: pd.Series,
    x: pd.DataFrame,
    g: GPrior | float = "uip",
    *,
    model_prior: ModelPrior = "uniform",
    prior_size: float | None = None,
    forced: Sequence[str] = (),
    max_size: int | None = None,
    method: Search = "auto",
    draws: int = 2_000_000,
    seed: int = 0,
    best: int = 10,
    workers: int | None = None,
) -> BmaFit:
    """Average the regressions of `y` on a constant and each subset of `x`.

    A model of k regressors weighs prior(k) * (1 + g)**(-k/2) * (1 - R2 * g/(1 + g))**(-(n - 1)/2).
    `g` is a number, "uip" (n) or "bric" (max(n, K**2)); "bic" weighs OLS fits by exp(-BIC/2) instead.
    `forced` regressors are in every model, and `max_size` and `prior_size` (the prior mean of the binomial
    and beta-binomial model priors) count the others. Up to 2**25 models are enumerated; more are sampled.
    """
    require_choice("method", method, get_args(Search))
    require_count("draws", draws, 1000)
    require_count("seed", seed)
    require_count("best", best, 1)
    target, candidates, sample, findings = bma_sample(y, x)
    space = model_space(target, candidates, g, model_prior, prior_size, forced, max_size)
    if method == "enumerate" and space.models > _OUT_OF_REACH:
        what = f"There are {space.models:,} models, too many to enumerate."
        raise InputError(what, where="method", fix="Use 'mc3', or set `max_size`.")
    if space.models > 1 and (method == "mc3" or (method == "auto" and space.models > _ENUMERATE_UP_TO)):
        posterior = sample_models(space, draws, seed, best, workers)
    else:
        posterior = enumerate_models(space, best, workers)
    if isinstance(candidates.index, pd.DatetimeIndex):
        findings += tuple(unit_root_findings(candidates, frequency_of(candidates.index)))
    return bma_result(space, posterior, target, candidates, sample, best, findings)


def bma_sample(y: pd.Series, x: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame, Sample, tuple[Finding, ...]]:
    """The rows that every candidate has: weights compare models only if all are fitted on the same ones."""
    target, candidates, frequency = paired(y, x)
    complete = target.notna() & candidates.notna().all(axis="columns")
    missing = candidates[target.notna()].isna().sum().sort_values(ascending=False, kind="stable")
    lacking = listing([*missing.index[missing > 0], *([target.name] if target.hasnans else [])])
    if not complete.any():
        raise InputError(f"No row is complete: values are missing in {lacking}.", fix="Leave those out.")
    findings = []
    if not complete.all():
        what = (
            f"{(~complete).sum()} of {len(complete)} rows are in no model, for lack of a value in {lacking}."
        )
        findings.append(Finding("rows-incomplete", "note", what))
    return (
        target[complete],
        candidates[complete],
        Sample.of(target.index[complete], frequency),
        tuple(findings),
    )
