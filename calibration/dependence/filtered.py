"""A dynamic copula run over returns: each date's volatilities and correlations, and draws from any date."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from calibration.dependence.correlation import tail_dependence, unit_diagonal
from calibration.dependence.history import History, history_of, new_history
from calibration.dependence.marginals import MarginalFit
from calibration.dependence.model import CopulaModel, State
from calibration.dependence.screening import life_spans, position_after, require_number
from calibration.dependence.simulation import Crash, Simulator
from calibration.dependence.threads import serial_blas
from calibration.errors import InputError, require_choice, require_count
from calibration.findings import Finding
from calibration.results import Result

_MOST_VALUES = 500_000_000  # draws times series: 4 GB
_LONGEST_HORIZON = 1000


@dataclass(frozen=True, repr=False, eq=False)
class DynamicCopula(Result):
    """Tables hold what was known the date before. Methods forecast from `date`, by default the last."""

    model: CopulaModel
    history: History

    @property
    def decay(self) -> float:
        return self.model.decay

    @property
    def alpha(self) -> float:
        return self.model.alpha

    @property
    def beta(self) -> float:
        return self.model.beta

    @property
    def dof(self) -> float:
        """Infinite for a Gaussian copula."""
        return self.model.dof

    @property
    def market(self) -> Hashable | None:
        return self.model.market

    @property
    def marginals(self) -> dict[str, MarginalFit]:
        """The laws of the residuals, under 'pooled' or a series' name."""
        return dict(self.model.marginals)

    @property
    def residuals(self) -> pd.DataFrame:
        return self.history.residuals.copy()

    @property
    def life_spans(self) -> pd.DataFrame:
        return life_spans(self.history.returns)

    @property
    def volatility(self) -> pd.DataFrame:
        return self._table(np.sqrt(self.history.variances[:-1]))

    @property
    def forecast_volatility(self) -> pd.DataFrame:
        """Known at each date, for the period after it."""
        return self._table(np.sqrt(self.history.variances[1:]))

    @cached_property
    def mean_correlation(self) -> pd.Series:
        """The mean over the pairs alive at each date."""
        return (
            self._table(self.history.path.means(self.history.alive)).mean(axis=1).rename("mean_correlation")
        )

    def correlation(self, date: Any = None) -> pd.DataFrame:
        """The copula's correlations for the period after `date`, among the series then alive."""
        state = self.state(date)
        matrix = pd.DataFrame(unit_diagonal(state.q), self.model.series, self.model.series)
        return matrix.loc[state.alive, state.alive]

    def tail_dependence(self, date: Any = None) -> pd.DataFrame:
        correlation = self.correlation(date)
        return tail_dependence(correlation.mask(np.eye(len(correlation), dtype=bool), 1.0), self.dof)

    def to_copulae(self, date: Any = None) -> Any:
        """The copula after `date` as an object of the `copulae` package, ordered like `correlation(date)`."""
        try:
            from copulae import GaussianCopula, StudentCopula
        except ImportError:
            raise InputError("The copulae package is absent.", fix="Install stresscal[copulae].") from None
        correlation = self.correlation(date).to_numpy()
        size = len(correlation)
        if size < 2:
            raise InputError("Fewer than two series are alive.", where="date", fix="Choose another date.")
        pairs = correlation[np.triu_indices(size, 1)]
        copula = GaussianCopula(size) if np.isinf(self.dof) else StudentCopula(size)
        copula.params = pairs if np.isinf(self.dof) else np.r_[self.dof, pairs]
        return copula

    @serial_blas()
    def simulate(
        self,
        draws: int,
        *,
        seed: int = 0,
        date: Any = None,
        horizon: int = 1,
        crash: float | None = None,
        crash_probability: float | None = None,
        cap: float | None = None,
        series: Sequence[Hashable] | None = None,
        workers: int | None = None,
    ) -> pd.DataFrame:
        """Log returns over the `horizon` periods after `date`: a row for each draw, a column per live series.

        With `crash`, every draw has the market's log return below that value; with `crash_probability`,
        below that quantile. Returns above `cap` are set to it, and `.attrs["findings"]` says so.
        `series` chooses other columns: one that has ended is drawn with its last volatility.
        """
        require_count("draws", draws, 1)
        require_count("horizon", horizon, 1)
        require_count("seed", seed)
        if cap is not None:
            require_number("cap", cap, 0, np.inf)
        state, names = self.state(date), self.model.series
        if int(draws) * len(names) > _MOST_VALUES:
            what = f"{draws:,} draws of {len(names):,} series exceed the limit of {_MOST_VALUES:,} values."
            raise InputError(what, where="draws", fix="Draw in batches, each with its own seed.")
        if horizon > _LONGEST_HORIZON:
            what = f"The limit is {_LONGEST_HORIZON:,} periods."
            raise InputError(what, where="horizon", fix="Fit the model at a coarser frequency.")
        series = [series] if isinstance(series, str) else series
        for name in [] if series is None else series:
            require_choice("series", name, names)
        chosen = np.flatnonzero(state.alive) if series is None else names.get_indexer(list(series))
        if not len(chosen):
            raise InputError(
                "No series is alive then.", where="date", fix="Choose another, or give `series`."
            )
        condition = self._crash(crash, crash_probability, state)
        totals = Simulator(self.model, state, seed).totals(draws, horizon, condition, workers)
        totals = totals if np.array_equal(chosen, np.arange(len(names))) else totals[chosen]
        if not np.isfinite(totals).all():
            what = f"The volatility of '{names[chosen][np.isfinite(totals).all(axis=1).argmin()]}' explodes."
            raise InputError(what, where="horizon", fix="Shorten it, and check the tails for outliers.")
        table = pd.DataFrame(totals.T, columns=names[chosen], copy=False)
        if cap is not None:
            table = table.clip(upper=cap)
            capped = int(np.sum(totals > cap))
            what = f"{capped:,} of {totals.size:,} log returns were above {cap:g}, and were set to it."
            notes = [str(Finding("returns-capped", "note", what))] if capped else []
            table.attrs = {"cap": cap, "capped": capped, "findings": notes}
        return table

    @serial_blas()
    def filter(self, returns: pd.DataFrame, *, resume: bool | None = None) -> DynamicCopula:
        """Run the same parameters over other returns, without refitting.

        Returns that begin after the last date carry on from it. Any others are taken as a whole history,
        and start where the fit started. Set `resume` to say which it is.
        """
        history, findings = new_history(self.model, returns, self.state(), resume)
        return DynamicCopula(self.model, history, findings=findings)

    @classmethod
    def resting(cls, model: CopulaModel, state: State) -> DynamicCopula:
        """A model at one date, without the returns that led there."""
        return cls(model, history_of(model, pd.DataFrame(columns=model.series, dtype=float), state)[0])

    def state(self, date: Any = None) -> State:
        if self.history.returns.empty and date is not None:
            raise InputError("A stored copula has no history.", where="date", fix="Call `filter` first.")
        return self.history.state(position_after(self.history.returns.index, date))

    def summary(self) -> pd.DataFrame:
        values = {"decay": self.decay, "alpha": self.alpha, "beta": self.beta, "dof": self.dof}
        return pd.Series(values).to_frame("value")

    def _table(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(
            np.where(self.history.alive, values, np.nan), self.history.returns.index, self.model.series
        )

    def _crash(self, threshold: float | None, probability: float | None, state: State) -> Crash | None:
        if threshold is None and probability is None:
            return None
        if self.market is None:
            raise InputError("The copula has no market.", where="crash", fix="Name `market` when fitting.")
        if not state.alive[self.model.series.get_loc(self.market)]:
            raise InputError(
                f"'{self.market}' is not alive then.", where="crash", fix="Choose another `date`."
            )
        if threshold is not None and probability is not None:
            raise InputError("Both are given.", where="crash and crash_probability", fix="Give one.")
        if probability is None:
            require_number("crash", threshold, -np.inf, 0)
        else:
            require_number("crash_probability", probability, 1e-10, 1)
        return Crash(threshold, probability)
