import numpy as np
import pandas as pd
import pytest

from calibration import InputError, log_returns

NAN = np.nan


def dated(frequency, **columns):
    table = pd.DataFrame(columns, dtype=float)
    return table.set_axis(pd.date_range("2020-03-31", periods=len(table), freq=frequency))


def assert_growth(returns, expected):
    assert np.exp(returns).tolist() == pytest.approx(expected, nan_ok=True)


def test_failures_holes_and_negative_equity(codes):
    made = log_returns(
        dated(
            "ME",
            gone=[1, 2, 4, 8, NAN],
            failed=[4, 2, 0, 0, 0],
            back=[2, -1, 1, 3, 6],
            late=[0, 1, NAN, 2, 1],
        )
    )
    assert_growth(made.returns["failed"], [0.5, NAN, NAN, NAN])
    assert_growth(made.returns["back"], [NAN, NAN, 3, 2])
    assert_growth(made.returns["late"], [NAN, NAN, NAN, 0.5])
    assert made.exits["date"].astype(str).to_dict() == {"failed": "2020-05-31", "gone": "2020-07-31"}
    assert made.exits["reason"].to_dict() == {"failed": "fell to zero", "gone": "stopped reporting"}
    assert list(made.exits.index) == ["failed", "gone"]
    assert made.levels["back"].iloc[1] == -1
    assert codes(made) == {"series-exited", "level-not-positive", "levels-missing"}
    assert made.summary()["returns"].tolist() == [3, 1, 2, 1]


def test_no_return_spans_a_missing_month(codes):
    levels = dated("ME", a=[1, 2, 4, 8, 16])
    made = log_returns(levels.drop(levels.index[2]))
    assert_growth(made.returns["a"], [2, NAN, 2])
    assert codes(made) == {"calendar-gaps"}


@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W-FRI"), ("monthly", "ME"), ("quarterly", "QE")])
def test_coarser_returns_are_sums_of_daily_ones(frequency, rule):
    days = pd.bdate_range("2020-01-01", "2021-12-31")
    daily = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(days)), days, name="a")
    made = log_returns(np.exp(daily.cumsum()), frequency)
    assert made.returns["a"].to_dict() == pytest.approx(daily.resample(rule).sum().iloc[1:].to_dict())


def test_interpolation_is_linear_and_bridges_no_skipped_report(codes):
    made = log_returns(dated("QE", a=[3, 6, 12, NAN, 1, 4], b=[9, 6, 0, 0, 0, 0]), interpolate=True)
    levels = made.levels["a"].tolist()
    assert levels == pytest.approx([3, 4, 5, 6, 8, 10, 12, *[NAN] * 5, 1, 2, 3, 4], nan_ok=True)
    assert made.levels["b"].dropna().tolist() == [9, 8, 7, 6]
    assert made.interpolated
    assert "levels-interpolated" in codes(made)


@pytest.mark.parametrize(
    ("levels", "frequency", "message"),
    [
        (dated("QE", a=[1, 2, 3]), "monthly", "set `interpolate`"),
        (dated("ME", a=[1, 2, 3]), "daily", "are monthly"),
        (dated("ME", a=[0, 0, 0]), None, "zero or blank"),
        (dated("ME", a=[0.1, -0.1, 0.2]), None, "not returns"),
        (pd.DataFrame({"a": [1, 2]}), "monthly", "no dates"),
    ],
)
def test_refusals(levels, frequency, message):
    with pytest.raises(InputError, match=message):
        log_returns(levels, frequency)
