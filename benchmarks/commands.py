"""The command line as a user meets it: `--help`, and the demo before and after kernels are compiled."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import seconds, show


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"STRESSCAL_CACHE": str(Path(folder, "cache"))}

        def timed(*arguments: str, repeats: int = 1) -> float:
            command = [sys.executable, *arguments]
            return seconds(
                lambda: subprocess.run(command, env=environment, check=True, capture_output=True), repeats
            )

        show(
            "--help",
            timed("-m", "stresscal", "--help", repeats=5),
            "bare Python",
            timed("-c", "pass", repeats=5),
        )
        demo = "-m", "stresscal", "demo", "--out", str(Path(folder, "demo"))
        first = timed(*demo)
        show("demo", timed(*demo), "first run, with compilation,", first)


if __name__ == "__main__":
    main()
