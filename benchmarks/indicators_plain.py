"""The indicators of one date in plain numpy and scipy: draw everything, then count. It shares no code."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

TAIL, DISTRESS, CAP, RATIOS, SHARES = 0.05, -0.15, 1.0, (0.08, 0.12, 0.22, 0.33), (0.05, 0.1)


def scores(rng, correlation, dof, draws, crash=None):
    """The banks' copula scores. The market is first in `correlation`, and among its worst `crash`."""
    uniforms = (crash or 1) * (1 - rng.random(draws))
    market, stretch = ndtri(uniforms), np.ones(draws)
    if np.isfinite(dof):
        market = stdtrit(dof, uniforms)
        stretch = np.sqrt((dof + market**2) / rng.chisquare(dof + 1, draws))
    loadings = correlation[0, 1:]
    own = rng.multivariate_normal(0 * loadings, correlation[1:, 1:] - np.outer(loadings, loadings), draws)
    return np.outer(market, loadings) + stretch[:, None] * own


def joint(distressed, values, groups):
    """For each group of banks, the stability index and the cascades."""
    rows = []
    for members in groups:
        count, worth = distressed[:, members].sum(axis=1), distressed[:, members] @ values[members]
        rows.append(
            [count[count > 0].mean() if count.any() else np.nan, np.mean(count >= 1), np.mean(count >= 2)]
            + [np.mean(count >= share * members.sum() - 1e-9) for share in SHARES]
            + [np.mean(worth >= share * values[members].sum()) for share in SHARES]
        )
    return np.array(rows)


def equity_indicators(rng, correlation, dof, ppf, volatility, equity, debt, groups, crash, draws):
    """`crash` is the probability of SRISK's. `ppf` is the banks' marginal quantile function."""
    out, gross = {}, {}
    for prefix, probability in (("", None), ("co_", TAIL), ("srisk_", crash)):
        returns = volatility * ppf(stdtr(dof, scores(rng, correlation, dof, draws, probability)))
        gross[prefix] = np.exp(np.minimum(returns, CAP)).mean(axis=0)
        if prefix != "srisk_":
            worst = np.partition(returns, int(TAIL * draws), axis=0)[: int(TAIL * draws)]
            out[prefix + "var"], out[prefix + "es"] = -worst.max(axis=0), -worst.mean(axis=0)
            out[prefix + "es_money"] = equity * (1 - np.exp(worst).mean(axis=0))
            out[prefix + "pd"] = np.mean(returns < DISTRESS, axis=0)
            out[prefix + "joint"] = joint(returns < DISTRESS, equity, groups)
    out["mes"] = 1 - gross["co_"]
    for k in RATIOS:
        for prefix, mean in (("shortfall_", gross[""]), ("srisk_", gross["srisk_"])):
            out[f"{prefix}{100 * k:g}"] = np.maximum(k * debt - (1 - k) * equity * mean, 0)
    return out


def solvency_indicators(rng, covariance, assets, short, long, rate, groups, draws):
    """`covariance` is annual, with the market first."""
    volatility = np.sqrt(np.diag(covariance))
    correlation, volatility = covariance / np.outer(volatility, volatility), volatility[1:]
    out, drift = {}, rate - volatility**2 / 2
    growth = np.exp(drift + volatility * scores(rng, correlation, np.inf, draws))
    for prefix, probability in (("", None), ("co_", TAIL)):
        first = assets * np.exp(drift + volatility * scores(rng, correlation, np.inf, draws, probability))
        everyone, due = np.ones(first.shape, bool), short + long * np.exp(-rate)
        for name, value, barrier, alive, years in (
            ("merton_", first, short + long / 2, everyone, 1),
            ("short_", first, due, everyone, 1),
            ("forward_", first * growth, short + long, first >= due, 2),
        ):
            distressed = alive & (value < barrier)
            loss = np.where(distressed, barrier - value, 0).sum(axis=0) / alive.sum(axis=0)
            out[prefix + name + "pd"] = distressed.sum(axis=0) / alive.sum(axis=0)
            out[prefix + name + "expected_loss"] = np.exp(-rate * years) * loss
            out[prefix + name + "risk_premium"] = -np.log1p(-loss / barrier)
            out[prefix + name + "joint"] = joint(distressed, assets, groups)
    return out
