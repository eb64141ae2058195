import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import InputError
from simulate.sectors.concentration import fund_concentration
from simulate.sectors.funds import fund_liquidity, historical_redemptions
from simulate.sectors.money_market import shadow_nav

FUND = pd.DataFrame({"fund": ["F"], "fund_type": "bond", "nav": 100.0, "depositary": "Bank"})


def holdings(*rows):
    table = pd.DataFrame(rows, columns=["instrument", "rating", "maturity", "value"])
    return table.assign(fund="F", holding=range(len(table)))


PAPER = holdings(
    ("cash", None, None, 5),
    ("sovereign", "AAA", 5, 15),
    ("corporate", "BB", 0.5, 2),
    ("corporate", "B", 3, 78),
)


def test_the_deposit_example_of_appendix_viii():
    row = fund_liquidity(FUND, PAPER, 0.1).by_fund.loc["F"]
    assert row[["pro_rata", "waterfall", "average"]].tolist() == pytest.approx([2.5, 0, 1.25])
    assert row[["coverage", "short_term_coverage", "shortfall"]].tolist() == pytest.approx([2, 0.7, 0])


@pytest.mark.parametrize(
    ("redemption", "expected"),
    [(0.18, [3, 4.5, 0, 0]), (0.25, [5, 5, 0.05, 0]), (0.3, [5, 5, 0.1, 0]), (0.34, [5, 5, 0.14, 0.04])],
)
def test_draws_and_shortfall_against_the_borrowing_limit(redemption, expected):
    result = fund_liquidity(FUND, PAPER, {"bond": redemption})
    assert result.by_fund.loc[
        "F", ["waterfall", "pro_rata", "shortfall", "beyond_limit"]
    ].tolist() == pytest.approx(expected)
    assert result.by_type.loc["bond", "funds_beyond_limit"] == (expected[3] > 0)
    assert result.deposits.loc["Bank", "average_share"] == pytest.approx((expected[0] + expected[1]) / 10)


@pytest.mark.parametrize(
    ("instrument", "weights"),
    [
        ("sovereign", [1, 0.85, 0.5, 0]),
        ("corporate", [0.85, 0.5, 0.5, 0]),
        ("securitisation", [0.85, 0.5, 0, 0]),
        ("equity", [0.5] * 4),
    ],
)
def test_weights_are_those_of_box_2_on_every_scale(instrument, weights):
    ratings = ["AA−", "A+", "bbb-", "BB+", "Aa3", "A1", "Baa3", "Ba1", "CQS1", "CQS2", "CQS3", "CQS4"]
    funds = pd.DataFrame({"fund": range(12), "fund_type": "bond", "nav": 1.0})
    held = pd.DataFrame(
        {"fund": range(12), "holding": "x", "instrument": instrument, "rating": ratings, "value": 1.0}
    )
    result = fund_liquidity(funds, held, 0.1)
    assert result.by_fund["liquid_assets"].tolist() == pytest.approx(weights * 3)
    assert result.by_type["share_uncovered_short_term"].isna().all()


@given(st.floats(0, 50), st.floats(0, 50), st.floats(-0.5, 1))
def test_the_waterfall_never_draws_more_than_pro_rata(cash, bonds, redemption):
    held = holdings(
        ("cash", None, None, cash),
        ("sovereign", "AA", 2, bonds),
        ("other", None, None, 100 - cash - bonds + 1e-6),
    )
    row = fund_liquidity(FUND, held, redemption).by_fund.loc["F"]
    assert 0 <= row["waterfall"] <= row["pro_rata"] + 1e-9 <= min(cash, max(100 * redemption, 0)) + 2e-9


def test_inflows_have_no_ratio_and_historical_draws_are_not_added_up():
    result = fund_liquidity(FUND, PAPER, -0.11, simultaneous=False)
    assert np.isnan(result.by_fund.loc["F", "coverage"])
    assert [f.code for f in result.findings] == ["ratio-undefined"]
    assert result.deposits.empty
    assert result.total_deposits.empty


@pytest.mark.parametrize(
    ("held", "shock", "message"),
    [
        (holdings(("corporate", "AAB", 1, 100)), 0.1, "rating 'AAB' has no weight"),
        (holdings(("corporate", None, 1, 100)), 0.1, "rating is empty"),
        (holdings(("crypto", None, 1, 100)), 0.1, "'crypto' has no liquidity weight"),
        (holdings(("corporate", "A", None, 50), ("corporate", "A", 1, 50)), 0.1, "'maturity' is empty"),
        (holdings(("cash", None, None, 1e5)), 0.1, "Check the units"),
        (PAPER.assign(fund="G"), 0.1, "'G' is not among the funds"),
        (PAPER, {"equity": 0.1}, "no redemption shock"),
        (PAPER, 10, "exceeds the NAV"),
    ],
)
def test_bad_holdings_are_refused(held, shock, message):
    with pytest.raises(InputError, match=message):
        fund_liquidity(FUND, held, shock)


def test_missing_holdings_are_flagged():
    assert [f.code for f in fund_liquidity(FUND, PAPER.iloc[:3], 0.1).findings] == ["holdings-incomplete"]


def test_the_historical_shock_recovers_a_known_quantile():
    flows = pd.DataFrame({"F": np.random.default_rng(0).normal(0, 0.05, 40_000)})
    assert historical_redemptions(flows).redemptions["F"] == pytest.approx(2.326 * 0.05, rel=0.025)
    assert historical_redemptions(flows, tail=0).redemptions["F"] == -flows["F"].min()
    assert [f.code for f in historical_redemptions(flows[:50]).findings] == ["tail-thin"]
    with pytest.raises(InputError, match="fewer than 12 flows for 'F'"):
        historical_redemptions(flows[:5])
    with pytest.raises(InputError, match="fractions"):
        historical_redemptions(100 * flows)


def test_concentration_matches_a_loop_over_pairs():
    rng = np.random.default_rng(1)
    shares = rng.dirichlet(np.ones(8), 5) * (rng.random((5, 8)) < 0.7)
    navs = np.arange(1.0, 6)
    rows = [
        (f, f"{i}{half}", "equity", f"I{i}", navs[f] * w / 2)
        for (f, i), w in np.ndenumerate(shares)
        if w
        for half in "ab"
    ]
    rows += [(f, "cash", "cash", None, navs[f] * (1.0001 - shares[f].sum())) for f in range(5)]
    held = pd.DataFrame(rows, columns=["fund", "holding", "instrument", "issuer", "value"])
    result = fund_concentration(pd.DataFrame({"fund": range(5), "fund_type": "t", "nav": navs}), held)
    overlaps = [np.minimum(a, b).sum() for a, b in itertools.combinations(shares, 2)]
    assert result.by_type.loc["t", "overlap"] == pytest.approx(np.mean(overlaps))
    assert result.by_fund["largest_share"].tolist() == pytest.approx(shares.max(axis=1))
    assert result.by_fund["issuers_above_limit"].tolist() == (shares > 0.05).sum(axis=1).tolist()
    assert result.by_fund["herfindahl"].tolist() == pytest.approx((shares**2).sum(axis=1))
    assert result.common["share"].iloc[0] == pytest.approx((navs @ shares).max() / 15)


MMF = pd.DataFrame(
    {
        "fund": "M",
        "holding": list("abc"),
        "instrument": ["cash", "sovereign", "credit"],
        "value": [20.0, 30, 50],
        "duration": [0, 0.1, 0.14],
    }
)


def test_shadow_nav_by_hand():
    result = shadow_nav(MMF, rates_bp=[170, 200], spreads_bp=[0, 70])
    assert result.deviations.loc["M", "fall_bp"].tolist() == pytest.approx([17, 21.9, 20, 24.9])
    assert result.grid["funds_broken"].tolist() == [0, 1, 1, 1]
    assert result.by_fund.loc["M"].filter(like="breaking").tolist() == pytest.approx(
        [200, 20 / 0.07, 20 / 0.17]
    )


@given(st.floats(0.999, 1.001), st.floats(0.15, 1))
def test_the_breaking_shock_breaks_exactly(cost, life):
    held = MMF.assign(amortised_cost=cost * MMF["value"], spread_duration=life)
    shock = shadow_nav(held).sector["breaking_both_bp"]
    assert shadow_nav(held, rates_bp=[shock], spreads_bp=[shock]).grid["fall_bp"].item() == pytest.approx(20)


def test_a_government_fund_has_no_breaking_spread_and_days_are_refused():
    result = shadow_nav(MMF.iloc[:2])
    assert np.isnan(result.by_fund.loc["M", "breaking_spread_bp"])
    assert [f.code for f in result.findings] == ["ratio-undefined"]
    with pytest.raises(InputError, match="not days"):
        shadow_nav(MMF.assign(duration=[1, 30, 45]))


def test_only_debt_with_under_a_year_left_is_short_term():
    held = holdings(
        ("cash", None, 0, 5),
        ("corporate", "B", 0.99, 2),
        ("corporate", "B", 1, 3),
        ("equity", None, 0, 80),
        ("other", None, 0.25, 10),
    )
    result = fund_liquidity(FUND, held, 0.1)
    assert result.by_fund.loc["F", "short_term_assets"] == pytest.approx(0.07)
    (finding,) = result.findings
    assert finding.code == "maturity-unused"
    assert "'equity', 'other'" in finding.what
