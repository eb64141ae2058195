"""A Bayesian VAR with a Minnesota prior and exogenous variables (IMF 2017, Appendix III)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from calibration.errors import InputError, listing, require_count, suggest
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency, lagged
from calibration.regressions.lag_samples import LagSample, dated_frame, lag_sample, term_name
from calibration.regressions.least_squares import require_full_rank, solve, with_constant
from calibration.results import Result, Sample

_TIGHTNESS = (0.01, 5.0)


@dataclass(frozen=True, repr=False, eq=False)
class BvarFit(Result):
    """The posterior: C ~ inverse Wishart(scale, freedom), and coefficients ~ N(params, C x spread)."""

    params: pd.DataFrame  # a column per equation; rows are the constant, then each variable's lags
    spread: pd.DataFrame
    scale: pd.DataFrame
    freedom: int
    tightness: float
    largest_root: float
    terms: tuple[tuple[str, int], ...]  # the variable and lag of each row after the constant
    data: pd.DataFrame  # endogenous variables first
    frequency: Frequency
    sample: Sample

    @property
    def covariance(self) -> pd.DataFrame:
        """The errors' posterior mean covariance."""
        return self.scale / (self.freedom - len(self.scale) - 1)

    @property
    def std(self) -> pd.DataFrame:
        variance = np.outer(np.diag(self.spread), np.diag(self.covariance))
        return pd.DataFrame(np.sqrt(variance), self.params.index, self.params.columns)

    def summary(self) -> pd.DataFrame:
        return self.params


def fit_bvar(
    data: pd.DataFrame,
    exogenous: pd.DataFrame | None = None,
    *,
    lags: int = 2,
    exogenous_lags: int = 0,
    tightness: float | None = None,
    persistence: Mapping[str, float] | float = 0.0,
    decay: float = 1.0,
    exogenous_looseness: float = 10.0,
) -> BvarFit:
    """Fit y[t] = c + sum_l A_l y[t-l] + sum_l B_l x[t-l] + error under the conjugate Minnesota prior.

    The prior mean is 0, but `persistence` on each variable's first own lag: 0 suits growth rates, 1 levels.
    In equation i, lag l of variable j has the prior deviation tightness / l**decay * s_i / s_j, where s is
    the residual deviation of an AR(1). An exogenous term has `exogenous_looseness` times that, with l + 1
    for l. The constant's prior is flat. Without `tightness`, the marginal likelihood chooses it.
    """
    table, targets, sample = bvar_sample(data, exogenous, lags, exogenous_lags)
    names = list(targets.columns)
    settings = {"tightness": 1.0 if tightness is None else tightness, "decay": decay}
    for setting, value in (settings | {"exogenous_looseness": exogenous_looseness}).items():
        if not 0 < value < math.inf:
            raise InputError(f"{value} cannot be used.", where=setting, fix="Give a positive number.")
    own = dict(persistence) if isinstance(persistence, Mapping) else dict.fromkeys(names, persistence)
    for name in set(own).difference(names):
        raise InputError(f"'{name}' is not endogenous.", where="persistence", fix=suggest(name, names))
    scales = _residual_scales(table, sample)
    precision = np.array(
        [
            scales[name] * (lag**decay if name in names else (lag + 1) ** decay / exogenous_looseness)
            for name, lag in sample.terms
        ]
    )
    mean = np.array([[own.get(name, 0.0) * (term == (name, 1)) for name in names] for term in sample.terms])
    design, y = with_constant(sample.x), targets.to_numpy()
    freedom = len(names) + 2 + len(y) - 1

    def posterior(value: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The prior enters as one dummy observation per coefficient."""
        dummies = np.diag(precision / value)
        x = np.vstack([design, np.column_stack([np.zeros(len(dummies)), dummies])])
        stacked = np.vstack([y, dummies @ mean])
        params, spread = solve(stacked, x)
        residuals = stacked - x @ params
        scale = np.diag(scales[names] ** 2) + residuals.T @ residuals
        shrunk = np.linalg.slogdet(spread)[1] - 2 * len(dummies) * math.log(value)
        return params, spread, scale, len(names) / 2 * shrunk - freedom / 2 * np.linalg.slogdet(scale)[1]

    findings = list(sample.findings)
    if tightness is None:
        best = minimize_scalar(
            lambda log: -posterior(math.exp(log))[3], bounds=np.log(_TIGHTNESS), method="bounded"
        )
        tightness = math.exp(best.x)
        if not 1.01 * _TIGHTNESS[0] < tightness < 0.99 * _TIGHTNESS[1]:
            what = f"The best tightness, {tightness:.2g}, is at the edge of the range searched."
            findings.append(Finding("tightness-at-bound", "note", what))
    params, spread, scale, _ = posterior(tightness)
    coefficients = pd.DataFrame(params, design.columns, names)
    companion = np.eye(len(names) * lags, k=-len(names))
    companion[: len(names)] = coefficients.loc[
        [term_name(n, lag + 1) for lag in range(lags) for n in names]
    ].T
    root = float(np.abs(np.linalg.eigvals(companion)).max())
    if root >= 1:
        what = f"The VAR is explosive (largest root {root:.3f}), so long paths run away."
        findings.append(
            Finding("equation-explosive", "warning", what, action="Use growth rates or differences.")
        )
    return BvarFit(
        params=coefficients,
        spread=pd.DataFrame(spread, design.columns, design.columns),
        scale=pd.DataFrame(scale, names, names),
        freedom=freedom,
        tightness=tightness,
        largest_root=root,
        terms=sample.terms,
        data=table,
        frequency=sample.frequency,
        sample=sample.sample,
        findings=tuple(findings),
    )


def bvar_sample(
    data: pd.DataFrame, exogenous: pd.DataFrame | None = None, lags: int = 2, exogenous_lags: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame, LagSample]:
    """Check the data without fitting. Gives all variables, the endogenous ones' sample, and its lags."""
    require_count("lags", lags, 1)
    require_count("exogenous_lags", exogenous_lags)
    table, frequency = dated_frame(data, "data")
    names = list(table.columns)
    terms = {name: list(range(1, lags + 1)) for name in names}
    if exogenous is not None:
        outside, own = dated_frame(exogenous, "exogenous")
        if own != frequency:
            raise InputError(
                f"The data is {frequency} but `exogenous` is {own}.", fix="Bring them to one frequency."
            )
        if both := [name for name in outside.columns if name in terms]:
            raise InputError(f"{listing(both)} cannot be both endogenous and exogenous.", fix="Keep one.")
        terms |= {name: list(range(exogenous_lags + 1)) for name in outside.columns}
        table = pd.concat([table, outside], axis="columns", sort=True)
    complete = table[names].dropna()
    require_full_rank(with_constant(complete))
    sample = lag_sample(complete[names[0]], table, frequency, terms, 0)
    return table, complete.loc[sample.y.index], sample


def _residual_scales(table: pd.DataFrame, sample: LagSample) -> pd.Series:
    scales = {}
    for name in table.columns:
        pairs = pd.concat([table[name], lagged(table[name], 1, sample.frequency)], axis="columns", sort=True)
        now, before = pairs.loc[sample.y.index].dropna().to_numpy().T
        design = np.column_stack([np.ones(len(now)), before])
        scales[name] = np.std(now - design @ np.linalg.lstsq(design, now, rcond=None)[0], ddof=2)
        if not scales[name] > 1e-9 * now.std():
            raise InputError(f"'{name}' follows exactly from its own past.", fix="Leave it out.")
    return pd.Series(scales)
