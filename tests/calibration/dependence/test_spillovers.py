import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import InputError, read_table
from calibration.dependence.spillovers import fit_spillovers


def var_data(seed=0, dates=300):
    """The second series follows the first by a period, and the shocks are independent."""
    shocks = np.random.default_rng(seed).normal(size=(dates + 1, 3))
    shocks[1:, 1] += 0.5 * shocks[:-1, 0]
    return pd.DataFrame(shocks[1:], columns=list("abc"))


def by_statsmodels(data, lags, horizon):
    from statsmodels.tsa.api import VAR

    fit = VAR(data.to_numpy()).fit(lags)
    sigma, count = fit.sigma_u, data.shape[1]
    shares = np.zeros((count, count))
    for phi in fit.ma_rep(horizon)[:horizon]:
        for i, j in np.ndindex(count, count):
            shares[i, j] += (phi[i] @ sigma[:, j]) ** 2 / sigma[j, j]
    return 100 * shares / shares.sum(axis=1, keepdims=True), 1 / np.abs(fit.roots).min()


@pytest.mark.parametrize("horizon", [2, 10, 11])
def test_gfevd_reference(reference, horizon):
    folder, expected = reference("gfevd")
    fit = fit_spillovers(pd.read_csv(folder / "input.csv"), lags=expected["p"], horizon=horizon)
    case = expected[f"H_{horizon}"]
    np.testing.assert_allclose(fit.table, 100 * np.array(case["table"]), rtol=0, atol=1e-8)
    assert fit.total == pytest.approx(case["total"], abs=1e-8)
    assert (fit.summary()["net"] / 4).to_dict() == pytest.approx(case["net"], abs=1e-8)


def test_diebold_yilmaz_2012(shared):
    folder = shared / "reference" / "diebold-yilmaz-2012"
    fit = fit_spillovers(read_table(folder / "input.csv"), lags=4, horizon=10)
    expected = pd.read_csv(folder / "expected.csv", index_col=0).iloc[:, :4]
    np.testing.assert_allclose(fit.table, expected.iloc[:4], atol=0.01)
    np.testing.assert_allclose(fit.summary()[["to_others", "net"]].T, expected.loc[["TO", "NET"]], atol=0.01)
    assert fit.total == pytest.approx(12.59, abs=0.01)


@pytest.mark.parametrize(("lags", "horizon"), [(1, 1), (3, 2), (3, 12)])
def test_whole_sample_and_windows_match_statsmodels(lags, horizon):
    data = var_data().cumsum(axis="columns").ewm(alpha=0.5).mean()
    fit = fit_spillovers(data, lags, horizon, window=100, step=70)
    np.testing.assert_allclose(fit.table, by_statsmodels(data, lags, horizon)[0], atol=1e-9)
    assert fit.rolling.index.tolist() == [159, 229, 299]
    table, root = by_statsmodels(data.loc[130:229], lags, horizon)
    assert fit.rolling.loc[229].tolist() == pytest.approx([100 - np.trace(table) / 3, root, 3])
    np.testing.assert_allclose(fit.rolling_net.loc[229], table.sum(axis=0) - 100, atol=1e-9)


def test_known_spillovers_are_recovered():
    # b's variance is 1 + 0.5², of which a fifth comes from a.
    fit = fit_spillovers(var_data(dates=40_000), lags=1, horizon=5)
    np.testing.assert_allclose(fit.table, [[100, 0, 0], [20, 80, 0], [0, 0, 100]], atol=1)
    assert fit.findings == ()


@given(st.integers(0, 1000), st.floats(-8, 8))
def test_order_and_units_do_not_matter(seed, power):
    data = var_data(seed, 80)
    other = fit_spillovers((data[["c", "a", "b"]] + 50) * [10**power, 1, -1])
    np.testing.assert_allclose(
        other.table.loc[data.columns, data.columns], fit_spillovers(data).table, atol=1e-7
    )


def test_no_lag_reaches_across_a_gap():
    data = var_data().set_axis(pd.date_range("1990-01-31", periods=300, freq="ME"))
    holed = data.copy()
    holed.iloc[100, 0] = np.nan
    blank, absent = fit_spillovers(holed), fit_spillovers(holed.dropna())
    assert blank.sample.observations == absent.sample.observations == 300 - 2 - 3
    assert blank.total == absent.total
    assert blank.findings[0].code == "dates-dropped"


def test_a_series_that_ends_leaves_the_later_windows():
    data = var_data()
    data.loc[150:, "c"] = np.nan
    fit = fit_spillovers(data, window=60, step=60, survivors=True)
    assert fit.total == fit_spillovers(data[["a", "b"]]).total
    assert fit.rolling["series"].tolist() == [3, 3, 2, 2, 2]
    assert {finding.code for finding in fit.findings} == {"series-ended", "series-change"}


def test_explosive_fits_are_flagged():
    data = var_data(dates=120)
    data["a"] += 1.06 ** np.arange(120)
    fit = fit_spillovers(data, window=60, step=60)
    assert {"var-unstable", "windows-unstable"} <= {finding.code for finding in fit.findings}
    assert np.isnan(fit.stable_totals.iloc[-1])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (var_data()[["a"]], {}, "fewer than two"),
        (var_data().assign(c=0.1), {}, "no variation in 'c'"),
        (var_data().eval("c = a + b"), {}, "combination"),
        (var_data(dates=9), {}, "Only 7 dates"),
        (var_data(), {"lags": 0}, "lags"),
        (var_data(), {"window": 301}, "longer than"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        fit_spillovers(data, **options)
