import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibration import InputError, build_scenario, macro_variables
from calibration.parameters.macro import Variable
from calibration.scenarios.variables import restored

VARIABLES = {
    "equity": {"column": "index", "transform": "growth"},
    "spread": {"column": "corporate", "minus": "rate", "transform": "spread"},
    "rate": "difference",
}


def published():
    rng = np.random.default_rng(0)
    columns = {
        "label": "Actual",
        "index": 1000 * np.exp(np.cumsum(rng.normal(0.01, 0.05, 88))),
        "rate": 4 + rng.normal(0, 0.3, 88),
        "corporate": 6 + rng.normal(0, 0.3, 88),
    }
    table = pd.DataFrame(columns, pd.date_range("2000-03-31", periods=88, freq="QE"))
    return table[:80].copy(), table[80:].copy()


def flagged(scenario):
    return {(finding.code, finding.where) for finding in scenario.findings}


def test_transformations_by_hand_and_by_the_calendar():
    dates = pd.to_datetime(["2020-01-31", "2020-02-29", "2020-03-31", "2020-05-31"])
    table = pd.DataFrame({"a": [100, 110, 99, 120], "b": [1, 2, 4, 8]}, dates)
    declared = {
        "a": "growth",
        "b": "log",
        "two": Variable(column="b", transform="log-growth", periods=2, scale=100),
        "gap": {"column": "a", "minus": "b", "transform": "difference"},
    }
    expected = [
        [np.nan, 0.1, -0.1, np.nan],
        np.log([1, 2, 4, 8]),
        100 * np.log([np.nan, np.nan, 4, 2]),
        [np.nan, 9, -13, np.nan],
    ]
    assert_allclose(macro_variables(table, declared).T, expected)


@given(st.sampled_from(["level", "log", "growth", "log-growth", "difference"]), st.integers(1, 4))
def test_a_transformation_can_be_undone(transform, periods):
    history, path = published()
    rule = Variable(transform=transform, periods=1 if transform in ("level", "log") else periods, scale=100)
    values = build_scenario(history, path, {"index": rule}).path["index"]
    assert_allclose(restored(values, history["index"], "quarterly", rule), path["index"])


def test_history_and_path_are_transformed_as_one_series():
    history, path = published()
    scenario = build_scenario(history, path, VARIABLES, market="index")
    whole = macro_variables(pd.concat([history, path]), VARIABLES)
    pd.testing.assert_frame_equal(pd.concat([scenario.history, scenario.path]), whole, check_freq=False)
    assert_allclose(scenario.market_return, path["index"] / history["index"].iloc[-1] - 1)
    assert scenario.findings == ()
    assert len(build_scenario(history, path[:1], VARIABLES).path) == 1


def test_another_base_is_a_jump_and_far_outside_the_sample():
    history, path = published()
    path["index"] *= 0.5
    expected = {("jump-at-join", "column 'index'"), ("outside-sample", "variable 'equity'")}
    assert flagged(build_scenario(history, path, VARIABLES)) == expected


@pytest.mark.parametrize("factor", [0.001, 0.01, 100])
def test_other_units_are_refused_unless_vouched_for(factor):
    history, path = published()
    path["rate"] *= factor
    with pytest.raises(InputError, match="'rate' seems to be in other units"):
        build_scenario(history, path, VARIABLES)
    assert ("units-vouched", "column 'rate'") in flagged(
        build_scenario(history, path, VARIABLES, units_checked=["rate"])
    )


def test_a_rate_cut_to_where_it_has_been_is_no_change_of_units():
    history, path = published()
    history.iloc[30:45, history.columns.get_loc("rate")] = path["rate"] = 0.1
    assert build_scenario(history, path, VARIABLES).path["rate"].iloc[0] < -3


def test_rows_that_repeat_history_are_history_and_an_episode_is_a_path():
    history, path = published()
    repeated = build_scenario(history, pd.concat([history[-2:], path]), VARIABLES)
    assert list(repeated.path.index) == list(path.index)
    episode = build_scenario(history, history[40:48], VARIABLES)
    assert (len(episode.history), len(episode.path)) == (40, 8)
    assert flagged(repeated) == flagged(episode) == {("scenario-overlap", "scenario")}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.drop(columns="corporate"), "scenario: Column 'corporate' is missing"),
        (lambda p: p.assign(rate=p["rate"][:5]), "'rate' has no value on 2021-06-30"),
        (lambda p: p[1:], "missing between 2019-12-31 and 2020-06-30"),
        (lambda p: p[3::4], "scenario is yearly but its history is quarterly"),
        (lambda p: p.assign(index=-p["index"]), "variable 'equity': 'growth' needs positive values"),
    ],
)
def test_a_bad_path_is_named(change, message):
    history, path = published()
    with pytest.raises(InputError, match=message):
        build_scenario(history, change(path), VARIABLES)


def test_every_bad_declaration_is_named_at_once():
    with pytest.raises(
        InputError, match=r"(?s)variable 'rate'.*Did you mean 'growth'.*variable 'index'.*minus"
    ):
        macro_variables(published()[0], {"rate": "grwth", "index": "spread"})
