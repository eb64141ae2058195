import numpy as np
import pandas as pd
import pytest

from calibration import InputError
from calibration.regressions.lending_rates import fit_lending_rates
from data_samples.bank_books import FUNDING_EFFECT, PASS_THROUGH, lending_history

RNG = np.random.default_rng(3)
SHORT = pd.Series(
    0.03 + RNG.normal(0, 0.001, 312).cumsum(),
    pd.date_range("1990-01-31", periods=312, freq="ME", name="date"),
)
BANKS = lending_history(RNG, pd.Series(1.0, pd.Index(range(30), name="bank")), SHORT)


def test_known_coefficients_are_recovered():
    fit = fit_lending_rates(BANKS, SHORT)
    assert fit.pass_through == pytest.approx(PASS_THROUGH, abs=0.02)
    assert fit.funding_effect == pytest.approx(FUNDING_EFFECT, abs=0.0006)


def test_it_matches_least_squares_with_dummies_across_a_gap():
    banks = BANKS.drop(index=[300, 301, 450]).sample(frac=1, random_state=0)
    wide = banks.assign(rate=banks["interest_income"] / banks["loans"]).pivot(index="date", columns="bank")
    change, growth = wide["rate"].diff(), (wide["funding"] / wide["funding"].shift() - 1).shift()
    short = SHORT.resample("YE").mean().diff()
    rows = (
        pd.DataFrame({"y": change.stack(future_stack=True), "g": growth.stack(future_stack=True)})
        .dropna()
        .reset_index()
    )
    design = np.column_stack([rows["date"].map(short), rows["g"], pd.get_dummies(rows["bank"])]).astype(float)
    fit = fit_lending_rates(banks, SHORT)
    assert [fit.pass_through, fit.funding_effect] == pytest.approx(
        np.linalg.lstsq(design, rows["y"], rcond=None)[0][:2]
    )


@pytest.mark.parametrize(
    ("banks", "short", "message"),
    [
        (BANKS, 100 * SHORT, "percent"),
        (BANKS.iloc[:150], SHORT, "Only 3 years"),
        (BANKS.assign(loans=0.0), SHORT, "not positive"),
        (BANKS.assign(loans=1e3), SHORT, "units"),
        (pd.concat([BANKS, BANKS.iloc[:1]]), SHORT, "more than one row"),
    ],
)
def test_bad_panels_are_refused(banks, short, message):
    with pytest.raises(InputError, match=message):
        fit_lending_rates(banks, short)
