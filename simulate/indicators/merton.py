"""Merton's model for many banks at one date (Lehar 2005)."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas

from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.screening import require_number
from calibration.dependence.threads import serial_blas
from calibration.errors import InputError, listing, require_count
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame
from calibration.results import Result
from calibration.validation import validated
from simulate.indicators.joint import CONDITIONS, Distress, joint_measures
from simulate.indicators.rules import Sampling
from simulate.indicators.shortfall import by_bank, require_one_order
from simulate.indicators.structural import Assets


@dataclass(frozen=True, repr=False, eq=False)
class MertonModel(Result):
    """Names that start with `co_` hold in a crash, and those with `forward_` at the second maturity."""

    by_bank: pandas.DataFrame  # pd, expected loss and risk premium
    joint: pandas.DataFrame  # the stability index and the cascades: value and Monte Carlo error

    @property
    def pd(self) -> pandas.Series:
        return self.by_bank["pd"]

    @property
    def expected_loss(self) -> pandas.Series:
        return self.by_bank["expected_loss"]

    @property
    def risk_premium(self) -> pandas.Series:
        return self.by_bank["risk_premium"]

    @property
    def stability_index(self) -> float:
        """The expected number of banks in distress, given that one is. NaN if no draw has any."""
        return float(self.joint.loc["stability_index", "value"])

    def summary(self) -> pandas.DataFrame:
        return self.by_bank


@serial_blas()
def merton(
    assets: Any,
    barrier: Any,
    covariance: Any,
    rate: float = 0.0,
    draws: int = 50_000,
    seed: int = 0,
    *,
    horizon: float = 1.0,
    market: Hashable | None = None,
    forward_barrier: Any = None,
    **sampling: Any,
) -> MertonModel:
    """Risk-neutral distress: assets below the `barrier` after `horizon` years. `covariance` is annual.

    `market` names a further series of `covariance`, and adds the measures given its crash. With a
    `forward_barrier`, banks that survive are tested again after as long once more. `sampling` may set
    `crash_probability`, `cascade_counts` and `cascade_shares`.
    """
    rules = validated(Sampling, sampling | {"draws": draws}, "merton")
    require_count("seed", seed)
    require_number("rate", rate, -0.5, 0.5)
    require_number("horizon", horizon, 0, 100)
    labelled = isinstance(covariance, pandas.DataFrame)
    matrix = numeric_frame(covariance if labelled else np.atleast_2d(covariance), "covariance")
    others = matrix.columns.drop([market], errors="ignore")
    value = by_bank(assets, "assets", others, least=0, same=False)
    banks = value.index
    if (value == 0).any():
        raise InputError(f"{listing(banks[value == 0])} have none.", where="assets", fix="Leave them out.")
    if not labelled and matrix.shape == (len(banks), len(banks)):
        matrix = matrix.set_axis(banks).set_axis(banks, axis="columns")
    volatility, correlation = checked_covariance(matrix, [*[market] * (market is not None), *banks])
    if market is None:
        correlation = np.pad(correlation, (1, 0))
    book = Assets(value.to_numpy(), volatility[-len(banks) :], correlation[0, 1:], rate, horizon)
    for name, given in (("barrier", barrier), ("forward_barrier", forward_barrier)):
        require_one_order(given, name, banks, matrix.columns)
    first = by_bank(barrier, "barrier", banks, least=0).to_numpy()
    second = (
        None
        if forward_barrier is None
        else by_bank(forward_barrier, "forward_barrier", banks, least=0).to_numpy()
    )
    singles, model = solvency(
        book,
        {"": first},
        second,
        rules.crash_probability,
        correlation,
        np.arange(len(banks)),
        np.zeros((1, len(banks)), np.int64),
    )
    (joint,) = joint_measures([model], list(banks), 1, rules, seed)
    wanted = "" if market is not None else "^(?!co_)"
    table = pandas.concat(
        {"value": pandas.DataFrame(joint.values).iloc[0], "error": pandas.DataFrame(joint.errors).iloc[0]},
        axis=1,
    )
    table = table.filter(regex=wanted or ".", axis="index")
    findings = []
    if len(undefined := table.index[table["value"].isna()]):
        what = f"No draw has a bank in distress, so {listing(undefined)} is undefined."
        findings.append(Finding("stability-undefined", "warning", what, action="Raise `draws`."))
    return MertonModel(
        pandas.DataFrame(singles, banks).filter(regex=wanted or "."), table, findings=tuple(findings)
    )


def solvency(
    assets: Assets,
    barriers: dict[str, np.ndarray],
    forward: np.ndarray | None,
    crash: float,
    correlation: np.ndarray,
    rows: np.ndarray,
    member_of: np.ndarray,
) -> tuple[dict[str, np.ndarray], Distress]:
    """The single banks' measures, and the model to simulate. `forward` follows the last of `barriers`."""
    singles, last = dict[str, np.ndarray](), list(barriers)[-1]
    for condition, probability in zip(CONDITIONS, (None, crash), strict=True):
        parts = {name: assets.at_maturity(barrier, probability) for name, barrier in barriers.items()}
        if forward is not None:
            parts["forward_"] = assets.forward(barriers[last], forward, probability)
        singles |= {
            condition + name + key: value for name, part in parts.items() for key, value in part.items()
        }
    limits = {name: assets.limit(barrier) for name, barrier in barriers.items()}
    later = None if forward is None else (last, assets.limit(forward, 2))
    return singles, Distress(rows, correlation, np.inf, assets.value, member_of, limits, later)


def checked_covariance(covariance: pandas.DataFrame, names: list[Hashable]) -> tuple[np.ndarray, np.ndarray]:
    """The volatilities and correlations of `names`. The matrix may be singular."""
    if absent := [name for name in names if name not in covariance.index or name not in covariance.columns]:
        raise InputError(f"{listing(absent)} lack a row or a column.", where="covariance", fix="Add them.")
    matrix = covariance.loc[names, names].to_numpy()
    if flat := [name for name, variance in zip(names, np.diag(matrix), strict=True) if not variance > 0]:
        raise InputError(f"{listing(flat)} have no positive variance.", where="covariance", fix="Correct it.")
    correlation = unit_diagonal(matrix)
    if not np.allclose(correlation, correlation.T, atol=1e-8) or np.linalg.eigvalsh(correlation)[0] < -1e-8:
        what = "The matrix is not complete, symmetric and positive semidefinite."
        raise InputError(what, where="covariance", fix="Estimate it with fit_ewma_covariance.")
    return np.sqrt(np.diag(matrix)), np.clip(correlation, -1, 1)
