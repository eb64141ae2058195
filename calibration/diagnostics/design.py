"""One equation's data, in the form that its diagnostics and its backtest share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.inputs.calendars import period_numbers


@dataclass(frozen=True, eq=False)
class Design:
    """Complete rows of `y` and `x`, indexed by date. In a panel, dates repeat and `entities` numbers them."""

    y: pd.Series
    x: pd.DataFrame
    entities: np.ndarray
    effects: bool = False  # each entity has its own intercept

    @classmethod
    def of(
        cls, y: pd.Series, x: pd.DataFrame, entities: pd.Series | None = None, *, effects: bool = False
    ) -> Design:
        """`y`, `x` and `entities` have the same rows. The incomplete ones are in no regression."""
        keep = y.notna().to_numpy() & x.notna().to_numpy().all(axis=1)
        codes = np.zeros(len(y), int) if entities is None else pd.factorize(entities)[0]
        return cls(y[keep], x[keep], codes[keep], effects)

    @cached_property
    def dates(self) -> pd.Index:
        return self.y.index.unique().sort_values()

    @cached_property
    def position(self) -> np.ndarray:
        """Each row's place in `dates`."""
        return self.dates.get_indexer(self.y.index)

    @cached_property
    def periods(self) -> np.ndarray:
        """The calendar number of each of `dates`."""
        return period_numbers(self.dates)

    def earlier(self, values: np.ndarray, lag: int) -> np.ndarray:
        """Each row's own value `lag` periods before on the calendar, or NaN."""
        periods = self.periods[self.position] - self.periods[0]
        keys = self.entities * (periods.max() + lag + 1) + periods
        found = pd.Index(keys).get_indexer(keys - lag)
        return np.where(found >= 0, values[found], np.nan)

    def by_date(self, values: np.ndarray) -> np.ndarray:
        """Sums over the entities. Tests work on these, so entities may depend on each other in any way."""
        sums = np.zeros((len(self.dates), *values.shape[1:]))
        np.add.at(sums, self.position, values)
        return sums

    def mean_by_date(self, values: np.ndarray) -> np.ndarray:
        return self.by_date(values) / np.bincount(self.position)

    def centred(self, values: np.ndarray) -> np.ndarray:
        groups = self.entities if self.effects else np.zeros(len(values), int)
        means = pd.DataFrame(values).groupby(groups).transform("mean").to_numpy()
        return values - means.reshape(values.shape)

    def unexplained(self, values: np.ndarray) -> np.ndarray:
        """What least squares on the intercepts and `x` leaves of `values`."""
        values = self.centred(values)
        return values - self._basis @ (self._basis.T @ values)

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.unexplained(self.y.to_numpy())

    @property
    def is_exact(self) -> bool:
        return bool(self.residuals.std() <= 1e-9 * np.abs(self.y).max())

    @cached_property
    def _basis(self) -> np.ndarray:
        if self.x.empty:
            return np.zeros((len(self.y), 0))
        x = self.centred(self.x.to_numpy())
        lengths = np.linalg.norm(x, axis=0)
        vectors, sizes, _ = np.linalg.svd(x / np.where(lengths > 0, lengths, 1), full_matrices=False)
        return vectors[:, sizes > 1e-9]
