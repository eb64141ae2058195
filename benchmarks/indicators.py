"""Every indicator for 83 series, 246 dates and 50,000 draws, beside plain numpy and scipy."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd

from benchmarks import copula_data
from benchmarks.indicators_plain import equity_indicators, solvency_indicators
from benchmarks.measure import peak_megabytes, show
from calibration.dependence.copula import fit_copula
from calibration.dependence.covariance import fit_ewma_covariance
from simulate.indicators.history import risk_indicators
from simulate.indicators.sheets import BalanceSheets

DATES, DRAWS, PLAIN_DATES, RATE, SHORT = 246, 50_000, (60, 180), 0.02, 0.7


def main() -> None:
    returns = copula_data.returns(copula_data.uniforms(dates=DATES))
    banks, rng = returns.columns[1:], np.random.default_rng(0)
    equity = rng.lognormal(0, 1, len(banks)) * np.exp(returns[banks].cumsum())
    debt = equity * rng.uniform(8, 20, len(banks))
    labels = {"business_model": np.arange(len(banks)) % 5, "domicile": np.arange(len(banks)) % 3}
    groups = pd.DataFrame(labels, banks).assign(both=np.arange(len(banks)) % 15)
    sheets = BalanceSheets(equity, debt, groups=groups, rate=RATE)
    fit, assets = fit_copula(returns, "market"), fit_ewma_covariance(returns / 2, decay=0.9125)
    settings = {"short_term_share": SHORT, "rolled_over": 1.0}
    risk_indicators(fit, sheets, assets, dates=returns.index[:1], draws=100, **settings)

    wall, cpu = time.perf_counter(), time.process_time()
    result = risk_indicators(fit, sheets, assets, draws=DRAWS, **settings)
    wall, cpu, memory = time.perf_counter() - wall, time.process_time() - cpu, peak_megabytes()

    members = [
        np.ones(len(banks), bool),
        *((own == g).to_numpy() for _, own in groups.items() for g in set(own)),
    ]
    plain_wall, plain_cpu = time.perf_counter(), time.process_time()
    for date in returns.index[list(PLAIN_DATES)]:
        w, d = equity.loc[date].to_numpy(), debt.loc[date].to_numpy()
        equity_indicators(
            rng, fit.correlation(date).to_numpy(), fit.dof, fit.marginals["pooled"].ppf,
            fit.forecast_volatility.loc[date, banks].to_numpy(), w, d, members,
            result.crashes["probability"][date], DRAWS,
        )  # fmt: skip
        covariance = 12 * assets.covariance(date).to_numpy()
        solvency_indicators(rng, covariance, w + d, SHORT * d, (1 - SHORT) * d, RATE, members, DRAWS)
    scale, plain = DATES / len(PLAIN_DATES), f"plain numpy and scipy, scaled from {len(PLAIN_DATES)} dates,"
    job = f"{result.by_group.shape[1] - 4} indicators of {len(members)} groups at {DATES} dates"
    show(job, wall, plain, scale * (time.perf_counter() - plain_wall))
    show("The same in CPU time", cpu, plain, scale * (time.process_time() - plain_cpu))
    print(f"Peak memory before the plain version: {memory:,.0f} MB")


if __name__ == "__main__":
    main()
