"""Moments, long-run multipliers and parameter draws of a weighted list of distributed-lag models."""

from __future__ import annotations

import numpy as np
import pandas as pd

from calibration.findings import Finding
from calibration.regressions.bma.space import ModelSpace
from calibration.regressions.lag_samples import LagSample
from calibration.regressions.screening import fit_models, largest_root

_PARAMETER_DRAWS = 4000


def lag_moments(
    space: ModelSpace, sample: LagSample, models: np.ndarray, weights: np.ndarray, findings: list[Finding]
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """The coefficients' moments, and the multipliers sum(b) / (1 - sum(own)) with delta-method variances."""
    count, belongs, own = len(space.names), sample.belongs, sample.own_lags
    _, _, shrinkage, floor, spread, _ = space.weighting
    units = shrinkage * space.units
    first, second = np.zeros(count), np.zeros((count, count))
    stable_weight, multipliers, squares = 0.0, np.zeros(belongs.shape[1]), np.zeros(belongs.shape[1])
    for batch in fit_models(space, models):
        weight, variance = weights[batch.rows], (floor + shrinkage * batch.rss) * spread[batch.size]
        first += weight @ batch.coefficients
        second += batch.coefficients.T * weight @ batch.coefficients
        within = (weight * variance)[:, None, None] * (batch.root @ batch.root.transpose(0, 2, 1))
        np.add.at(second, (batch.members[:, :, None], batch.members[:, None, :]), within)
        coefficients = batch.coefficients * units
        stable = largest_root(coefficients[:, :own]) < 1
        pull = np.where(stable, 1 - coefficients[:, :own].sum(axis=1), 1)[:, None]
        multiplier = coefficients @ belongs / pull
        slopes = belongs[batch.members] + (batch.members < own)[:, :, None] * multiplier[:, None, :]
        errors = batch.root.transpose(0, 2, 1) @ (slopes * (units[batch.members] / pull)[:, :, None])
        stable_weight += weight @ stable
        multipliers += weight * stable @ multiplier
        squares += weight * stable @ (multiplier**2 + variance[:, None] * (errors**2).sum(axis=1))
    if stable_weight < 1 - 1e-6:
        what = f"Explosive models hold {1 - stable_weight:.2%} of the weight. The multipliers leave them out."
        findings.append(Finding("models-explosive", "warning", what, action="Turn the stability filter on."))
    mean, square = np.array([multipliers, squares]) / (stable_weight or np.nan)
    inclusion = np.minimum(weights @ (models @ belongs), 1.0)
    table = {"inclusion": inclusion, "multiplier": mean, "std": np.sqrt(square - mean**2)}
    return first, second, pd.DataFrame(table, pd.Index(sample.variables, name="variable"))


def draw_parameters(
    space: ModelSpace, models: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """From the posterior: a model, then its error variance, then its coefficients and intercept."""
    _, _, shrinkage, floor, _, freedom = space.weighting
    drawn = models[rng.choice(len(models), _PARAMETER_DRAWS, p=weights)]
    coefficients, sigma = np.zeros(drawn.shape), np.zeros(len(drawn))
    for batch in fit_models(space, drawn):
        scale = np.sqrt((floor + shrinkage * batch.rss) / rng.chisquare(freedom[batch.size], len(batch.rows)))
        noise = np.einsum("mij,mj->mi", batch.root, rng.standard_normal(batch.members.shape))
        coefficients[batch.rows] = shrinkage * batch.coefficients
        coefficients[batch.rows[:, None], batch.members] += np.sqrt(shrinkage) * scale[:, None] * noise
        sigma[batch.rows] = scale * space.lengths[-1]
    coefficients *= space.units
    level = space.centres[-1] + sigma * rng.standard_normal(len(sigma)) / np.sqrt(space.observations)
    intercept = level - coefficients @ space.centres[:-1]
    return pd.DataFrame(
        np.column_stack([intercept, coefficients, sigma]), columns=["intercept", *space.names, "sigma"]
    )
