"""The bank-and-fund stress test against a plain Python loop, and rolling windows against statsmodels."""

from __future__ import annotations

import pandas as pd
import statsmodels.api as sm

from benchmarks.measure import peak_megabytes, seconds, show
from calibration import ParameterSet, fit_credit_betas, fit_market_shocks
from calibration.regressions.fund_series import fund_series
from data_samples import synthetic_system
from simulate import stress_test
from tests.simulate.system.plain import PlainSystem
from tests.simulate.system.systems import demo_system

DRAWS, PLAIN_DRAWS = 100_000, 100
DATA = synthetic_system()
FUNDS = fund_series(DATA.funds)
MARKET = DATA.market.set_index("date")


def draws(fragile: bool) -> None:
    innovations = fit_market_shocks(FUNDS.returns(), MARKET["index"].pct_change()).innovations
    parameters = ParameterSet.preset("bcl-2025").model_copy(update={"innovations": innovations})
    system = demo_system(fragile)
    shocks = stress_test(system, parameters, draws=PLAIN_DRAWS).shocks.to_dict("records")
    plain = PlainSystem(system, parameters)
    loop = seconds(lambda: [plain.run(shock) for shock in shocks], 1) * DRAWS / PLAIN_DRAWS
    ours = seconds(lambda: stress_test(system, parameters, draws=DRAWS), 2)
    show(
        f"{DRAWS:,} draws, 69 {'fragile ' * fragile}banks",
        ours,
        f"plain loop, scaled from {PLAIN_DRAWS} draws,",
        loop,
    )
    print(f"peak memory so far: {peak_megabytes():,.0f} MB")


def windows() -> None:
    factor, controls = FUNDS.weighted_return()[0], MARKET[["short_rate", "long_rate"]]
    fit = fit_credit_betas(DATA.banks, factor, controls, replications=0)
    regressors = controls.resample("QE").mean().assign(factor=(1 + factor).resample("QE").prod() - 1)
    rows = DATA.banks.assign(y=DATA.banks.groupby("bank")["loss_rate"].pct_change()).dropna(subset="y")
    samples = {
        model: group.set_index("date")[["y"]].join(regressors).sort_index()
        for model, group in rows.groupby("business_model")
    }

    def loop() -> pd.Series:
        slopes = []
        for window in fit.windows.itertuples():
            inside = samples[window.business_model].loc[window.start : window.end]
            slopes.append(
                sm.OLS(inside["y"], sm.add_constant(inside.drop(columns="y"))).fit().params["factor"]
            )
        return pd.Series(slopes)

    print(f"largest difference from statsmodels: {(loop() - fit.windows['beta']).abs().max():.1e}")
    ours = seconds(lambda: fit_credit_betas(DATA.banks, factor, controls, replications=0), 5)
    show(
        f"{len(fit.windows):,} credit-beta windows, with input checks",
        ours,
        "statsmodels loop",
        seconds(loop, 2),
    )


if __name__ == "__main__":
    draws(fragile=False)
    draws(fragile=True)
    windows()
