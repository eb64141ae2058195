"""Correlated defaults of firms, from a few factors (Sydow et al. 2021, Appendix E.4)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.regressions.asset_processes import AssetFactors


class DefaultLaw(NamedTuple):
    """A firm defaults if loadings @ factors + own * noise, a standard normal, is below its threshold."""

    loadings: np.ndarray  # factors by firms
    own: np.ndarray
    thresholds: np.ndarray

    def draw(self, seed: int, number: int) -> np.ndarray:
        """Which firms default in one draw. It depends on the seed and the draw's number alone."""
        rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(number,))))
        factors = rng.standard_normal(len(self.loadings))
        values = self.own * rng.standard_normal(len(self.own))
        for factor, loadings in zip(factors, self.loadings, strict=True):
            values += factor * loadings
        return values < self.thresholds


def default_law(
    firms: pd.DataFrame, assets: AssetFactors | None, correlation: float, findings: list[Finding]
) -> DefaultLaw:
    """The threshold gives each firm its PD. A scenario then shifts and scales the year's asset return."""
    thresholds = ndtri(firms["pd"].to_numpy(float))
    if assets is None or firms.empty:
        if np.isfinite(thresholds).any():
            what = (
                "Without asset values, any two firms' assets are assumed to have a correlation of "
                f"{correlation:g}."
            )
            findings.append(
                Finding("correlation-assumed", "warning", what, "firms", "Give their history to estimate it.")
            )
        loadings = np.full((len(firms), 1), np.sqrt(correlation))
    else:
        findings += assets.findings
        terms = _terms(firms, assets, findings)
        loadings = terms[:, :-2]
        thresholds = (thresholds - terms[:, -2]) / terms[:, -1]
    own = np.sqrt(np.maximum(1 - np.square(loadings).sum(axis=1), 0.0))
    return DefaultLaw(np.ascontiguousarray(loadings.T), own, thresholds)


def _terms(firms: pd.DataFrame, assets: AssetFactors, findings: list[Finding]) -> np.ndarray:
    """Loadings, shift and scale. A firm without history takes the means of its sector, or else of all."""
    table = assets.table().reindex(firms.index)
    absent = table.isna().any(axis="columns")
    if absent.all():
        raise InputError(
            "None of the system's firms has an asset process.",
            where="assets",
            fix="Name the firms as in the entities.",
        )
    if absent.any():
        what = (
            f"{listing(firms.index[absent], 4)} have no asset history, and take the mean process of their "
            "sector, or of all firms."
        )
        findings.append(Finding("process-borrowed", "note", what, "firms"))
    return table.fillna(table.groupby(firms["sector"]).transform("mean")).fillna(table.mean()).to_numpy()
