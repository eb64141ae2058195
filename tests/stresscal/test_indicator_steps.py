"""The copula and the indicators, run from a study."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from calibration import InputError
from data_samples import synthetic_system
from data_samples.listed_firms import TRUE_COPULA, crisis_periods, listed_firms
from data_samples.macro import monthly_series
from reports.html import render_html
from stresscal import pipeline

QUIET = "[backtests]\nrun = false\n[validation]\nrun = false\n"
FEW = 'draws = 200\nfrequency = "yearly"\n'


@pytest.fixture(scope="module")
def tables():
    system = synthetic_system()
    others = {"market": system.market, "macro_series": monthly_series(system)}
    return listed_firms(system) | crisis_periods(system) | others


@pytest.fixture
def study(tables, tmp_path):
    def write(copula="", indicators=FEW, more="", **changed):
        text = '[study]\nmoney = "billions"\n' + QUIET
        for name, table in (tables | changed).items():
            if table is not None:
                table.to_csv(tmp_path / f"{name}.csv", index=False)
                text += f'[tables.{name}]\npath = "{name}.csv"\n'
        path = tmp_path / "study.toml"
        path.write_text(f"{text}[copula]\n{copula}\n[indicators]\n{indicators}\n{more}", encoding="utf-8")
        return path

    return write


def table_of(run, name):
    return next(table.data for table in run.document.tables() if table.name == name)


def codes(run):
    return {finding.code for finding in run.findings}


def test_a_whole_run_recovers_the_truth_and_stress_repeats_it(study, tmp_path):
    more = """[indicator_analysis]
    real_time = true
    first_window = 200
    refit_every = 100
    publication_lag = 2
    determinants = ["financial_stress"]
    growth = "sentiment"
    horizons = 1
    own_lags = 1"""
    path = study('method = "composite"', more=more)
    run = pipeline.run(path)
    estimates = table_of(run, "copula_estimates").set_index("parameter")
    for name, reach in (("decay", 0.025), ("alpha", 0.02), ("beta", 0.06)):
        assert estimates.loc[name, "value"] == pytest.approx(TRUE_COPULA[name], abs=reach)
    assert estimates.loc["dof", "true_value"] == TRUE_COPULA["dof"]
    assert list(table_of(run, "indicator_exits")["reason"]) == ["fell to zero", "stopped reporting"]
    assert "SRISK at 8%" in set(table_of(run, "determinants_total")["series"])
    assert "SRISK at 8%" in set(table_of(run, "growth_total")["indicator"])
    whole, known = (run.outcomes[key].result for key in ("indicators", "indicator_analysis"))
    books = (
        pd.read_csv(tmp_path / "firm_books.csv").eval("debt = assets - equity").groupby("date")["debt"].sum()
    )
    assert [whole.total["debt"].iloc[-1], known.total["debt"].iloc[-1]] == pytest.approx(
        list(books.iloc[[-1, -2]])
    )
    assert "Survivor bias" in render_html(run.document)

    run.parameters.save(tmp_path / "parameters.json")
    again = pipeline.run(path, "stress", parameters=tmp_path / "parameters.json")
    pd.testing.assert_frame_equal(
        again.outcomes["indicators"].result.by_group, whole.by_group, check_exact=True
    )
    assert "indicator_analysis" not in again.outcomes
    other = pipeline.run(
        study('returns = "book_equity"\ninterpolate = true'),
        "stress",
        parameters=tmp_path / "parameters.json",
    )
    assert "returns-revised" in codes(other) - codes(again)


def test_bootstrap_intervals_of_the_free_parameters(study):
    settings = 'alpha = 0.04\nbeta = 0.9\nfamily = "gaussian"\nbootstrap = 20'
    run = pipeline.run(study(settings), "calibrate")
    table = table_of(run, "copula_estimates").set_index("parameter")
    assert table.loc["decay", "lower"] < TRUE_COPULA["decay"] < table.loc["decay", "upper"]
    assert list(table["lower"].dropna().index) == ["decay"]


def test_book_values_alone_with_the_preset(study):
    run = pipeline.run(
        study('preset = "bcl-2024"\ninterpolate = true\ndof = 7', firm_prices=None, firm_market_values=None)
    )
    stored = run.parameters.copula
    assert (stored.decay, stored.alpha, stored.dof, stored.asset_decay) == (0.9159, 0.021, 7, 0.9125)
    assert {"preset-used", "levels-interpolated"} <= codes(run)
    total = run.outcomes["indicators"].result.total.iloc[-1]
    assert total["equity"] + total["debt"] == pytest.approx(total["assets"])


def test_assets_at_market_value_move_with_equity_alone(study, tables):
    run = pipeline.run(study('preset = "bcl-2024"\nassets = "market"', FEW + "rate = 0"))
    bank = run.outcomes["indicators"].result.by_bank.iloc[-1]
    values, books = (
        tables[name].query("firm == 'Listed bank 16'").set_index("date")
        for name in ("firm_market_values", "firm_books")
    )
    equity = values["market_value"]
    debt = (books["assets"] - books["equity"]).reindex(equity.index, method="ffill").shift()
    squares = np.log((equity + debt) / (equity.shift() + debt)).dropna() ** 2
    spread = np.sqrt(12 * squares.ewm(alpha=1 - 0.9125, adjust=False).mean().iloc[-1])
    barrier = (bank["debt"] + books["short_term_debt"].iloc[-1]) / 2
    distance = np.log(barrier / (equity.iloc[-1] + bank["debt"])) / spread + spread / 2
    assert norm.ppf(bank["merton_pd"]) == pytest.approx(distance, rel=1e-4)


@pytest.mark.parametrize("lacking", ["assets", "short_term_debt"])
def test_what_the_books_cannot_give_is_said(study, tables, lacking):
    run = pipeline.run(study('preset = "bcl-2024"', firm_books=tables["firm_books"].drop(columns=lacking)))
    total = run.outcomes["indicators"].result.total
    assert ("es" in total, "srisk_8" in total, "merton_pd" in total) == (True, lacking != "assets", False)
    assert ("debt-missing" if lacking == "assets" else "debt-not-split") in codes(run)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"copula": 'market = "Listed bank 1"'}, "Did you mean"),
        ({"copula": 'frequency = "daily"'}, "levels are monthly"),
        ({"copula": "alpha = 0.1"}, "both `alpha` and `beta`"),
        ({"copula": 'preset = "bcl-2025"'}, "has no copula"),
        ({"copula": 'preset = "bcl-2024"\nbootstrap = 50'}, "nothing to bootstrap"),
        ({"market": None}, "need a market"),
        ({"indicators": 'equity = "market"', "firm_market_values": None}, "no table 'firm_market_values'"),
        ({"copula": "interpolate = true", "more": "[indicator_analysis]\nreal_time = true"}, "Interpolated"),
        ({"more": '[indicator_analysis]\ndeterminants = ["sentimnt"]'}, "Did you mean 'sentiment'"),
        (
            {"crisis_periods": pd.DataFrame([{"crisis": "x", "start": "2009-01-01", "end": "2008-01-01"}])},
            "ends before",
        ),
    ],
)
def test_check_names_the_fault(study, changes, message):
    with pytest.raises(InputError, match=message):
        pipeline.check(study(**changes))


def test_the_us_firms(shared, tmp_path):
    folder = (shared / "data" / "us" / "firms").as_posix()
    sources = [("firm_prices", "shares", "price"), ("firm_market_values", "capitalizations", "market_value")]
    sources += [("firm_books", name, name) for name in ("assets", "equity")]
    text = "".join(
        f"[[tables.{t}]]\npath = '{folder}/{file}.csv'\nlayout = 'wide'\nholds = '{held}'\n"
        for t, file, held in sources
    )
    text += "[study]\nmoney = 'millions'\n[copula]\nmarket = 'SP500'\nother_frequencies = ['daily']\n"
    (tmp_path / "us.toml").write_text(
        text + "[indicators]\ndraws = 200\nsolvency = false\n" + QUIET, encoding="utf-8"
    )
    run = pipeline.run(tmp_path / "us.toml")
    assert table_of(run, "copula_series").groupby("frequency").size().to_dict() == {
        "daily": 21,
        "monthly": 21,
    }
    srisk = run.outcomes["indicators"].result.contributions("srisk_8").drop(columns=["FMCC", "FNMA"])
    assert srisk.sum(axis=1).idxmax() == pd.Timestamp("2009-02-28")
    assert srisk.loc["2008-08-31"].idxmax() == "C"
    assert srisk.loc["2008-08-31", "LEH"] > 0 == srisk.loc["2008-09-30", "LEH"]
