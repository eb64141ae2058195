"""Many series, each on its own lag and lagged macro variables, in one table (Jin 2024, Table 1)."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from calibration.errors import InputError, Problems, located, require_count
from calibration.findings import Finding, placed
from calibration.regressions.lag_samples import LagSample, dated_frame, lag_sample
from calibration.regressions.newey_west import NeweyWestFit, fit_newey_west
from calibration.regressions.unit_roots import unit_root_findings
from calibration.results import Result

_STARS = (0.10, 0.05, 0.01)


@dataclass(frozen=True, repr=False, eq=False)
class MacroRegressions(Result):
    """Tables have a row per term and a column per dependent series."""

    params: pd.DataFrame
    std_errors: pd.DataFrame
    pvalues: pd.DataFrame
    regressions: dict[str, NeweyWestFit]

    def table(self, *, percent: bool = False) -> pd.DataFrame:
        """Text cells, starred at 10%, 5% and 1%, above each regression's fit, size and lag."""
        factor, digits = (100, 2) if percent else (1, 3)
        columns = {}
        for name, fit in self.regressions.items():
            cells = {
                term: f"{factor * estimate:.{digits}f}"
                + "*" * sum(fit.pvalues[term] < level for level in _STARS)
                for term, estimate in fit.params.items()
            }
            columns[name] = cells | {
                "R-squared": f"{factor * fit.r_squared:.{digits}f}",
                "Observations": str(fit.sample.observations),
                "Newey-West lag": str(fit.lags),
            }
        return pd.DataFrame(columns)

    def summary(self) -> pd.DataFrame:
        return self.table()


def fit_macro_regressions(
    y: pd.DataFrame | pd.Series,
    macro: pd.DataFrame,
    lags: int | None = None,
    *,
    own_lags: int = 1,
    macro_lag: int = 1,
    standardise: bool = True,
    small_sample: bool = False,
) -> MacroRegressions:
    """Fit y[t] = c + a * y[t-1] + b' macro[t-1] for each column of `y`, with Newey-West errors at `lags`.

    Each series is standardised over the rows of its regression; own lags share their series' scale.
    """
    samples = macro_samples(y, macro, lags, own_lags=own_lags, macro_lag=macro_lag)
    regressions, findings = {}, list[Finding]()
    for name, sample in samples.items():
        target, x = sample.y, sample.x
        if standardise:
            centres, scales = x.mean(), x.std()
            centres.iloc[:own_lags], scales.iloc[:own_lags] = target.mean(), target.std()
            target, x = (target - target.mean()) / target.std(), (x - centres) / scales
        regressions[name] = fit_newey_west(target, x, lags, small_sample=small_sample)
        findings += placed(sample.findings, f"series '{name}'")
    findings += unit_root_findings(*dated_frame(macro, "macro"))
    return MacroRegressions(
        params=pd.DataFrame({name: fit.params for name, fit in regressions.items()}),
        std_errors=pd.DataFrame({name: fit.std_errors for name, fit in regressions.items()}),
        pvalues=pd.DataFrame({name: fit.pvalues for name, fit in regressions.items()}),
        regressions=regressions,
        findings=tuple(findings),
    )


def macro_samples(
    y: pd.DataFrame | pd.Series,
    macro: pd.DataFrame,
    lags: int | None = None,
    *,
    own_lags: int = 1,
    macro_lag: int = 1,
) -> dict[str, LagSample]:
    """Check the arguments of `fit_macro_regressions` without fitting."""
    require_count("lags", 0 if lags is None else lags)
    require_count("macro_lag", macro_lag)
    (y, own), (macro, frequency) = dated_frame(y, "y"), dated_frame(macro, "macro")
    if own != frequency:
        raise InputError(f"y is {own} but the macro data is {frequency}.", fix="Bring them to one frequency.")
    problems = Problems()
    samples = {}
    for name in y.columns:
        with problems.collect(), located(f"series '{name}'"):
            samples[name] = lag_sample(y[name], macro, frequency, [macro_lag], own_lags)
    problems.raise_any()
    return samples
