"""Keep each finished task in a file that is named after everything its result depends on."""

from __future__ import annotations

import inspect
import tempfile
import uuid
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import joblib

from calibration.errors import InputError
from calibration.execution.identity import code_identity
from calibration.execution.storage import UnstorableError, read_result, write_result
from calibration.findings import Finding


class Checkpoints:
    """A folder of results. Other data, seeds or code give other file names, so nothing goes stale."""

    def __init__(self, folder: str | Path, findings: list[Finding]) -> None:
        self.folder, self.findings = Path(folder), findings
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise InputError(
                f"Checkpoints cannot be written here ({error.strerror}).",
                where=str(folder),
                fix="Name a folder that you can write to.",
            ) from None

    def paths(self, work: Callable[..., Any], tasks: Sequence[object]) -> list[Path]:
        """Call this before the tasks run: running one advances any random generator that it holds."""
        job = joblib.hash((code_identity(), _source(work), work), "sha1")
        return [self.folder / f"{joblib.hash((job, task), 'sha1')}.npz" for task in tasks]

    def load(self, paths: Sequence[Path]) -> dict[int, Any]:
        """The results that are there, by the position of their task."""
        found = {}
        for position, path in enumerate(paths):
            try:
                with path.open("rb") as file:
                    found[position] = read_result(file)
            except FileNotFoundError:
                continue
            except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
                what = "This checkpoint could not be read, so its task was run again."
                self.findings.append(Finding("checkpoint-damaged", "note", what, str(path)))
        return found

    def save(self, path: Path, result: object) -> None:
        """Write under another name first, so that an interruption leaves no half-written checkpoint."""
        draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            with draft.open("wb") as file:
                write_result(file, result)
            draft.replace(path)
        except (UnstorableError, OSError) as error:
            why = error.strerror if isinstance(error, OSError) else f"they hold {error}"
            what = f"Some results could not be saved ({why}), so a resumed run computes them again."
            self.findings.append(Finding("checkpoint-not-saved", "warning", what, str(self.folder)))
        finally:
            draft.unlink(missing_ok=True)


def _source(work: Callable[..., Any]) -> str:
    """The text of the module that defines `work`, which may be a user's own."""
    while isinstance(work, partial):
        work = work.func
    try:
        return inspect.getsource(inspect.getmodule(work) or work)
    except (OSError, TypeError):
        return ""
