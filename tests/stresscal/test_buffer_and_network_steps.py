from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calibration import InputError
from data_samples.buffers import REACTION_THRESHOLD, buffer_items
from data_samples.networks import cds_spreads
from reports.html import render_html
from stresscal import pipeline

STUDIES = Path(__file__).parents[1] / "studies"


def study(folder, settings="", **tables):
    text = '[study]\nmoney = "billions"\n'
    for name, table in tables.items():
        table, options = table if isinstance(table, tuple) else (table, "")
        content = table if isinstance(table, str) else table.to_csv(index=False)
        (folder / f"{name}.csv").write_text(content, encoding="utf-8")
        text += f'[tables.{name}]\npath = "{name}.csv"\n{options}\n'
    (folder / "study.toml").write_text(text + settings, encoding="utf-8")
    return folder / "study.toml"


def tables_of(run):
    return {table.name: table.data for table in run.document.tables()}


def codes(run):
    return {finding.code for finding in run.findings}


def test_buffers_use_the_estimate_and_backtest_without_the_future(tmp_path):
    items = buffer_items(np.random.default_rng(0), pd.Series(1.0, range(25)))
    settings = "[buffers]\ndraws = 500\nbacktest = { start = 2019-12-31 }\n"
    path = study(tmp_path, settings, buffer_items=items)
    run = pipeline.run(path)
    assert run.parameters.values("reaction_threshold").iloc[0] == pytest.approx(REACTION_THRESHOLD, abs=0.02)
    tables = tables_of(run)
    assert tables["buffer_stages"]["shock"].nunique() == 4
    assert tables["buffer_backtest"]["observed_change"].iloc[0] < -0.1
    assert "Liquidity buffers" in render_html(run.document)
    run.parameters.save(tmp_path / "parameters.json")
    again = pipeline.run(path, "stress", parameters=tmp_path / "parameters.json")
    assert tables["buffer_banks"].equals(tables_of(again)["buffer_banks"])

    other = buffer_items(np.random.default_rng(1), pd.Series(1.0, range(25)), 0.1)
    changed = pipeline.run(study(tmp_path, settings, buffer_items=items.mask(items["date"] > "2020", other)))
    assert changed.parameters.values("reaction_threshold").iloc[0] < 0.2
    assert tables_of(changed)["buffer_backtest"]["mean_change"].equals(
        tables["buffer_backtest"]["mean_change"]
    )


def test_own_weights_and_shocks(tmp_path):
    items = "bank,item,amount\nA,cash,50\nA,gold,50\n"
    weights = ("item,market,weight,buffer,reacts\ngold,metals,20,yes,yes\n", 'units = { weight = "percent" }')
    settings = '[buffers]\nreading = "fixed"\ndraws = 100\nown_shocks.slump = { hits = ["metals"] }\n'
    run = pipeline.run(study(tmp_path, settings, buffer_items=items, buffer_weights=weights))
    assert tables_of(run)["buffer_stages"]["mean"].tolist() == pytest.approx([90] * 3)
    assert {"threshold-assumed", "shock-skipped", "preset-used"} <= codes(run)
    with pytest.raises(InputError, match=r"buffer_items.csv, row 3: The item 'gold' has no weight"):
        pipeline.check(study(tmp_path, buffer_items=items))


def test_a_list_of_claims_and_a_matrix_agree(tmp_path):
    capital = "bank,capital\nA,50\nB,10\nC,6\n"
    listed = pipeline.run(
        study(tmp_path, cascade_claims="lender,borrower,amount\nB,A,30\nB,C,20\n", cascade_capital=capital)
    )
    matrix = ("lender,A,B,C\nA,,0,0\nB,30,,20\nC,0,0,\n", 'layout = "wide"')
    wide = pipeline.run(study(tmp_path, cascade_claims=matrix, cascade_capital=capital))
    assert tables_of(listed)["cascade_banks"].equals(tables_of(wide)["cascade_banks"])
    assert "The worst, A, brings down 2 more" in render_html(wide.document)
    assert "claims-blank" not in codes(listed) | codes(wide)
    with pytest.raises(InputError, match="not square: there is a column but no row for 'C'"):
        pipeline.check(
            study(
                tmp_path,
                cascade_claims=("lender,A,B,C\nA,0,0,0\nB,30,0,20\n", matrix[1]),
                cascade_capital=capital,
            )
        )
    with pytest.raises(InputError, match="has no capital"):
        pipeline.check(study(tmp_path, cascade_claims=matrix))


def test_spreads_and_funds_give_joint_distress_and_spillovers(tmp_path):
    rng, months = np.random.default_rng(0), pd.date_range("2010-01-31", periods=120, freq="ME")
    market = pd.Series(np.exp(rng.normal(0, 0.04, 120).cumsum()), months)
    funds = pd.DataFrame({"date": months, "fund_type": "equity", "return": rng.normal(0, 0.04, 120)})
    settings = "[cimdo]\nfunds = true\ndraws = 1024\n[spillovers]\nlags = 1\nwindow = 60\n"
    run = pipeline.run(
        study(
            tmp_path,
            settings,
            distress_signals=cds_spreads(rng, pd.Index(["a", "b", "c"]), market),
            funds=funds,
        )
    )
    tables = tables_of(run)
    assert tables["cimdo_dates"]["entities"].tolist() == [3] * 11 + [4] * 109
    assert tables["spillover_series"]["series"].iloc[0] == "a"  # the others follow it
    assert render_html(run.document).count("<svg") >= 4


def test_the_cascade_on_the_bis_matrix(shared):
    run = pipeline.run(STUDIES / "bis.toml")
    assert {"capital-assumed", "claims-blank"} <= codes(run)
    assert "on assumed capital" in run.answer[0].text
    claims = pd.read_csv(shared / "data/europe/bis_foreign_claims_matrix_2013Q4.csv", index_col=0) / 1000
    tables = tables_of(run)
    banks = tables["cascade_banks"].set_index("bank")
    capital = 0.1 * (claims.sum() + claims.sum(axis="columns"))
    np.testing.assert_allclose(banks["capital"], capital[banks.index])
    finland = tables["cascade_losses"].set_index(["first_failure", "bank"]).loc["SE", "FI"]
    loss = 0.4 * claims.loc["FI", "SE"] + 0.35 * claims.loc["SE", "FI"]
    assert finland["loss_over_capital"] == pytest.approx(loss / capital["FI"])
    assert banks["induced_failures"][["US", "SE", "GR"]].tolist() == [19, 1, 0]


def test_real_cds_spreads_peak_in_the_crisis(shared, tmp_path):
    source = 'layout = "wide"\nholds = "spread"\nunits = { spread = "bp" }\nexclude = { entity = ["RF"] }'
    spreads = pd.read_csv(shared / "data/us/firms/cds.csv").query("'2005' < date < '2011'")
    settings = '[cimdo]\ndraws = 4096\n[spillovers]\nfrequency = "weekly"\nlags = 1\n'
    run = pipeline.run(study(tmp_path, settings, distress_signals=(spreads, source)))
    tables = tables_of(run)
    dates = tables["cimdo_dates"].set_index("date")
    assert pd.Timestamp("2008-09") < dates["stability_index"].idxmax() < pd.Timestamp("2009-06")
    assert dates["entities"].loc["2008-08":"2008-09"].tolist() == [20, 19]
    assert "weekly, n = 311" in tables["spillover_total"]["sample"].iloc[0]
    assert {"zero-spread", "series-ended"} <= codes(run)


def test_banks_and_entities_that_are_left_out_are_named(tmp_path):
    items = (
        "date,bank,item,amount\n2023-09-30,Gone,cash,5\n2023-12-31,A,cash,5\n2023-12-31,A,retail_deposits,9\n"
    )
    quotes = pd.DataFrame(np.random.default_rng(0).uniform(0.01, 0.02, (24, 2)), columns=["a", "b"])
    quotes = quotes.assign(silent=np.nan, date=pd.date_range("2022-01-31", periods=24, freq="ME"))
    signals = (quotes, 'layout = "wide"\nholds = "probability"')
    settings = "[buffers]\ndraws = 100\n[cimdo]\ndraws = 1024\n"
    run = pipeline.run(study(tmp_path, settings, buffer_items=items, distress_signals=signals))
    found = {finding.code: finding.what for finding in run.findings}
    assert "'Gone'" in found["absent-at-date"]
    assert "'silent'" in found["entity-empty"]


def test_weekly_quotes_from_midweek_keep_their_last_week(tmp_path):
    wednesdays = pd.date_range("2020-01-01", periods=60, freq="W-WED", name="date")
    levels = 0.02 * np.exp(np.random.default_rng(0).normal(0, 0.1, (60, 2)).cumsum(axis=0))
    signals = pd.DataFrame(levels, wednesdays, ["A", "B"]).reset_index()
    signals = signals.melt("date", var_name="entity", value_name="probability")
    run = pipeline.run(
        study(tmp_path, '[cimdo]\ndraws = 1024\nfrequency = "weekly"\n', distress_signals=signals)
    )
    dates = tables_of(run)["cimdo_dates"]
    assert len(dates) == 60
    assert dates["mean_probability"].iloc[-1] == pytest.approx(levels[-1].mean())
