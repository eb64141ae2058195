"""Synthetic listed banks whose returns follow a dynamic Student copula around the system's market."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr, stdtrit

from data_samples.system import SyntheticSystem

TRUE_COPULA = {"decay": 0.95, "alpha": 0.04, "beta": 0.9, "dof": 8.0}
_MODELS = ("retail", "private", "corporate", "custodian")
_DOMICILES = ("domestic", "EU subsidiary", "non-EU subsidiary")
_FIRMS, _RESIDUAL_DOF = 16, 6
# The first bank listed here enters late, the second fails and the third is taken over.
_ENTRY, _FAILURE, _TAKEOVER = (15, "2009-12-31"), (4, "2008-11-30"), (9, "2016-09-30")


def listed_firms(system: SyntheticSystem, seed: int = 0) -> dict[str, pd.DataFrame]:
    """Monthly prices and market values, quarterly books, labels and the copula's true parameters."""
    rng = np.random.default_rng([seed, 182])
    index = system.market.set_index("date")["index"]
    names = pd.Index([f"Listed bank {number:02}" for number in range(1, _FIRMS + 1)], name="firm")
    returns = pd.DataFrame(_returns(rng, np.log(index).diff().iloc[1:]), index.index[1:], names)
    returns = returns.reindex(index.index, fill_value=0.0)
    growth = returns.cumsum()
    size, ratio = rng.lognormal(3.5, 0.8, _FIRMS), rng.uniform(0.05, 0.11, _FIRMS)
    business = (returns * rng.choice([-1, 1], returns.shape)).cumsum()  # as volatile, but unrelated
    assets = size * np.exp(0.25 * growth + 0.2 * business)
    levels = {
        "price": 100 * np.exp(growth),
        "market_value": 1.2 * ratio * size * np.exp(growth),
        "assets": assets,
        "equity": ratio * assets * np.exp(0.4 * returns.rolling(12, min_periods=1).sum()),
    }
    levels["short_term_debt"] = rng.uniform(0.6, 0.9, _FIRMS) * (assets - levels["equity"])
    for frame in levels.values():
        frame.loc[frame.index < _ENTRY[1], names[_ENTRY[0]]] = np.nan
        frame.loc[_FAILURE[1] :, names[_FAILURE[0]]] = 0.0
        frame.loc[_TAKEOVER[1] :, names[_TAKEOVER[0]]] = np.nan
    cells = pd.MultiIndex.from_product([names, index.index])
    long = (
        pd.DataFrame({name: frame.to_numpy().T.ravel() for name, frame in levels.items()}, cells)
        .dropna()
        .reset_index()
    )
    books = long[long["date"].dt.is_quarter_end]
    labels = {"business_model": np.resize(_MODELS, _FIRMS), "domicile": np.resize(_DOMICILES, _FIRMS)}
    return {
        "firm_prices": long[["date", "firm", "price"]],
        "firm_market_values": long[["date", "firm", "market_value"]],
        "firm_books": books[["date", "firm", "assets", "equity", "short_term_debt"]],
        "firm_labels": pd.DataFrame(labels, names).reset_index(),
        "copula_true_values": pd.DataFrame(TRUE_COPULA.items(), columns=["parameter", "value"]),
    }


def _returns(rng: np.random.Generator, market: pd.Series) -> np.ndarray:
    """Each month's scores are drawn given the market's, which is read from its residual's rank."""
    decay, alpha, beta, dof = TRUE_COPULA.values()
    known = (market**2).shift(fill_value=market.var()).ewm(alpha=1 - decay, adjust=False).mean()
    scores = stdtrit(dof, (market / np.sqrt(known)).rank().to_numpy() / (len(market) + 1))
    loadings = np.r_[0.9, rng.uniform(0.55, 0.85, _FIRMS)]
    target = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    q, variance, rows = target, rng.uniform(0.05, 0.08, _FIRMS) ** 2, []
    for score in scores:
        root = np.linalg.cholesky(q) / np.sqrt(np.diag(q))[:, None]
        stretch = np.sqrt((dof + score**2) / rng.chisquare(dof + 1))
        uniforms = stdtr(dof, root @ np.r_[score, stretch * rng.standard_normal(_FIRMS)])
        rows.append(np.sqrt(variance * (1 - 2 / _RESIDUAL_DOF)) * stdtrit(_RESIDUAL_DOF, uniforms[1:]))
        variance = decay * variance + (1 - decay) * rows[-1] ** 2
        q = (1 - alpha - beta) * target + alpha * np.outer(ndtri(uniforms), ndtri(uniforms)) + beta * q
    return np.array(rows)


def crisis_periods(_: SyntheticSystem) -> dict[str, pd.DataFrame]:
    """The two falls that the synthetic market is given."""
    rows = [
        ("first synthetic crisis", "2008-09-01", "2009-02-28"),
        ("second synthetic crisis", "2020-02-01", "2020-03-31"),
    ]
    return {"crisis_periods": pd.DataFrame(rows, columns=["crisis", "start", "end"])}
