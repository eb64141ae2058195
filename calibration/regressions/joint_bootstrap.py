"""One block bootstrap for all of the bank-and-fund parameters, so that their errors move together.

Each replication draws blocks of the calendar once, and every regression takes its own rows at those
dates. Rows keep their lags, so no lag crosses the seam between two blocks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calibration.dependence.marginals import fit_marginal
from calibration.dependence.static_copula import fit_static_copula
from calibration.errors import InputError, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency, coarsest, infer_frequency, period_numbers
from calibration.parallel import map_tasks, slices
from calibration.parameters.innovations import Innovations, StoredMarginal
from calibration.regressions.flows import FlowPerformanceFit
from calibration.regressions.market_shocks import MarketShockFit
from calibration.regressions.rolling import RollingRegression, block_orders
from calibration.regressions.window_betas import BetaFit, block_length, window_mean
from calibration.results import Result

_CHUNK = 10


@dataclass(frozen=True, repr=False, eq=False)
class JointBootstrap(Result):
    """`draws` has a row for each replication, and a column for each parameter's name and group."""

    draws: pd.DataFrame
    estimates: pd.Series
    innovations: list[Innovations]  # one for each replication, or none
    whole_sample: Innovations | None  # by the same, quicker, estimator as those
    method: str

    def summary(self) -> pd.DataFrame:
        ends = self.draws.quantile([0.025, 0.975]).T.set_axis(["lower", "upper"], axis="columns")
        return pd.DataFrame({"estimate": self.estimates, "std_error": self.draws.std()}).join(ends)


@dataclass(frozen=True)
class _Estimator:
    """One parameter as a function of the positions of its dates in a resample."""

    key: tuple[str, str]
    estimate: float
    dates: pd.DatetimeIndex
    refit: Callable[[np.ndarray], float]


def joint_bootstrap(
    *,
    flows: FlowPerformanceFit | None = None,
    market: MarketShockFit | None = None,
    credit: BetaFit | None = None,
    securities: BetaFit | None = None,
    replications: int = 200,
    seed: int = 0,
    with_innovations: bool = True,
    workers: int | None = None,
) -> JointBootstrap:
    """Resample the data behind the given fits. Each parameter's draws are centred on its estimate."""
    require_count("replications", replications, 2)
    estimators = [*(_flows(flows) if flows else ()), *(_market(market) if market else ())]
    estimators += [one for fit in (credit, securities) if fit for one in _betas(fit)]
    if not estimators:
        raise InputError("There is no estimate to resample.", fix="Give at least one fit.")
    frequency = coarsest(["monthly", *(infer_frequency(one.dates) for one in estimators)])
    calendar = np.unique(np.concatenate([period_numbers(one.dates, frequency) for one in estimators]))
    block = block_length(len(calendar))
    orders = calendar[block_orders(len(calendar), block, replications, np.random.default_rng([seed, 1]))]
    residuals, fraction = None, 0.0
    if with_innovations and market is not None and market.marginals:
        residuals = pd.DataFrame({name: market.regressions[name].residuals for name in market.marginals})
        fraction = max(law.lower.mass for law in market.marginals.values())
    work = partial(_replicate, estimators, residuals, fraction, frequency)
    parts = map_tasks(work, [orders[rows] for rows in slices(replications, _CHUNK)], workers)
    keys = pd.MultiIndex.from_tuples([one.key for one in estimators], names=["name", "group"])
    draws = pd.DataFrame(np.concatenate([values for values, _ in parts]), columns=keys)
    laws = [law for _, some in parts for law in some]
    estimates = pd.Series([one.estimate for one in estimators], keys)
    whole_sample = None if residuals is None else _innovations(residuals, fraction)
    findings = []
    if failed := int(draws.isna().sum().sum()) + laws.count(None):
        what = f"{failed} refits had too little data in their resample, and keep the whole sample's value."
        findings.append(
            Finding("replications-degenerate", "warning", what, "bootstrap", "The intervals are too narrow.")
        )
    draws = (draws - draws.mean()).fillna(0.0) + estimates
    credit_betas = draws.columns.get_level_values("name") == "credit_beta"
    if capped := int((draws.loc[:, credit_betas] > 0).sum().sum()):
        what = (
            f"{capped} draws of a credit beta were above zero, which its rule cannot give, and were set to "
            "zero."
        )
        findings.append(Finding("draws-capped", "note", what, "bootstrap"))
        draws.loc[:, credit_betas] = draws.loc[:, credit_betas].clip(upper=0)
    method = (
        f"{replications} joint circular block bootstrap replications, blocks of {block} {frequency} periods"
    )
    kept = [law or whole_sample for law in laws] if whole_sample else []
    return JointBootstrap(draws, estimates, kept, whole_sample, method, findings=tuple(findings))


def _replicate(
    estimators: list[_Estimator],
    residuals: pd.DataFrame | None,
    fraction: float,
    frequency: Frequency,
    orders: np.ndarray,
) -> tuple[np.ndarray, list[Innovations | None]]:
    values = np.full((len(orders), len(estimators)), np.nan)
    for column, one in enumerate(estimators):
        periods = period_numbers(one.dates, frequency)
        for row, order in enumerate(orders):
            positions = _positions(periods, order)
            values[row, column] = one.refit(positions) if len(positions) else np.nan
    if residuals is None:
        return values, []
    periods = period_numbers(residuals.index, frequency)
    return values, [_innovations(residuals.iloc[_positions(periods, order)], fraction) for order in orders]


def _positions(periods: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The positions of a sample's dates that lie in each drawn period, one period after the other."""
    first, stop = np.searchsorted(periods, order), np.searchsorted(periods, order, side="right")
    counts = stop - first
    return np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def _innovations(residuals: pd.DataFrame, fraction: float) -> Innovations | None:
    """Kendall's tau stands in for the likelihood, which would take ten times as long."""
    residuals = (residuals - residuals.mean()).reset_index(drop=True)
    try:
        laws = {name: fit_marginal(values, fraction) for name, values in residuals.items()}
        copula = (
            fit_static_copula(residuals.rank() / (residuals.count() + 1), "kendall")
            if len(laws) > 1
            else None
        )
    except InputError:
        return None
    return Innovations(
        fund_types=list(laws),
        marginals=[StoredMarginal.of(law) for law in laws.values()],
        correlation=copula.correlation.to_numpy().tolist() if copula else [[1.0]],
        dof=copula.dof if copula else None,
    )


def _flows(fit: FlowPerformanceFit) -> Iterator[_Estimator]:
    for name, regression in fit.regressions.items():
        rows = fit.data[fit.data["fund_type"] == name]
        values = rows[[*(term for term in rows if "lag" in term), "flow"]]
        if regression.method.startswith("fixed-effects"):
            values = values - values.groupby(rows["fund"], observed=True).transform("mean")
        refit = _mean_of_slopes if regression.method.startswith("Fama") else _pooled_slope
        yield _regression(
            ("flow_elasticity", name), fit.elasticity[name], values.set_axis(rows["date"]), refit
        )


def _market(fit: MarketShockFit) -> Iterator[_Estimator]:
    for name, beta in fit.beta.items():
        values = pd.DataFrame({"market": fit.market, "fund": fit.returns[name]}).dropna()
        yield _regression(("market_beta", name), beta, values, _pooled_slope)


def _regression(
    key: tuple[str, str],
    estimate: float,
    values: pd.DataFrame,
    refit: Callable[[np.ndarray, np.ndarray], float],
) -> _Estimator:
    """The slope of the last column on the first, from each date's cross products."""
    if not isinstance(values.index, pd.DatetimeIndex):
        raise InputError(
            "A joint bootstrap needs calendar dates.", where=f"{key[0]}, '{key[1]}'", fix="Give them."
        )
    data = np.column_stack([np.ones(len(values)), values])
    rows = values.groupby(level=0).indices
    moments = np.array([data[rows[date]].T @ data[rows[date]] for date in sorted(rows)])
    return _Estimator(key, estimate, pd.DatetimeIndex(sorted(rows)), partial(refit, moments))


def _slopes(moments: np.ndarray) -> np.ndarray:
    """For a stack of cross products; NaN where the regressors are collinear."""
    design, cross = moments[:, :-1, :-1], moments[:, :-1, -1:]
    full = np.linalg.matrix_rank(design, hermitian=True) == design.shape[1]
    return np.where(full, (np.linalg.pinv(design, hermitian=True) @ cross)[:, 1, 0], np.nan)


def _pooled_slope(moments: np.ndarray, positions: np.ndarray) -> float:
    return float(_slopes(moments[positions].sum(axis=0, keepdims=True))[0])


def _mean_of_slopes(moments: np.ndarray, positions: np.ndarray) -> float:
    drawn = moments[positions]
    return float(pd.Series(_slopes(drawn[drawn[:, 0, 0] >= drawn.shape[1]])).mean())


def _betas(fit: BetaFit) -> Iterator[_Estimator]:
    for key, group in fit.groups.items():
        name = (f"{key[0]}_beta", key[1]) if isinstance(key, tuple) else ("credit_beta", key)
        yield _Estimator(
            name, fit.beta[key], group.dates, partial(_window_beta, group.regression, fit.negative_only)
        )


def _window_beta(regression: RollingRegression, negative_only: bool, positions: np.ndarray) -> float:
    """The windows need as many dates as the sample has, so the resample is cut or repeated to that."""
    return float(
        window_mean(regression.reordered_slopes(np.resize(positions, len(regression.moments))), negative_only)
    )
