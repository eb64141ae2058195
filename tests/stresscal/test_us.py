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
