"""For a validator: each kind of model's method, assumptions, departures from its source, and limits."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Card:
    method: str
    assumptions: str
    departures: str
    limits: str


CARDS = {
    "flows": Card(
        "Each fund type's net flow is regressed on last period's return and on further lags (Fique and Jin "
        "2025, eq. 3).",
        "The response is linear and stable, and holds for the stress test's rounds of one week.",
        "One series per type gets Newey-West errors. Lags follow the calendar.",
        "Flows that come in the same period as the fall, as in a run, are not in the elasticity.",
    ),
    "market_shocks": Card(
        "Each fund type's return is regressed on the market's. The residuals get a kernel marginal with "
        "Pareto tails, and a Student copula (Fique and Jin 2025, eq. 7).",
        "One market factor with a constant beta, and residuals whose law does not change over time.",
        "A tail with fewer than ten points is taken to be exponential.",
        "The backtest is given the market's return and the intercept, so it tests only what they leave.",
    ),
    "credit_betas": Card(
        "The relative change of banks' loss rates is regressed on fund returns and interest rates, in "
        "rolling windows. The adverse beta is the mean of the negative ones (Fique and Jin 2025, eq. 5).",
        "Loss rates answer within the period, and alike within a business model.",
        "Errors come from a block bootstrap over dates, since the windows overlap.",
        "The mean of the negative windows is negative even without a true effect. Tests are on each date's "
        "mean over the banks.",
    ),
    "securities_betas": Card(
        "The return of banks' securities is regressed on the matching fund type's, and averaged over "
        "rolling windows (Fique and Jin 2025, eq. 6).",
        "One factor prices each kind of security.",
        "Errors come from a block bootstrap over dates, since the windows overlap.",
        "Hedges, and securities held at cost, are not told apart.",
    ),
    "copula": Card(
        "Returns are scaled by a moving volatility and given kernel marginals with Pareto tails. A Student "
        "copula with DCC correlations ties them (Jin 2024, section 2.1).",
        "All firms share the correlations' dynamics and, by default, one decay and one marginal. Joint falls "
        "and joint rises are alike.",
        "Missing cells enter the correlations by their expectation. On wide panels the degrees of freedom "
        "come from the pairs.",
        "Only forecasts one period ahead are tested. A firm that fails has no last return, so its final "
        "loss is in no backtest.",
    ),
    "redemptions": Card(
        "Net flows are regressed on subsets of macro-financial variables and lags, and the equations are "
        "averaged by their posterior probability (after Sydow et al. 2021).",
        "The link to the economy is linear and stable, and the variables are given.",
        "The paper only names the method. The priors and the filters on signs, stability and "
        "autocorrelation are ours.",
        "Diagnostics are those of the most probable equation. Signs are imposed by a filter, so they are not "
        "tested.",
    ),
    "satellites": Card(
        "The logit of each PD is regressed on its own lags and on macro variables (IMF 2017, Appendix V).",
        "The link is linear in logits, and in a panel the slopes are common.",
        "Panel errors are Driscoll and Kraay's. Without reported PDs, the loss rate over the LGD stands in.",
        "One period ahead, the last PD explains most. A scenario runs for many periods, which is not tested.",
    ),
    "price_impact": Card(
        "The price fall per amount sold is taken from daily returns and volumes, and weighted by holdings.",
        "The impact is linear, and falls with the root of the days over which a sale is spread.",
        "Where no bound reproduces the worst day, the bound is that day's fall.",
        "Forced sales are not observed, so the estimate cannot be backtested.",
    ),
    "stress": Card(
        "A market fall passes through returns, redemptions, fire sales and banks' capital, in rounds until "
        "prices settle (Fique and Jin 2025).",
        "Balance sheets are static, and neither authorities nor fund managers intervene.",
        "As printed, the paper's equations charge redemptions twice. The balanced accounting does so once.",
        "An episode's market fall already holds its fire sales and policy support. Banks' observed capital "
        "also holds earnings and payouts.",
    ),
}
