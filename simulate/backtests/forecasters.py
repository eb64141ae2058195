"""The risk models and their challengers. Each is fitted on a table of returns, and then gives draws."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from calibration.dependence.copula import fit_copula
from calibration.dependence.correlation import nearest_correlation
from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.frames import frequency_of
from calibration.regressions.market_shocks import fit_market_shocks

_HISTORY = 250
_DOFS = (2.5, 4.0, 6.0, 10.0, 20.0, 50.0)
_DOF_SERIES = 10
_LEAST_SHARED = 10
_global_generator = threading.Lock()


@dataclass(frozen=True)
class Forecaster:
    """`draw` takes the outcomes since the fit, and gives draws of the next one, a column per series.

    `outcomes` turns rows of the data into what is forecast.
    """

    draw: Callable[[pd.DataFrame], pd.DataFrame]
    outcomes: Callable[[pd.DataFrame], pd.DataFrame] = lambda rows: rows


# From the training data, the number of draws and a seed.
Fitter = Callable[[pd.DataFrame, int, int], Forecaster]


def dynamic_copula(past: pd.DataFrame, draws: int, seed: int, **options: Any) -> Forecaster:
    """Between refits the parameters are held, and the volatilities and correlations follow the returns."""
    fit = fit_copula(past.dropna(how="all", axis="columns"), **options, workers=1)

    def draw(since: pd.DataFrame) -> pd.DataFrame:
        now = fit.filter(since[fit.model.series], resume=True) if len(since) else fit
        if not now.state().alive.any():
            return pd.DataFrame()
        return now.simulate(draws, seed=seed + len(since), workers=1)

    return Forecaster(draw)


def shock_model(
    past: pd.DataFrame, draws: int, seed: int, *, market: Hashable, tail_fraction: float = 0.1
) -> Forecaster:
    """The stress test is given the market's return, so what is forecast is the rest of a fund's return."""
    funds = past.drop(columns=market)
    funds = funds.loc[:, funds[past[market].notna()].count() >= min(24, len(past))]
    fit = fit_market_shocks(funds, past[market], tail_fraction=tail_fraction)
    if fit.innovations is None:
        raise InputError("The market explains the returns exactly.")
    sample = fit.innovations.draw(draws, seed=seed)
    intercepts = pd.Series({name: regression.params["const"] for name, regression in fit.regressions.items()})

    def surprises(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[fit.beta.index] - np.outer(rows[market], fit.beta) - intercepts

    return Forecaster(lambda _: sample, surprises)


def historical_simulation(past: pd.DataFrame, draws: int, seed: int) -> Forecaster:
    """The last 250 outcomes, as they were."""
    return Forecaster(lambda since: pd.DataFrame(_latest(past, since), columns=past.columns))


def gaussian_ewma(past: pd.DataFrame, draws: int, seed: int) -> Forecaster:
    """RiskMetrics: a zero mean, and a covariance that decays by 0.94 a day or week, or else by 0.97."""
    decay = 0.94 if frequency_of(past.index) in ("daily", "weekly") else 0.97
    normals = np.random.default_rng(seed).standard_normal((draws, past.shape[1]))

    def draw(since: pd.DataFrame) -> pd.DataFrame:
        values = _latest(past, since)
        weights = decay ** np.arange(len(values))[::-1, None] * ~np.isnan(values)
        total = weights.sum(axis=0)
        scaled = np.nan_to_num(values) * np.sqrt(weights / np.where(total > 0, total, 1))
        root = np.linalg.qr(scaled, mode="r")
        return pd.DataFrame(np.where(total > 0, normals[:, : len(root)] @ root, np.nan), columns=past.columns)

    return Forecaster(draw)


def static_student(past: pd.DataFrame, draws: int, seed: int) -> Forecaster:
    """A Student copula of the `copulae` package on empirical margins.

    Its own fit takes no gaps, and minutes on a wide panel. So the correlations are those of the normal
    scores, and its likelihood chooses the degrees of freedom on the ten longest series.
    """
    past = past.loc[:, past.nunique() > 1]
    uniforms = past.rank() / (past.count() + 1)
    if past.shape[1] < 2:
        sample = np.random.default_rng(seed).random((draws, past.shape[1]))
    else:
        pairs = pd.DataFrame(ndtri(uniforms.to_numpy())).corr(min_periods=_LEAST_SHARED)
        matrix = pairs.fillna(np.nanmedian(pairs) if pairs.notna().any(axis=None) else 0).to_numpy(copy=True)
        np.fill_diagonal(matrix, 1.0)
        matrix = nearest_correlation(matrix, 1e-4)
        longest = np.argsort(-past.count().to_numpy(), kind="stable")[:_DOF_SERIES]
        shared, block = uniforms.iloc[:, longest].dropna().to_numpy(), matrix[np.ix_(longest, longest)]
        dof = _DOFS[-1]
        if len(shared) >= _LEAST_SHARED:
            dof = max(_DOFS, key=lambda dof: _student(block, dof).log_lik(shared, to_pobs=False))
        with _global_generator:  # copulae reseeds numpy's global generator, and draws from it
            state = np.random.get_state()  # noqa: NPY002
            try:
                sample = np.asarray(_student(matrix, dof).random(draws, seed % 2**32)).reshape(draws, -1)
            finally:
                np.random.set_state(state)  # noqa: NPY002
    columns = {}
    for (name, values), column in zip(past.items(), sample.T, strict=True):
        ordered = np.sort(values.dropna())
        columns[name] = np.interp(column * (len(ordered) + 1), np.arange(1, len(ordered) + 1), ordered)
    table = pd.DataFrame(columns)
    return Forecaster(lambda _: table)


def challengers() -> tuple[dict[str, Fitter], list[Finding]]:
    found: dict[str, Fitter] = {
        "historical simulation": historical_simulation,
        "Gaussian EWMA": gaussian_ewma,
    }
    if find_spec("copulae") is not None:
        return found | {"static t-copula": static_student}, []
    what = "The static t-copula is not among the challengers, because the copulae package is absent."
    return found, [Finding("challenger-absent", "note", what, action="Install stresscal[copulae].")]


def _student(correlation: np.ndarray, dof: float) -> Any:
    from copulae import StudentCopula

    copula = StudentCopula(len(correlation))
    copula.params = np.r_[dof, correlation[np.triu_indices(len(correlation), 1)]]
    return copula


def _latest(past: pd.DataFrame, since: pd.DataFrame) -> np.ndarray:
    return np.vstack([past.to_numpy()[-_HISTORY:], since.to_numpy()])[-_HISTORY:]
