"""Basel's IRB risk weights for each asset class."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from simulate.banks.basel import risk_weight

WHOLESALE = ("corporate", "institution", "sovereign")
ASSET_CLASSES = (*WHOLESALE, "mortgage", "revolving", "other_retail")
MATURITY = 2.5


def irb_weight(asset_class: np.ndarray, pd: np.ndarray, lgd: np.ndarray, maturity: np.ndarray) -> np.ndarray:
    """12.5 K. Retail has its own correlations, and no maturity adjustment."""
    slope = (0.11852 - 0.05478 * np.log(pd)) ** 2
    wholesale = risk_weight(pd, lgd) * (1 + (maturity - MATURITY) * slope)
    mix = np.expm1(-35 * pd) / np.expm1(-35)
    correlation = np.select(
        [asset_class == "mortgage", asset_class == "revolving"], [0.15, 0.04], 0.03 * mix + 0.16 * (1 - mix)
    )
    stressed = ndtr((ndtri(pd) + np.sqrt(correlation) * ndtri(0.999)) / np.sqrt(1 - correlation))
    return np.where(np.isin(asset_class, WHOLESALE), wholesale, 12.5 * lgd * (stressed - pd))
