import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import InputError
from data_samples.sectors import household_tables
from simulate.sectors.households import household_stress
from simulate.sectors.insurers import insurer_stress
from simulate.supervisory.weights import supervisory_preset

SURVEY = pd.DataFrame(
    [
        ("thin", 1, 50, 1, 35, 12, 200, 210, 5),
        ("pair", 3, 80, 2, 45, 15, 300, 250, 10),
        ("rich", 4, 40, 1, 45, 5, 50, 500, 0),
        ("free", 9, 10, 1, 20, 0, 0, 0, 0),
    ],
    columns=[
        "household",
        "weight",
        "wages",
        "earners",
        "expenditure",
        "debt_service",
        "debt",
        "real_assets",
        "financial_assets",
    ],
)
SAMPLE = household_tables(None, 400)["households"]


def shock(**sizes):
    return pd.DataFrame([{"shock": "s", **sizes}])


def test_default_needs_both_a_negative_margin_and_negative_net_assets():
    assert household_stress(SURVEY, shock(rate=0.02)).pds["s"].tolist() == [0, 0, 0]
    assert household_stress(SURVEY, shock(house_prices=-0.2)).pds["s"].tolist() == [0, 0, 0]
    row = household_stress(SURVEY, shock(rate=0.02, house_prices=-0.2), sale_discount=0.25).by_shock.loc["s"]
    loss = 200 - 5 - 210 * 0.8 * 0.75
    assert row[["pd", "negative_margin", "loss", "debt_at_risk", "lgd"]].tolist() == pytest.approx(
        [1 / 8, 5 / 8, loss, 200 / 1300, loss / 200]
    )
    assert row["pd_error"] == pytest.approx(np.sqrt((7 / 8) ** 2 + (3 / 8) ** 2 + (4 / 8) ** 2) / 8)
    assert np.isnan(row["pd_multiple"])


def test_unemployment_by_hand():
    # One lost wage leaves the pair a margin of exactly zero, so it defaults only if both lose their work.
    result = household_stress(SURVEY, shock(unemployment=0.09), unemployment_rate=0.1)
    assert result.pds["s"].tolist() == pytest.approx([0, 0.01, 0])


def test_savings_decide_under_the_liquidity_rule():
    pds = [
        household_stress(SURVEY, shock(wages=-0.26), buffer_months=months).pds["s"].tolist()
        for months in (6, 7)
    ]
    assert pds == [[0, 0, 1], [1, 0, 1]]


def test_exact_weighting_matches_drawing_who_loses_work():
    exact = household_stress(
        SAMPLE, shock(unemployment=0.3, house_prices=-0.5), unemployment_rate=0
    ).by_shock.loc["s", "pd"]
    h, rng, draws = SAMPLE[SAMPLE["debt"] > 0], np.random.default_rng(0), []
    for _ in range(400):
        idle = rng.binomial(h["earners"], 0.3) / np.maximum(h["earners"], 1)
        margin = (
            h["wages"] * (1 - idle / 2)
            + h["transfers"]
            + h["other_income"]
            - h["expenditure"]
            - h["debt_service"]
        )
        draws.append(
            np.average(
                (margin < 0) & (h["real_assets"] / 2 + h["financial_assets"] < h["debt"]), weights=h["weight"]
            )
        )
    assert exact > 0.02
    assert exact == pytest.approx(np.mean(draws), abs=4 * np.std(draws) / 20)


def test_a_weight_acts_like_copies_of_the_household():
    copies = SURVEY.loc[SURVEY.index.repeat(SURVEY["weight"])].assign(household=range(17), weight=1)
    columns = ["pd", "loss", "households", "negative_margin"]
    pd.testing.assert_frame_equal(
        household_stress(copies).by_decile[columns], household_stress(SURVEY).by_decile[columns]
    )


@given(
    st.sampled_from([("wages", -1), ("rate", 0.2), ("unemployment", 0.5), ("house_prices", -1)]),
    st.floats(0, 0.5),
)
def test_a_larger_shock_never_lowers_the_pd(kind, size):
    shocks = pd.DataFrame({"shock": ["a", "b"], kind[0]: [kind[1] * size, kind[1] * 2 * size]})
    assert (household_stress(SAMPLE, shocks).by_shock["pd"].diff().iloc[1:] >= -1e-15).all()


def test_the_preset_cumulates_table_6_1():
    shocks = supervisory_preset("household_shocks").iloc[-3:]
    assert shocks["house_prices"].tolist() == pytest.approx(np.cumprod([0.83, 0.85, 0.99]) - 1)
    assert shocks["expenditure"].tolist() == pytest.approx(np.cumprod([1.009, 1.011, 1.021]) - 1)
    assert shocks["unemployment"].tolist() == pytest.approx(np.array([0.091, 0.11, 0.105]) - 0.064)
    assert "preset-used" in {f.code for f in household_stress(SURVEY).findings}


@pytest.mark.parametrize(
    ("survey", "shocks", "rules", "message"),
    [
        (SURVEY.assign(earners=0), None, {}, "no earner"),
        (SURVEY.assign(weight=[1, None, 1, 1]), None, {}, "household 'pair': 'weight' is empty"),
        (SURVEY.assign(debt=0), None, {}, "No household has both"),
        (SURVEY, shock(house_prices=-30), {}, "fraction"),
        (SURVEY, shock(wages=-0.1, house_price=-0.3), {}, "Did you mean 'house_prices'"),
        (SURVEY, None, {"replacement": 0.5}, "Did you mean 'replacement_rate'"),
    ],
)
def test_bad_surveys_are_refused(survey, shocks, rules, message):
    with pytest.raises(InputError, match=message):
        household_stress(survey, shocks, **rules)


INSURER = pd.DataFrame(
    [
        {
            "insurer": "L",
            "own_funds": 20,
            "scr": 10,
            "sovereign_bonds": 50,
            "sovereign_duration": 8,
            "corporate_bonds": 30,
            "corporate_duration": 5,
            "equities": 10,
            "property": 5,
            "fx_position": -2,
            "unit_linked_profits": 4,
            "technical_provisions": 80,
            "liability_duration": 10,
            "loss_absorption": 0.25,
        }
    ]
)


def test_an_insurer_by_hand():
    sizes = shock(
        rate=-0.01,
        sovereign_spread=0.01,
        corporate_spread=0.02,
        equities=-0.4,
        property=-0.2,
        currencies=-0.1,
        fund_assets=-0.25,
    )
    row = insurer_stress(INSURER, sizes, hurdle=1.2).by_insurer.iloc[0]
    drivers = ["rates", "spreads", "equities", "property", "currencies", "fund_assets", "absorbed"]
    assert row[drivers].tolist() == pytest.approx([5.5 - 8, -7, -4, -1, 0.2, -1, 15.3 / 4])
    assert row[["ratio_before", "ratio_after", "shortfall"]].tolist() == pytest.approx([2, 0.8525, 3.475])


@given(st.floats(-0.05, 0.05))
def test_a_matched_insurer_is_immune_to_rates(rate):
    matched = INSURER.assign(liability_duration=550 / 80)
    assert insurer_stress(matched, shock(rate=rate)).sector["ratio_after"].item() == pytest.approx(2)


def test_insurers_need_durations_and_a_requirement():
    with pytest.raises(InputError, match="'corporate_duration' is missing"):
        insurer_stress(INSURER.drop(columns="corporate_duration"))
    with pytest.raises(InputError, match="units"):
        insurer_stress(INSURER.assign(scr=1e4))
    result = insurer_stress(pd.concat([INSURER, INSURER.assign(insurer="N", scr=0)]))
    assert result.by_insurer["ratio_after"].isna().tolist() == [False, True] * 2
    assert "ratio-undefined" in {f.code for f in result.findings}
