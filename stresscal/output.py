"""Write a run's files, all or none."""

from __future__ import annotations

import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path

from calibration.errors import InputError
from reports.document import Document
from reports.html import render_html
from reports.painter import Painter
from reports.sheets import render_csv, render_workbook
from stresscal.manifest import MANIFEST, Manifest, file_hash, manifest_of
from stresscal.pipeline import Run


def write_run(run: Run, folder: Path, painter: Painter) -> None:
    files = {
        "parameters.json": run.parameters.to_json().encode(),
        **document_files(run.document, "report.html", "results.xlsx", painter),
    }
    files |= {name: data for outcome in run.outcomes.values() for name, data in outcome.files.items()}
    manifest = manifest_of(run, folder, files)
    files[MANIFEST] = manifest.to_json().encode()
    sources = {(run.context.path.parent / file.path).resolve() for file in manifest.inputs}
    for name in files:
        if (folder / name).resolve() in sources:
            raise InputError(
                "The run would overwrite this input.", where=str(folder / name), fix="Choose another --out."
            )
    stale = [
        name
        for name in _earlier_outputs(folder)
        if name not in files and (folder / name).resolve() not in sources
    ]
    replace_files(folder, files, stale)


def document_files(
    document: Document, page: str, workbook: str, painter: Painter | None = None
) -> dict[str, bytes]:
    tables = {f"tables/{name}": data for name, data in render_csv(document).items()}
    tables[workbook] = render_workbook(document)
    if painter is not None:
        painter.finish()
    return {page: render_html(document).encode(), **tables}


def _earlier_outputs(folder: Path) -> list[str]:
    """The files that the last run here wrote, and that nobody has changed since."""
    try:
        outputs = Manifest.load(folder).outputs
    except InputError:
        return []
    inside = [name for name in outputs if (folder / name).resolve().is_relative_to(folder.resolve())]
    return [name for name in inside if file_hash(folder / name) == outputs[name]]


def require_writable(folder: Path) -> None:
    """Say so before the work, not after it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"Nothing can be written here ({error.strerror}).",
            where=str(existing),
            fix="Choose another folder.",
        ) from None


def replace_files(folder: Path, files: Mapping[str, bytes], remove: Collection[str] = ()) -> None:
    """Write everything aside first, then move it into place. Any failure moves the old files back."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".stresscal-", dir=folder) as aside:
            moves = []
            for number, name in enumerate([*remove, *files]):
                target, new = folder / name, Path(aside, f"new{number}")
                if target.is_dir():
                    raise InputError(
                        "A folder is in the way of this file.", where=str(target), fix="Move it."
                    )
                if target.exists():
                    moves.append((target, Path(aside, f"old{number}")))
                if name in files:
                    new.write_bytes(files[name])
                    target.parent.mkdir(exist_ok=True)
                    moves.append((new, target))
            _move_all(moves)
    except OSError as error:
        fix = "Close it if it is open, free some space, or choose another folder."
        raise InputError(
            f"The output cannot be written ({error.strerror}).", where=str(error.filename or folder), fix=fix
        ) from None


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise
