"""The supervisory tests as parts of a study."""

import re
from importlib import resources
from pathlib import Path

import pandas as pd
import pytest

from calibration import InputError
from data_samples import synthetic_system
from data_samples.bank_books import PASS_THROUGH
from reports.html import render_html
from simulate.ratios.lcr import liquidity_coverage
from simulate.supervisory.weights import supervisory_preset
from stresscal import pipeline
from stresscal.steps import STEPS
from stresscal.study_file import SCHEMAS

HEADER = '[study]\ncurrency = "EUR"\nmoney = "billions"\n'
CORE = "".join(
    f'[tables.{name}]\npath = "data/synthetic_{name}.csv"\n' for name in ("funds", "market", "banks")
)
OFF = "[stress]\nrun = false\n" + "".join(
    f"[{key}]\nestimate = false\n" for key in ("flows", "market_shocks", "credit_betas")
)
SCENARIO = """
[tables.macro]
path = "data/synthetic_macro.csv"
[tables.scenario]
path = "data/synthetic_scenario.csv"
[scenario]
market = "equity_index"
variables.equity = { column = "equity_index", transform = "growth" }
"""
KEYS = (
    "solvency",
    "single_factor",
    "lcr",
    "nsfr",
    "ladder",
    "fund_liquidity",
    "money_market",
    "households",
    "insurers",
)


def template(*keys):
    return "\n".join(
        (resources.files("stresscal") / f"templates/{key}.toml").read_text("utf-8") for key in keys
    )


@pytest.fixture(scope="module")
def data():
    """The demo's tables, for a few of its banks."""
    system = synthetic_system()
    tables = {name: table for name, table in vars(system).items() if name in SCHEMAS}
    for step in (step for step in STEPS if step.key in (*KEYS, "scenario") and step.example):
        tables |= step.example(system)
    return {name: t[t["bank"] <= "Synthetic 08"] if "bank" in t else t for name, t in tables.items()}


@pytest.fixture(scope="module")
def study(data, tmp_path_factory):
    def write(text, **changed):
        folder = tmp_path_factory.mktemp("study")
        (folder / "data").mkdir()
        for name, table in (data | changed).items():
            if f"synthetic_{name}.csv" in text:
                table.to_csv(folder / f"data/synthetic_{name}.csv", index=False)
        (folder / "study.toml").write_text(HEADER + text, encoding="utf-8")
        return folder / "study.toml"

    return write


def tables_of(run):
    return {table.name: table.data for table in run.document.tables()}


@pytest.fixture(scope="module")
def whole(study):
    path = study(CORE + OFF + SCENARIO + template(*KEYS))
    return path, pipeline.run(path)


def test_every_test_reports(whole, data):
    tables, names = tables_of(whole[1]), [table.name for table in whole[1].document.tables()]
    assert len(names) == len(set(names))
    assert max(map(len, names)) <= 31
    assert tables["lcr_system"]["ratio"].tolist() == pytest.approx(
        liquidity_coverage(data["lcr_items"]).system["ratio"].tolist()
    )
    assert (
        tables["household_results"]["shock"].tolist()[1:]
        == supervisory_preset("household_shocks")["shock"].tolist()
    )
    assert {
        "single_factor_system",
        "nsfr_banks",
        "ladder_banks",
        "mmf_funds",
        "insurer_sector",
        "fundliq_common",
    } <= set(tables)
    assert not re.search(r"\bnan\b", render_html(whole[1].document))


def test_solvency_follows_the_shared_satellites_and_its_own_panel(whole, data):
    tables, shock = tables_of(whole[1]), whole[1].parameters.macro.shock
    latest = data["banks"][data["banks"]["date"] == "2023-12-31"]
    assert tables["solvency_system"]["cet1_ratio"][0] == pytest.approx(
        latest["capital"].sum() / latest["rea"].sum()
    )
    assert tables["solvency_path"]["equities"][0] == pytest.approx(shock.market_return)
    pds = tables["solvency_portfolios"].groupby("year")["pd"].mean()
    assert pds[1] > pds[0]
    used = float(tables["solvency_rules"].set_index("rule").loc["pass_through", "value"])
    assert used == tables["solvency_lending_rates"]["estimate"][0] == pytest.approx(PASS_THROUGH, abs=0.05)


def test_the_macro_redemption_is_the_stored_shock(whole):
    types = tables_of(whole[1])["fundliq_types"].query("shock == 'macro'").set_index("fund_type")
    assert (-types["mean_redemption"]).to_dict() == pytest.approx(whole[1].parameters.macro.shock.flows)


def test_stored_parameters_give_the_same_numbers_and_their_lack_is_refused(whole, tmp_path):
    path, run = whole
    run.parameters.save(tmp_path / "parameters.json")
    again = pipeline.run(path, "stress", parameters=tmp_path / "parameters.json")
    pd.testing.assert_frame_equal(tables_of(again)["solvency_by_bank"], tables_of(run)["solvency_by_bank"])
    run.parameters.model_copy(update={"macro": None}).save(tmp_path / "bare.json")
    with pytest.raises(InputError, match="No satellite"):
        pipeline.run(path, "stress", parameters=tmp_path / "bare.json")


BANKS = '[tables.banks]\npath = "data/synthetic_banks.csv"\n' + OFF
LOANS = (
    '[tables.loan_books]\npath = "data/synthetic_loan_books.csv"\n[solvency.economy]\nequities = '
    '"equity_index"\n'
)


def test_a_moved_scenario_keeps_its_own_changes(study):
    run = pipeline.run(study("as_of = 2019-12-31\n" + BANKS + SCENARIO + LOANS))
    assert tables_of(run)["solvency_path"]["equities"][0] == pytest.approx(-0.3)
    assert "scenario-moved" in {finding.code for finding in run.findings}


def test_a_generated_scenario_drives_the_banks(study):
    generated = SCENARIO.replace('[tables.scenario]\npath = "data/synthetic_scenario.csv"\n', "")
    generated += 'variables.gdp_growth = "level"\ngenerate.conditions.equity = [-0.5, 0, 0, 0.2]\n'
    run = pipeline.run(study(BANKS + generated + LOANS))
    assert tables_of(run)["solvency_path"]["equities"][0] == pytest.approx(-0.4)


def test_funds_without_a_history_take_their_types(study, data):
    text = '[tables.funds]\npath = "data/synthetic_funds.csv"\n' + OFF + template("fund_liquidity")
    run = pipeline.run(study(text, fund_flow_history=data["fund_flow_history"].iloc[115:]))
    assert ["'Synthetic bond fund 01'." in f.what for f in run.findings if f.code == "flows-of-type"] == [
        True
    ]


def test_a_users_weights_replace_the_preset(study):
    weights = (
        supervisory_preset("lcr_weights")
        .drop(columns=["retail", "wholesale"])
        .rename(columns={"basel": "Our rates"})
    )
    text = template("lcr") + '[tables.lcr_weights]\npath = "data/synthetic_lcr_weights.csv"\n'
    assert tables_of(pipeline.run(study(text, lcr_weights=weights)))["lcr_system"]["scenario"].tolist() == [
        "Our rates"
    ]


def test_check_names_file_and_row(study, data):
    assets, loans = data["fund_assets"].reset_index(drop=True), data["loan_books"].assign(satellite="ships")
    assets.loc[2, "rating"] = "AAB"
    text = (
        BANKS
        + SCENARIO
        + LOANS
        + template("fund_liquidity")
        + '[tables.nsfr_weights]\npath = "data/synthetic_nsfr_weights.csv"\n'
    )
    with pytest.raises(InputError) as error:
        pipeline.check(
            study(text, fund_assets=assets, loan_books=loans, nsfr_weights=supervisory_preset("nsfr_weights"))
        )
    assert re.search("synthetic_fund_assets.csv, row 4.*'AAB' has no weight", str(error.value))
    assert re.search("synthetic_loan_books.csv, row 2.*'ships' has no path", str(error.value))
    assert "of no use without the table 'nsfr_items'" in str(error.value)


@pytest.mark.parametrize("page", ["solvency", "liquidity-ratios", "other-sectors"])
def test_the_manuals_examples_run(page, capsys):
    text = (Path(__file__).parents[2] / "docs" / f"{page}.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    assert {"solvency": "cet1_ratio", "liquidity-ratios": "1.54", "other-sectors": "1.34"}[
        page
    ] in capsys.readouterr().out
