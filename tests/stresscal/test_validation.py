"""Backtests and the validation report, from a study."""

import html
import io

import docx
import pandas as pd
import pytest

from calibration import InputError
from reports.document import Document, Section, Table, Text
from reports.word import render_word
from simulate import fund_spiral
from stresscal import pipeline

HEAD = """
[study]
name = "Funds <b>& co</b>"
money = "millions"
as_of = 2019-12-31
[tables.funds]
path = "funds.csv"
[tables.market]
path = "market.csv"
[stress]
draws = 0
[uncertainty]
run = false
"""
QUICK = "[backtests]\ndates = 40\nrefits = 1\ndraws = 400\n"
EPISODE = '[[backtests.episodes]]\nname = "crash"\nstart = "2020-02"\nend = "2020-04"\n'


@pytest.fixture
def study(example, tmp_path):
    """Writes a study of the example's equity funds, with their table changed by `edit`."""

    def write(text, edit=lambda funds: funds):
        funds = pd.read_csv(example / "data/synthetic_funds.csv")
        edit(funds[funds["fund_type"] == "equity"]).to_csv(tmp_path / "funds.csv", index=False)
        (tmp_path / "market.csv").write_bytes((example / "data/synthetic_market.csv").read_bytes())
        (tmp_path / "study.toml").write_text(HEAD + text, encoding="utf-8")
        return tmp_path / "study.toml"

    return write


def verdicts(run):
    return {title: review.verdict.grade for title, review in run.outcomes["validation"].result.items()}


def test_a_true_study_passes_and_has_a_whole_report(cli, study, tmp_path):
    out = tmp_path / "out"
    cli("run", study(QUICK), "--out", out, "--strict")
    table = pd.read_csv(out / "tables/validation_verdicts.csv").set_index("model")
    expected = {
        "Flow elasticities": "pass",
        "Market shocks": "pass",
        "Stress model as a whole": "inconclusive",
    }
    assert table["verdict"].to_dict() == expected
    page, word = (out / "validation.html").read_text(encoding="utf-8"), docx.Document(out / "validation.docx")
    headings = [paragraph.text for paragraph in word.paragraphs if paragraph.style.name == "Heading 1"]
    assert (headings[0], headings[-1]) == ("1. Verdicts", f"{len(headings)}. Sign-off")
    assert len(headings) >= 12
    assert all(f"<h2>{heading}</h2>" in page for heading in headings)
    assert all(reason in html.unescape(page) for reason in table["reason"])
    assert [row.cells[2].text for row in word.tables[0].rows[1:]] == list(table["reason"])
    assert len(word.inline_shapes) == page.count("<svg") == 1
    assert "<b>" not in page
    assert "[uncertainty]" in page
    assert "[previous]" in page
    sheets = pd.ExcelFile(out / "results.xlsx").sheet_names
    assert {"validation_tests", "backtest_var", "backtest_challengers", "backtest_accuracy"} <= set(sheets)


def test_a_wrong_sign_fails_under_strict(cli, study):
    def reversed_flows(funds):
        flow = funds["net_flow"] / funds["nav"].shift()
        return funds.assign(flow=-flow, **{"return": funds["nav"].pct_change() - flow}).drop(
            columns="net_flow"
        )

    path = study("[backtests]\nrun = false\n[validation]\nword = false\n", reversed_flows)
    assert "Validation fails for: Flow elasticities." in cli("backtest", path, "--strict", status=3)
    table = pd.read_csv(path.parent / "results-backtest/tables/validation_verdicts.csv")
    assert list(table["verdict"]) == ["fail", "inconclusive"]  # without backtests nothing passes
    assert "wrong sign" in table["reason"][0]
    assert not (path.parent / "results-backtest/validation.docx").exists()


def test_an_episode_is_predicted_from_before_it(study):
    def run(edit):
        done = pipeline.run(
            study(QUICK + EPISODE + "[validation]\nword = false\n", edit), "backtest", as_of="2023-12"
        )
        tables = {table.name: table.data for table in done.document.tables()}
        return done, tables["backtest_episodes"].set_index("measure")

    def with_a_run(funds):
        return funds.assign(
            net_flow=funds["net_flow"] - 0.5 * funds["nav"] * funds["date"].str.startswith("2020-03")
        )

    (done, calm), (failing, stormy) = run(lambda funds: funds), run(with_a_run)
    pd.testing.assert_series_equal(calm["adverse"], stormy["adverse"])
    assert verdicts(failing)["Stress model as a whole"] == "fail"
    assert verdicts(done)["Stress model as a whole"] in ("watch", "inconclusive")
    funds, market = (done.context.tables[name].frame.set_index("date") for name in ("funds", "market"))
    nav, fall = funds["nav"]["2020-01-31"], market["index"]["2020-04-30"] / market["index"]["2020-01-31"] - 1
    assert calm["observed"]["outflow"] == pytest.approx(-funds["net_flow"]["2020-02":"2020-04"].sum() / nav)
    assert calm["observed"].sum() == pytest.approx(1 - funds["nav"]["2020-04-30"] / nav)
    then = pipeline.run(done.context.path, "calibrate", as_of="2020-01").parameters
    beta, elasticity, impact = (
        then.values(name)["equity"] for name in ("market_beta", "flow_elasticity", "price_impact_bp")
    )
    alone = fund_spiral(
        nav=nav, shock=beta * fall, elasticity=elasticity, impact_bp=impact, cash_ratio=0.02, leverage=0.005
    )
    assert calm["adverse"]["outflow"] == pytest.approx(alone.outflow)
    assert stormy["miss"]["outflow"] == pytest.approx(stormy["observed"]["outflow"] - alone.outflow)


def test_without_the_validation_the_main_report_shows_the_backtests(study):
    done = pipeline.run(study(QUICK + "[validation]\nrun = false\n"), "backtest")
    (section,) = done.outcomes["backtests"].sections
    assert "validation" not in done.outcomes
    assert any(isinstance(block, Table) and block.view is not None for block in section.blocks)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EPISODE.replace("2020-04", "2030-04"), r"backtests\.episodes, 'crash'.*do not cover"),
        (EPISODE + "calibrated = 2020-02-29\n", "a month before `start`"),
        (EPISODE.replace("2020", "2004"), "'crash'.*too short"),
        (EPISODE * 2, "a name of its own"),
        ("[backtests]\nlevel = 0.001\n", "Raise `draws`"),
        ("[validation]\nfail = 0.1\n", "not be above `watch`"),
    ],
)
def test_bad_settings_are_refused_before_any_fit(study, text, message):
    with pytest.raises(InputError, match=message):
        pipeline.check(study(text))


def test_word_keeps_text_as_text_and_its_bytes_the_same():
    view = pd.DataFrame({"<w:p>": ["a & b\x07</w:t>"]}, dtype=object)
    document = Document("Title", "", True, (Section("One", (Text("x < y"), Table("", "Odd", view, view))),))
    data = render_word(document)
    assert [row.cells[0].text for row in docx.Document(io.BytesIO(data)).tables[0].rows] == [
        "<w:p>",
        "a & b </w:t>",
    ]
    assert data == render_word(document)
