import numpy as np
import pandas as pd
import pytest

from calibration.inputs.calendars import align, infer_frequency, lagged
from calibration.inputs.frames import numeric_series, on_one_calendar

DAYS = pd.Series(1.0, pd.bdate_range("2021-01-13", "2021-04-20"))


@pytest.mark.parametrize(
    ("step", "frequency"),
    [
        ("B", "daily"),
        ("W-WED", "weekly"),
        ("MS", "monthly"),
        ("BME", "monthly"),
        ("QS", "quarterly"),
        ("QE", "quarterly"),
        ("YE", "yearly"),
    ],
)
def test_frequencies_are_told_from_dates_with_a_gap(step, frequency):
    assert infer_frequency(pd.date_range("2001-01-01", periods=20, freq=step).delete(7)) == frequency


def test_a_lag_never_crosses_a_gap():
    series = pd.Series(
        [1.0, 2, 3, 4], pd.to_datetime(["2020-01-31", "2020-02-29", "2020-04-30", "2020-05-31"])
    )
    np.testing.assert_array_equal(lagged(series), [np.nan, 1, np.nan, 3])


def test_months_that_the_days_do_not_cover_are_left_out_with_a_finding():
    sums, findings = align(DAYS, "monthly", "sum")
    assert sums.to_dict() == {pd.Timestamp("2021-02-28"): 20, pd.Timestamp("2021-03-31"): 23}
    assert [finding.code for finding in findings] == ["period-incomplete"]
    assert len(align(DAYS, "monthly", "last")[0]) == 3


def test_days_are_made_into_the_weeks_of_the_weekly_series():
    weeks = pd.Series(0.0, pd.date_range("2021-01-20", "2021-04-14", freq="W-WED"))
    table, frequency, _ = on_one_calendar({"days": DAYS, "weeks": weeks}, {"days": "sum", "weeks": "sum"})
    assert frequency == "weekly"
    assert table["days"].to_dict() == dict.fromkeys(weeks.index, 5)


def test_dates_spelled_as_text_are_put_in_order_and_names_are_not():
    assert numeric_series(pd.Series({"2020-02-29": 2, "2020-01-31": 1}), "x").tolist() == [1, 2]
    assert list(numeric_series(pd.Series({"2020": 2, "007": 1}), "x").index) == ["2020", "007"]
