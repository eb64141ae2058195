from pathlib import Path

import pandas as pd
import pytest

from calibration import ParameterSet


@pytest.fixture(scope="module")
def results(cli, shared, tmp_path_factory):
    out = tmp_path_factory.mktemp("us")
    cli("run", Path(__file__).parents[1] / "studies" / "us.toml", "--out", out)
    return out


def test_the_fund_and_credit_parameters_are_estimated(results):
    parameters = ParameterSet.load(results / "parameters.json")
    table = parameters.summary().set_index("name").loc[["market_beta", "flow_elasticity", "credit_beta"]]
    assert list(table["source"]) == ["estimated"] * 9
    assert parameters.values("market_beta")["equity"] == pytest.approx(
        1, abs=0.01
    )  # the NAVs follow the index
    assert max(p.sample.end for p in parameters.parameters if p.sample) == "2019-12-31"


def test_the_banks_first_round_follows_from_the_raw_files(results, shared):
    parameters = ParameterSet.load(results / "parameters.json")
    folder = shared / "data" / "us"
    nav = pd.read_csv(folder / "funds.csv").query("date == '2019-12-31'").set_index("fund_type")["nav"]
    factor = -0.2 * (parameters.values("market_beta") * nav).sum() / nav.sum()
    banks = (
        pd.read_csv(folder / "banks_fdic.csv")
        .query("date == '2019-12-31'")
        .merge(pd.read_csv(folder / "bank_groups.csv"))
    )
    loss = (
        banks["business_model"].map(parameters.values("credit_beta"))
        * factor
        * banks["npl_ratio"]
        / 100
        * banks["net_loans"]
    )
    found = pd.read_csv(results / "tables" / "deterministic_losses.csv").query(
        "severity == 'adverse' and breakdown == 'bank'"
    )
    assert len(found) == 13
    assert (found["total"] > 0).all()
    expected = (loss / (1000 * banks["rwa"])).set_axis(banks["bank"])
    assert list(found["first_round"]) == pytest.approx(list(expected[found["group"]]), rel=1e-9)


def table(results, name):
    return pd.read_csv(results / "tables" / f"{name}.csv")


def test_no_macro_equation_sees_anything_after_the_studys_date(results):
    macro = ParameterSet.load(results / "parameters.json").macro
    equations = [*macro.redemptions.values(), *macro.satellites.values()]
    assert [(e.sample.end, e.frequency) for e in equations] == [("2019-12-31", "quarterly")] * 16
    assert table(results, "redemptions2_fitted")["date"].max() == "2019-12-31"
    assert table(results, "redemptions2_summary")["observations"].min() > 150  # monthly
    assert {"scenario-moved", "rea-rises-steeply"} <= set(table(results, "findings")["code"])


def test_the_feds_scenario_runs_through_to_losses(results, shared):
    shock = ParameterSet.load(results / "parameters.json").macro.shock
    folder, index = shared / "data" / "us", "Dow Jones Total Stock Market Index (Level)"
    history, path = (pd.read_csv(next(folder.glob(f"scenario/*_{n}_*")))[index] for n in ("1A", "3A"))
    assert shock.market_return == pytest.approx(path.min() / history.iloc[-1] - 1)
    assert all(flow < 0 for flow in shock.flows.values())
    banks = pd.read_csv(folder / "banks_fdic.csv").query("date == '2019-12-31'").set_index("bank")
    rates = banks["npl_ratio"] / 100
    assert shock.starting_pds == pytest.approx((rates / 0.45).to_dict())
    expected = (pd.Series(shock.pd_ratios) - 1) * rates * banks["net_loans"] / (1000 * banks["rwa"])
    found = table(results, "scenario_losses").query("severity == 'adverse' and breakdown == 'bank'")
    assert found.set_index("group")["first_round"].to_dict() == pytest.approx(expected.to_dict(), rel=1e-9)


def test_the_bond_price_impact_follows_from_the_raw_files(results, shared):
    folder = shared / "data" / "europe"
    prices = pd.read_csv(folder / "sovereign_bond_indices.csv", parse_dates=["Date"]).query("Country == 'US'")
    volumes = pd.read_csv(folder / "average_daily_volume_sovereign.csv").query("Country == 'US'")
    billions = prices["Date"].dt.year.map(volumes.set_index("Year")["Volume"]) * 1.2 / 1000
    returns = prices["Value"].pct_change().where(prices["Date"].diff().dt.days < 7)  # a gap in 2017
    expected = 1e4 * (returns.abs() / billions).mean() / 5**0.5
    impacts = [
        p for p in ParameterSet.load(results / "parameters.json").parameters if p.name == "price_impact_bp"
    ]
    assert [p.source for p in impacts] == ["estimated"] * 3
    assert impacts[0].adverse == pytest.approx(expected, rel=1e-9)
