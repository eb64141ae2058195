import shutil

import pytest
from typer.testing import CliRunner

from stresscal.cli import app


@pytest.fixture(scope="session")
def cli():
    def invoke(*arguments, status=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return invoke


@pytest.fixture(scope="session")
def example(cli, tmp_path_factory):
    """The study that `init` writes, with few draws and one other date."""
    folder = tmp_path_factory.mktemp("example")
    cli("init", folder)
    study = folder / "study.toml"
    text = study.read_text(encoding="utf-8").replace("draws = 5000", "draws = 500")
    study.write_text(text.replace("2020-12-31, 2021-12-31, ", ""), encoding="utf-8")
    return folder


@pytest.fixture
def copy(example, tmp_path):
    """A copy of the example to edit."""
    return shutil.copytree(example, tmp_path / "study")
