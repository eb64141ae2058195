"""A run's manifest: what went in, what came out, and how to do it again."""

from __future__ import annotations

import hashlib
import json
import os
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from calibration.inputs.text import decode, read_bytes
from calibration.parameters.parameter_set import InputFile
from calibration.validation import Strict, parse_versioned
from calibration.version import __version__
from stresscal.assemble import input_files

if TYPE_CHECKING:
    from stresscal.pipeline import Run

MANIFEST = "manifest.json"
_LIBRARIES = ("numpy", "pandas", "scipy", "numba", "statsmodels", "linearmodels", "arch")


class Manifest(Strict):
    format: Literal["stresscal-run"] = "stresscal-run"
    format_version: int = 1
    package_version: str = __version__
    command: Literal["run", "calibrate", "stress", "backtest"]
    study: str  # relative to the run's folder; the inputs are relative to the study
    as_of: str | None  # as given on the command line
    created: str
    seed: int
    synthetic: bool
    environment: dict[str, str]
    inputs: tuple[InputFile, ...]
    outputs: dict[str, str]  # SHA-256 by name

    @classmethod
    def load(cls, folder: Path) -> Manifest:
        path = folder / MANIFEST
        return parse_versioned(cls, decode(read_bytes(path), str(path))[0], str(path), "manifest")

    def to_json(self) -> str:
        return json.dumps(self.model_dump(mode="json"), indent=1, ensure_ascii=False) + "\n"

    def changed_inputs(self, study: Path) -> list[str]:
        """A line for each input that is missing or no longer what the run read."""
        paths = {
            study if file.table == "study" else study.parent / file.path.replace("\\", "/"): file.sha256
            for file in self.inputs
        }
        return changes(paths, "Input")


def file_hash(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def changes(expected: Mapping[Path, str], kind: str) -> list[str]:
    found = {path: file_hash(path) for path in expected}
    return [
        f"{kind} {'changed' if digest else 'missing'}: {os.path.normpath(path)}"
        for path, digest in found.items()
        if digest != expected[path]
    ]


def environment() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES}


def manifest_of(run: Run, folder: Path, files: Mapping[str, bytes]) -> Manifest:
    study = run.context.path.resolve()
    return Manifest(
        command=run.job.command,  # type: ignore[arg-type]
        study=(
            Path(os.path.relpath(study, folder.resolve()))
            if study.anchor == folder.resolve().anchor
            else study
        ).as_posix(),
        as_of=run.job.as_of,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        seed=run.context.study.study.seed,
        synthetic=run.document.synthetic,
        environment=environment(),
        inputs=input_files(run.context),
        outputs={name: hashlib.sha256(data).hexdigest() for name, data in files.items()},
    )
