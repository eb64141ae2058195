"""Which dates are forecast, and from which data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from calibration.dependence.screening import label
from calibration.diagnostics.check import Check
from calibration.errors import require_count
from calibration.findings import Finding

_LEAST_TRAINING, _USUAL_TRAINING = 24, 60
# Beyond this, the estimates' error outweighs the evidence, and a poor model would slip through.
_MOST_INFLATION = 2.0


@dataclass(frozen=True)
class Fold:
    """One refit: on the dates from `first` to before `origin`, to forecast those up to `last`."""

    first: Any
    origin: Any
    last: Any
    rolling: bool

    def training(self, dates: Any) -> np.ndarray:
        """An expanding window also has the dates before `first`, which give the first lags."""
        return np.asarray((dates < self.origin) & ((dates >= self.first) | (not self.rolling)))

    def tested(self, dates: Any) -> np.ndarray:
        return np.asarray((dates >= self.origin) & (dates <= self.last))

    def skipped(self, why: object) -> Finding:
        what = (
            f"The refit for {label(self.origin)} to {label(self.last)} failed, so those dates are not tested."
        )
        return Finding("refit-failed", "warning", f"{what} {why}")


@dataclass(frozen=True)
class Schedule:
    """Forecast at most the last `dates` dates, one period ahead, with `refits` evenly spaced refits.

    The first fit has at least `training` dates: by default half the sample, but from 24 to 60. The window
    expands, unless `window` gives the length of a rolling one.
    """

    dates: int = 250
    refits: int = 5
    training: int | None = None
    window: int | None = None

    def __post_init__(self) -> None:
        require_count("dates", self.dates, 1)
        require_count("refits", self.refits, 1)
        for name in ("training", "window"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name), _LEAST_TRAINING)

    def folds(self, dates: pd.Index) -> list[Fold]:
        """`dates` are distinct and in order. A sample that only suffices for training has no folds."""
        training = self.training or min(max(len(dates) // 2, _LEAST_TRAINING), _USUAL_TRAINING)
        tested = np.arange(max(training, len(dates) - self.dates), len(dates))
        parts = np.array_split(tested, min(self.refits, len(tested))) if len(tested) else []
        return [
            Fold(
                dates[max(part[0] - (self.window or part[0]), 0)],
                dates[part[0]],
                dates[part[-1]],
                bool(self.window),
            )
            for part in parts
        ]


def variance_inflation(folds: Sequence[Fold], dates: pd.Index) -> float:
    """By how much the error of the estimates raises the variance of a mean over the tested dates.

    P forecasts from one fit on R dates share its error, which gives 1 + P / R (West 1996). Successive folds
    of an expanding window are uncorrelated, so with a refit at every date this is close to 1.
    """
    tested = np.array([fold.tested(dates).sum() for fold in folds])
    training = np.array([fold.training(dates).sum() for fold in folds])
    return 1 + float(np.average(tested / training, weights=tested)) if folds else 1.0


def allowing_for(inflation: float, check: Check) -> Check:
    """The p-value of a statistic whose variance is `inflation` times what the test took it to be."""
    pvalue = float(2 * ndtr(ndtri(check.pvalue / 2) / np.sqrt(inflation)))
    return replace(check, pvalue=pvalue, conclusive=check.conclusive and inflation <= _MOST_INFLATION)


def schedule_findings(folds: Sequence[Fold], dates: pd.Index) -> list[Finding]:
    if not folds:
        what = f"All {len(dates)} dates are needed for the first fit, so none is left to test on."
        return [Finding("sample-short", "warning", what, action="Add history.")]
    if variance_inflation(folds, dates) > _MOST_INFLATION:
        what = "A fit forecasts more dates than it rests on, so the tests are too weak to confirm the model."
        return [Finding("refits-few", "warning", what, action="Raise `refits` or `training`.")]
    return []
