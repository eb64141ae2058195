"""The bounded price impact of sales (Sydow et al. 2021, eq. 33)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, listing, suggest
from calibration.findings import Finding
from calibration.kernels import kernel
from simulate.granular.rows import AMOUNT, SHARE, Rows, plain_frame

_BP = 1e4
_TERMS = ["impact_bp", "bound"]


class Markets(NamedTuple):
    """Securities in one market fall together, by the sum of their sales. Any other is a market by itself."""

    of: np.ndarray  # each security's market
    impact: np.ndarray  # fall per billion
    bound: np.ndarray


def build_markets(securities: pd.DataFrame, known: pd.DataFrame, findings: list[Finding]) -> Markets:
    """A market's terms are those that its securities give, or else those in `known`."""
    problems = Problems()
    given = Rows(
        known.rename_axis("market"),
        "markets",
        problems,
        ["market"],
        {"impact_bp": AMOUNT, "bound": SHARE},
        required=["impact_bp"],
    )
    given.flag(given["bound"] == 0, "'bound' is 0.", "For no price impact, set 'impact_bp' to 0.")
    problems.raise_any()
    known, named = plain_frame(given), securities["market"].notna().to_numpy()
    groups = securities[named].groupby("market")[_TERMS]
    if (split := (groups.nunique() > 1).any(axis="columns")).any():
        what = f"The securities of the market {listing(split.index[split])} differ in 'impact_bp' or 'bound'."
        raise InputError(what, where="securities", fix="Give a market one value, or leave 'market' empty.")
    shared = groups.first()
    shared = shared.fillna(known.reindex(shared.index))
    if len(lacking := shared.index[shared["impact_bp"].isna()]):
        raise InputError(
            f"No price impact is known for the market {listing(lacking)}.",
            where="securities",
            fix="Give 'impact_bp', or name a market that has an estimate. "
            f"{suggest(lacking[0], known.index)}",
        )
    terms = np.vstack([shared.to_numpy(float), securities.loc[~named, _TERMS].to_numpy(float)])
    of = np.where(named, shared.index.get_indexer(securities["market"]), len(shared) + np.cumsum(~named) - 1)
    if (unbounded := (np.isnan(terms[:, 1]) & (terms[:, 0] > 0))[of]).any():
        what = (
            f"Without a 'bound', sales can take the price of {listing(securities.index[unbounded], 4)} to "
            "zero."
        )
        findings.append(Finding("impact-unbounded", "note", what, "securities"))
    return Markets(of.astype(np.uint32), terms[:, 0] / _BP, np.nan_to_num(terms[:, 1], nan=1.0))


@kernel
def depress(markets: Markets, offered: np.ndarray, prices: np.ndarray) -> None:
    """Lower `prices` by B (1 - exp(-S impact / B)), where S is the value of the quantities `offered`."""
    moves = np.zeros(len(markets.impact))
    for security in range(len(prices)):
        moves[markets.of[security]] += offered[security] * prices[security]
    for market in range(len(moves)):
        if moves[market] > 0:
            bound = markets.bound[market]
            moves[market] = bound * math.expm1(-moves[market] * markets.impact[market] / bound)
    for security in range(len(prices)):
        prices[security] *= 1 + moves[markets.of[security]]
