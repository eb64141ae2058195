import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import InputError, ParameterSet
from simulate import fund_spiral

# NAV in billions, first-round loss, then the adverse and severely adverse losses in percent.
CASES = {
    "bond": (1440, 3.76, {"paper": (10.73, 14.18), "published": (10.73, 14.16), "balanced": (8.70, 11.43)}),
    "equity": (
        2780,
        15.26,
        {"paper": (34.66, 42.74), "published": (34.44, 42.30), "balanced": (31.06, 38.49)},
    ),
    "mixed": (1120, 7.40, {"paper": (13.88, 16.06), "published": (14.00, 15.89), "balanced": (11.85, 13.26)}),
}
BASE = {"nav": 1000, "shock": -0.1, "elasticity": 0.3, "impact_bp": 8, "cash_ratio": 0.02, "leverage": 0.005}


@pytest.mark.parametrize("fund_type", CASES)
@pytest.mark.parametrize(
    ("source", "accounting", "points"),
    [("published", "published", 0.05), ("balanced", "balanced", 0.05), ("paper", "published", 0.5)],
)
def test_table_2_of_the_paper(fund_type, source, accounting, points):
    nav, first, losses = CASES[fund_type]
    preset = ParameterSet.preset("bcl-2025")
    for severity, expected in zip(("adverse", "severely_adverse"), losses[source], strict=True):
        result = fund_spiral(
            nav=nav,
            shock=-first / 98.5,
            elasticity=preset.values("flow_elasticity", severity)[fund_type],
            impact_bp=preset.values("price_impact_bp", severity)[fund_type],
            cash_ratio=0.02,
            leverage=0.005,
            accounting=accounting,
        )
        assert 100 * result.first_round == pytest.approx(first)
        assert 100 * result.loss_ratio == pytest.approx(expected, abs=points)


def test_one_round_by_hand():
    # Tradable assets of 100 fall to 90, and investors take out 5% of that.
    plain = {"nav": 100, "shock": -0.1, "elasticity": 0.5, "impact_bp": 0}
    result = fund_spiral(**plain)
    assert (result.valuation_loss, result.outflow) == pytest.approx((0.1, 0.045))
    assert fund_spiral(**plain, accounting="published").outflow == pytest.approx(0.09)


@pytest.mark.parametrize(("shock", "gain"), [(-1e-3, 0.5), (1e-3, 0.5 / 3)])
def test_a_small_shock_is_a_geometric_series_and_purchases_move_prices_a_third(shock, gain):
    result = fund_spiral(nav=1000, shock=shock, elasticity=0.25, impact_bp=20)
    assert result.loss_ratio == pytest.approx(-shock * 1.25 / (1 - gain), rel=5e-3)


def test_an_undamped_spiral_is_a_finding_and_a_wiped_out_fund_stops_at_zero():
    result = fund_spiral(**BASE | {"impact_bp": 500, "shock": -0.3, "leverage": 0.5})
    assert result.loss_ratio == pytest.approx(1)
    assert {"spiral-undamped", "fund-wiped-out", "price-floor"} <= {f.code for f in result.findings}
    assert fund_spiral(**BASE).findings == ()


@given(
    shock=st.floats(-1, 0),
    elasticity=st.floats(0, 2),
    impact_bp=st.floats(0, 60),
    cash_ratio=st.floats(0, 0.5),
    leverage=st.floats(0, 2),
    accounting=st.sampled_from(["balanced", "published"]),
)
def test_losses_stay_within_nav_and_add_up(**settings):
    result = fund_spiral(nav=1000, **settings)
    assert result.loss_ratio <= 1 + 1e-12
    assert result.loss_ratio == pytest.approx(result.valuation_loss + result.outflow)
    assert result.rounds["cumulative_loss"].iloc[-1] == pytest.approx(result.loss_ratio, abs=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        {"nav": 0},
        {"shock": -20},
        {"impact_bp": -1},
        {"cash_ratio": 2},
        {"elasticity": np.nan},
        {"accounting": "printed"},
    ],
)
def test_bad_arguments_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        fund_spiral(**BASE | change)
