"""All that the validation knows of one model."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from calibration.findings import Finding
from simulate.backtests.catalogue import Evidence
from simulate.backtests.episodes import EpisodeBacktest
from simulate.backtests.equations import EquationBacktest
from simulate.backtests.risk import RiskBacktest
from simulate.backtests.verdicts import Verdict


@dataclass(frozen=True)
class Backtested:
    """A model's backtests, of whichever kinds suit it."""

    risk: RiskBacktest | None = None
    equations: EquationBacktest | None = None
    episodes: EpisodeBacktest | None = None

    @property
    def evidence(self) -> list[Evidence]:
        return [item for part in (self.risk, self.equations, self.episodes) if part for item in part.evidence]

    @property
    def findings(self) -> list[Finding]:
        return [item for part in (self.risk, self.equations, self.episodes) if part for item in part.findings]


@dataclass(frozen=True)
class ModelReview:
    kind: str  # the study's key for this kind of model
    title: str
    verdict: Verdict
    backtests: Backtested
    estimates: pd.DataFrame | None = None  # group, term, estimate, std_error: what the parameter table lacks
