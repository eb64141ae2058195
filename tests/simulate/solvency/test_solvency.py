import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import InputError
from simulate.solvency.books import BankBooks
from simulate.solvency.irb import irb_weight
from simulate.solvency.path import SolvencyPath
from simulate.solvency.projection import DRIVERS, project_solvency
from simulate.solvency.single_factor import single_factor_tests


def row(**values):
    return pd.DataFrame([{"bank": "A", **values}])


def bank(**more):
    return row(**{"capital": 15.0, "rea": 100.0, "total_assets": 200.0} | more)


def loans(**more):
    usual = {"portfolio": "firms", "approach": "standardised", "asset_class": "corporate", "exposure": 80.0}
    return row(**usual | {"pd": 0.02, "lgd": 0.5, "risk_weight": 1.0} | more)


def path(pds=(0.02, 0.05, 0.1), **economy):
    return SolvencyPath(pd.DataFrame({"gdp": [0.0] * (len(pds) - 1)} | economy), pd.DataFrame({"firms": pds}))


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.mark.parametrize(
    ("asset_class", "lgd", "expected"),
    [
        ("corporate", 0.45, [14.44, 29.65, 92.32, 149.86, 238.23]),
        ("mortgage", 0.45, [4.15, 10.69, 56.40, 148.22, 253.12]),
        ("other_retail", 0.45, [4.45, 11.16, 45.77, 66.42, 100.28]),
        ("revolving", 0.45, [0.98, 2.71, 17.22, 54.75, 117.99]),
    ],
)
def test_irb_weights_match_the_illustrative_table_of_basel_ii(asset_class, lgd, expected):
    pds = np.array([0.0003, 0.001, 0.01, 0.05, 0.2])
    assert 100 * irb_weight(np.array([asset_class] * 5), pds, lgd, 2.5) == pytest.approx(expected, abs=0.011)


def test_a_maturity_of_one_year_removes_the_adjustment():
    slope = (0.11852 - 0.05478 * np.log(0.01)) ** 2
    assert irb_weight(np.array(["sovereign"]), np.array([0.01]), 0.45, 1.0) == pytest.approx(
        0.9232 * (1 - 1.5 * slope), abs=1e-4
    )


def test_two_years_by_hand():
    books = BankBooks(
        bank(net_interest_income=6, fund_fees=2, operating_costs=3, equities=4, funding=60, tier2=1),
        loans(interest_rate=0.05),
        bonds=row(portfolio="state", value=20, duration=4),
        currencies=row(currency="USD", position=5),
    )
    economy = pd.DataFrame(
        {
            "gdp": [-0.05, 0.045],
            "short_rate": [0.01, 0.02],
            "equities": [-0.5, -0.25],
            "fund_assets": [-0.2, 0],
        }
    )
    scenario = SolvencyPath(
        economy,
        pd.DataFrame({"firms": [0.02, 0.05, 0.025]}),
        pd.DataFrame({"state": [0.02, 0.01]}),
        pd.DataFrame({"USD": [-0.1, -0.1]}),
    )
    result = project_solvency(books, scenario, pass_through=0.5, funding_effect=-0.01)
    first, second = (result.by_bank.loc[year, "A"] for year in (1, 2))
    names = ["income", "interest_rates", "lost_interest", "credit_losses", "bonds", "equities", "currencies"]
    # Year 1: 4 of 80 default. Costs do not fall with GDP. The loss bears no tax.
    assert first[names].tolist() == pytest.approx(
        [5.7 + 1.6 - 3, 0.95 * (0.4 - 0.6), -0.1, -2, -1.6, -2, -0.5]
    )
    assert first[["tax", "dividends", "capital", "rea"]].tolist() == pytest.approx([0, 0, 12.91, 72 + 2 + 19])
    assert first["leverage_ratio"] == pytest.approx(12.91 / (190 - 5.6))
    # Year 2: GDP grows by 10%, and 1.8 of 72 default. Year 1's fall in funding adds 5 bp to the lending rate.
    flows = [6.27 + 2 - 3.3, 1.045 * (80 * 0.0105 - 1.2), -0.05 * 4.9, -0.9, 0.8, 1, 0]
    assert second[names].tolist() == pytest.approx(flows)
    assert second["capital"] == pytest.approx(12.91 + sum(flows) * 0.75 * 0.5)
    assert second["rea"] == pytest.approx(83.6 - 5.8 + 2.9 + 20.9)
    assert second["total_ratio"] == pytest.approx((second["capital"] + 1) / 101.6)
    assert "balance-sheets-shrink" in codes(result)
    assert project_solvency(books, scenario, growing=False).system.loc[1, "rea"] == pytest.approx(76 + 2 + 20)
    assert (result.trough, result.lowest.loc["A", "year"]) == (1, 1)


def test_irb_pds_go_from_through_the_cycle_to_point_in_time_and_back():
    book = loans(approach="IRB", pd=0.01, lgd=0.45, risk_weight=None)
    result = project_solvency(BankBooks(bank(), book), path([0.015, 0.095]))
    year = result.portfolios.loc[1].iloc[0]
    assert year[["pd", "ttc_pd", "provisions"]].tolist() == pytest.approx([0.095, 0.05, 80 * 0.095 * 0.45])
    assert result.system.loc[1, "rea"] == pytest.approx(100 - 80 * 0.9232 + 72.4 * 1.4986, abs=0.01)
    scaled = project_solvency(BankBooks(bank(), book.assign(risk_weight=0.5)), path([0.015, 0.095]))
    assert scaled.portfolios["risk_weight"].tolist() == pytest.approx([0.5, 0.5 * 1.4986 / 0.9232], abs=1e-3)


def test_a_portfolio_takes_the_satellites_change_in_odds():
    result = project_solvency(BankBooks(bank(), loans(pd=0.2)), path([1 / 101, 4 / 104]))
    assert result.portfolios["pd"].tolist() == pytest.approx([0.2, 0.5])


def test_only_a_new_peak_of_the_non_performing_ratio_costs():
    book = loans(pd=None, npl_ratio=0.2)
    result = project_solvency(BankBooks(bank(), book), path([0.2, 0.3, 0.25, 0.35]))
    # 80 performing of 100 gross, so each point of the ratio is 1.
    assert result.portfolios["defaults"].tolist() == pytest.approx([0, 10, 0, 5])


def test_house_prices_raise_the_lgd_once_the_cushion_is_gone():
    book = loans(asset_class="mortgage", lgd=0.1, ltv=0.64)
    result = project_solvency(BankBooks(bank(), book), path([0.02] * 4, house_prices=[0.1, -0.2, -0.4]))
    assert result.portfolios["lgd"].tolist() == pytest.approx([0.1, 0.1, 0.1, 0.35])


def test_thinly_provisioned_defaults_weigh_150_percent():
    result = project_solvency(BankBooks(bank(), loans(lgd=0.1)), path([0.02, 0.05]))
    assert result.system.loc[1, "rea"] == pytest.approx(20 + 76 + 3.6 * 1.5)


GAPS = pd.DataFrame(
    {"bank": "A", "bucket": ["short", "long"], "months": [3, 18], "assets": [10, 50], "liabilities": [50, 10]}
)


def test_the_gap_counts_from_its_repricing_and_is_not_added_twice():
    scenario = path([0.02] * 4, short_rate=[0.01] * 3)
    result = project_solvency(BankBooks(bank(), gaps=GAPS), scenario)
    assert result.system["interest_rates"].tolist() == pytest.approx([0, -0.3, -0.2, 0])
    books = BankBooks(bank(funding=10), loans(), gaps=GAPS)
    by = {
        way: project_solvency(books, scenario, interest=way).system["interest_rates"]
        for way in (None, "gap", "lending-rate", "both")
    }
    assert by[None].equals(by["lending-rate"])
    assert by["both"].tolist() == pytest.approx(by["gap"] + by[None])


def test_a_funding_run_off_raises_the_lending_rate_a_year_later():
    result = project_solvency(BankBooks(bank(funding=10), loans()), path(), funding_run_off=0.2)
    assert result.system["interest_rates"].tolist() == pytest.approx([0, 0, 80 * 0.0014 * 0.2])


@pytest.mark.parametrize(("capital", "dividend"), [(15, 1.5), (7.5, 0.5), (6, 0)])
def test_dividends_stop_at_the_pillar_2_requirement(capital, dividend):
    result = project_solvency(BankBooks(bank(capital=capital, other_income=4, pillar2_ratio=0.02)), path())
    assert result.system.loc[1, ["tax", "dividends"]].tolist() == pytest.approx([-1, -dividend])


def test_no_dividend_breaches_the_leverage_hurdle():
    result = project_solvency(BankBooks(bank(total_assets=590, other_income=4)), path())
    assert result.system.loc[1, ["dividends", "shortfall"]].tolist() == pytest.approx([-0.3, 0])


def test_an_unstressed_bank_earns_its_reported_return():
    result = project_solvency(BankBooks(bank(return_on_assets=0.01), loans()), path([0.02, 0.02]), payout=0)
    assert result.system.loc[1, "capital"] == pytest.approx(17)
    cut = project_solvency(BankBooks(bank(other_income=4)), path(), income_haircut=0.25)
    assert cut.system.loc[1, "income"] == 3


def test_shortfalls_are_not_netted_and_the_largest_counts():
    banks = pd.concat(
        [bank(capital=4, additional_tier1=1, tier2=2, total_assets=300), bank(bank="B", capital=50)]
    ).fillna(0)
    result = project_solvency(BankBooks(banks), path())
    system = result.system.loc[1]
    assert system.filter(like="shortfall").tolist() == pytest.approx([0.5, 1, 1, 4, 4])
    assert system[["banks_below", "assets_below", "cet1_ratio"]].tolist() == pytest.approx([1, 0.6, 0.27])
    assert {"below-hurdle-at-start", "channel-off"} <= codes(result)


@given(st.lists(st.floats(0.001, 0.5), min_size=3, max_size=3), st.floats(-0.2, 0.3), st.floats(-0.9, 0.5))
def test_drivers_add_up_and_banks_do_not_affect_each_other(pds, gdp, equities):
    banks = pd.concat([bank(bank="Z", other_income=3, equities=5), bank(other_income=9, equities=0, rea=150)])
    book = pd.concat([loans(approach="irb"), loans(bank="Z")])
    scenario = path(pds, gdp=[gdp / 2, gdp], equities=[equities, equities / 2])
    result = project_solvency(BankBooks(banks, book), scenario)
    for parts in (*(parts for _, parts in result.drivers.iterrows()), result.system_drivers):
        assert parts["start"] + parts[list(DRIVERS)].sum() == pytest.approx(parts["end"])
    alone = project_solvency(BankBooks(banks.iloc[:1], book.iloc[1:]), scenario)
    pd.testing.assert_frame_equal(alone.by_bank, result.by_bank.drop(index="A", level="bank"))


def test_weights_beyond_the_reported_rea_are_scaled_down():
    result = project_solvency(BankBooks(bank(rea=40), loans()), path())
    assert result.system["rea"].iloc[:2].tolist() == pytest.approx([40, 39])
    assert "rea-scaled" in codes(result)


def test_satellites_are_found_by_portfolio_then_bank_then_model():
    pds = pd.DataFrame({"firms": [0.02, 0.03], "A": [0.02, 0.04], "retail": [0.02, 0.05]})
    book = pd.concat(
        [loans(), loans(portfolio="x"), loans(bank="B", portfolio="x"), loans(bank="B", satellite="none")]
    )
    books = BankBooks(pd.concat([bank(), bank(bank="B")]).assign(business_model="retail", rea=190), book)
    result = project_solvency(books, SolvencyPath(pd.DataFrame({"gdp": [0]}), pds))
    assert result.portfolios.loc[1, "pd"].tolist() == pytest.approx([0.03, 0.04, 0.05, 0.02])
    assert "pd-not-stressed" in codes(result)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"loans": loans(portfolio="ships")}, "portfolio 'ships': No satellite"),
        ({"loans": loans(satellite="frims")}, "Did you mean 'firms'"),
        ({"loans": loans(bank="B")}, "'B' is not among the banks"),
        ({"loans": loans(risk_weight=None)}, "no risk weight"),
        ({"loans": loans(pd=None)}, "no default rate"),
        ({"loans": loans(pd=2)}, "fraction"),
        ({"loans": loans(asset_class="ships")}, "'ships' is not known"),
        ({"loans": loans(exposure=8e4)}, "Check the units"),
        ({"bonds": row(portfolio="state", value=1, duration=1)}, "'state' has no path of yields"),
        ({"currencies": row(currency="CHF", position=1)}, "'CHF' has no path"),
        ({"banks": bank(capital=15e3)}, "Check the units"),
        ({"banks": bank().drop(columns="rea")}, "'rea' is missing"),
        ({"banks": bank(return_on_assets=0.01, other_income=1)}, "count twice"),
    ],
)
def test_bad_books_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        project_solvency(BankBooks(**{"banks": bank()} | tables), path())


@pytest.mark.parametrize(
    ("economy", "message"),
    [
        ({"short_rate": [1.0, 2.0]}, "not a percentage"),
        ({"gpd": [0, 0]}, "Did you mean 'gdp'"),
        ({"gdp": [0, None]}, "every year"),
        ({"gdp": [0]}, "3 rows"),
    ],
)
def test_bad_paths_are_refused(economy, message):
    with pytest.raises(InputError, match=message):
        path(**economy)


def test_single_factors_by_hand():
    large = pd.DataFrame(
        {
            "bank": "A",
            "counterparty": list("abc"),
            "exposure": [10, 6, 5],
            "mitigation": [9, 0, 0],
            "property_collateral": [0, 4, 2],
        }
    )
    books = BankBooks(
        bank(equities=4),
        loans(ltv=0.8, lgd=0.1),
        row(portfolio="s", value=20, duration=4),
        GAPS,
        row(currency="USD", position=5),
        large,
    )
    result = single_factor_tests(books, largest=(1, 2))
    expected = [0, 4, 1.5, -1.5, -1.5, 1.5, 2, 80 * 0.02 * 0.3, 3, 5, 3.6, 6.8, 10, 16]
    assert result.system["loss"].tolist() == pytest.approx(expected)
    assert result.system["cet1_ratio"].tolist() == pytest.approx((15 - np.array(expected)) / 100)
    assert result.system.loc["Largest exposure defaults, gross", "shortfall"] == pytest.approx(3)
    with pytest.raises(InputError, match="no position"):
        single_factor_tests(BankBooks(bank()))


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        ({"pd": 0.0}, "starts at zero"),
        ({"pd": np.nan, "npl_ratio": 0.0}, "starts at zero"),
        ({"ltv": np.nan}, "without an 'ltv'"),
        ({"interest_rate": np.nan}, "without an 'interest_rate'"),
    ],
)
def test_a_portfolio_that_escapes_a_risk_is_named(odd, words):
    usual = {
        "asset_class": "mortgage",
        "exposure": 40,
        "ltv": 0.8,
        "interest_rate": 0.04,
        "satellite": "firms",
    }
    books = BankBooks(bank(), pd.concat([loans(**usual), loans(**usual | odd, portfolio="odd")]))
    (named,) = [f.what for f in project_solvency(books, path()).findings if " at A'" in f.what]
    assert words in named
    assert named.endswith(": 'odd at A'.")


def test_a_list_of_large_exposures_that_is_too_short_is_noted():
    books = BankBooks(bank(), large_exposures=row(counterparty="X", exposure=2))
    assert "exposures-few" in codes(single_factor_tests(books))
    assert "exposures-few" not in codes(single_factor_tests(books, largest=[1]))


@pytest.mark.parametrize(("rate", "defaulted"), [({"pd": 0.2}, 16), ({"pd": np.nan, "npl_ratio": 0.2}, 20)])
def test_house_prices_alone_raise_the_lgd_on_what_has_defaulted(rate, defaulted):
    """A forced sale covers the whole loan before the fall, and 70% of it after."""
    result = single_factor_tests(BankBooks(bank(), loans(ltv=0.8, **rate)))
    assert result.system.loc["House prices down 30%", "loss"] == pytest.approx(0.3 * defaulted)
