"""The stored dynamic copula: its headline parameters and, if it was fitted, all that rebuilds it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, NaiveDatetime, model_validator

from calibration.dependence.copula import CopulaFit
from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.filtered import DynamicCopula
from calibration.dependence.model import CopulaModel, State
from calibration.dependence.volatility import VolatilityModel
from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency
from calibration.parameters.innovations import StoredMarginal, check_correlation
from calibration.results import Sample
from calibration.validation import Strict

Decay = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class StoredSeries(Strict):
    """One series' volatility model, and its state after the last date."""

    name: str | int
    marginal: str
    start_variance: Positive
    variance_terms: tuple[NotNegative, NotNegative, float, NotNegative]  # omega, arch, asymmetry, garch
    mean_terms: list[float] = Field(min_length=1)  # the constant, then the weight of each lag
    variance: Positive
    lags: list[float]
    alive: bool
    zero_run: int = Field(ge=0)


class StoredPanel(Strict):
    """What belongs to the series of one fit."""

    market: str | int | None
    frequency: Frequency | None
    last_date: NaiveDatetime | None
    last_row: int | None  # for data that is numbered and not dated
    series: list[StoredSeries] = Field(min_length=2)
    marginals: dict[str, StoredMarginal]
    target: list[list[float]]
    q: list[list[float]]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names, size = [one.name for one in self.series], len(self.series)
        if len(set(names)) < size or self.market not in [None, *names]:
            raise ValueError("Each series must appear once, and the market must be one of them.")
        for one in self.series:
            if one.marginal not in self.marginals:
                raise ValueError(f"Add the marginal '{one.marginal}' of '{one.name}'.")
            if not len(one.mean_terms) - 1 == len(one.lags) == len(self.series[0].lags):
                raise ValueError(f"Give '{one.name}' as many lags as the others, and a weight for each.")
            if one.variance_terms[1] + one.variance_terms[2] < 0:
                raise ValueError(f"A loss must not lower the variance of '{one.name}'.")
        check_correlation(self.target, size)
        if len(self.q) != size or any(len(row) != size or row[i] <= 0 for i, row in enumerate(self.q)):
            raise ValueError(f"q must be {size} by {size}, with a positive diagonal.")
        check_correlation(unit_diagonal(np.array(self.q)).tolist(), size)
        return self


class StoredCopula(Strict):
    """A preset has the headline parameters alone: pass its `fixed()` to `fit_copula`."""

    decay: Decay
    alpha: float = Field(ge=0, le=1)
    beta: float = Field(ge=0, lt=1)
    dof: float | None = Field(ge=1)  # none for a Gaussian copula
    dof_interval: tuple[float, float] | None = None
    asset_decay: Decay | None = None  # of the EWMA covariance of asset returns
    source: Literal["estimated", "preset"] = "estimated"
    method: str = ""
    sample: Sample | None = None
    panel: StoredPanel | None = None
    findings: tuple[Finding, ...] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.alpha + self.beta > 1 + 1e-12:
            raise ValueError("Alpha and beta must sum to at most 1.")
        for one in self.panel.series if self.panel else []:
            # Otherwise an edit of `decay` would show in reports and change no number.
            if one.variance_terms[0] == 0 and abs(one.variance_terms[3] - self.decay) > 1e-12:
                raise ValueError(
                    f"'{one.name}' was filtered with another decay. Fit again with `decay` fixed."
                )
        return self

    @classmethod
    def of(cls, fit: CopulaFit, *, asset_decay: float | None = None) -> StoredCopula:
        return cls(
            decay=fit.decay,
            alpha=fit.alpha,
            beta=fit.beta,
            dof=fit.dof if np.isfinite(fit.dof) else None,
            dof_interval=fit.dof_interval,
            asset_decay=asset_decay,
            method=f"volatility: {fit.volatility_model}; DCC: {fit.dcc.method}; dof: {fit.dof_method}",
            sample=Sample.of(fit.history.returns.index, fit.model.frequency),
            panel=_panel(fit.model, fit.state()),
            findings=fit.findings,
        )

    def fixed(self) -> dict[str, Any]:
        """The arguments that make `fit_copula` keep these values, and fit only marginals and target."""
        family = "gaussian" if self.dof is None else "student"
        return {
            "decay": self.decay,
            "alpha": self.alpha,
            "beta": self.beta,
            "dof": self.dof,
            "family": family,
        }

    def rebuild(self) -> DynamicCopula:
        """The model at its last date. It simulates the same numbers as the fit, and filters new returns."""
        panel = self.panel
        if panel is None:
            fix = "Call fit_copula(returns, **copula.fixed())."
            raise InputError("These parameters belong to no series.", where="copula", fix=fix)

        def column(field: str) -> np.ndarray:
            return np.array([getattr(one, field) for one in panel.series])

        model = CopulaModel(
            series=pd.Index([one.name for one in panel.series]),
            market=panel.market,
            frequency=panel.frequency,
            decay=self.decay,
            volatility=VolatilityModel(
                column("start_variance"), column("variance_terms"), column("mean_terms")
            ),
            marginals={key: marginal.law() for key, marginal in panel.marginals.items()},
            marginal_of=tuple(one.marginal for one in panel.series),
            target=np.array(panel.target),
            alpha=self.alpha,
            beta=self.beta,
            dof=self.dof or np.inf,
        )
        date = pd.Timestamp(panel.last_date) if panel.last_date else panel.last_row
        state = State(
            date, column("variance"), column("lags"), np.array(panel.q), column("alive"), column("zero_run")
        )
        return replace(DynamicCopula.resting(model, state), findings=self.findings)

    def summary(self) -> pd.DataFrame:
        """A row for each headline parameter. A Gaussian copula's degrees of freedom are infinite."""
        values = {"decay": self.decay, "alpha": self.alpha, "beta": self.beta, "dof": self.dof or np.inf}
        table = pd.Series(values | {"asset_decay": self.asset_decay}, dtype=float).dropna().to_frame("value")
        table[["lower", "upper"]] = np.nan
        table.loc["dof", ["lower", "upper"]] = self.dof_interval or np.nan
        return table.assign(source=self.source, method=self.method, sample=str(self.sample or ""))


def _name(name: Hashable) -> str | int:
    return int(name) if isinstance(name, int | np.integer) else str(name)


def _panel(model: CopulaModel, state: State) -> StoredPanel:
    process = model.volatility
    series = [
        StoredSeries(
            name=_name(name),
            marginal=model.marginal_of[i],
            start_variance=process.start_variance[i],
            variance_terms=process.variance_terms[i].tolist(),
            mean_terms=process.mean_terms[i].tolist(),
            variance=state.variance[i],
            lags=state.lags[i].tolist(),
            alive=bool(state.alive[i]),
            zero_run=int(state.zero_run[i]),
        )
        for i, name in enumerate(model.series)
    ]
    return StoredPanel(
        market=None if model.market is None else _name(model.market),
        frequency=model.frequency,
        last_date=state.date.to_pydatetime() if isinstance(state.date, pd.Timestamp) else None,
        last_row=int(state.date) if isinstance(state.date, int | np.integer) else None,
        series=series,
        marginals={key: StoredMarginal.of(marginal) for key, marginal in model.marginals.items()},
        target=model.target.tolist(),
        q=state.q.tolist(),
    )
