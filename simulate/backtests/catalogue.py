"""Every test of the validation: what it asks, what failing means, and how grave that is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from calibration.diagnostics.check import Check

Stage = Literal["diagnostic", "backtest", "challenger"]


@dataclass(frozen=True)
class Evidence:
    """One of `TESTS`, run on one series or group of a model."""

    test: str
    subject: str
    check: Check


@dataclass(frozen=True)
class Entry:
    """`gravest` is the worst verdict that the test can bring. `fault` completes 'For this series, ...'."""

    title: str
    stage: Stage
    gravest: Literal["watch", "fail"]
    asks: str
    fault: str


TESTS = {
    "sign": Entry(
        "Sign", "diagnostic", "fail",
        "Has the estimate the sign that the stress test relies on?",
        "the estimate has the wrong sign, so a shock would bring a gain",
    ),
    "usual_sign": Entry(
        "Usual sign", "diagnostic", "watch",
        "Does the fund type fall with the market?",
        "the fund type gains when the market falls",
    ),
    "stability": Entry(
        "Breaks (sup-score)", "diagnostic", "fail",
        "Is the slope the same before and after every date?",
        "the slope has shifted, so one estimate mixes two regimes",
    ),
    "autocorrelation": Entry(
        "Autocorrelation (Breusch-Godfrey)", "diagnostic", "watch",
        "Are the residuals unrelated to their last four values?",
        "the residuals are autocorrelated, so some dynamics are missing",
    ),
    "arch": Entry(
        "ARCH (Engle)", "diagnostic", "watch",
        "Is a residual's size unrelated to the last four?",
        "large errors come in spells, so crises are noisier than the model has it",
    ),
    "stationarity": Entry(
        "Stationarity (Dickey-Fuller)", "diagnostic", "watch",
        "Do the residuals return to zero? Here a small p-value is good.",
        "the residuals may wander, so the relation may be spurious",
    ),
    "collinearity": Entry(
        "Collinearity (VIF)", "diagnostic", "watch",
        "Does each regressor vary apart from the others?",
        "the regressors move together, so their effects cannot be told apart",
    ),
    "tail_fit": Entry(
        "Tail fit (Anderson-Darling)", "diagnostic", "watch",
        "Do the worst residuals follow the fitted Pareto tail?",
        "the lower tail has another shape than the fitted one",
    ),
    "copula_fit": Entry(
        "Copula fit (Anderson-Darling)", "diagnostic", "watch",
        "Does the series' common move follow the law that the copula implies?",
        "the copula misdescribes how the series move together",
    ),
    "copula_symmetry": Entry(
        "Copula symmetry", "diagnostic", "watch",
        "Are joint falls no stronger than joint rises?",
        "the series fall together more than a Student copula allows",
    ),
    "breaches": Entry(
        "Breaches (Kupiec, exact)", "backtest", "fail",
        "Is the VaR breached as often as it should be?",
        "the VaR is breached too often or too seldom",
    ),
    "independence": Entry(
        "Clustering (Christoffersen)", "backtest", "fail",
        "Is a breach as likely just after a breach as at other times?",
        "breaches cluster, so the VaR is slow to follow risk",
    ),
    "dynamic_quantile": Entry(
        "Dynamic quantile (Engle-Manganelli)", "backtest", "fail",
        "Are breaches unforeseeable from past breaches and the VaR?",
        "breaches could have been foreseen",
    ),
    "shortfall": Entry(
        "Expected shortfall (Acerbi-Szekely)", "backtest", "fail",
        "Are the losses beyond the VaR no larger than forecast?",
        "tail losses are understated",
    ),
    "berkowitz": Entry(
        "Density by Berkowitz", "backtest", "fail",
        "Have the outcomes the forecast centre and spread, without persistence?",
        "the forecast distribution has the wrong centre, spread or dynamics",
    ),
    "pit": Entry(
        "Density by PIT (Anderson-Darling)", "backtest", "fail",
        "Do the outcomes fall evenly over the forecast's quantiles?",
        "the forecast distribution has the wrong shape",
    ),
    "intervals": Entry(
        "Interval coverage", "backtest", "fail",
        "Do the prediction intervals hold as many outcomes as they claim?",
        "outcomes fall outside the prediction interval too often",
    ),
    "episode_severe": Entry(
        "Episode, severely adverse", "backtest", "fail",
        "Given the market's fall, does the severely adverse run reach the observed loss?",
        "even the severely adverse run falls short of what happened",
    ),
    "episode": Entry(
        "Episode, adverse", "backtest", "watch",
        "Given the market's fall, is the adverse run near the observed loss?",
        "the adverse run is far from what happened",
    ),
    "pinball": Entry(
        "Pinball loss (Diebold-Mariano)", "challenger", "watch",
        "Is the VaR at least as accurate as each challenger's?",
        "a simpler model forecasts the VaR better",
    ),
    "fissler_ziegel": Entry(
        "Fissler-Ziegel loss (Diebold-Mariano)", "challenger", "watch",
        "Are VaR and ES together at least as accurate as each challenger's?",
        "a simpler model forecasts the tail better",
    ),
    "accuracy": Entry(
        "Squared error (Diebold-Mariano)", "challenger", "watch",
        "Is the equation at least as accurate as the past mean and an AR(1)?",
        "a naive forecast is more accurate",
    ),
}  # fmt: skip
