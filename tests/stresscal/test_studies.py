"""What a study may leave out, and what it is refused for."""

import re

import pandas as pd
import pytest

from reports.html import render_html
from stresscal import pipeline

UNREVIEWED = "[uncertainty]\nrun = false\n[backtests]\nrun = false\n[validation]\nrun = false\n"
REVIEWED = (
    "[uncertainty]\nreplications = 20\ndraws = 100\n[backtests]\ndates = 24\nrefits = "
    "1\n[validation]\nword = false\n"
)
OVERRIDE = (
    '\n[[override]]\nparameter = "flow_elasticity"\ngroup = "bond"\nadverse = 0.5\nreason = "Seen in March '
    '2020."\n'
)


def rewrite(folder, old, new):
    text = (folder / "study.toml").read_text(encoding="utf-8")
    assert old in text
    (folder / "study.toml").write_text(text.replace(old, new, 1), encoding="utf-8")


def edit(folder, table, change):
    path = folder / "data" / f"synthetic_{table}.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)


def keep_tables(folder, *names, more="", reviews=UNREVIEWED):
    tables = "".join(f'[tables.{name}]\npath = "data/synthetic_{name}.csv"\n' for name in names)
    text = f'[study]\nmoney = "millions"\n{tables}{reviews}[stress]\ndraws = 100\n{more}'
    (folder / "study.toml").write_text(text, encoding="utf-8")


def sources(run):
    return (
        run.parameters.summary()
        .groupby("name")["source"]
        .agg(lambda kinds: "/".join(sorted(set(kinds))))
        .to_dict()
    )


@pytest.mark.parametrize(
    ("tables", "estimated", "stressed"),
    [
        (["funds"], ["flow_elasticity"], {"all_funds"}),
        (["banks"], [], {"all_banks"}),
        (["market"], [], set()),
        (["securities", "interbank"], [], set()),
        (["funds", "market"], ["flow_elasticity", "market_beta"], {"all_funds"}),
        (["funds", "banks", "fund_links"], ["credit_beta", "flow_elasticity"], {"all_funds", "all_banks"}),
    ],
)
def test_any_subset_of_the_tables_runs(copy, tables, estimated, stressed):
    keep_tables(copy, *tables, reviews=UNREVIEWED if len(tables) > 2 else REVIEWED)
    run = pipeline.run(copy)
    assert [name for name, source in sources(run).items() if source == "estimated"] == estimated
    losses = {table.name: table.data for table in run.document.tables()}.get("deterministic_losses")
    assert (set() if losses is None else set(losses["breakdown"]) & {"all_funds", "all_banks"}) == stressed
    page = render_html(run.document)
    assert ("Switched off because" in page) == bool(stressed)


def test_an_override_beats_the_estimate_and_shows_its_reason(copy):
    keep_tables(copy, "funds", more=OVERRIDE)
    run = pipeline.run(copy, "calibrate")
    bond = next(p for p in run.parameters.parameters if (p.name, p.group) == ("flow_elasticity", "bond"))
    assert (bond.adverse, bond.severely_adverse, bond.source) == (0.5, pytest.approx(0.575), "override")
    assert bond.details["estimated"] == pytest.approx(0.4, abs=0.1)
    assert "Seen in March 2020." in render_html(run.document)


def test_own_labels_reach_the_preset_through_a_mapping(copy):
    edit(copy, "funds", lambda t: t.replace({"bond": "Renten", "equity": "Aktien", "mixed": "Misch"}))
    keep_tables(
        copy, "funds", more='[preset]\nlabels = { Renten = "bond", Aktien = "equity", Misch = "mixed" }'
    )
    parameters = pipeline.run(copy, "calibrate").parameters
    assert parameters.values("price_impact_bp").to_dict() == {"Aktien": 10.11, "Misch": 7.93, "Renten": 7.98}
    assert (parameters.markets.equities, parameters.markets.bonds) == ("Aktien", "Renten")


def test_single_funds_add_up_to_their_types(copy):
    def totals():
        return next(t.data for t in pipeline.run(copy).document.tables() if t.name == "deterministic_losses")[
            "total"
        ]

    keep_tables(copy, "funds", "market", more="[flows]\nestimate = false")
    whole = totals()
    money = ["nav", "net_flow", "cash", "debt"]
    edit(
        copy,
        "funds",
        lambda t: pd.concat(
            t.assign(fund=t["fund_type"] + str(share), **(t[money] * share)) for share in (0.3, 0.7)
        ),
    )
    pd.testing.assert_series_equal(totals(), whole)


def test_nothing_after_the_date_reaches_an_estimate(copy):
    rewrite(copy, "as_of = 2023-12-31", 'as_of = "2021Q4"')
    before = pipeline.run(copy, "calibrate").parameters.parameters
    for table, column in (
        ("funds", "net_flow"),
        ("banks", "loss_rate"),
        ("market", "index"),
        ("securities", "bonds_held"),
    ):
        edit(
            copy,
            table,
            lambda t, column=column: t.assign(
                **{column: t[column].where(t["date"] < "2022", t[column] * 1.5)}
            ),
        )
    assert pipeline.run(copy, "calibrate").parameters.parameters == before


def test_another_date_on_the_command_line_names_the_tables_that_it_cannot_move(copy):
    checked = pipeline.check(copy, "calibrate", as_of="2015-06")
    assert checked.draft.as_of == "2015-06-30"
    assert ["'true_values'" in f.what for f in checked.draft.findings if f.code == "undated-tables"] == [True]


FAULTS = {
    "missing column": (
        lambda f: edit(f, "banks", lambda t: t.drop(columns="business_model")),
        r"synthetic_banks.csv\s+The column 'business_model' is missing",
    ),
    "missing REA": (
        lambda f: edit(f, "banks", lambda t: t.drop(columns="rea")),
        r"synthetic_banks.csv\s+Column 'rea' is missing",
    ),
    "duplicate key": (
        lambda f: edit(f, "funds", lambda t: pd.concat([t, t.iloc[[7]]])),
        r"synthetic_funds.csv, rows 9 and 725",
    ),
    "text in a number": (
        lambda f: edit(
            f, "funds", lambda t: t.assign(nav=t["nav"].astype(object).mask(t.index == 3, "twelve"))
        ),
        r"synthetic_funds.csv, column 'nav', row 5\s+'twelve'",
    ),
    "no common dates": (
        lambda f: edit(f, "market", lambda t: t.assign(date=t["date"].str.replace("^20", "19", regex=True))),
        r"synthetic_market.csv.*\s+There are no common dates",
    ),
    "too short": (
        lambda f: edit(f, "funds", lambda t: t.tail(30)),
        r"synthetic_funds.csv, fund type 'bond'\s+The sample is too short",
    ),
    "unbalanced": (
        lambda f: edit(
            f, "banks", lambda t: t.assign(total_liabilities=t["total_liabilities"].mask(t.index == 8, 1.0))
        ),
        r"synthetic_banks.csv, row 10, bank.*\s+The balance sheet does not balance",
    ),
    "percent": (
        lambda f: edit(f, "market", lambda t: t.assign(short_rate=100 * t["short_rate"])),
        r'units.short_rate = "percent"',
    ),
    "fractions": (
        lambda f: rewrite(f, "# units = { capital", 'units = { lgd = "percent" }\n# { capital'),
        r'units.lgd = "fraction"',
    ),
    "unknown key": (
        lambda f: rewrite(f, "market_shock =", "market_shok ="),
        r"key stress.market_shok\s+.*\s+Fix: Did you mean 'market_shock'",
    ),
    "unknown key of a table": (
        lambda f: rewrite(f, '# sheet = "Funds"', 'shet = "Funds"'),
        r"Did you mean 'sheet'",
    ),
    "unknown table": (
        lambda f: rewrite(f, "tables.securities", "tables.security"),
        r"Did you mean 'securities'",
    ),
    "no file": (lambda f: rewrite(f, "synthetic_market", "synthetic_markets"), r"synthetic_markets.csv"),
    "not TOML": (lambda f: rewrite(f, "-0.2", "-0,2"), r"not valid TOML.*line \d+"),
    "no reason": (
        lambda f: rewrite(f, "\n[flows]", OVERRIDE.split("reason")[0] + "[flows]"),
        r"override\[1\].reason",
    ),
    "unknown group": (
        lambda f: rewrite(f, "\n[flows]", OVERRIDE.replace("bond", "bonds") + "[flows]"),
        r"Did you mean 'bond'",
    ),
    "no balance sheet then": (
        lambda f: rewrite(f, "as_of = 2023-12-31", "as_of = 2023-11-30"),
        r"nearest date is 2023-12-31",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_input_exits_2_with_place_and_fix_and_keeps_earlier_output(cli, copy, fault):
    plant, message = FAULTS[fault]
    plant(copy)
    (copy / "results").mkdir()
    (copy / "results" / "report.html").write_text("earlier")
    said = cli("run", copy / "study.toml", status=2)
    assert re.search(message, said), said
    assert "Fix: " in said
    assert [path.read_text() for path in (copy / "results").iterdir()] == ["earlier"]


def test_check_lists_every_problem_at_once(cli, copy):
    assert "No problems" in cli("check", copy)
    faults = ("duplicate key", "percent", "unbalanced")
    for fault in faults:
        FAULTS[fault][0](copy)
    said = cli("check", copy, status=2)
    assert said.startswith("3 problems")
    assert all(re.search(FAULTS[fault][1], said) for fault in faults)
