"""What an earlier release stored, from its synthetic demo, still opens whole and gives the same numbers."""

import json
import tomllib
from pathlib import Path

import pytest

from calibration import ParameterSet
from calibration.validation import validated
from simulate.system.stored import StoredSystem
from stresscal.manifest import Manifest
from stresscal.study_file import SCHEMAS, FullStudy

FOLDER = Path(__file__).parent / "formats" / "1"


def holds(new, old):
    """Whether `new` has all of `old`. A later release may add keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


def test_the_files_of_a_run_open_whole():
    opened = {
        "parameters.json": ParameterSet.load(FOLDER / "parameters.json"),
        "balance_sheets.json": StoredSystem.load(FOLDER / "balance_sheets.json"),
        "manifest.json": Manifest.load(FOLDER),
    }
    for name, model in opened.items():
        assert holds(json.loads(model.to_json()), json.loads((FOLDER / name).read_bytes())), name


def test_they_give_the_losses_that_they_gave():
    case = StoredSystem.load(FOLDER / "balance_sheets.json").case()
    losses = case.losses(ParameterSet.load(FOLDER / "parameters.json"), "adverse").iloc[0]
    assert [losses["all_funds", "all"], losses["all_banks", "all"]] == pytest.approx(
        [0.166728185, 0.00285192957], rel=1e-6
    )


def test_the_study_is_still_understood():
    study = validated(
        FullStudy, tomllib.loads((FOLDER / "study.toml").read_text(encoding="utf-8")), "study.toml"
    )
    assert set(study.tables) <= set(SCHEMAS)
    assert study.stress.market_shock == -0.2
