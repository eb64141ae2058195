"""Compare, verify and export, on two years of one study."""

import json
import re
import shutil
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.io import loadmat

from calibration import ParameterSet
from stresscal import pipeline
from stresscal.manifest import file_hash

DOCS = Path(__file__).parents[2] / "docs"
STUDY = """
[study]
money = "millions"
[tables.funds]
path = "data/synthetic_funds.csv"
[tables.market]
path = "data/synthetic_market.csv"
[stress]
draws = 200
[uncertainty]
run = false
"""


@pytest.fixture(scope="module")
def years(cli, example, tmp_path_factory):
    """Between the two runs, one month of the market index is revised."""
    folder = shutil.copytree(example, tmp_path_factory.mktemp("years") / "study")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    cli("run", folder, "--as-of", "2020-12", "--out", folder / "old")
    path = folder / "data" / "synthetic_market.csv"
    market = pd.read_csv(path)
    market.loc[market["date"] == "2008-10-31", "index"] *= 0.8
    market.to_csv(path, index=False)
    cli("run", folder, "--out", folder / "new")
    return folder


def test_compare_tells_revised_data_from_new_and_splits_the_loss(cli, years):
    said = cli("compare", years / "old", years / "new" / "parameters.json", "--out", years / "change")
    assert "Earlier data was revised in market" in said
    assert "<svg" in (years / "change" / "comparison.html").read_text(encoding="utf-8")
    changes = pd.read_csv(years / "change" / "tables" / "change_parameters.csv").set_index(["name", "group"])
    beta, flow = changes.loc["market_beta", "equity"], changes.loc["flow_elasticity", "equity"]
    assert (beta["cause"], flow["cause"]) == ("new data and revised data", "new data")
    assert flow["from_revisions"] == 0
    assert beta["from_revisions"] < -0.03
    assert beta["from_revisions"] + beta["from_new_data"] == pytest.approx(beta["change"])
    assert beta["in_errors"] == pytest.approx(beta["change"] / beta["std_error"])
    assert changes["cause"]["price_impact_bp", "bond"] == "unchanged"
    data = pd.read_csv(years / "change" / "tables" / "change_data.csv").set_index("table")
    assert data.loc["market"].tolist() == [36, 1, 0, "2008-10"]
    steps = pd.read_csv(years / "change" / "tables" / "change_losses.csv").query(
        "severity == 'adverse' and group == 'all'"
    )
    old, new = (
        pd.read_csv(years / year / "tables" / "deterministic_losses.csv")["total"][0]
        for year in ("old", "new")
    )
    assert list(steps["step"]) == [
        "Old loss",
        "Balance sheets",
        "Market betas",
        "Flow elasticities",
        "New loss",
    ]
    values = steps["value"].to_numpy()
    assert [values[0], values[:-1].sum(), values[-1]] == pytest.approx([old, new, new], rel=1e-12)


def test_a_study_can_name_last_years_run(years):
    (years / "next.toml").write_text(STUDY + '[previous]\npath = "old"\n', encoding="utf-8")
    change = pipeline.run(years / "next.toml").outcomes["previous"].result
    assert change.attribution is not None
    assert "data-revised" in {f.code for f in change.findings}


def test_verify_names_what_has_changed(cli, years, tmp_path):
    moved = shutil.copytree(years, tmp_path / "moved")
    assert "Verified" in cli("verify", moved / "new")
    assert re.search("Input changed: .*synthetic_market.csv", cli("verify", moved / "old", status=3))
    (moved / "new" / "report.html").write_text("edited")
    (moved / "new" / "results.xlsx").unlink()
    # A table whose hash was forged is caught by the rerun.
    table = moved / "new" / "tables" / "deterministic_losses.csv"
    pd.read_csv(table).eval("total = total * 1.001").to_csv(table, index=False)
    manifest = json.loads((moved / "new" / "manifest.json").read_text(encoding="utf-8"))
    manifest["outputs"]["tables/deterministic_losses.csv"] = file_hash(table)
    (moved / "new" / "manifest.json").write_text(json.dumps(manifest), encoding="utf-8")
    said = cli("verify", moved / "new", status=3)
    for fault in (
        "Output changed: .*report.html",
        "Output missing: .*results.xlsx",
        "other numbers: .*deterministic_losses",
    ):
        assert re.search(fault, said)


def test_every_export_keeps_full_precision(cli, years, tmp_path):
    source = years / "new" / "parameters.json"
    parameters = ParameterSet.load(source)
    values, middle = [p.adverse for p in parameters.parameters], parameters.innovations.marginals[1].middle
    for kind in ("json", "csv", "xlsx", "mat"):
        cli("export", source, "--to", kind, "--out", tmp_path / f"p.{kind}")
    assert ParameterSet.load(tmp_path / "p.json") == parameters
    jsonschema.validate(
        json.loads(source.read_bytes()), json.loads((tmp_path / "p.schema.json").read_bytes())
    )
    exact = {"float_precision": "round_trip"}
    for main, models in (
        (pd.read_csv(tmp_path / "p.csv", **exact), pd.read_csv(tmp_path / "p-models.csv", **exact)),
        pd.read_excel(tmp_path / "p.xlsx", ["parameters", "models"]).values(),
    ):
        assert list(main["adverse"]) == values
        assert main["unit"].notna().all()
        assert (
            list(models["number"][models["path"].str.startswith("/innovations/marginals/1/middle/")])
            == middle
        )
    matlab = loadmat(tmp_path / "p.mat", simplify_cells=True)
    assert [p["adverse"] for p in matlab["parameters"]] == values
    assert list(matlab["innovations"]["marginals"][1]["middle"]) == middle
    assert matlab["innovations"]["correlation"].tolist() == parameters.innovations.correlation
    assert "its own source" in cli("export", source, "--to", "json", "--out", source, status=2)


def test_the_script_in_the_docs_redraws_the_exported_scenarios(cli, years, tmp_path):
    script = re.search(
        r"```python\n(.*?)```", (DOCS / "parameter-format.md").read_text(encoding="utf-8"), re.S
    )[1]
    assert set(re.findall(r"^(?:import|from) (\w+)", script, re.M)) == {"json", "numpy", "scipy"}
    names = {}
    exec(script, names)
    theirs = pd.DataFrame(names["draw_shocks"](years / "new" / "parameters.json", 40_000, seed=1))
    cli("export", years / "new", "--to", "parquet", "--draws", 40_000, "--out", tmp_path / "s.parquet")
    ours = pd.read_parquet(tmp_path / "s.parquet")
    for weights in (*np.eye(3), [1, 1, 1], [2, -1, 0]):
        assert stats.ks_2samp(ours @ weights, theirs @ weights).pvalue > 0.005
    np.testing.assert_allclose(ours.quantile([0.005, 0.995]), theirs.quantile([0.005, 0.995]), atol=0.01)
