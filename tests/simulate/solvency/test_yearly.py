import numpy as np
import pandas as pd
import pytest

from calibration import InputError
from calibration.scenarios.scenario import build_scenario
from simulate.solvency.yearly import solvency_path

DATES = pd.date_range("2020-03-31", periods=21, freq="QE")
TABLE = pd.DataFrame(
    {
        "growth": [2.0] * 12 + [-4.0] * 4 + [10.0] * 5,
        "rate": [3.0] * 12 + [3.0, 2, 1, 1, 1, 1, 1, 2, 9],
        "spread": [1.0] * 12 + [4.0] * 9,
        "index": [100.0] * 12 + [90, 80, 70, 50, 60, 70, 80, 125, 1],
    },
    DATES,
)
SCENARIO = build_scenario(TABLE[:12], TABLE[12:], dict.fromkeys(TABLE, "level"))


def test_quarters_become_years_by_hand():
    path = solvency_path(
        SCENARIO,
        pd.DataFrame({"firms": np.arange(1, 11) / 100}),
        years=2,
        economy={
            "gdp": {"column": "growth", "holds": "annualised-growth", "unit": "percent"},
            "fund_assets": {"column": "growth", "holds": "growth", "unit": "percent"},
            "short_rate": {"column": "rate", "unit": "percent"},
            "equities": "index",
            "house_prices": [-0.1, -0.2],
        },
        yields={"corporate": {"column": "rate", "plus": "spread", "unit": "percent"}},
        currencies={"USD": {"column": "index", "holds": "inverse-level"}},
    )
    expected = [[-0.04, 0.96**4 - 1, -0.0125, -0.5, -0.1], [0.056, 1.056**4 - 1, -0.0175, 0.25, -0.2]]
    assert path.economy.to_numpy() == pytest.approx(np.array(expected))
    assert path.yields["corporate"].tolist() == pytest.approx([0.01, 0.02])
    assert path.currencies["USD"].tolist() == pytest.approx([1, -0.2])
    assert path.pds["firms"].tolist() == pytest.approx([0.01, 0.035, 0.075])


def test_a_path_needs_no_driver():
    assert solvency_path(SCENARIO, years=2).change("gdp").tolist() == [[0]] * 3


@pytest.mark.parametrize(
    ("drivers", "message"),
    [
        ({"years": 3}, "too few for 3 years"),
        ({"economy": {"short_rate": "rate"}}, "economy.short_rate: Read as 'fraction'"),
        ({"yields": {"x": {"column": "rate", "unit": "bp"}}}, "Read as 'bp'"),
        ({"economy": {"gdp": "growth"}}, "no level"),
        ({"economy": {"gdp": "indx"}}, "Did you mean 'index'"),
        ({"economy": {"gpd": "index"}}, "Did you mean 'gdp'"),
        ({"currencies": {"USD": [0.1]}}, "1 changes for 2 years"),
        ({"pds": pd.DataFrame({"a": [0.1, 0.2]})}, "do not span"),
    ],
)
def test_bad_drivers_are_refused(drivers, message):
    with pytest.raises(InputError, match=message):
        solvency_path(SCENARIO, **{"years": 2} | drivers)


def test_changes_count_from_the_last_period_of_history():
    scenario = build_scenario(TABLE[:14], TABLE[14:], dict.fromkeys(TABLE, "level"))
    economy = {"short_rate": {"column": "rate", "unit": "percent"}, "equities": "index"}
    path = solvency_path(scenario, years=1, economy=economy)
    assert path.economy.loc[1].tolist() == pytest.approx([0.01 - 0.02, 70 / 80 - 1])
