"""Say which code is running, so that results of different code are never mixed."""

from __future__ import annotations

import functools
import hashlib
from importlib.metadata import version
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("calibration", "simulate")
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "statsmodels", "arch")


@functools.cache
def code_identity() -> str:
    """A digest of the models' source and presets, and the versions of their libraries."""
    files = [
        path
        for name in _PACKAGES
        for path in (_ROOT / name).rglob("*.*")
        if path.suffix in (".py", ".json", ".csv", ".toml")
    ]
    digest = hashlib.sha256()
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return ", ".join(
        [f"source {digest.hexdigest()[:12]}", *(f"{name} {version(name)}" for name in _LIBRARIES)]
    )
