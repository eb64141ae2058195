"""Commands that go back to a finished run: verify it, or compare it with an older one."""

from __future__ import annotations

import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding
from calibration.parameters.comparison import data_changes
from calibration.parameters.parameter_set import ParameterSet
from calibration.version import __version__
from reports.document import Document
from reports.sections.comparison import comparison_answer, comparison_section
from reports.sections.front import answer_section, attention_section, notes_section
from reports.sheets import render_csv
from stresscal import pipeline
from stresscal.manifest import Manifest, changes, environment
from stresscal.year_on_year import Change, Year, change_between, open_year, parameter_file

# One machine repeats its numbers to the bit. Another's libraries and processor round differently.
TOLERANCE = 1e-6
# These say how a run went, such as on which machines, and not what it found.
_NOT_RESULTS = ("findings.csv", "inputs.csv")


def verify(folder: Path, study: Path | None, workers: int | None, track: pipeline.Track) -> list[str]:
    """A line for each input or output that has changed, and for each result that a rerun does not repeat."""
    manifest = Manifest.load(folder)
    study = study or folder / manifest.study
    study = study / "study.toml" if study.is_dir() else study
    inputs = manifest.changed_inputs(study)
    outputs = changes({folder / name: digest for name, digest in manifest.outputs.items()}, "Output")
    given = folder / "parameters.json" if manifest.command == "stress" else None
    if inputs or (given and changes({given: manifest.outputs["parameters.json"]}, "Input")):
        return [*inputs, *outputs, "The study was not run again, because it would not be the same study."]
    again = pipeline.run(
        study, manifest.command, parameters=given, as_of=manifest.as_of, workers=workers, track=track
    )
    fresh = {
        f"tables/{name}": data
        for name, data in render_csv(again.document).items()
        if name not in _NOT_RESULTS
    }
    fresh["parameters.json"] = again.parameters.to_json().encode()
    stored = [
        name
        for name in manifest.outputs
        if name == "parameters.json" or (name.startswith("tables/") and name[7:] not in _NOT_RESULTS)
    ]
    intact = [name for name in stored if not changes({folder / name: manifest.outputs[name]}, "Output")]
    differing = [
        f"A rerun gives other numbers: {folder / name}"
        for name in intact
        if name not in fresh or not _agree(name, (folder / name).read_bytes(), fresh[name])
    ]
    then, now = (
        manifest.environment | {"stresscal": manifest.package_version},
        environment() | {"stresscal": __version__},
    )
    versions = [
        f"{name} was {version} and is {now.get(name)}."
        for name, version in then.items()
        if version != now.get(name)
    ]
    return [*outputs, *differing, *(versions if differing else [])]


def _agree(name: str, stored: bytes, fresh: bytes) -> bool:
    if stored == fresh:
        return True
    if name.endswith(".json"):
        old, new = (json.loads(data) | {"package_version": ""} for data in (stored, fresh))
        return _same(old, new)
    old, new = (
        pd.read_csv(io.BytesIO(data), keep_default_na=False, na_values=[""]) for data in (stored, fresh)
    )
    return _same(old.to_dict("list"), new.to_dict("list"))


def _same(old: Any, new: Any) -> bool:
    """A later release may add keys, but must repeat those that were there."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and _same(value, new[key]) for key, value in old.items() if key != "findings")
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return bool(np.isclose(old, new, rtol=TOLERANCE, atol=1e-10, equal_nan=True))
    return bool(old == new)


def compare(old_path: Path, new_path: Path, errors: float, share: float) -> tuple[Change, Document]:
    old, new = open_year(old_path), open_year(new_path)
    notes: list[Finding] = []
    restated = _restated(old.parameters, new, parameter_file(new_path).parent, notes)
    change = change_between(old, new, errors=errors, share=share, restated=restated)
    change = replace(change, findings=(*change.findings, *notes))
    sections = (
        answer_section(comparison_answer(change.comparison, change.attribution), change.findings),
        attention_section(change.findings),
        comparison_section(change.comparison, change.attribution, "What changed"),
        notes_section(change.findings),
    )
    names = [f"{year.parameters.name} (as of {year.parameters.as_of or 'no date'})" for year in (old, new)]
    return change, Document(
        "Comparison of two parameter sets",
        f"Old: {names[0]} · New: {names[1]}",
        old.parameters.synthetic or new.parameters.synthetic,
        sections,
    )


def _restated(old: ParameterSet, new: Year, folder: Path, notes: list[Finding]) -> ParameterSet | None:
    """The new study as of the old date, which only revised data makes worth the time."""
    if not data_changes(old, new.parameters)[["revised", "gone"]].any().any() or old.as_of is None:
        return None
    manifest, why = new.manifest, "the new run's study and inputs are not where they were"
    if manifest and manifest.command != "stress" and not manifest.changed_inputs(folder / manifest.study):
        try:
            return pipeline.run(folder / manifest.study, "calibrate", as_of=old.as_of).parameters
        except InputError as error:
            why = f"the new study cannot be calibrated as of {old.as_of} ({error.problems[0].what})"
    notes.append(
        Finding(
            "revisions-not-measured",
            "note",
            f"The part of each change that is due to revisions is not given, because {why}.",
            "comparison",
        )
    )
    return None
