"""Set up a private environment in .venv, then run the demo, the tests or the static checks.

python bootstrap.py demo [ARGUMENTS FOR stresscal demo]
python bootstrap.py test [ARGUMENTS FOR pytest]
python bootstrap.py lint
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")

JOBS = {
    "demo": [["stresscal", "demo"]],
    "test": [["pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile", "-q"]],
    "lint": [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]],
}


def call(tool: str, *arguments: str) -> None:
    status = subprocess.call([str(SCRIPTS / tool), *arguments], cwd=ROOT)
    if status:
        sys.exit(status)


def install(extra: str) -> None:
    """Install once, and again only when the project's requirements change."""
    requirements = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()[:12]
    stamp = ENVIRONMENT / f"installed-{requirements}{extra}"
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}. This takes a few minutes, once.", flush=True)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    call(
        "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", f".{extra}"
    )
    stamp.touch()


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("stresscal needs Python 3.11 or later.")
    job, *arguments = sys.argv[1:] or [""]
    if job not in JOBS:
        sys.exit(__doc__)
    install("" if job == "demo" else "[test]")
    for command in JOBS[job]:
        call(*command, *arguments)


if __name__ == "__main__":
    main()
