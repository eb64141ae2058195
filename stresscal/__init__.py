"""The study file, the run and the command line. Only the command line is public."""

from importlib import import_module


def __getattr__(name: str) -> str:
    # Importing `calibration` loads pandas, which `--help` must not wait for.
    if name == "__version__":
        return str(import_module("calibration.version").__version__)
    raise AttributeError(name)
