"""The granular test from a study file: the example's tables, and the European banks."""

import re
import shutil
from importlib import resources
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from calibration.errors import InputError
from calibration.parameters.macro import Shock
from data_samples import synthetic_system
from data_samples.firms import MARKET_LOADINGS, granular_tables
from data_samples.macro import macro_tables
from reports.html import render_html
from simulate.banks.sheets import loss_rates
from simulate.granular.shocks import fund_flows
from simulate.granular.system import granular_system
from stresscal import pipeline
from stresscal.granular_shocks import Granular, study_shock

ROOT = Path(__file__).parents[2]
EUROPE = ROOT / "tests" / "studies" / "europe.toml"
HEAD = '[study]\nmoney = "billions"\nas_of = 2023-12-31\n[stress]\nrun = false\n'
OFF = "".join(f"[{key}]\nestimate = false\n" for key in ("flows", "market_shocks", "credit_betas"))


def template(name):
    return (resources.files("stresscal") / "templates" / f"{name}.toml").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, system = tmp_path_factory.mktemp("granular"), synthetic_system()
    (folder / "data").mkdir()
    pds = system.banks[system.banks["bank"].isin(system.banks["bank"].unique()[:3])]
    pds = pds.assign(entity=pds["bank"], pd=loss_rates(pds) / pds["lgd"])
    tables = (
        granular_tables(system)
        | macro_tables(system)
        | {"funds": system.funds, "satellite_pds": pds[["date", "entity", "pd"]]}
    )
    for name, table in tables.items():
        table.to_csv(folder / "data" / f"synthetic_{name}.csv", index=False)
    return folder


def study(folder, more="", *, scenario=False):
    text = HEAD + template("granular").replace("draws = 200", f"draws = 20\n{more}")
    text = re.sub(r"\nflows = .*# assumed.*", "", text)
    if scenario:
        text += template("scenario") + OFF + "[scenario_stress]\nrun = false\n"
        text += "".join(
            f'[tables.{name}]\npath = "data/synthetic_{name}.csv"\n' for name in ("funds", "satellite_pds")
        )
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


@pytest.fixture
def own(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "study")


def test_the_scenario_gives_prices_flows_pds_and_asset_values(own, tmp_path):
    (own / "data" / "synthetic_granular_credit.csv").write_text(
        "country,sector,satellite\nall,all,all\n", encoding="utf-8"
    )
    path = study(own, "flows = { bond = -0.07 }\nobserved_flows = { bond = -0.06 }", scenario=True)
    run = pipeline.run(path)
    result, shock = run.outcomes["granular"].result, run.parameters.macro.shock
    shares = result.securities.query("kind == 'equity'").groupby("country")["shocked_price"].mean()
    assert shares[["AA", "DD"]].tolist() == pytest.approx([1 + shock.market_return, 0.65])
    shocks = result.shocks.set_index(["shock", "group"])["stressed"]
    assert shocks["net_flow"].to_dict() == pytest.approx(shock.flows | {"bond": -0.07})
    loans = run.context.tables["granular_exposures"].frame
    move = np.diff(norm.ppf([np.mean(list(pds.values())) for pds in (shock.starting_pds, shock.pds)]))
    assert shocks["aggregate_pd", ""] == pytest.approx(
        np.average(norm.cdf(norm.ppf(loans["pd"]) + move), weights=loans["amount"])
    )
    assert (result.firm_pds["stressed_pd"] > result.firm_pds["pd"]).all()
    tables = {table.name: table.data for table in run.document.tables()}
    found = tables["granular_asset_processes"].set_index("sector")["systematic"] ** 0.5
    assert found.to_dict() == pytest.approx(MARKET_LOADINGS, abs=0.07)
    assert tables["granular_outflows"].set_index("fund_type").loc["bond", "observed"] == -0.06
    assert "How alike the largest portfolios are" in render_html(run.document)
    run.parameters.save(tmp_path / "parameters.json")
    again = pipeline.run(path, "stress", parameters=tmp_path / "parameters.json", workers=1)
    pd.testing.assert_frame_equal(again.outcomes["granular"].result.by_draw, result.by_draw, check_exact=True)


def test_the_study_s_flow_for_a_type_comes_before_the_scenario_s_for_a_country():
    funds = {
        "entity": ["F", "G"],
        "kind": "fund",
        "fund_type": ["bond", "equity"],
        "country": "LU",
        "cash": 1,
    }
    system = granular_system(pd.DataFrame(funds))
    stored = Shock(
        scenario="adverse",
        frequency="quarterly",
        horizon=1,
        horizon_date="2024-03-31",
        market_return=-0.1,
        flows={"bond/LU": -0.01, "equity/LU": -0.02},
    )
    shock = study_shock(SimpleNamespace(tables={}), Granular(flows={"bond": -0.3}), system, stored, [])
    assert fund_flows(system.funds, shock.flows, []).tolist() == [-0.3, -0.02]


def test_without_a_scenario_what_is_missing_or_borrowed_is_said(own):
    run = pipeline.run(study(own, "flow_performance = true"))
    said = {finding.code: finding.what for finding in run.outcomes["granular"].findings}
    assert "flow_elasticity of bond = 0.4" in said["preset-used"]
    assert "not shocked" in said["shock-missing"]
    assert run.outcomes["granular"].result.flows.loc["performance_redemptions", "mean"] > 0


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("holdings", "Bank 01,", "Bank 1,", r"granular_holdings.csv, row 2, holder 'Bank 1'.*Did you mean"),
        ("holdings", r"(Bank 01,S\d+),", r"\1,-", r"column 'amount', row 2: .*cannot be below 0"),
        ("entities", "Bank 01,bank", "Bank 01,bnak", r"granular_entities.csv, row 2, .*Did you mean 'bank'"),
        ("credit", "DD,", "D,", r"granular_credit.csv, row 4, .*called 'D'"),
        ("assets", "Firm 001", "Firm 1", "No entity is called 'Firm 1'"),
    ],
)
def test_a_fault_is_named_once_with_its_file_and_row(own, table, old, new, message):
    path = own / "data" / f"synthetic_granular_{table}.csv"
    path.write_text(re.sub(old, new, path.read_text(encoding="utf-8"), count=1), encoding="utf-8")
    with pytest.raises(InputError, match=message) as caught:
        pipeline.check(study(own))
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize("kind", ["bank", "fund"])
def test_entities_alone_make_a_report(own, kind):
    entities = pd.read_csv(own / "data" / "synthetic_granular_entities.csv").query("kind == @kind")
    entities.assign(net_outflows=0).to_csv(own / "entities.csv", index=False)
    (own / "study.toml").write_text(
        HEAD + '[tables.granular_entities]\npath = "entities.csv"\n', encoding="utf-8"
    )
    assert f"{kind}s lose" in render_html(pipeline.run(own).document)


@pytest.fixture(scope="module")
def europe(shared):
    return pipeline.run(EUROPE)


def test_europe_reads_the_121_banks_and_estimates_the_price_impacts(europe, shared):
    result, folder = europe.outcomes["granular"].result, shared / "data" / "europe"
    eba = pd.read_csv(folder / "eba_exposures_2020.csv").query("Country == 'Total'").groupby("Exposure")
    assert len(result.banks) == 121
    assert 1e3 * result.banks["capital"].sum() == pytest.approx(
        eba["Total_Amount"].sum()["Common tier1 equity capital"]
    )
    funds = pd.read_csv(EUROPE.parent / "europe" / "synthetic_holdings.csv", index_col=0).drop(
        columns="equities"
    )
    bonds = 1e3 * result.securities.query("kind == 'bond'")["held"].sum()
    assert bonds - funds.sum().sum() == pytest.approx(eba["Bond_Amount"].sum().sum())
    assert {p.source for p in europe.parameters.parameters if p.name == "price_impact_bp"} == {"estimated"}
    impacts = europe.parameters.values("price_impact_bp")
    assert impacts["IT"] > impacts["DE"] > impacts["US"] > 0
    assert not {"starts-below-threshold", "starts-with-gap", "round-limit", "impact-unbounded"} & {
        f.code for f in europe.findings
    }
    assert "total assets stand for REA" in render_html(europe.document)


def test_europe_has_fire_sales_and_contagion_with_and_without_funds(europe, shared, tmp_path):
    text = EUROPE.read_text(encoding="utf-8").replace("../../../shared", shared.as_posix())
    parts = [part for part in text.split("\n\n") if "europe/synthetic_" not in part]
    shutil.copytree(EUROPE.parent / "europe", tmp_path / "europe")
    (tmp_path / "study.toml").write_text(re.sub(r"\nflows = .*", "", "\n\n".join(parts)), encoding="utf-8")
    both, alone = (run.outcomes["granular"].result for run in (europe, pipeline.run(tmp_path)))
    for result in (both, alone):
        assert (
            result.flows.loc[["bank_sales", "interbank_run_off", "unsecured_borrowing"], "mean"] > 0.1
        ).all()
        assert (result.banks[["fire_sales", "bank_defaults"]].sum() > 0.1).all()
    assert alone.funds.empty
    assert both.banks_only.loc["banks_total", "banks_only"] == pytest.approx(
        alone.banks["mean"].sum(), rel=1e-6
    )
    assert both.banks["fire_sales"].sum() > alone.banks["fire_sales"].sum()


def test_the_worked_example_in_the_docs_runs():
    names = {}
    for page in ("granular.md", "cluster.md"):
        for block in re.findall(
            r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S
        ):
            exec(block, names)
    assert 1e9 * names["result"].banks.loc["Bank", "fire_sales"] == pytest.approx(2835.71, abs=0.005)
    assert names["run"].resumed > 0
