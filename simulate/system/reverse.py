"""The reverse stress test: the smallest market fall that brings a given outcome about."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.parameters.parameter_set import LEVELS, ParameterSet
from calibration.results import Result
from simulate.banks.state import DEFAULTED, DISTRESSED
from simulate.system.draws import Paths, propagate
from simulate.system.headlines import headline_losses
from simulate.system.model import Model, Switches, build_model
from simulate.system.outcome import ALL
from simulate.system.stress import market_betas
from simulate.system.system import System

# Losses jump where banks fail, and need not rise with the shock. So a grid is searched from zero up,
# and its first hit is refined by finer grids: to a millionth, with these two.
_STEPS, _REFINEMENTS = 100, 3


@dataclass(frozen=True, repr=False, eq=False)
class ReverseResult(Result):
    """`falls` has a row for each target and severity. Its `fall` is NaN if even 100% is not enough."""

    falls: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        return self.falls.copy()


def reverse_stress_test(
    system: System,
    parameters: ParameterSet,
    *,
    fund_loss: float | None = None,
    bank_loss: float | None = None,
    **switches: Any,
) -> ReverseResult:
    """Find the falls at which a bank first reaches distress and default, and at which the given losses come.

    `fund_loss` is a share of NAV and `bank_loss` one of REA. The `switches` are those of `stress_test`.
    """
    rows = []
    for level in LEVELS:
        model = build_model(system, parameters, level, Switches(**switches))
        betas = market_betas(model, parameters, level)
        targets: dict[str, tuple[float, Callable[[Paths], np.ndarray]]] = {}
        for name, loss, breakdown, present in (
            ("fund_loss", fund_loss, "all_funds", system.funds is not None),
            ("bank_loss", bank_loss, "all_banks", len(model.banks) > 0),
        ):
            if loss is not None and not (present and 0 < loss <= 1):
                raise InputError(
                    f"A loss of {loss} cannot be sought.",
                    where=name,
                    fix=f"Give a fraction, and the {breakdown[4:]}.",
                )
            if loss is not None:
                targets[name] = loss, partial(_loses, model, breakdown, loss)
        for name, status in (
            (("first_distress", DISTRESSED), ("first_default", DEFAULTED)) if len(model.banks) else ()
        ):
            targets[name] = np.nan, partial(_reaches, status)
        for name, (loss, hit) in targets.items():
            fall, who = _smallest_fall(model, betas, hit)
            banks = "; ".join(model.banks.index[who]) if np.isnan(loss) and who.any() else ""
            rows.append((name, loss, level, fall, banks))
    return ReverseResult(
        pd.DataFrame(rows, columns=["target", "loss", "severity", "fall", "banks"]), findings=model.findings
    )


def _loses(model: Model, breakdown: str, loss: float, paths: Paths) -> np.ndarray:
    return headline_losses(model, paths)[[(breakdown, ALL)]].to_numpy() >= loss


def _reaches(status: int, paths: Paths) -> np.ndarray:
    return paths.status >= status


def _smallest_fall(
    model: Model, betas: np.ndarray, hit: Callable[[Paths], np.ndarray]
) -> tuple[float, np.ndarray]:
    low, high = 0.0, 1.0
    for _ in range(_REFINEMENTS):
        falls = np.linspace(low, high, _STEPS + 1)
        hits = hit(propagate(model.start, model.terms, np.maximum(-np.outer(falls, betas), -1))[0])
        if not hits.any():
            return np.nan, hits[0]
        first = int(hits.any(axis=1).argmax())
        low, high = falls[max(first - 1, 0)], falls[first]
    return float(high), hits[first]
