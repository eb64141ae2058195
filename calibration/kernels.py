"""Compile inner loops with numba, and keep the machine code between runs.

numba's own cache sits beside the source, which fails in a read-only install, and it does not notice
when a function called from another file has changed. So each module's kernels are cached in a
per-user folder named after a hash of that module and of every module of ours that it imports.
"""

from __future__ import annotations

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(r"^from ((?:calibration|simulate)\.[\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, so threads run it on several cores."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered, which lets the compiler use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    folder = cache_folder()
    config: Any = numba.config
    before = config.CACHE_DIR
    if folder is not None:
        config.CACHE_DIR = str(folder / _fingerprint(function.__module__))
    try:
        compiler = numba.njit(cache=folder is not None, nogil=True, error_model="numpy", **options)
        return cast(Function, compiler(function))
    finally:
        config.CACHE_DIR = before


@functools.cache
def _fingerprint(module: str) -> str:
    path = _ROOT.joinpath(*module.split("."))
    files = sorted(path.glob("*.py")) if path.is_dir() else [path.with_suffix(".py")]
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    parts = [source] if path.is_dir() else [source, *map(_fingerprint, _OWN_IMPORT.findall(source))]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """The first writable folder that belongs to this user; with none, kernels compile on every run."""
    user = os.getuid() if sys.platform != "win32" else None
    home = os.environ.get("HOME")
    base = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or (home and f"{home}/.cache")
    candidates = [
        os.environ.get("STRESSCAL_CACHE"),
        base and Path(base, "stresscal"),
        Path(tempfile.gettempdir(), f"stresscal-{user}"),
    ]
    for candidate in filter(None, candidates):
        folder = Path(candidate)
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # Cached code is executed, so a folder that someone else planted must not be trusted.
        if user is None or folder.stat().st_uid == user:
            return folder
    return None
