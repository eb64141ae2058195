"""The marginals of a panel's residuals: one for the market, and one for all the others or for each."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.dependence.marginals import MIN_OBSERVATIONS, MarginalFit, fit_marginal
from calibration.errors import InputError, listing, located
from calibration.findings import Finding, placed

POOLED = "pooled"
_FAR = 10  # volatilities: a tail that ends further out than this rules out no plausible loss


def fit_marginals(
    residuals: pd.DataFrame,
    market: Hashable | None,
    marginals: str,
    tail_fraction: float,
    findings: list[Finding],
) -> tuple[dict[str, MarginalFit], tuple[str, ...]]:
    """The laws by key, and the key of each series. Findings are added to `findings`."""
    names = residuals.columns
    is_market = np.array([name == market for name in names])
    wanted = is_market | (marginals == "separate")
    own = wanted & (residuals.count().to_numpy() >= MIN_OBSERVATIONS)
    if (wanted & ~own).any():
        what = (
            f"{listing(names[wanted & ~own])} have fewer than {MIN_OBSERVATIONS} returns, and take the "
            "pooled marginal."
        )
        findings.append(Finding("marginal-pooled", "warning", what))
    keys = tuple(str(name) if alone else POOLED for name, alone in zip(names, own, strict=True))
    if len(set(keys)) < own.sum() + (not own.all()):
        raise InputError(f"Two names read alike, or one is '{POOLED}'.", where="returns", fix="Rename it.")
    laws = {}
    for key in dict.fromkeys(keys):
        pooled = key == POOLED and not own.all()
        with located(f"residuals of {listing(names[~is_market] if pooled else [key])}"):
            law = fit_marginal(
                residuals.loc[:, ~is_market if pooled else np.array(keys) == key], tail_fraction
            )
        laws[key] = replace(law, findings=tuple(placed(law.findings, f"marginal '{key}'")))
        findings += laws[key].findings
    if unbounded := [key for key, law in laws.items() if law.upper.shape > 0]:
        what = (
            f"The upper tail of marginal {listing(unbounded)} is so heavy that simple returns have no mean."
        )
        findings.append(
            Finding("upper-tail-heavy", "note", what, action="Simulate with a `cap` before taking one.")
        )
    for key, law in laws.items():
        if law.lower.shape < 0 and (end := law.lower.threshold + law.lower.scale / law.lower.shape) > -_FAR:
            what = f"The lower tail ends at {end:.1f} volatilities, so no worse return is ever simulated."
            action = "Add history or raise `tail_fraction`."
            findings.append(Finding("lower-tail-bounded", "warning", what, f"marginal '{key}'", action))
    return laws, keys
