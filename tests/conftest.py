import json
from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    """Gives a reference case's folder and its expected values."""

    def case(name):
        folder = shared / "reference" / name
        return folder, json.loads((folder / "expected.json").read_text(encoding="utf-8"))

    return case
