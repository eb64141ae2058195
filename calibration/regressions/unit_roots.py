"""Flag series that wander, since regressions on them find relations that are not there."""

from __future__ import annotations

import numpy as np
import pandas as pd

from calibration.findings import Finding
from calibration.inputs.calendars import Frequency, period_numbers

_LEVEL = 0.10
_SHORTEST = 20


def unit_root_findings(data: pd.DataFrame, frequency: Frequency | None) -> list[Finding]:
    """Augmented Dickey-Fuller tests with a constant, on each column's longest unbroken run."""
    from arch.unitroot import ADF
    from arch.utility.exceptions import InfeasibleTestException

    periods = period_numbers(data.index, frequency)
    findings = []
    for name, column in data.items():
        known = column.notna().to_numpy()
        runs = np.unique(periods[known] - np.arange(known.sum()), return_inverse=True)[1]
        values = column.to_numpy()[known][runs == np.bincount(runs, minlength=1).argmax()]
        pvalue = np.nan
        if len(values) >= _SHORTEST and np.ptp(np.diff(values)) > 1e-9 * np.ptp(values):
            scaled, lags = (values - values.mean()) / values.std(), int(4 * (len(values) / 100) ** 0.25)
            try:
                with np.errstate(divide="ignore", invalid="ignore"):
                    pvalue = ADF(scaled, max_lags=lags, method="bic").pvalue
            except InfeasibleTestException:
                pvalue = np.nan
        if np.isnan(pvalue):
            what = "It is too short or too regular to be tested for a unit root."
            findings.append(Finding("unit-root-untested", "note", what, f"variable '{name}'"))
        elif pvalue > _LEVEL:
            what = (
                f"A unit root cannot be rejected (ADF p-value {pvalue:.2f}), so its effect may be spurious."
            )
            action = "Consider its difference or growth."
            findings.append(Finding("unit-root", "warning", what, f"variable '{name}'", action))
    return findings
