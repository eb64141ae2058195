import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import InputError
from simulate.ratios.ladder import cash_flow_ladder
from simulate.ratios.lcr import liquidity_coverage
from simulate.ratios.nsfr import stable_funding
from simulate.supervisory.weights import supervisory_preset

amounts = st.floats(0, 1000)


def items(bank="A", **held):
    return pd.DataFrame({"bank": bank, "item": list(held), "amount": list(held.values())})


def test_lcr_by_hand_under_the_three_scenarios():
    bank = items(
        cash=60,
        level2a_securities=20,
        retail_stable=200,
        retail_less_stable=100,
        operational_deposits=80,
        corporate_uninsured=50,
        inflows_retail=20,
    )
    result = liquidity_coverage(bank).by_bank.xs("A", level="bank")
    assert list(result.index) == ["basel", "retail", "wholesale"]
    assert result["liquid_assets"].tolist() == pytest.approx([77] * 3)
    assert result["net_outflows"].tolist() == pytest.approx(
        [10 + 10 + 20 + 20 - 10, 40 + 30 + 20 + 20 - 10, 10 + 10 + 40 + 35 - 10]
    )
    assert result["ratio"].tolist() == pytest.approx([1.54, 0.77, 77 / 85])
    assert result["shortfall"].tolist() == pytest.approx([0, 23, 8])


@given(amounts, amounts, amounts, amounts, amounts)
def test_caps_match_the_formula_of_the_basel_annex(one, a, b, out, inflow):
    bank = items(
        cash=one, level2a_securities=a, level2b_equities=b, other_wholesale=out, inflows_financial=inflow
    )
    row = liquidity_coverage(bank).by_bank.iloc[0]
    a, b = 0.85 * a, 0.5 * b
    first = max(b - 15 / 85 * (one + a), b - 15 / 60 * one, 0)
    second = max(a + b - first - 2 / 3 * one, 0)
    assert row["liquid_assets"] == pytest.approx(one + a + b - first - second, abs=1e-9)
    assert row["net_outflows"] == pytest.approx(max(out - inflow, out / 4), abs=1e-9)


def test_each_currency_stands_alone_and_no_outflow_is_undefined():
    bank = pd.concat(
        [items(cash=100).assign(currency="EUR"), items(cash=10, other_wholesale=40).assign(currency="USD")]
    )
    result = liquidity_coverage(bank)
    assert result.system.loc["basel", "ratio"] == pytest.approx(2.75)
    assert result.by_currency.loc[("basel", "USD", "A"), ["ratio", "shortfall"]].tolist() == pytest.approx(
        [0.25, 30]
    )
    assert np.isnan(result.by_currency.loc[("basel", "EUR", "A"), "ratio"])
    assert ["'A in EUR'" in f.what for f in result.findings] == [True]


def test_a_surplus_covers_no_other_bank_and_the_hurdle_itself_passes():
    banks = pd.concat(
        [
            items("A", cash=50, other_wholesale=10),
            items("B", cash=5, other_wholesale=10),
            items("C", cash=0.3, retail_less_stable=3),
        ]
    )
    assert liquidity_coverage(banks).system.loc["basel", ["banks_below", "shortfall"]].tolist() == [1, 5]


def test_own_weights_replace_the_preset():
    weights = pd.DataFrame(
        {"item": ["gold", "deposits"], "kind": ["Level1", "outflow"], "mild": [1, 0.1], "run": [0.5, 0.5]}
    )
    assert liquidity_coverage(items(gold=10, deposits=100), weights).system["ratio"].to_dict() == {
        "mild": 1,
        "run": 0.1,
    }
    with pytest.raises(InputError, match="'cash' has no LCR weight"):
        liquidity_coverage(items(cash=1), weights)
    with pytest.raises(InputError, match="'run' is empty"):
        liquidity_coverage(items(gold=1), weights.assign(run=[0.5, None]))
    with pytest.raises(InputError, match="'run' is above 1"):
        liquidity_coverage(items(gold=1), weights.assign(run=50))


@pytest.mark.parametrize("function", [liquidity_coverage, stable_funding])
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (items(retail_stabel=1), "'retail_stabel' has no .* weight.*Did you mean 'retail_stable'"),
        (items(retail_stable=-1), "bank 'A', item 'retail_stable': 'amount' is below 0"),
        (items(retail_stable=1, retail_less_stable=None), "'amount' is empty"),
        (pd.concat([items(retail_stable=1)] * 2), "more than one row"),
        (items(retail_stable=1).drop(columns="bank"), "'bank' is missing"),
        (items(), "no rows"),
        ([1, 2], "not a table"),
    ],
)
def test_bad_items_are_refused(function, table, message):
    with pytest.raises(InputError, match=message):
        function(table)


def test_nsfr_by_hand():
    first = items(
        capital=10,
        retail_stable=40,
        financial_funding_under_6m=50,
        level1_securities=20,
        other_performing_loans=80,
    )
    result = stable_funding(pd.concat([first, items("B", capital=5, cash_and_reserves=5)]))
    assert result.by_bank.loc["A"].tolist() == pytest.approx([48, 69, 21, 48 / 69])
    assert np.isnan(result.by_bank.loc["B", "ratio"])
    assert result.system.iloc[0][["ratio", "shortfall", "banks_below"]].tolist() == pytest.approx(
        [53 / 69, 21, 1]
    )
    assert [f.code for f in result.findings] == ["ratio-undefined"]


def test_editing_a_preset_leaves_the_original():
    edited = supervisory_preset("nsfr_weights")
    edited.loc[0, "weight"] = 0
    assert supervisory_preset("nsfr_weights").loc[0, "weight"] == 1


def flows(*rows):
    return pd.DataFrame(rows, columns=["bank", "item", "bucket", "amount"])


def test_ladder_by_hand():
    result = cash_flow_ladder(
        flows(
            ("A", "financial_loans", "3 to 6 months", 100),
            ("A", "liquid_securities", "up to 1 week", 50),
            ("A", "financial_deposits", "up to 1 week", 50),
            ("A", "debt_issued", "2 to 4 weeks", 25),
            ("B", "cash", "up to 1 week", 1),
            ("C", "debt_issued", "up to 1 week", 2),
        )
    )
    assert result.by_bucket.loc["A", "position"].tolist() == pytest.approx([10, 10, -15, -15, 35, 35, 35])
    assert result.by_bank.loc["A", ["first_deficit", "survival_days", "shortfall"]].tolist() == [
        "2 to 4 weeks",
        14,
        15,
    ]
    assert result.by_bank["survival_days"].fillna(-1).tolist() == [14, -1, 0]
    assert result.system["banks_failed"].tolist() == [1, 1, 2, 2, 2, 2, 2]
    assert [f.code for f in result.findings] == ["rates-illustrative"]


def test_ladder_orders_own_buckets_by_their_days():
    rates = pd.DataFrame(
        [("x", "later", "outflow", 90, 1), ("x", "soon", "outflow", 5, 1), ("c", "soon", "buffer", 5, 1)],
        columns=["item", "bucket", "kind", "until_days", "rate"],
    )
    result = cash_flow_ladder(flows(("A", "x", "later", 3), ("A", "c", "soon", 1)), rates)
    assert (result.by_bank.loc["A", "survival_days"], result.findings) == (5, ())
    with pytest.raises(InputError, match="item 'c', bucket 'later': This item has no rate"):
        cash_flow_ladder(flows(("A", "c", "later", 1)), rates)
    with pytest.raises(InputError, match="'never' has no rate"):
        cash_flow_ladder(flows(("A", "c", "never", 1)), rates)
    with pytest.raises(InputError, match="ends on another day"):
        cash_flow_ladder(flows(("A", "c", "soon", 1)), rates.assign(until_days=[90, 5, 6]))


def test_shortfalls_are_measured_against_the_hurdle():
    lcr = liquidity_coverage(items(cash=60, other_wholesale=100), hurdle=0.8)
    assert lcr.system["shortfall"].tolist() == pytest.approx([20] * 3)
    nsfr = stable_funding(items(capital=100, other_assets=100), hurdle=np.float32(1.25))
    assert nsfr.by_bank.loc["A", "shortfall"] == pytest.approx(25)
