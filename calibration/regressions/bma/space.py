"""The space of models: the data reduced to one triangular factor, and the priors that weigh each subset."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import betaln

from calibration.errors import InputError, listing, require_choice, require_count, suggest
from calibration.findings import Finding
from calibration.regressions.least_squares import require_full_rank, with_constant

GPrior = Literal["uip", "bric", "bic"]
ModelPrior = Literal["uniform", "binomial", "beta-binomial"]

_HIGH_INFLATION = 1e3
# Below this share of y's variance the residuals are rounding noise, whose logarithm BIC cannot use.
_EXACT_FIT = 1e-10


class Weighting(NamedTuple):
    """How a model of k regressors that leaves the share `rss` of y's variance is weighed.

    With u = 1 - shrinkage + shrinkage * rss, its log weight is by_size[k] - power * log(u), its mean is
    shrinkage * OLS, and its covariance is shrinkage**2 * u * spread[k] * (X'X)^-1.
    """

    by_size: np.ndarray
    power: float
    shrinkage: float
    floor: float  # 1 - shrinkage, free of cancellation
    spread: np.ndarray
    freedom: np.ndarray  # of the error variance's posterior, by size


@dataclass(frozen=True)
class ModelSpace:
    """Centred data of unit length, y last, so that nothing depends on units."""

    names: pd.Index
    triangle: np.ndarray  # R of [X, y] = QR
    centres: np.ndarray
    lengths: np.ndarray
    observations: int
    forced: np.ndarray
    largest: int  # regressors in the largest model, forced ones included
    inflation: np.ndarray  # variance inflation factors in the full model
    weighting: Weighting
    prior_inclusion: np.ndarray
    description: str
    findings: tuple[Finding, ...]

    @property
    def models(self) -> int:
        forced = int(self.forced.sum())
        return sum(math.comb(len(self.names) - forced, size) for size in range(self.largest - forced + 1))

    @property
    def units(self) -> np.ndarray:
        """What turns coefficients on the scaled data into coefficients on the user's."""
        return self.lengths[-1] / self.lengths[:-1]


def model_space(
    y: pd.Series,
    x: pd.DataFrame,
    g: GPrior | float = "uip",
    model_prior: ModelPrior = "uniform",
    prior_size: float | None = None,
    forced: Sequence[str] = (),
    max_size: int | None = None,
) -> ModelSpace:
    """Check complete rows and the settings, and factor the data."""
    rows, count = x.shape
    forced = [forced] if isinstance(forced, str) else forced
    for name in forced:
        if name not in x.columns:
            raise InputError(f"'{name}' is not a candidate.", where="forced", fix=suggest(name, x.columns))
    if max_size is not None:
        require_count("max_size", max_size, 1)
    if rows < count + 4:
        what = (
            f"There are {count} candidates ({listing(x.columns)}) for {rows} complete observations, and "
            f"{count + 4} observations are needed."
        )
        raise InputError(what, fix="Use fewer variables or lags, or add history.")
    require_full_rank(with_constant(x))
    if y.max() - y.min() <= 1e-14 * y.abs().max():
        raise InputError(f"'{y.name}' is constant over the sample.", fix="Give a series that varies.")
    data = np.column_stack([x.to_numpy(), y.to_numpy()])
    centres = data.mean(axis=0)
    lengths = np.linalg.norm(data - centres, axis=0)
    triangle = np.ascontiguousarray(np.linalg.qr((data - centres) / lengths, mode="r"))
    if g == "bic" and triangle[-1, -1] ** 2 < _EXACT_FIT:
        what = f"The candidates explain '{y.name}' exactly, so BIC is not defined."
        raise InputError(what, fix="Leave out the candidate that restates it.")
    is_forced = x.columns.isin(forced)
    held = int(is_forced.sum())
    largest = min(count, held + (max_size or count))
    log_prior = _log_model_prior(model_prior, prior_size, held, count)
    weighting, weights = _weighting(g, rows, log_prior)
    inflation = (solve_triangular(triangle[:-1, :-1], np.eye(count)) ** 2).sum(axis=1)
    findings = []
    if (inflation > _HIGH_INFLATION).any():
        what = (
            f"{listing(x.columns[inflation > _HIGH_INFLATION])} are nearly collinear (variance inflation up "
            f"to {inflation.max():.2g}), so they share their inclusion probability."
        )
        findings.append(
            Finding("nearly-collinear", "warning", what, action="Read them together, or keep one.")
        )
    limit = f", at most {max_size} free regressors" if largest < count else ""
    return ModelSpace(
        names=x.columns,
        triangle=triangle,
        centres=centres,
        lengths=lengths,
        observations=rows,
        forced=is_forced,
        largest=largest,
        inflation=inflation,
        weighting=weighting,
        prior_inclusion=_prior_inclusion(log_prior, is_forced, largest),
        description=f"{weights}, {model_prior} model prior{limit}",
        findings=tuple(findings),
    )


def _weighting(g: GPrior | float, rows: int, log_prior: np.ndarray) -> tuple[Weighting, str]:
    sizes = np.arange(len(log_prior), dtype=float)
    if isinstance(g, str):
        require_choice("g", g, get_args(GPrior))
    elif isinstance(g, bool) or not isinstance(g, Real) or not 0 < g < math.inf:
        raise InputError(
            f"{g!r} cannot be used.", where="g", fix="Give 'uip', 'bric', 'bic' or a positive number."
        )
    if g == "bic":
        freedom = rows - sizes - 1
        by_size = log_prior - sizes / 2 * math.log(rows)
        return Weighting(by_size, rows / 2, 1.0, 0.0, 1 / freedom, freedom), "BIC weights"
    value = float(rows if g == "uip" else max(rows, sizes[-1] ** 2) if g == "bric" else g)
    shrinkage = value / (1 + value)
    by_size = log_prior - sizes / 2 * math.log1p(value)
    spread, freedom = np.full_like(sizes, 1 / (shrinkage * (rows - 3))), np.full_like(sizes, rows - 1)
    weighting = Weighting(by_size, (rows - 1) / 2, shrinkage, 1 / (1 + value), spread, freedom)
    return weighting, f"g-prior (g = {value:g})"


def _log_model_prior(prior: ModelPrior, prior_size: float | None, forced: int, count: int) -> np.ndarray:
    """The log prior of one model of each size, up to a constant."""
    require_choice("model_prior", prior, get_args(ModelPrior))
    free = count - forced
    if prior_size is not None and (
        prior == "uniform" or not (isinstance(prior_size, Real) and 0 < float(prior_size) < free)
    ):
        fix = f"Give a number between 0 and {free}, with the 'binomial' or 'beta-binomial' model prior."
        raise InputError(f"{prior_size!r} cannot be used.", where="prior_size", fix=fix)
    chosen = np.maximum(np.arange(count + 1) - forced, 0)
    odds = 1.0 if prior_size is None else prior_size / (free - prior_size)
    if prior == "beta-binomial":
        return betaln(1 + chosen, 1 / odds + free - chosen)
    return chosen * math.log(odds)


def _prior_inclusion(log_prior: np.ndarray, forced: np.ndarray, largest: int) -> np.ndarray:
    held, free = forced.sum(), (~forced).sum()
    sizes = np.arange(largest - held + 1)
    mass = log_prior[held + sizes] - betaln(sizes + 1, free - sizes + 1)
    mass = np.exp(mass - mass.max())
    return np.where(forced, 1.0, mass @ sizes / mass.sum() / max(free, 1))
