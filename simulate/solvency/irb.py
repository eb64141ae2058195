"""Basel's IRB risk weights for each asset class."""

from __future__ import annotations

import numpy as np

from simulate.banks.basel import one_year_weight, risk_weight

WHOLESALE = ("corporate", "institution", "sovereign")
ASSET_CLASSES = (*WHOLESALE, "mortgage", "revolving", "other_retail")


def irb_weight(asset_class: np.ndarray, pd: np.ndarray, lgd: np.ndarray, maturity: np.ndarray) -> np.ndarray:
    """12.5 K. Retail has its own correlations, and no maturity adjustment."""
    mix = np.expm1(-35 * pd) / np.expm1(-35)
    correlation = np.select(
        [asset_class == "mortgage", asset_class == "revolving"], [0.15, 0.04], 0.03 * mix + 0.16 * (1 - mix)
    )
    retail = one_year_weight(pd, lgd, correlation)
    return np.where(np.isin(asset_class, WHOLESALE), risk_weight(pd, lgd, maturity), retail)
