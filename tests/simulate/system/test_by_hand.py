"""Each contagion channel on a system small enough to work out on paper."""

import pandas as pd
import pytest

from simulate import System, stress_test
from simulate.banks.basel import risk_weight
from tests.simulate.system.systems import parameter_set

SOUND = {
    "business_model": "m",
    "capital": 20.0,
    "rea": 100.0,
    "default_ratio": 0.06,
    "distress_ratio": 0.1,
    "equities": 0.0,
    "bonds": 0.0,
    "liquid_assets": 50.0,
    "net_outflows": 10.0,
}
FUNDS = pd.DataFrame(
    {"fund_type": ["bond", "equity"], "nav": [100.0, 300.0], "cash": [10.0, 0.0], "debt": [5.0, 0.0]}
)


def stress(banks, interbank=None, links=None, impact=0.0, shocks=(0.0, -0.1), **settings):
    parameters = parameter_set(
        flow_elasticity={"bond": 0, "equity": 0},
        price_impact_bp={"bond": impact, "equity": impact},
        credit_beta={"m": -2},
        equities_held_beta={"m": 1},
        bonds_held_beta={"m": 0.5},
        bonds_issued_beta={"m": 0.5},
        credit_constraint={None: 0.5},
    )
    system = System(
        FUNDS,
        pd.DataFrame([SOUND | {"bank": name} | changes for name, changes in banks.items()]),
        interbank=interbank
        and pd.DataFrame(interbank, columns=["lender", "borrower", "short_term", "long_term"]),
        fund_links=links and pd.DataFrame(links, columns=["fund_type", "bank", "deposits", "loans", "bonds"]),
    )
    return stress_test(
        system, parameters, shocks=dict(zip(["bond", "equity"], shocks, strict=True)), **settings
    )


def lost(result, *key):
    return result.by_channel["billions"][key]


def test_credit_losses_less_provisions_released_and_the_new_rea():
    result = stress({"A": {"loans": 200.0, "pd": 0.02, "lgd": 0.45, "provisions": 10.0}})
    # Funds return -7.5%, so the PD rises by 15%: 0.003 x 0.45 x 200 = 0.27, of which 5% is released.
    assert lost(result, "bank", "A", "credit") == pytest.approx(0.27 * 0.95)
    assert result.losses["first_round"]["bank", "A"] == pytest.approx(0.27 * 0.95 / 100)
    rea = 100 + risk_weight(0.023, 0.45) * 199.73 - risk_weight(0.02, 0.45) * 200
    assert result.banks["rea_after"]["A"] == pytest.approx(rea)
    assert result.banks["capital_ratio_after"]["A"] == pytest.approx((20 - 0.27 * 0.95) / rea)


def test_without_pds_the_non_performing_share_over_the_lgd_is_the_pd():
    result = stress({"A": {"loans": 200.0, "non_performing": 1.8, "lgd": 0.45}})
    assert lost(result, "bank", "A", "credit") == pytest.approx(0.27)
    assert (
        lost(
            stress({"A": {"loans": 200.0, "pd": 0.02, "lgd": 0.45}}, credit_risk=False), "bank", "A", "credit"
        )
        == 0
    )


def test_given_flows_and_pds_replace_the_first_round():
    result = stress({"A": {"loans": 200.0, "pd": 0.02, "lgd": 0.45}}, flows={"equity": -0.2}, pds={"A": 0.05})
    assert lost(result, "bank", "A", "credit") == pytest.approx(0.03 * 0.45 * 200)
    assert lost(result, "fund_type", "equity", "outflows") == pytest.approx(0.2 * 270)


def test_defaults_cascade_through_long_term_loans():
    banks = {"A": {"equities": 150.0}, "B": {}, "C": {}, "D": {}}
    # A keeps 5 and defaults. B loses 15 and defaults. C loses 11 and is in distress, at no cost to D.
    result = stress(banks, [("B", "A", 0, 15), ("C", "B", 0, 11), ("D", "C", 0, 19)])
    assert list(result.banks["capital_after"]) == pytest.approx([5, 5, 9, 20])
    assert list(result.banks["defaulted"]) == [1, 1, 0, 0]
    assert list(result.banks["distressed"]) == [0, 0, 1, 0]
    assert list(
        stress(banks, [("B", "A", 0, 15)], interbank_lgd=0.4).banks["capital_after"]
    ) == pytest.approx([5, 14, 20, 20])


def test_funds_lose_on_bank_bonds_and_move_deposits_and_loans():
    banks = {"A": {"equities": 120.0}, "B": {"equities": 150.0}, "C": {}}
    links = [("bond", "A", 4, 2, 10), ("bond", "B", 0, 0, 3), ("bond", "C", 3, 1, 7)]
    result = stress(banks, links=links)
    # A is in distress, so its bonds lose 1 - 6/10. B has defaulted, so its bonds are gone.
    assert lost(result, "fund_type", "bond", "bank_bonds") == pytest.approx(4 + 3)
    assert result.flows["moved_from_troubled_banks"] == pytest.approx(6)
    # C had a third of the other loans, so it has a third of the fund's new debt of 5% x 93.
    assert list(result.banks["rea_after"]) == pytest.approx([98, 100, 99 + 4.65 / 3])


def test_a_troubled_bank_calls_in_its_loans_and_the_borrower_passes_the_gap_on():
    banks = {"A": {"equities": 120.0}, "B": {"liquid_assets": 12.0}, "C": {"liquid_assets": 11.0}}
    loans = [("A", "B", 8, 0), ("B", "C", 9, 0), ("B", "foreign", 3, 0), ("C", "foreign", 10, 0)]
    # B repays 8 and lacks 6. It calls in 4.5 from C and 1.5 from abroad. C then lacks 3.5.
    assert stress(banks, loans).flows["interbank_run_off"] == pytest.approx(8 + 6 + 3.5)
    closed = stress(banks, loans, foreign_lenders=False)
    assert closed.flows["interbank_run_off"] == pytest.approx(8 + 6)
    assert "liquidity-gap-open" in {f.code for f in closed.findings}


def test_borrowing_stops_at_the_credit_constraint_and_the_rest_is_sold_pro_rata():
    banks = {
        "A": {"liquid_assets": 1.0, "equities": 10.0, "bonds": 30.0},
        "B": {"liquid_assets": 12.0},
        "C": {"liquid_assets": 14.0},
    }
    result = stress(banks, shocks=(0.0, 0.0))
    # A lacks 9 and may borrow 0.5 x (20 - 10): 4 from C, the larger surplus, then 1 from B.
    assert result.flows[["unsecured_borrowing", "bank_sales"]].tolist() == pytest.approx([5, 4])
    assert list(result.banks["rea_after"]) == pytest.approx([100, 100.2, 100.8])
    second = stress(banks, shocks=(0.0, 0.0), impact=10).by_round["return"].xs(2, level="round")
    assert second["fund_type"].tolist() == pytest.approx([-0.003, -0.001])


def test_lenders_bear_what_a_wiped_out_fund_cannot_repay():
    funds = pd.DataFrame({"fund_type": ["equity"], "nav": [10.0], "cash": [0.0], "debt": [40.0]})
    links = pd.DataFrame([{"fund_type": "equity", "bank": "A", "loans": 10.0}])
    system = System(funds, pd.DataFrame([SOUND | {"bank": "A"}]), fund_links=links)
    result = stress_test(system, parameter_set(), shocks={"equity": -0.4})
    assert result.losses["total"]["fund_type", "equity"] == pytest.approx(1)
    assert lost(result, "bank", "A", "fund_loans") == pytest.approx(10 / 4)
