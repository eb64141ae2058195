"""The dynamic copula of Jin (2024, section 2.1), fitted in steps: volatility, marginals, DCC, tails."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from calibration.dependence.bootstrap import BootstrapIntervals, Refit, bootstrap
from calibration.dependence.dcc import DccFit, Method, fit_scores
from calibration.dependence.dof import DofMethod, fit_dof
from calibration.dependence.ewma import EwmaFit, fit_ewma
from calibration.dependence.filtered import DynamicCopula
from calibration.dependence.garch import fit_garch
from calibration.dependence.history import history_of
from calibration.dependence.model import CopulaModel, normal_scores, residuals_of
from calibration.dependence.pairs import pair_up, require_width
from calibration.dependence.pooling import fit_marginals
from calibration.dependence.screening import require_number
from calibration.dependence.student import DOF_RANGE, DofEstimate
from calibration.dependence.threads import serial_blas
from calibration.dependence.volatility import VolatilityModel
from calibration.errors import InputError, require_choice, require_count
from calibration.findings import Finding, ranked
from calibration.inputs.frames import frequency_of
from calibration.inputs.timelines import paired, time_frame

Family = Literal["student", "gaussian"]
Volatility = Literal["ewma", "garch", "gjr"]
Marginals = Literal["pooled", "separate"]

# With fewer shared dates than this for each series, the joint likelihood's dof is visibly too high.
_DATES_A_SERIES = 50


@dataclass(frozen=True, repr=False, eq=False)
class CopulaFit(DynamicCopula):
    ewma: EwmaFit
    dcc: DccFit
    volatility_model: Volatility
    dof_method: str  # 'joint', 'pairwise' or 'fixed'
    dof_interval: tuple[float, float] | None  # nominally 95%, from the profile likelihood
    _refit: Refit

    def bootstrap(
        self, replications: int = 200, *, level: float = 0.95, seed: int = 0, workers: int | None = None
    ) -> BootstrapIntervals:
        """Intervals for those of decay, alpha, beta and dof that were estimated."""
        methods = self.summary()["method"]
        return bootstrap(
            self, self._refit, list(methods.index[methods != "fixed"]), replications, level, seed, workers
        )

    def summary(self) -> pd.DataFrame:
        table = super().summary().assign(lower=np.nan, upper=np.nan)
        table.loc["dof", ["lower", "upper"]] = self.dof_interval or np.nan
        decay = "median" if self.ewma.decays.count() else "fixed"
        return table.assign(method=[decay, self.dcc.method, self.dcc.method, self.dof_method])


@serial_blas()
def fit_copula(
    returns: pd.DataFrame,
    market: Hashable | pd.Series | None = None,
    *,
    method: Method = "macgyver",
    family: Family = "student",
    volatility: Volatility = "ewma",
    ar_lags: int = 0,
    marginals: Marginals = "pooled",
    tail_fraction: float = 0.1,
    dof_method: DofMethod | None = None,
    decay: float | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    dof: float | None = None,
    min_observations: int = 18,
    workers: int | None = None,
) -> CopulaFit:
    """Fit the model to log returns. NaN is not observed. `market` is the index's column, or its returns.

    The market has its own marginal, and the other series share one unless `marginals` is `separate`.
    Any of `decay`, `alpha` with `beta`, and `dof` that is given is held at that value.
    """
    _check(family, volatility, ar_lags, marginals, dof_method, dof)
    require_number("tail_fraction", tail_fraction, 0, 0.5)
    frame, market = _with_market(returns, market)
    require_width(frame, "returns")
    ewma = fit_ewma(frame, decay=decay, min_observations=min_observations)
    series = ewma.returns.columns
    if market is not None and market not in series:
        raise InputError(f"'{market}' never varies.", where="market", fix="Name another column.")
    process = VolatilityModel.ewma(ewma.start_variance.to_numpy(), ewma.decay)
    findings = [f for f in ewma.findings if f.code != "return-outlier"]  # judged below, on the final model
    if volatility != "ewma":
        process, notes = fit_garch(ewma, asymmetric=volatility == "gjr", lags=ar_lags)
        findings += notes
    residuals = residuals_of(ewma.returns, process, process.start_variance, process.start_lags)[0]
    laws, law_of = fit_marginals(residuals, market, marginals, tail_fraction, findings)
    scores = normal_scores(residuals, laws, law_of)[0]
    dcc = fit_scores(
        scores, pair_up(scores, min_observations, "returns", ewma.returns), method, alpha, beta, workers
    )
    estimate, how = None, "fixed"
    if dof is None and family == "student":
        estimate, how = _dof(dcc, dof_method, findings)
    model = CopulaModel(
        series=series,
        market=market,
        frequency=frequency_of(frame.index),
        decay=ewma.decay,
        volatility=process,
        marginals=laws,
        marginal_of=law_of,
        target=dcc.path.target,
        alpha=dcc.alpha,
        beta=dcc.beta,
        dof=estimate.dof if estimate else float(dof or np.inf),
    )
    history, notes = history_of(model, frame[series], model.start())
    refit = partial(
        fit_copula, market=market, method=method, family=family, volatility=volatility, ar_lags=ar_lags,
        marginals=marginals, tail_fraction=tail_fraction, dof_method=dof_method, decay=decay, alpha=alpha,
        beta=beta, dof=dof, min_observations=min_observations, workers=1,
    )  # fmt: skip
    interval = estimate.interval if estimate else None
    findings += [*dcc.findings, *notes]
    return CopulaFit(model, history, ewma, dcc, volatility, how, interval, refit, findings=ranked(findings))


def _with_market(returns: pd.DataFrame, market: Any) -> tuple[pd.DataFrame, Hashable | None]:
    """The panel and the name of its market. A market given as data is taken on the panel's dates."""
    if not isinstance(market, pd.Series | pd.DataFrame | np.ndarray):
        frame = time_frame(returns, "returns")
        if market is not None:
            require_choice("market", market, frame.columns)
        return frame, market
    index, frame, _ = paired(market, returns, ("market", "returns"), "right")
    name = "market" if isinstance(market, np.ndarray) else index.name
    if name not in frame.columns:
        frame[name] = index
    elif not frame[name].equals(index):
        what = f"`returns` has a column '{name}' with other values."
        raise InputError(what, where="market", fix="Rename one of them, or give the column's name.")
    if isinstance(returns, pd.DataFrame):  # pairing may have moved its dates to the periods' ends
        frame = frame.set_axis(time_frame(returns, "returns").index)
    return frame, name


def _check(
    family: str, volatility: str, ar_lags: int, marginals: str, how: str | None, dof: float | None
) -> None:
    require_choice("family", family, get_args(Family))
    require_choice("volatility", volatility, get_args(Volatility))
    require_choice("marginals", marginals, get_args(Marginals))
    require_count("ar_lags", ar_lags)
    if how is not None:
        require_choice("dof_method", how, get_args(DofMethod))
    if ar_lags and volatility == "ewma":
        raise InputError(
            "The EWMA has a zero mean.", where="ar_lags", fix="Set `volatility` to 'garch' or 'gjr'."
        )
    if dof is not None:
        require_number("dof", dof, *DOF_RANGE, ends=True)
        if family == "gaussian":
            raise InputError("A Gaussian copula has none.", where="dof", fix="Set `family` to 'student'.")


def _dof(dcc: DccFit, how: DofMethod | None, findings: list[Finding]) -> tuple[DofEstimate, DofMethod]:
    pairs = dcc.pairing
    repaired = any(finding.code == "correlation-repaired" for finding in dcc.findings)
    wide = repaired or pairs.shared.min() < _DATES_A_SERIES * len(pairs.names)
    if wide:
        what = (
            f"The joint likelihood misjudges the degrees of freedom of {len(pairs.names)} series on so few "
            "shared dates, or with a repaired target."
        )
        if how is None:
            how = "pairwise"
            findings.append(Finding("dof-pairwise", "note", f"{what} They come from the pairs' likelihoods."))
        elif how == "joint":
            findings.append(Finding("dof-joint-biased", "warning", what, action="Leave `dof_method` unset."))
    estimate = fit_dof(dcc.path, pairs.usable(), how or "joint")
    what = (
        "The profile interval of the degrees of freedom takes volatilities, marginals and correlations as "
        "known, so it holds the true value less often than 95%."
    )
    if wide and how == "pairwise":
        what += " On simulated panels of 83 series by 250 months it did so three times in four."
    action = "Quote the bootstrap's interval."
    narrow = Finding("dof-interval-narrow", "warning" if wide else "note", what, action=action)
    findings += [*estimate.findings, narrow]
    return estimate, how or "joint"
