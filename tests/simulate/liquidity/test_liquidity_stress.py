import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from calibration import InputError
from data_samples.buffers import buffer_items
from simulate.liquidity.backtest import backtest_buffers
from simulate.liquidity.outcome import STAGES
from simulate.liquidity.sheets import Exposure, liquidity_weights
from simulate.liquidity.stages import Rules, after_second_round, shock_and_reaction
from simulate.liquidity.stress import liquidity_stress

WEIGHTS = pd.DataFrame(
    [
        ("loans", "interbank_loans", 0.5, "yes", "yes"),
        ("bonds", "securities", 0.1, "yes", "yes"),
        ("shares", "funds", 0.2, "yes", "no"),
        ("deposits", "customer_deposits", 0.2, "no", "yes"),
    ],
    columns=["item", "market", "weight", "buffer", "reacts"],
)
LOANS = {"hits": ["loans"]}


def sheets(**banks):
    rows = [(bank, item, amount) for bank, items in banks.items() for item, amount in items.items()]
    return pd.DataFrame(rows, columns=["bank", "item", "amount"])


THREE = sheets(
    A={"loans": 80, "bonds": 20, "deposits": 20},
    B={"loans": 40, "bonds": 10, "shares": 10, "deposits": 10},
    C={"loans": 20, "bonds": 80},
)


def fixed(items, shock=LOANS, weights=WEIGHTS, **options):
    return liquidity_stress(items, shock, weights=weights, reading="fixed", draws=100, **options)


def slow_stages(exposure, w1, stress, rules):
    """Equations 2 to 9, a bank and an item at a time."""
    banks, items = map(range, exposure.amounts.shape)
    held = exposure.amounts
    loss = [sum(held[b, j] * w1[j] for j in items if exposure.hit[j]) for b in banks]
    reacts = [loss[b] / exposure.buffers[b] > rules.threshold for b in banks]
    trades = np.array([[reacts[b] * loss[b] * exposure.mix[b, j] for j in items] for b in banks])
    q, outcome = sum(reacts), []
    for b in banks:
        second = exposure.buffers[b] - loss[b] + sum(trades[b, j] * (1 - w1[j]) for j in items)
        third = second
        for j in items:
            w2 = min(1, w1[j] * q ** ((1 + trades[:, j].sum() / trades.sum()) * stress) / q) if q else w1[j]
            if reacts[b] and rules.reputation_power is not None:
                w2 = min(1, w2 * stress**rules.reputation_power)
            if rules.second_round == "all" or exposure.hit[j]:
                third -= (held[b, j] + trades[b, j]) * (w2 - w1[j])
        outcome.append((second, third))
    return outcome


def test_a_case_worked_by_hand():
    # A loses 40 of 100 and B 20 of 60, so both react, half in bonds and half in deposits; C loses 10 of 100.
    # With q = 2 and s = 2 the weights rise by 2**3 / 2 in those two items and by 2**2 / 2 in the others:
    # loans by 0.5, bonds by 0.3, shares by 0.2 and deposits by 0.6.
    result = fixed(THREE, market_stress=2)
    expected = [[60, 94, 94 - 40 - 12 - 24], [40, 57, 57 - 20 - 6 - 2 - 12], [90, 90, 90 - 10 - 24]]
    np.testing.assert_allclose(result.by_bank[list(STAGES)], expected)
    assert result.by_bank["reaction_probability"].tolist() == [1, 1, 0]
    assert result.total["mean_change"].iloc[-1] == pytest.approx(91 / 260 - 1)
    assert result.systemic_risk == 0


def test_reputation_hits_reacting_banks_alone_and_can_empty_a_buffer():
    # A's weights double again, to the cap of 1 for deposits and to 0.8 for bonds: 8 and 16 more.
    result = fixed(THREE, market_stress=2, reputation=True, reputation_power=1)
    np.testing.assert_allclose(result.by_bank["after_second_round"], [-6, 17 - 8 - 4 - 4, 56])
    assert result.by_bank["shortfall_probability"].tolist() == [1, 0, 0]
    assert result.systemic_risk == pytest.approx(6 / 260)
    assert result.sensitivity["shortfall_probability"].iloc[0] == pytest.approx(100 / 260)
    root = fixed(THREE, market_stress=1.21, reputation=True)
    plain = fixed(THREE, market_stress=1.21, reputation=True, reputation_power=1)
    assert root.by_bank.loc["A", "after_second_round"] > plain.by_bank.loc["A", "after_second_round"]


def test_the_second_round_of_the_papers_table_3():
    banks = {f"b{i}": {"loans": 80 if i < 37 else 10, "bonds": 20} for i in range(52)}
    shock, reaction, second = fixed(sheets(**banks), second_round="shocked").total["mean"]
    ratio = (reaction - second) / (37 * 100 + 15 * 30 - shock)
    assert ratio == pytest.approx(37**0.1 - 1)
    assert ratio == pytest.approx((12_284 - 11_074) / (15_016 - 12_250), abs=0.003)


def test_without_reactions_there_is_no_second_round():
    result = fixed(THREE, threshold=0.4, market_stress=3, reputation=True)  # A loses exactly 40%
    assert result.total["mean"].tolist() == pytest.approx([190] * 3)


@given(
    st.integers(0, 10_000), st.floats(1, 3), st.sampled_from(["all", "shocked"]), st.sampled_from([None, 0.5])
)
def test_the_matrix_form_matches_its_slow_twin(seed, stress, second_round, power):
    rng = np.random.default_rng(seed)
    held, hit = rng.exponential(size=(6, 5)), np.arange(5) < 2
    usable = held * ~hit
    exposure = Exposure(
        held,
        held[:, :4].sum(axis=1),
        np.zeros(5),
        hit,
        usable / usable.sum(axis=1)[:, None],
        usable.sum(axis=1),
    )
    rules, weights = Rules(0.3, "centred", second_round, power, False), rng.random((4, 5))
    reaction = shock_and_reaction(exposure, weights, rules)
    fast = np.stack([reaction.after_reaction, after_second_round(exposure, reaction, stress, rules)], axis=-1)
    np.testing.assert_allclose(fast, [slow_stages(exposure, w1, stress, rules) for w1 in weights], atol=1e-12)


@pytest.mark.parametrize(("reading", "median"), [("centred", 0.5), ("three-sigma", 0.5 * np.exp(-0.5))])
def test_one_item_has_the_lognormal_law(reading, median):
    result = liquidity_stress(sheets(A={"loans": 1}), LOANS, weights=WEIGHTS, reading=reading, threshold=0.4)
    law, row = stats.lognorm(0.5 / 3, scale=median), result.total.loc["after_shock"]
    for name, exact in (("mean", law.mean()), ("tail_5", law.isf(0.05)), ("tail_1", law.isf(0.01))):
        assert abs(row[name] - (1 - exact)) < 4 * row[f"{name}_error"] < 0.01
    assert result.by_bank.loc["A", "reaction_probability"] == pytest.approx(law.sf(0.4), abs=0.005)
    assert result.findings[0].code == "reaction-impossible"


def test_presets_close_their_markets():
    items = sheets(
        A={
            "interbank_loans_euro_area_over_2y": 80,
            "related_party_loans": 10,
            "listed_shares": 10,
            "money_market_funds_eur": 5,
            "bank_deposits": 50,
            "related_party_deposits": 0,
            "retail_deposits": 0,
        }
    )
    assert fixed(items, "interbank", None).total["mean"].iloc[1] == pytest.approx(65 + 20 + 10)
    alone = fixed(items, "interbank_without_related_parties", None)
    assert alone.total["mean"].iloc[1] == pytest.approx(65 + 20)
    assert alone.findings[0].code == "reaction-exceeds-holdings"
    capped = fixed(items, "interbank_without_related_parties", None, cap_reactions=True)
    assert (capped.total["mean"].iloc[1], capped.findings) == (65 + 5, ())
    funded = sheets(
        A={"cash": 100, "related_party_deposits": 20, "retail_deposits": 50, "corporate_deposits": 10}
    )
    assert fixed(funded, "related_party_withdrawal", None).total["mean"].iloc[0] == pytest.approx(87)
    assert fixed(funded, "deposit_run", None).total["mean"].iloc[0] == pytest.approx(85)


def test_the_preset_has_the_papers_weights():
    printed = {
        "bank_debt_aaa_g10_unspecified": 0.9,
        "corporate_debt_usd_eea_1_to_2y": 0.8,
        "government_debt_eur_euro_area_under_1y": 0.025,
        "government_debt_aaa_eea_over_2y": 0.175,
        "government_debt_jpy_other_1_to_2y": 0.9,
        "interbank_loans_eea_over_2y": 0.6,
    }
    assert liquidity_weights().set_index("item")["weight"][list(printed)].to_dict() == printed


def test_workers_row_order_and_the_sweep_leave_the_numbers_alone():
    items = buffer_items(np.random.default_rng(0), pd.Series(1.0, range(20))).query("date == date.max()")
    one = liquidity_stress(items, draws=2500, market_stress=1.5, workers=1)
    assert one.bank_draws.equals(
        liquidity_stress(items[::-1], draws=2500, market_stress=1.5, workers=3).bank_draws
    )
    sweep = liquidity_stress(items, draws=2500, stress_sweep=[1.5, 1]).sensitivity
    pd.testing.assert_series_equal(sweep.loc[1.5], one.sensitivity.loc[1.5])
    assert (sweep["mean"].diff().dropna() < 0).all()
    assert one.histogram()[list(STAGES)].sum().tolist() == pytest.approx([1] * 3)


def test_a_bank_without_a_buffer_has_undefined_ratios():
    result = fixed(sheets(A={"bonds": 10}, B={"deposits": 10}), {"hits": ["customer_deposits"]})
    assert np.isnan(result.by_bank.loc["B", "after_shock_change"])
    assert result.systemic_risk == pytest.approx(0.2)
    assert result.findings[0].code == "buffer-empty"


def test_the_backtest_compares_the_same_banks():
    observed = pd.DataFrame({"A": [50, 10], "B": [30, np.nan], "C": [50, 40]})
    result = backtest_buffers(fixed(THREE, market_stress=2), observed)
    np.testing.assert_allclose(result.by_date["observed_change"], [-0.5, -0.75])
    np.testing.assert_allclose(result.by_date["mean_change"], [91 / 260 - 1, 74 / 200 - 1])
    assert result.by_date["share_of_draws_below"].tolist() == [1, 0]
    assert "'B'" in result.findings[0].what


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": THREE.replace("shares", "gold")}, "bank 'B', item 'gold': The item 'gold' has no weight"),
        ({"items": THREE.replace(40, np.nan)}, "bank 'B', item 'loans': 'amount' is empty"),
        ({"items": THREE.replace(40, -40)}, "negative"),
        ({"weights": WEIGHTS.replace(0.5, 50)}, "item 'loans': The weight is not from 0 to 1"),
        ({"weights": WEIGHTS.replace("no", "maybe")}, "neither yes nor no"),
        ({"shock": {"hits": ["loans"], "closes": ["bond"]}}, "Did you mean 'bonds'"),
        ({"shock": "interbnk"}, "Did you mean 'interbank'"),
        ({"items": THREE.query("item != 'loans'")}, "No bank holds 'loans'"),
        ({"market_stress": 0.9}, "market_stress"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        fixed(**{"items": THREE} | options)
