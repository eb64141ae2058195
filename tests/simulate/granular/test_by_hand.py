"""Small systems worked by hand, in euros and to the cent. An impact of 1e6 bp a billion is 1e-7 a euro."""

from math import exp
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest


def cents(billions, euros):
    assert 1e9 * np.asarray(billions, float) == pytest.approx(np.asarray(euros, float), abs=0.005, rel=0)


def codes(result):
    return {finding.code for finding in result.findings}


def test_a_fund_s_sale_costs_the_bank_that_holds_the_same_share(small):
    system = small.system(
        [small.bank("B"), small.fund("F", cash=50_000)],
        [small.security("S", impact_bp=1e6)],
        holdings=[("F", "S", 1_000_000), ("B", "S", 400_000)],
    )
    result = small.stress(system, equity_returns=-0.1, flows={"F": -0.1})
    # The NAV falls to 950,000, and 95,000 is redeemed. Cash of -45,000 must rise to 50/1,050 of 855,000.
    sale = 45_000 + 855_000 * 50 / 1050
    fall = 0.05 * (1 - exp(-sale * 1e-7 / 0.05))
    cents(result.flows.loc[["shock_redemptions", "fund_sales"], "mean"], [95_000, 85_714.29])
    cents(result.funds.loc["F", ["market_shock", "fire_sales"]], [100_000, 900_000 * fall])
    cents(result.banks.loc["B", ["market_shock", "fire_sales"]], [40_000, 360_000 * fall])
    cents(result.banks_only.loc["banks_total", ["banks_only", "added"]], [40_000, 360_000 * fall])
    cents(result.securities.loc["S", "sold"], sale / (0.9 * (1 - fall)))
    cents(result.by_round["mean"], [40_000, 360_000 * fall, 100_000, 900_000 * fall])
    assert result.outflows.loc["F", "predicted"] == pytest.approx(-95 / 1050)
    assert result.similarity.iloc[0, 1] == pytest.approx(1)


def test_funds_that_hold_each_other_reach_their_equilibrium(small):
    system = small.system(
        [small.fund("A"), small.fund("C", cash=700_000), small.bank("B")],
        [small.security("S")],
        holdings=[("A", "S", 600_000)],
        fund_shares=[("A", "C", 200_000), ("C", "A", 300_000), ("B", "C", 100_000)],
    )
    result = small.stress(system, equity_returns=-0.1)
    # a = 540,000 + 0.2 c and c = 700,000 + 0.375 a, so a = 680,000 / 0.925 and c = 975,675.68.
    cents(result.funds["mean"], [64_864.86, 24_324.32])
    cents(result.banks["fund_shares"], [2_432.43])
    assert result.similarity.loc[("banks", "B"), ("funds", "A")] == pytest.approx(200 / np.hypot(600, 200))


def test_redemptions_fall_on_outside_shares_and_pass_from_feeder_to_master(small):
    system = small.system(
        [small.fund("feeder"), small.fund("master")],
        [small.security("S", impact_bp=1e6)],
        holdings=[("master", "S", 1_000_000)],
        fund_shares=[("feeder", "master", 400_000)],
    )
    result = small.stress(system, flows={"feeder": -0.25, "master": -0.1})
    # Round 1: the master sells a tenth of its outside 600,000, and the feeder redeems 100,000 of it.
    # Round 2: the master sells to pay the feeder, whose 300,000 are now 300/840 of it.
    first = 1_000_000 * 0.05 * (1 - exp(-0.12))
    second = (940_000 - first) * 0.05 * (1 - exp(-0.2))
    cents(
        result.flows.loc[["shock_redemptions", "redemptions_by_funds", "fund_sales"], "mean"],
        [160_000, 100_000, 160_000],
    )
    cents(result.funds["mean"], [(first + second) * 300 / 840, first + second])
    assert result.by_draw["rounds"].tolist() == [2]


def test_credit_losses_release_provisions_and_use_the_starting_point_adjustment(small):
    system = small.system(
        [
            small.bank("B", provisions=20_000, income=8_000),
            small.firm("X"),
            small.firm("Y", pd=0.0),
            small.fund("F"),
        ],
        [
            small.security("share", issuer="X"),
            small.security("bond", issuer="X", kind="bond"),
            small.security("other", issuer="Y"),
        ],
        holdings=[("F", "share", 10_000), ("F", "bond", 20_000), ("F", "other", 70_000)],
        loans=[("B", "X", 50_000, 0.4), ("B", "Y", 150_000, 0.4)],
        exposures=[("B", "AA", "households", 500_000, 0.01, 0.2), ("B", "AA", "state", 300_000, 0.001, 0.5)],
    )
    credit = pd.DataFrame(
        [
            {
                "country": "all",
                "sector": "all",
                "top_down_pd": 0.02,
                "pd_multiplier": 2.5,
                "lgd_multiplier": 1.5,
            },
            {"country": "AA", "sector": "state", "stressed_pd": 0.004},
        ]
    )
    result = small.stress(system, {"bond_recovery": 0.3}, credit=credit, income_factor=0.5)
    normal = NormalDist()
    households = 500_000 * normal.cdf(normal.inv_cdf(0.01) + normal.inv_cdf(0.05) - normal.inv_cdf(0.02))
    released = 20_000 * (50_000 + households + 1_200) / 1_000_000
    channels = ["firm_loans", "aggregate_loans", "provisions_released", "income"]
    cents(result.banks.loc["B", channels], [20_000, 0.3 * households + 600, -released, -4_000])
    cents(result.funds["firm_securities"], [10_000 + 14_000])
    assert "no-random-shock" in codes(result)


def test_a_default_runs_through_loans_bonds_and_funding(small):
    banks = [
        small.bank("A", capital=110_000),
        small.bank("B", capital=150_000, cash=100_000, net_outflows=90_000),
        small.bank("C", capital=180_000, cash=100_000, net_outflows=90_000),
        small.bank("D", cash=500_000),
    ]
    system = small.system(
        [*banks, small.firm("X"), small.fund("F")],
        [small.security("A bond", kind="bond", issuer="A"), small.security("S", impact_bp=1e6)],
        holdings=[("F", "A bond", 5_000), ("F", "S", 95_000), ("C", "S", 200_000)],
        loans=[("A", "X", 120_000, 0.5)],
        interbank=[("A", "C", 100_000, 0), ("B", "A", 0, 80_000), ("C", "D", 30_000, 0)],
    )
    result = small.stress(system)
    # A keeps 50,000, or 5%, and defaults. B keeps 70,000 on an REA of 984,000, and is in distress.
    # C repays A and lacks 90,000. It calls 30,000 from D, which takes its REA to 994,000, borrows
    # 0.55 * (180,000 - 99,400) = 44,330, and sells for the other 15,670.
    fall = 0.05 * (1 - exp(-15_670 * 2e-6))
    assert result.banks["defaulted"].tolist() == [1, 0, 0, 0]
    assert result.banks["distressed"].tolist() == [0, 1, 0, 0]
    cents(
        result.flows.loc[["interbank_run_off", "unsecured_borrowing", "bank_sales"], "mean"],
        [130_000, 44_330, 15_670],
    )
    cents(result.banks["mean"], [60_000, 80_000, 200_000 * fall, 0])
    cents(result.funds.loc["F", ["bank_defaults", "fire_sales"]], [5_000, 95_000 * fall])
    assert result.banks.loc["B", "final_ratio"] == pytest.approx(70 / 984)


@pytest.mark.parametrize(
    ("rules", "bonds", "shares"),
    [
        ({}, 0, 10_000),  # 100,000 of bonds are pledged for 90,000
        ({"sell_eligible": True}, 25_000, 75_000),
        ({"sell_eligible": True, "liquidation": "liquid-first"}, 100_000, 0),
    ],
)
def test_what_a_bank_sells(small, rules, bonds, shares):
    system = small.system(
        [small.bank("B", cash=0, net_outflows=100_000)],
        [
            small.security("G", kind="bond", eligible=1, haircut=0.1),
            small.security("S", impact_bp=1e6, risk_weight=1.0),
        ],
        holdings=[("B", "G", 100_000), ("B", "S", 300_000)],
    )
    result = small.stress(system, rules)
    loss = 300_000 * 0.05 * (1 - exp(-shares * 2e-6))
    cents(result.banks["fire_sales"], [loss])
    cents(result.flows.loc["bank_sales", "mean"], bonds + shares)
    assert "starts-with-gap" in codes(result)
    if not rules:
        assert result.banks.loc["B", "final_ratio"] == pytest.approx((200_000 - loss) / (990_000 - loss))


def test_liquid_first_goes_on_to_the_next_tier_and_a_market_pools_its_sales(small):
    later = {"market": "M", "impact_bp": 1e6}
    system = small.system(
        [small.fund("F")],
        [
            small.security("liquid"),
            small.security("S1", **later),
            small.security("S2", **later),
            small.security("thin", impact_bp=9e6),
        ],
        holdings=[
            ("F", "liquid", 100_000),
            ("F", "S1", 100_000),
            ("F", "S2", 300_000),
            ("F", "thin", 500_000),
        ],
    )
    result = small.stress(system, {"liquidation": "liquid-first"}, flows={"F": -0.18})
    price = 1 - 0.05 * (1 - exp(-80_000 * 2e-6))
    cents(
        result.securities.loc[["liquid", "S1", "S2", "thin"], "sold"],
        [100_000, 20_000 / price, 60_000 / price, 0],
    )
    cents(result.funds["mean"], [400_000 * (1 - price)])


def test_a_leveraged_fund_defaults_on_its_loan(small):
    system = small.system(
        [small.bank("B"), small.fund("F")],
        [small.security("S")],
        holdings=[("F", "S", 100_000)],
        fund_shares=[("B", "F", 5_000)],
        loans=[("B", "F", 80_000, 0.25)],
    )
    result = small.stress(system, equity_returns=-0.3)
    cents(result.banks.loc["B", ["fund_shares", "fund_defaults"]], [5_000, 20_000])
    assert result.defaults.loc["funds_defaulted", "mean"] == 1
    cents(result.banks_only.loc["banks_total", "banks_only"], 0)


def test_a_bank_that_cannot_repay_a_fund_s_deposit_defaults(small):
    system = small.system(
        [small.bank("B", capital=90_000, cash=30_000), small.fund("F", cash=50_000)],
        deposits=[("F", "B", 40_000)],
    )
    result = small.stress(system)
    cents(result.flows.loc["deposits_moved", "mean"], 40_000)
    assert result.defaults.loc[["banks_defaulted", "banks_illiquid"], "mean"].tolist() == [1, 1]
    assert "starts-below-threshold" in codes(result)


def test_investors_follow_returns_and_the_round_limit_is_a_finding(small):
    system = small.system(
        [small.fund("bond")], [small.security("S", impact_bp=1e6)], holdings=[("bond", "S", 1_000_000)]
    )
    result = small.stress(system, {"flow_performance": True}, equity_returns=-0.1)
    nav, change, losses = 900_000, -0.1, 100_000
    for _ in range(50):
        sale = -0.4 * change * nav
        loss = nav * 0.05 * (1 - exp(-sale * 2e-6))
        nav, change, losses = nav - sale - loss, -loss / (nav - sale), losses + loss
    cents(result.funds["mean"], [losses])
    needed = int(result.by_draw["rounds"].iloc[0])
    for limit in (needed - 1, needed):
        cut = small.stress(system, {"flow_performance": True, "max_rounds": limit}, equity_returns=-0.1)
        assert ("round-limit" in codes(cut)) == (limit < needed)


def test_a_fund_that_pays_out_more_than_it_can_raise_is_a_finding(small):
    system = small.system(
        [small.fund("F")], [small.security("S", impact_bp=1e6)], holdings=[("F", "S", 1_000_000)]
    )
    result = small.stress(system, flows={"F": -1.0})
    cents(result.flows.loc["fund_sales", "mean"], 1_000_000 * (1 - 0.05 * (1 - exp(-2))))
    assert "fund-overdrawn" in codes(result)


def test_shares_move_with_their_country_and_flows_with_type_and_country(small):
    system = small.system(
        [
            small.fund("F", fund_type="t", country="AA"),
            small.fund("G", fund_type="t"),
            small.firm("X", pd=0.0, country="BB"),
        ],
        [small.security("a", country="AA"), small.security("b", issuer="X"), small.security("c")],
        holdings=[("F", "a", 1_000), ("F", "b", 1_000), ("G", "c", 1_000)],
    )
    result = small.stress(system, equity_returns={"AA": -0.1, "BB": -0.2}, flows={"t": -0.1, "t/AA": -0.5})
    cents(result.funds[["market_shock", "outflow"]], [[300, 850], [0, 100]])
    assert "shock-missing" in codes(result)
