"""Compare two runs, or two parameter files."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from calibration.errors import InputError
from calibration.findings import Finding, ranked
from calibration.parameters.comparison import Comparison, compare_parameters
from calibration.parameters.parameter_set import ParameterSet
from simulate.system.attribution import Attribution, attribute_change
from simulate.system.headlines import Case
from simulate.system.stored import BALANCE_SHEETS, StoredSystem
from stresscal.manifest import MANIFEST, Manifest, file_hash


@dataclass(frozen=True)
class Year:
    parameters: ParameterSet
    case: Case | None  # the stress test, where a run's folder has it
    manifest: Manifest | None = None


@dataclass(frozen=True)
class Change:
    comparison: Comparison
    attribution: Attribution | None
    findings: tuple[Finding, ...]


def parameter_file(path: Path) -> Path:
    return path / "parameters.json" if path.is_dir() else path


def open_year(path: Path) -> Year:
    """A parameter file, with what its run left beside it."""
    file = parameter_file(path)
    parameters = ParameterSet.load(file)
    manifest = Manifest.load(file.parent) if (file.parent / MANIFEST).is_file() else None
    if manifest is None or file_hash(file) != manifest.outputs.get("parameters.json"):
        return Year(parameters, None)
    sheets = file.parent / BALANCE_SHEETS
    whole = BALANCE_SHEETS in manifest.outputs and file_hash(sheets) == manifest.outputs[BALANCE_SHEETS]
    return Year(parameters, StoredSystem.load(sheets).case() if whole else None, manifest)


def change_between(
    old: Year, new: Year, *, errors: float, share: float, restated: ParameterSet | None = None
) -> Change:
    comparison = compare_parameters(
        old.parameters, new.parameters, restated=restated, errors=errors, share=share
    )
    attribution, why = None, "that needs two unedited folders of runs with a stress test"
    if old.case and new.case:
        try:
            attribution = attribute_change((old.case, old.parameters), (new.case, new.parameters))
        except InputError as error:
            why = f"one year's settings do not fit the other's balance sheets ({error.problems[0].what})"
    unsplit = Finding(
        "losses-not-compared",
        "warning",
        f"The change in stress losses is not split into causes: {why}.",
        "comparison",
    )
    return Change(
        comparison,
        attribution,
        ranked([*comparison.findings, *(attribution.findings if attribution else [unsplit])]),
    )
