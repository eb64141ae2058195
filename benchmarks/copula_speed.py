"""Time the copula beside other packages, on the same jobs. A package that is absent is skipped.

python -m benchmarks.copula_speed [dcc] [static] [simulate] [large]
"""

from __future__ import annotations

import importlib
import itertools
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from time import process_time
from types import ModuleType

import numpy as np
import pandas as pd
from scipy.special import stdtr

from benchmarks import copula_data as data
from benchmarks.measure import peak_megabytes, seconds, show
from calibration import fit_copula, fit_dcc, fit_ewma, fit_static_copula

FRDS_PAIRS = 30
DRAWS = 100_000


def peer(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        print(f"{name} cannot be imported, so it is skipped.")
        return None


def warm(job: Callable[[], object], repeats: int = 5) -> float:
    job()
    return seconds(job, repeats)


def dcc() -> None:
    """From returns to alpha and beta. The peers fit GARCH margins, and we fit EWMA ones."""
    returns = 100 * data.returns(data.uniforms(alpha=0.05, beta=0.9))
    values = returns.to_numpy()

    def ours(method: str) -> float:
        return warm(lambda: fit_dcc(fit_ewma(returns).residuals, method))

    times = {method: ours(method) for method in ("macgyver", "composite", "neighbours", "full")}
    for method, time in times.items():
        show(f"EWMA and DCC by {method}", time)
    if frds := peer("frds.algorithms"):
        pairs = list(itertools.combinations(range(data.SERIES), 2))
        sample = np.random.default_rng(0).permutation(pairs)[:FRDS_PAIRS]
        loop = seconds(lambda: [frds.GARCHModel_DCC(values[:, i], values[:, j]).fit() for i, j in sample], 1)
        show(
            "macgyver",
            times["macgyver"],
            f"frds, scaled from {FRDS_PAIRS} pairs,",
            loop * len(pairs) / FRDS_PAIRS,
        )
    if multigarch := peer("multigarch"):
        for method, theirs in (("neighbours", "cl"), ("full", "full")):
            time = warm(lambda theirs=theirs: multigarch.DCC(method=theirs).fit(values))
            show(method, times[method], f"multigarch {theirs}", time)
    if pymgarch := peer("pymgarch"):
        pymgarch.DCC().fit(returns.iloc[:, :3], compute_se=False, method="composite", pairs="all")
        time = seconds(
            lambda: pymgarch.DCC().fit(returns, compute_se=False, method="composite", pairs="all"), 1
        )
        show("composite", times["composite"], "pymgarch, all pairs,", time)
    show("fit_copula", warm(lambda: fit_copula(returns, "market")))
    show("fit_copula, ragged", warm(lambda: fit_copula(data.ragged(returns), "market")))


def static() -> None:
    uniforms = data.uniforms(50, alpha=0, beta=0)
    show("static copula, 50 series", warm(lambda: fit_static_copula(uniforms)))
    if copulae := peer("copulae"):
        few = uniforms.iloc[:, :10]  # it takes minutes on 50
        time = seconds(lambda: copulae.StudentCopula(10).fit(few.to_numpy(), to_pobs=False, verbose=0), 1)
        show("static copula, 10 series", warm(lambda: fit_static_copula(few)), "copulae", time)


def simulate() -> None:
    fit = fit_copula(data.returns(data.uniforms()), "market")
    root = np.linalg.cholesky(fit.correlation())
    volatility = fit.forecast_volatility.iloc[-1].to_numpy()

    def plain() -> np.ndarray:
        rng = np.random.default_rng(0)
        scores = rng.standard_normal((DRAWS, len(root))) @ root.T
        uniforms = stdtr(fit.dof, scores / np.sqrt(rng.chisquare(fit.dof, (DRAWS, 1)) / fit.dof))
        market, banks = (
            fit.marginals["market"].ppf(uniforms[:, :1]),
            fit.marginals["pooled"].ppf(uniforms[:, 1:]),
        )
        return volatility * np.hstack([market, banks])

    baseline = seconds(plain)
    show(f"{DRAWS:,} draws", warm(lambda: fit.simulate(DRAWS)), "numpy and scipy", baseline)
    show(
        f"{DRAWS:,} draws, one worker",
        warm(lambda: fit.simulate(DRAWS, workers=1)),
        "numpy and scipy",
        baseline,
    )
    show(f"{DRAWS:,} crashes", warm(lambda: fit.simulate(DRAWS, crash_probability=0.05)))
    show(
        f"{DRAWS:,} crashes over 6 periods",
        warm(lambda: fit.simulate(DRAWS, horizon=6, crash_probability=0.05), 1),
    )


def large() -> None:
    """Each in a new process, so that the peak memory is its own."""
    for shape in ((500, 250), (100, 5000)):
        returns = data.returns(data.uniforms(*shape), decay=0.97)
        for name, panel in (("whole", returns), ("ragged", data.ragged(returns))):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                time, cpu, megabytes = pool.submit(_fit_and_draw, panel).result()
            show(
                f"fit_copula and 10,000 draws, {shape[0]} by {shape[1]}, {name}, {cpu:.0f} CPU s, "
                f"{megabytes:.0f} MB",
                time,
            )


def _fit_and_draw(returns: pd.DataFrame) -> tuple[float, float, float]:
    start = process_time()
    time = seconds(lambda: fit_copula(returns, "market").simulate(10_000), 1)
    return time, process_time() - start, peak_megabytes()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers' optimisers are talkative
    jobs = {job.__name__: job for job in (dcc, static, simulate, large)}
    for name in sys.argv[1:] or jobs:
        jobs[name]()
