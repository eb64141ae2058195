import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from calibration import InputError, ParameterSet
from stresscal import output

HOSTILE = {
    "Synthetic 01": "=cmd()",
    "Synthetic 02": "NA",
    "Synthetic 03": "007",
    "non-EU": "<script>alert(1)</script> $a$",
}


@pytest.fixture(scope="module")
def study(example, tmp_path_factory):
    folder = shutil.copytree(example, tmp_path_factory.mktemp("run") / "study")
    for path in (folder / "data").iterdir():
        text = path.read_text(encoding="utf-8")
        for name, hostile in HOSTILE.items():
            text = text.replace(name, hostile)
        path.write_text(text, encoding="utf-8")
    return folder / "study.toml"


@pytest.fixture(scope="module")
def results(cli, study):
    assert "report.html" in cli("run", study)
    return study.parent / "results"


def test_the_manifest_lists_every_file_with_its_hash(study, results):
    manifest = json.loads((results / "manifest.json").read_text(encoding="utf-8"))
    written = {path.relative_to(results).as_posix() for path in results.rglob("*") if path.is_file()}
    assert (
        written
        == {"manifest.json", *manifest["outputs"]}
        >= {"parameters.json", "report.html", "results.xlsx"}
    )
    listed = {results / name: digest for name, digest in manifest["outputs"].items()}
    listed |= {study.parent / file["path"]: file["sha256"] for file in manifest["inputs"]}
    assert all(hashlib.sha256(path.read_bytes()).hexdigest() == digest for path, digest in listed.items())


def test_the_true_parameters_are_recovered(results):
    table = pd.read_csv(results / "tables" / "parameters.csv").dropna(subset="true_value")
    scores = (table["adverse"] - table["true_value"]) / table["std_error"]
    assert len(table) == 26
    assert scores.abs().max() < 3
    assert 0.6 < scores.std() < 1.5
    assert all(
        p.sample and p.method
        for p in ParameterSet.load(results / "parameters.json").parameters
        if p.source == "estimated"
    )


def test_the_stages_alone_give_the_same_numbers_on_any_number_of_workers(cli, study, results, tmp_path):
    cli("calibrate", study, "--out", tmp_path / "fit")
    assert (tmp_path / "fit" / "parameters.json").read_bytes() == (results / "parameters.json").read_bytes()
    cli(
        "stress",
        study,
        "--parameters",
        tmp_path / "fit" / "parameters.json",
        "--out",
        tmp_path / "fit",
        "--workers",
        1,
    )
    tables = {path.name: path.read_bytes() for path in (tmp_path / "fit" / "tables").iterdir()}
    assert "stochastic_losses.csv" in tables
    del tables["findings.csv"]  # the whole run has its backtests' too
    assert "credit_betas.csv" not in tables  # left by the first run in this folder
    assert [name for name, data in tables.items() if data != (results / "tables" / name).read_bytes()] == []


def test_the_workbook_holds_the_csv_numbers_and_text_stays_text(results):
    book = openpyxl.load_workbook(results / "results.xlsx", read_only=True)
    assert set(book.sheetnames) == {"contents", *(path.stem for path in (results / "tables").iterdir())}
    rows = list(book["deterministic_banks"].iter_rows())
    assert {cell.data_type for row in rows for cell in row} == {"s", "n"}
    assert {"=cmd()", "NA", "007"} <= {row[1].value for row in rows}
    table = pd.read_csv(
        results / "tables" / "deterministic_banks.csv", dtype={"bank": str}, keep_default_na=False
    )
    assert {"'=cmd()", "NA", "007"} <= set(table["bank"])
    assert [row[table.columns.get_loc("loss")].value for row in rows[1:]] == pytest.approx(
        list(table["loss"]), rel=1e-12
    )
    assert set(table["data"]) == {"synthetic"}


def test_the_report_in_a_browser(results):
    browser_path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser_path is None:
        pytest.skip("no Chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=browser_path, args=["--disable-background-networking"]
        )
        page = browser.new_context(offline=True, viewport={"width": 720, "height": 900}).new_page()
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto((results / "report.html").as_uri())
        assert (len(requests), complaints, page.locator("script").count()) == (1, [], 0)
        assert page.locator("h2").all_inner_texts()[:3] == [
            "1. The answer",
            "2. Findings that need attention",
            "3. Parameters",
        ]
        text = page.inner_text("body")
        assert "Synthetic data" in text
        assert HOSTILE["non-EU"] in text
        assert "nan" not in text.lower().split()
        loss = (
            pd.read_csv(results / "tables" / "deterministic_losses.csv")
            .query("breakdown == 'all_funds'")["total"]
            .iloc[0]
        )
        assert f"funds lose {loss:.1%}" in page.inner_text("#section-1")
        sizes = page.eval_on_selector_all(
            "svg", "charts => charts.map(chart => chart.getBoundingClientRect().height)"
        )
        assert len(sizes) > 12
        assert min(sizes) > 100
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 720
        browser.close()


@pytest.mark.parametrize("failure", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("fail_at", range(6))
def test_an_interrupted_write_leaves_earlier_output_whole(tmp_path, monkeypatch, failure, fail_at):
    old = {"a.txt": b"old", "tables/b.csv": b"old", "tables/stale.csv": b"old"}
    output.replace_files(tmp_path, old)
    moves, replace = iter(range(99)), Path.replace

    def flaky(source, target):
        if next(moves) == fail_at:
            raise failure
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", flaky)
    with pytest.raises((KeyboardInterrupt, InputError)):
        output.replace_files(
            tmp_path, {"a.txt": b"new", "c.txt": b"new", "tables/b.csv": b"new"}, ["tables/stale.csv"]
        )
    assert {
        path.relative_to(tmp_path).as_posix(): path.read_bytes()
        for path in tmp_path.rglob("*")
        if path.is_file()
    } == old


def test_help_loads_no_heavy_library():
    code = (
        "import sys, stresscal.cli; print(sorted({'numpy', 'pandas', 'pydantic', 'rich'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )


def test_init_overwrites_nothing(cli, example):
    assert "would be overwritten" in cli("init", example, status=2)


def test_read_prints_clean_csv(cli, tmp_path):
    (tmp_path / "t.csv").write_text("Datum;Wert\n28.02.2021;1.234,5\n31.01.2021;7,25\n", encoding="utf-8")
    assert cli("read", tmp_path / "t.csv").endswith("date,Wert\n2021-01-31,7.25\n2021-02-28,1234.5\n")
