"""Time model averaging, beside R's BMS where it is installed: python -m benchmarks.bma [--without-bms]."""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import peak_megabytes, seconds, show
from calibration import fit_bma

BMS = """
if (!requireNamespace("BMS", quietly = TRUE)) quit(status = 3)
data <- read.csv(commandArgs(TRUE)[1])
time <- system.time(fit <- BMS::bms(data, mprior = "uniform", user.int = FALSE, nmodel = 10, {settings}))
options(digits = 15)
cat(time[["user.self"]], coef(fit, order.by.pip = FALSE)[, "PIP"])
"""


def growth_regression(candidates: int) -> tuple[pd.Series, pd.DataFrame]:
    """72 rows, as in BMS's own growth data, with correlated candidates of which ten matter."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(72, candidates)) + 0.7 * rng.normal(size=(72, 1))).add_prefix("x")
    return (x.iloc[:, :10] @ np.linspace(1, 0.2, 10) + rng.normal(size=72)).rename("y"), x


def bms(y: pd.Series, x: pd.DataFrame, settings: str) -> np.ndarray | None:
    """BMS's processor seconds, start-up left out, followed by its inclusion probabilities."""
    if "--without-bms" in sys.argv or shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "run.R"), Path(folder, "data.csv")
        script.write_text(BMS.format(settings=settings), encoding="utf-8")
        pd.concat([y, x], axis="columns").to_csv(data, index=False)
        run = subprocess.run(["Rscript", script, data], capture_output=True, text=True, check=False)
    if run.returncode == 3:
        return None
    run.check_returncode()
    return np.array(run.stdout.split(), dtype=float)


def compare(job: str, candidates: int, settings: str | None, g: str, draws: int = 1000) -> None:
    y, x = growth_regression(candidates)
    run = partial(fit_bma, y, x, g, draws=draws)
    inclusion = run().inclusion.to_numpy()
    theirs = bms(y, x, settings) if settings else None
    for cores, workers in (("one core", 1), ("all cores", None)):
        ours = seconds(partial(run, workers=workers), 5)
        show(f"{job}, {cores}", ours, "BMS", None if theirs is None else theirs[0])
    if theirs is not None:
        print(f"  largest difference in inclusion probability: {np.abs(inclusion - theirs[1:]).max():.1e}")
    elif settings:
        print("  BMS skipped")


if __name__ == "__main__":
    compare("2^20 models", 20, 'g = "UIP", mcmc = "enumerate"', "uip")
    compare("2^25 models", 25, None, "uip")
    print(f"  peak memory of the process: {peak_megabytes():.0f} MB")
    chain = 'g = "BRIC", mcmc = "bd", burn = 20000, iter = 200000'
    compare("MC3, 41 candidates, 220,000 draws", 41, chain, "bric", draws=200_000)
