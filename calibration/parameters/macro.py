"""The macro models as plain numbers: enough to run a scenario without the data behind them."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calibration.findings import Finding
from calibration.inputs.calendars import Frequency
from calibration.results import Sample
from calibration.validation import Strict

Transformation = Literal["level", "growth", "log-growth", "difference", "log", "spread"]
Probability = Annotated[float, Field(gt=0, lt=1)]


class Variable(Strict):
    """A model's variable: scale * transform(column - minus), with changes taken over `periods`."""

    column: str | None = None  # the variable's own name if absent
    transform: Transformation = "level"
    minus: str | None = None
    periods: int = Field(1, ge=1)
    scale: float = Field(1.0, gt=0)

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.transform == "spread" and self.minus is None:
            raise ValueError("A spread needs `minus`, the column to subtract.")
        if self.periods > 1 and self.transform in ("level", "log", "spread"):
            raise ValueError(f"'{self.transform}' takes no `periods`. Use a growth or a difference.")
        return self


class Regressor(Strict):
    """One variable's coefficients by lag, and what it looked like in the estimation sample."""

    coefficients: dict[Annotated[int, Field(ge=0)], float] = Field(min_length=1)
    minimum: float
    maximum: float
    std: float = Field(ge=0)
    landmarks: dict[date, float]  # a few values at its shortest lag, by which to know the series again


class Equation(Strict):
    """y[t] = intercept + sum_j own_lags[j] * y[t-1-j] + the regressors' terms."""

    intercept: float
    own_lags: tuple[float, ...] = ()
    regressors: dict[str, Regressor]
    frequency: Frequency
    last_date: date
    recent: tuple[float, ...]  # y up to `last_date`, the latest first
    method: str
    sample: Sample

    @model_validator(mode="after")
    def _can_start(self) -> Self:
        if len(self.recent) < max(len(self.own_lags), 1):
            raise ValueError("`recent` needs a value for each own lag, and at least one.")
        return self


class Shock(Strict):
    """A scenario as one shock. Returns and flows are fractions, cumulated over `horizon` periods."""

    scenario: str
    frequency: Frequency
    horizon: int = Field(ge=1)
    horizon_date: date
    market_return: float = Field(gt=-1)
    flows: dict[str, Annotated[float, Field(gt=-1)]] = {}
    starting_pds: dict[str, Probability] = {}
    pds: dict[str, Probability] = {}
    findings: tuple[Finding, ...] = ()

    @model_validator(mode="after")
    def _pairs_pds(self) -> Self:
        if self.pds.keys() != self.starting_pds.keys():
            raise ValueError("`pds` and `starting_pds` must name the same entities.")
        return self

    @property
    def pd_ratios(self) -> dict[str, float]:
        return {name: value / self.starting_pds[name] for name, value in self.pds.items()}


class Regression(Strict):
    """A regression that drives no simulation, for the record. Only model averaging has `inclusion`."""

    estimates: dict[str, float]
    std_errors: dict[str, float]
    inclusion: dict[str, float] = {}
    method: str
    sample: Sample


class MacroParameters(Strict):
    """Redemption equations give net flow over last NAV by fund group; satellites give logit PD."""

    variables: dict[str, Variable] = {}
    market: str | None = None
    path: dict[str, dict[date, float]] = {}  # the scenario's variables, for the record
    redemptions: dict[str, Equation] = {}
    tail_flows: dict[str, float] = {}  # the challenger: history's tail flow in one period
    satellites: dict[str, Equation] = {}
    shock: Shock | None = None
    # The rest follows no scenario. It is estimated on other series, which have their own declarations.
    other_variables: dict[str, Variable] = {}
    other_redemptions: dict[str, dict[str, Equation]] = {}  # by model and fund group
    bma: dict[str, Regression] = {}  # by dependent variable
    regressions: dict[str, Regression] = {}  # by dependent variable, on standardised series
    predictive: dict[str, dict[int, Regression]] = {}  # by indicator and horizon: the slope alone
