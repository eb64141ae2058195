"""How well each estimator recovers known parameters from ragged panels.

python -m benchmarks.copula_recovery [estimates] [constancy] [bootstrap]
"""

from __future__ import annotations

import sys

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks import copula_data as data
from calibration import fit_copula, fit_dcc, fit_ewma_covariance

PANELS = 50
DESIGNS = ((data.ALPHA, data.BETA), (0.05, 0.9))


def _estimates(seed: int) -> list[tuple[str, str, float, float]]:
    """Estimator, parameter, true value and estimate. All start from returns, as a user does."""
    rows = []
    for alpha, beta in DESIGNS:
        returns = data.ragged(data.returns(data.uniforms(alpha=alpha, beta=beta, seed=seed)), seed)
        fit = fit_copula(returns, "market")
        others = [fit_dcc(fit.dcc.scores, method) for method in ("composite", "neighbours", "full")]
        for dcc in (fit.dcc, *others):
            rows += [(dcc.method, "alpha", alpha, dcc.alpha), (dcc.method, "beta", beta, dcc.beta)]
        if alpha == data.ALPHA:
            fixed = {"decay": fit.decay, "alpha": fit.alpha, "beta": fit.beta}
            joint = fit_copula(returns, "market", dof_method="joint", **fixed)
            rows.append(("median", "decay", data.DECAY, fit.decay))
            for one in (fit, joint):
                lower, upper = one.dof_interval
                rows.append((one.dof_method, "dof", data.DOF, one.dof))
                rows.append((one.dof_method, "dof interval's coverage", 0.95, lower < data.DOF < upper))
    smoothed = data.ragged(ndtri(data.uniforms(alpha=0.03, beta=0.97, seed=seed)), seed)
    assets = data.ragged(data.asset_returns(seed=seed), seed)
    return [
        *rows,
        ("smoothing, from the true scores", "beta", 0.97, fit_dcc(smoothed, "smoothing").beta),
        ("covariance", "decay", data.ASSET_DECAY, fit_ewma_covariance(assets).decay),
    ]


def estimates() -> None:
    rows = [row for seed in range(PANELS) for row in _estimates(seed)]
    table = pd.DataFrame(rows, columns=["estimator", "parameter", "true", "estimate"])
    errors = table["estimate"].astype(float) - table["true"]
    errors = errors.groupby([table["parameter"], table["true"], table["estimator"]])
    print(errors.agg(bias="mean", rmse=lambda error: np.sqrt(np.mean(error**2))).round(4).to_string())


def constancy() -> None:
    for series, (alpha, beta), panels in [
        (n, d, 400 if d[0] == 0 else 100) for n in (5, 83) for d in ((0, 0), *DESIGNS)
    ]:
        scores = (
            data.ragged(ndtri(data.uniforms(series, alpha=alpha, beta=beta, seed=seed)), seed)
            for seed in range(panels)
        )
        rejected = np.mean([fit_dcc(z, alpha=0, beta=0).constancy.pvalue < 0.05 for z in scores])
        print(
            f"{series} series, alpha {alpha}: constant correlation is rejected in {rejected:.1%} of {panels}"
        )


def bootstrap() -> None:
    """On 10 series, because each panel is fitted 50 more times."""
    alpha, beta = DESIGNS[1]
    truth = pd.Series({"decay": data.DECAY, "alpha": alpha, "beta": beta, "dof": data.DOF})
    covered = []
    for seed in range(PANELS):
        returns = data.ragged(data.returns(data.uniforms(10, alpha=alpha, beta=beta, seed=seed)), seed)
        intervals = fit_copula(returns, "market").bootstrap(50, seed=seed).intervals
        covered.append(truth.between(intervals["lower"], intervals["upper"]))
    print("Coverage of 95% intervals:", pd.DataFrame(covered).mean().to_dict())


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (estimates, constancy, bootstrap)}
    for name in sys.argv[1:] or jobs:
        jobs[name]()
