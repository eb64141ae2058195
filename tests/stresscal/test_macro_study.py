"""The macro models, the price impact and the scenario stress test, from a study file."""

import re
from importlib import resources

import numpy as np
import pandas as pd
import pytest

from calibration import InputError, ParameterSet, fit_bma
from data_samples import synthetic_system
from data_samples.macro import fund_mix, macro_tables, monthly_series
from data_samples.trading import trading_tables
from reports.html import render_html
from stresscal import pipeline

HEAD = """
[study]
money = "billions"
as_of = 2023-12-31
[stress]
run = false
[flows]
estimate = false
[market_shocks]
estimate = false
[credit_betas]
estimate = false
[tables.funds]
path = "data/synthetic_funds.csv"
[tables.banks]
path = "data/synthetic_banks.csv"
"""
GENERATE = (
    "[scenario.generate]\nperiods = 4\nconditions = { equity = [-0.2, -0.1, 0.05, 0.05], gdp = [nan, -4] }\n"
)
PATH_TABLE = '[tables.scenario]\npath = "data/synthetic_scenario.csv"\n'
BANKS = ["Synthetic 01", "Synthetic 02", "Synthetic 03", "Synthetic 04", "Synthetic 70"]


def template(*keys):
    folder = resources.files("stresscal") / "templates"
    return HEAD + "\n".join((folder / f"{key}.toml").read_text(encoding="utf-8") for key in keys)


@pytest.fixture(scope="module")
def tables():
    system = synthetic_system()
    return {
        "funds": system.funds,
        "banks": system.banks[system.banks["bank"].isin(BANKS)],
        "macro_series": monthly_series(system),
        **macro_tables(system),
        **trading_tables(system),
        **fund_mix(system),
    }


@pytest.fixture(scope="module")
def study(tables, tmp_path_factory):
    def write(text, **changed):
        folder = tmp_path_factory.mktemp("macro")
        (folder / "data").mkdir()
        for name, table in (tables | changed).items():
            if f"synthetic_{name}.csv" in text:
                table.to_csv(folder / "data" / f"synthetic_{name}.csv", index=False)
        (folder / "study.toml").write_text(text, encoding="utf-8")
        return folder / "study.toml"

    return write


@pytest.fixture(scope="module")
def base(study):
    return pipeline.run(study(template("scenario", "scenario_funds")), workers=1)


def data(run, name):
    return next(table.data for table in run.document.tables() if table.name == name)


def stress(study, parameters):
    parameters.save(study.with_name("parameters.json"))
    return pipeline.run(study, "stress", parameters=study.with_name("parameters.json"))


def codes(run):
    return {finding.code for finding in run.findings}


def test_the_first_round_is_the_scenarios_and_nothing_is_counted_twice(base, study, tables):
    shock = base.parameters.macro.shock
    assert (shock.horizon, shock.market_return) == (4, pytest.approx(-0.3))
    banks = tables["banks"].query("date.dt.year == 2023 and date.dt.month == 12").set_index("bank")
    assert set(shock.pds) == set(banks.index)  # the bank that left is fitted, but has no path
    expected = (pd.Series(shock.pd_ratios) - 1) * banks["loss_rate"] * banks["loans"] / banks["rea"]
    channels = data(base, "scenario_by_channel").query("severity == 'adverse'")
    assert (channels.query("channel == 'credit'")["loss"] > 0).all()
    text = template("scenario")
    bare = tables["banks"].drop(columns=["equities", "bonds", "provisions"])
    losses = data(stress(study(text, banks=bare), base.parameters), "scenario_losses")
    first = losses.query("severity == 'adverse' and breakdown == 'bank'").set_index("group")["first_round"]
    assert first.to_dict() == pytest.approx(expected.to_dict())


def test_without_price_impact_funds_lose_the_market_fall_and_the_scenarios_flows(base, study, tables):
    rigid = [p for p in base.parameters.parameters if p.name != "price_impact_bp"]
    given = base.parameters.model_copy(update={"parameters": tuple(rigid)})
    losses = data(stress(study(template("scenario")), given), "scenario_losses")
    found = losses.query("severity == 'adverse' and breakdown == 'fund_type'").set_index("group")["total"]
    left = 1 - 0.3 * 0.985 * given.values("market_beta")  # cash is 2% of NAV and debt 0.5%
    assert found.to_dict() == pytest.approx((1 - left * (1 + pd.Series(given.macro.shock.flows))).to_dict())


def test_the_parameter_file_alone_gives_the_same_losses(base, study):
    for text in (HEAD, template("scenario")):
        again = stress(study(text), base.parameters)
        for name in ("scenario_losses", "scenario_variants"):
            pd.testing.assert_frame_equal(data(again, name), data(base, name), check_exact=True)
        assert "scenario-not-applied" not in codes(again)


def test_a_scenario_that_the_parameter_file_does_not_hold_is_flagged(base, study, tables):
    worse = study(template("scenario"), scenario=tables["scenario"].eval("gdp_growth = gdp_growth - 1"))
    for given in (base.parameters, base.parameters.model_copy(update={"macro": None})):
        assert "scenario-not-applied" in codes(stress(worse, given))


def test_single_funds_get_the_flows_of_what_they_hold(base):
    flows, funds = base.parameters.macro.shock.flows, data(base, "scenario_fund_flows").set_index("fund")
    mixed = 0.75 * flows["bond"] + 0.25 * flows["equity"]
    assert list(funds.loc["Synthetic fund 2"]) == pytest.approx([mixed, 3 * mixed])


def test_a_later_scenario_is_moved_and_nothing_after_the_date_leaks(study, tables):
    text = template("scenario").replace("2023-12-31", "2019-12-31")
    run = pipeline.run(study(text), "calibrate")
    shock = run.parameters.macro.shock
    assert (str(shock.horizon_date), shock.market_return) == ("2020-12-31", pytest.approx(-0.3))
    assert "scenario-moved" in codes(run)
    changed = {}
    for name, column in (("banks", "loss_rate"), ("funds", "net_flow"), ("macro", "gdp_growth")):
        later = tables[name]["date"].between("2020-01-01", "2023-09-30")
        changed[name] = tables[name].assign(
            **{column: tables[name][column].mask(later, 1.5 * tables[name][column])}
        )
    other = pipeline.run(study(text, **changed), "calibrate").parameters.macro.shock
    assert (other.flows, other.pds) == (shock.flows, shock.pds)


def test_a_generated_scenario_keeps_its_conditions_and_drives_the_test(study):
    run = pipeline.run(study(template("scenario").replace(PATH_TABLE, GENERATE)), workers=1)
    macro = run.parameters.macro
    assert macro.shock.market_return == pytest.approx(0.8 * 0.9 - 1)
    first, second, *_ = macro.path["gdp"].values()
    assert (first < 0, second) == (True, -4)
    assert "Bayesian VAR" in render_html(run.document)


def test_a_business_models_satellite_serves_its_banks(study, tables):
    pds = tables["banks"].query("bank == 'Synthetic 01'")
    pds = pds.assign(entity=pds["business_model"], pd=0.5 * pds["loss_rate"])[["date", "entity", "pd"]]
    text = (
        template("scenario").replace('"panel"', '"bma"')
        + '[tables.satellite_pds]\npath = "data/synthetic_satellite_pds.csv"\n'
    )
    banks = tables["banks"].drop(columns=["equities", "bonds", "provisions"])
    run = pipeline.run(study(text, satellite_pds=pds, banks=banks), workers=1)
    (ratio,) = run.parameters.macro.shock.pd_ratios.values()
    bank = banks.query("bank == 'Synthetic 02'").iloc[-1]
    found = data(run, "scenario_losses").query("group == 'Synthetic 02'")["first_round"].iloc[0]
    assert found == pytest.approx((ratio - 1) * bank["loss_rate"] * bank["loans"] / bank["rea"])


def test_the_planted_equations_and_impacts_are_found(study):
    run = pipeline.run(study(template("macro_series", "price_impact")), "calibrate", workers=1)
    truth = ParameterSet.preset("bcl-2025")
    assert list(run.parameters.values("price_impact_bp")) == pytest.approx(
        list(truth.values("price_impact_bp").sort_index()), rel=0.04
    )
    assert run.parameters.summary().query("name == 'price_impact_bp'")["source"].eq("estimated").all()
    term = data(run, "redemptions2_terms").set_index(["group", "term"]).loc["equity", "equity_lag1"]
    planted = truth.values("flow_elasticity")["equity"] * truth.values("market_beta")["equity"]
    assert term["inclusion"] > 0.95
    assert term["mean"] == pytest.approx(planted, abs=3 * term["std"])
    terms = data(run, "bma_terms").set_index("term")
    assert list(terms.index[terms["inclusion"] > 0.95]) == ["financial_stress_lag3"]
    assert terms["mean"].iloc[0] == pytest.approx(-0.3, abs=3 * terms["std"].iloc[0])
    slopes = data(run, "predictive_slopes").set_index(["indicator", "horizon"])
    assert slopes.loc[("financial_stress", 4), "upper"] < 0
    assert "***" in render_html(run.document)


def test_every_macro_model_is_stored_beside_the_scenarios(base, study):
    path = study(template("scenario", "macro_series"))
    run = pipeline.run(path, "calibrate", workers=1)
    run.parameters.save(path.with_name("parameters.json"))
    macro = ParameterSet.load(path.with_name("parameters.json")).macro
    assert macro.shock == base.parameters.macro.shock
    assert set(macro.other_redemptions["monthly"]) == set(macro.redemptions)
    assert macro.other_variables["output"].column == "production"
    assert macro.bma["output"].inclusion == data(run, "bma_terms").set_index("term")["inclusion"].to_dict()
    table = data(run, "macro_regression_coefficients").query("series == 'output'").set_index("term")
    assert macro.regressions["output"].std_errors == table["std_error"].to_dict()
    slopes = data(run, "predictive_slopes").set_index("horizon")["estimate"]
    assert macro.predictive["financial_stress"][4].estimates == {"financial_stress_lag4": slopes[4]}


def test_portfolios_can_mix_fund_types(study):
    text = template("price_impact").replace('{ "Synthetic mixed index" = 1 }', "{ equity = 3, bond = 2 }")
    impact = pipeline.run(study(text), "calibrate").parameters.values("price_impact_bp")
    assert impact["mixed"] == pytest.approx(0.6**2 * impact["equity"] + 0.4**2 * impact["bond"])


def test_model_averaging_of_a_cross_section_is_the_librarys(study):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), columns=list("yabc")).eval(
        "y = y + a"
    )
    text = '[tables.bma_data]\npath = "data/synthetic_bma_data.csv"\n[bma]\ndependent = "y"\ng = "bric"\n'
    run = pipeline.run(study(text, bma_data=table.reset_index(names="id")), workers=1)
    expected = fit_bma(table["y"], table[list("abc")], "bric").inclusion
    assert data(run, "bma_terms").set_index("term")["inclusion"].to_dict() == pytest.approx(
        expected.to_dict()
    )


@pytest.mark.parametrize(
    ("key", "old", "new", "message"),
    [
        ("scenario", '["equity", "gdp"]', '["equity", "gpd"]', "Did you mean 'gdp'"),
        ("scenario", "# horizon = 4", "horizon = 40 #", "only 12 periods"),
        ("scenario", PATH_TABLE, PATH_TABLE + GENERATE, "both read from a table and generated"),
        ("scenario", PATH_TABLE, GENERATE.replace("gdp", "gpd"), "'gpd' is not a declared variable"),
        (
            "scenario",
            PATH_TABLE,
            PATH_TABLE + "scale = { unemployment = 0.01 }\n",
            "'unemployment' seems to be",
        ),
        (
            "scenario",
            PATH_TABLE,
            PATH_TABLE + 'columns = { gdp_growth = "gdp_growth" }\n',
            "'equity_index' is missing",
        ),
        ("scenario", "lags = 1", "lags = 30", "are needed"),
        ("scenario", 'method = "panel"', "max_size = 2", "Use method 'bma'"),
        ("scenario_funds", "", "", "no scenario flows to allocate"),
        ("macro_series", 'dependent = "output"', "", "bma.dependent: This key is required"),
        ("macro_series", '"oil_price", transform', '"equity_index", transform', "'oil'"),
        ("price_impact", "Synthetic bond index", "Synthetic bonds", "Did you mean 'Synthetic bond index'"),
        ("price_impact", "\nbond = ", "\nbonds = ", "No table has the fund_type 'bonds'"),
    ],
)
def test_bad_input_is_refused_by_the_check(study, key, old, new, message):
    assert old in template(key)
    with pytest.raises(InputError, match=re.escape(message)):
        pipeline.check(study(template(key).replace(old, new)))
