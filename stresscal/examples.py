"""The example study that `init` and `demo` write, on synthetic tables."""

from __future__ import annotations

from importlib import resources
from pathlib import Path

from calibration.errors import InputError
from data_samples import synthetic_system
from stresscal.output import replace_files
from stresscal.steps import STEPS
from stresscal.study_file import SCHEMAS

_TEMPLATES = resources.files("stresscal") / "templates"


def write_example(folder: Path, *, full: bool, fragile: bool = False, over_own: bool = False) -> Path:
    """Write the bank-and-fund study, or with `full` that of every model.

    With `over_own`, an unedited example may be there already.
    """
    files = _example(full, fragile)
    present = {name: (folder / name).read_bytes() for name in files if (folder / name).is_file()}
    edited = [name for name, data in present.items() if not (over_own and data == files[name])]
    if over_own and edited:
        other = _example(full, not fragile)
        edited = [name for name in edited if present[name] != other.get(name)]
    if edited:
        raise InputError(
            "This file exists, and would be overwritten.",
            where=str(folder / edited[0]),
            fix="Choose another folder, or move the file.",
        )
    replace_files(folder, files)
    return folder / "study.toml"


def _example(full: bool, fragile: bool) -> dict[str, bytes]:
    system = synthetic_system(fragile=fragile)
    tables = {name: table for name, table in vars(system).items() if name in SCHEMAS}
    parts = [_TEMPLATES / "study.toml"]
    for step in STEPS if full else ():
        tables |= step.example(system) if step.example else {}
        parts += filter(lambda part: part.is_file(), [_TEMPLATES / f"{step.key}.toml"])
    study = "\n".join(part.read_text(encoding="utf-8") for part in parts)
    files = {
        "study.toml": (
            study.replace("a synthetic system", "a fragile synthetic system") if fragile else study
        ).encode()
    }
    for name, table in tables.items():
        millions = {column: 1000 * table[column] for column in table if SCHEMAS[name][column].kind == "money"}
        text = table.assign(**millions).to_csv(index=False, float_format="%.10g", lineterminator="\n")
        files[f"data/synthetic_{name}.csv"] = text.encode()
    return files
