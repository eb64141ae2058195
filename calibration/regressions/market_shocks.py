"""The market-shock model: each fund type's return on the market's (Fique and Jin 2025, eq. 7)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.dependence.marginals import MarginalFit, fit_marginal
from calibration.dependence.static_copula import StaticCopulaFit, fit_static_copula
from calibration.errors import InputError, Problems, located
from calibration.findings import Finding, placed
from calibration.inputs.frames import numeric_frame, numeric_series, on_one_calendar, span
from calibration.parameters.innovations import Innovations, StoredMarginal
from calibration.regressions.newey_west import NeweyWestFit, fit_newey_west
from calibration.results import Result, Sample

_MIN_OBSERVATIONS = 24
_MARKET = "market return"
_NEARLY_EXACT = 0.995


@dataclass(frozen=True, repr=False, eq=False)
class MarketShockFit(Result):
    beta: pd.Series
    std_error: pd.Series
    regressions: dict[str, NeweyWestFit]
    returns: pd.DataFrame  # of the fund types, at the frequency of the fit
    market: pd.Series
    marginals: dict[str, MarginalFit]  # a fund type that tracks the market exactly has none
    copula: StaticCopulaFit | None  # absent with fewer than two marginals
    innovations: Innovations | None

    def summary(self) -> pd.DataFrame:
        fits = self.regressions.values()
        return pd.DataFrame({"beta": self.beta, "std_error": self.std_error}).assign(
            r_squared=[fit.r_squared for fit in fits],
            residual_std=[fit.residuals.std() for fit in fits],
            observations=[fit.sample.observations for fit in fits],
        )

    def simulate(self, draws: int, *, market_shock: float = -0.2, seed: int = 0) -> pd.DataFrame:
        """Fund returns: beta times `market_shock`, plus an innovation, down to -100%."""
        shocks = pd.DataFrame(np.tile(self.beta * market_shock, (draws, 1)), columns=self.beta.index)
        if self.innovations is not None:
            shocks += self.innovations.draw(draws, seed=seed).reindex(columns=shocks.columns, fill_value=0.0)
        return shocks.clip(lower=-1)


def fit_market_shocks(
    returns: pd.DataFrame, market: pd.Series, *, tail_fraction: float = 0.1
) -> MarketShockFit:
    """Fit return[t] = c + beta * market[t] + innovation[t] for each column of simple `returns`.

    The innovations get a marginal each (kernel and generalised Pareto) and one Student copula.
    """
    funds, index, findings = shock_sample(returns, market)
    regressions, marginals = {}, {}
    for name, values in funds.items():
        place = f"fund type '{name}'"
        with located(place):
            fit = regressions[name] = fit_newey_west(values, index.rename("market"))
            findings += placed(fit.findings, place)
            if fit.r_squared > _NEARLY_EXACT:
                what = (
                    f"The market explains {fit.r_squared:.2%} of the returns, so stochastic shocks hardly "
                    "differ from the deterministic one."
                )
                findings.append(
                    Finding(
                        "innovations-tiny",
                        "warning",
                        what,
                        place,
                        "Check that the NAVs are observed, not derived from the index.",
                    )
                )
            if fit.residuals.std() > 1e-9 * values.std():
                marginals[name] = fit_marginal(fit.residuals, tail_fraction)
                findings += placed(marginals[name].findings, place)
    copula = None
    if len(marginals) > 1:
        uniforms = pd.DataFrame(
            {name: law.cdf(regressions[name].residuals) for name, law in marginals.items()}
        )
        copula = fit_static_copula(uniforms.clip(1e-12, 1 - 1e-12))
        findings += placed(copula.findings, "innovations")
    labels = pd.Index(list(regressions), name="fund_type")
    return MarketShockFit(
        beta=pd.Series([fit.params["market"] for fit in regressions.values()], labels, name="beta"),
        std_error=pd.Series(
            [fit.std_errors["market"] for fit in regressions.values()], labels, name="std_error"
        ),
        regressions=regressions,
        returns=funds,
        market=index,
        marginals=marginals,
        copula=copula,
        innovations=_stored(
            marginals, copula, max((f.sample for f in regressions.values()), key=lambda s: s.observations)
        ),
        findings=tuple(findings),
    )


def shock_sample(returns: pd.DataFrame, market: pd.Series) -> tuple[pd.DataFrame, pd.Series, list[Finding]]:
    """Fund and market returns on one calendar, once every fund type is known to share enough of it."""
    series = dict(numeric_frame(returns, "returns").items()) | {_MARKET: numeric_series(market, "market")}
    aligned, _, findings = on_one_calendar(series, dict.fromkeys(series, "compound"))
    index = aligned.pop(_MARKET)
    problems = Problems()
    for name, values in aligned.items():
        shared = (values.notna() & index.notna()).sum()
        covered = (
            f"the fund returns cover {span(values.dropna().index)} and the market "
            f"{span(index.dropna().index)}"
        )
        if shared == 0:
            problems.add(
                f"There are no common dates: {covered}.",
                where=f"fund type '{name}'",
                fix="Give both for the same periods.",
            )
        elif shared < _MIN_OBSERVATIONS:
            what = (
                f"The sample is too short: {shared} common periods, and {_MIN_OBSERVATIONS} are needed "
                f"({covered})."
            )
            problems.add(what, where=f"fund type '{name}'", fix="Add history.")
    problems.raise_any()
    if index.nunique() < 2:
        raise InputError("The market return is constant.", fix="Check the market's column.")
    aligned = aligned.dropna(how="all")
    return aligned, index.reindex(aligned.index), findings


def _stored(
    marginals: dict[str, MarginalFit], copula: StaticCopulaFit | None, sample: Sample
) -> Innovations | None:
    if not marginals:
        return None
    return Innovations(
        fund_types=[str(name) for name in marginals],
        marginals=[StoredMarginal.of(law) for law in marginals.values()],
        correlation=copula.correlation.to_numpy().tolist() if copula else [[1.0]],
        dof=copula.dof if copula else None,
        dof_interval=copula.dof_interval if copula else None,
        sample=sample,
        method="regression residuals; Gaussian kernel with generalised Pareto tails; Student copula"
        + (f" by {copula.method}" if copula else " not needed for one series"),
    )
