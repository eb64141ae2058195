"""The shared capital thresholds, applied to all banks at once."""

from __future__ import annotations

import numpy as np

from calibration.kernels import kernel
from simulate.banks.capital import solvency


@kernel
def capital_statuses(banks: np.ndarray) -> np.ndarray:
    """The status that each bank's capital calls for."""
    found = np.empty(len(banks) - 1, np.int64)
    for b in range(len(found)):
        found[b] = solvency(banks[b])
    return found
