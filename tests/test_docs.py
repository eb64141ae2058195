"""The manual's examples run, its links lead somewhere, and its reference pages are current."""

import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from data_samples import synthetic_system
from docs.build_reference import pages
from stresscal.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    assert all(tomllib.loads(text) for text in blocks(page, "toml"))
    links = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")


def test_the_reference_pages_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "run docs/build_reference.py"


def test_the_tutorial(tmp_path, monkeypatch):
    """Its first run is left out, because the tests of the command line do just that."""
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "tutorial.md"
    init, _, read, *rest = re.findall(r"^\$ stresscal (.*)", "".join(blocks(page, "console")), re.M)

    def call(line):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0, result.output

    call(init)
    call(read)
    data = synthetic_system()
    funds = data.funds.replace({"bond": "Renten", "equity": "Aktien", "mixed": "Misch"})
    with pd.ExcelWriter("first/funds.xlsx") as book:
        for sheet, column in (("NAV", "nav"), ("Net sales", "net_flow")):
            wide = 1000 * funds.pivot(index="date", columns="fund_type", values=column)
            wide.assign(Total=wide.sum(axis="columns")).to_excel(book, sheet_name=sheet)
    market = data.market.set_index("date")
    pd.DataFrame({"Close": market["index"], "3-month rate": 100 * market["short_rate"]}).to_csv(
        "first/market.csv"
    )
    quick = "[stress]\ndraws = 200\n[uncertainty]\nreplications = 20\ndraws = 100\n"
    Path("first/study.toml").write_text("".join(blocks(page, "toml")) + quick, encoding="utf-8")
    for line in rest:
        call(line)
    parameters = pd.read_csv("first/results/tables/parameters.csv").set_index(["name", "group"])
    assert parameters["adverse"]["flow_elasticity", "Renten"] == pytest.approx(0.4, abs=0.07)
    assert set(parameters["source"]["price_impact_bp"]) == {"override"}
    assert {"validation.docx", "parameters-export.mat"} <= {
        path.name for path in Path("first/results").iterdir()
    }
