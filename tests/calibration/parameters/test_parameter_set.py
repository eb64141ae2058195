import json

import pytest

from calibration import InputError, ParameterSet


def test_the_preset_is_table_1():
    preset = ParameterSet.preset("bcl-2025")
    assert preset.values("price_impact_bp").to_dict() == {"bond": 7.98, "equity": 10.11, "mixed": 7.93}
    assert preset.values("credit_beta")[["CF", "CCTPS", "CBALIF", "PB", "URCB"]].tolist() == [
        -0.52,
        -0.13,
        -0.64,
        -0.04,
        -0.04,
    ]
    assert [
        preset.values("credit_constraint", level).item() for level in ("adverse", "severely_adverse")
    ] == [0.55, 0.25]
    scaled = preset.summary().query("name not in ['credit_constraint', 'market_beta']")
    assert (scaled["severely_adverse"] - 1.15 * scaled["adverse"]).abs().max() < 0.008


def test_save_and_load_keep_everything(tmp_path):
    preset = ParameterSet.preset("bcl-2025")
    preset.save(tmp_path / "new" / "p.json")
    assert ParameterSet.load(tmp_path / "new" / "p.json") == preset


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data | {"format_version": 99}, "Upgrade stresscal"),
        (lambda data: [data], "not a stresscal parameter set"),
        (lambda data: data | {"parameters": data["parameters"] * 2}, "appears 2 times"),
        (
            lambda data: data | {"parameters": [data["parameters"][0] | {"adverse": "high"}]},
            r"parameters\[1\].adverse",
        ),
    ],
)
def test_faulty_files_are_refused(tmp_path, change, message):
    path = tmp_path / "p.json"
    path.write_text(json.dumps(change(json.loads(ParameterSet.preset("bcl-2025").to_json()))))
    with pytest.raises(InputError, match=message):
        ParameterSet.load(path)


def test_an_unknown_preset_suggests_the_near_miss():
    with pytest.raises(InputError, match="Did you mean 'bcl-2025'"):
        ParameterSet.preset("bcl2025")
