"""From a scenario's path to the one shock that starts a stress test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from calibration.errors import InputError, Problems, located, require_count
from calibration.findings import Finding, placed, ranked
from calibration.parameters.macro import Equation, Shock
from calibration.regressions.redemptions import RedemptionFit
from calibration.regressions.satellites import SatelliteFit
from calibration.results import Result
from calibration.scenarios.projection import Projection, project
from calibration.scenarios.scenario import Scenario


@dataclass(frozen=True, repr=False, eq=False)
class ScenarioShock(Result):
    """The shock, and the paths behind it. Returns, flows and PDs are fractions."""

    shock: Shock  # the same numbers, to be stored
    market_path: pd.Series  # cumulated return
    flow_paths: pd.DataFrame  # by group and date: flow and cumulated, each with a lower and an upper band
    pd_paths: pd.DataFrame  # from the end of history on, a column per entity

    @property
    def horizon(self) -> int:
        return self.shock.horizon

    @property
    def market_return(self) -> float:
        return self.shock.market_return

    @property
    def flows(self) -> pd.Series:
        """Net flow up to the horizon over NAV, by fund group: negative for redemptions."""
        return pd.Series(self.shock.flows, dtype=float, name="flow")

    @property
    def pds(self) -> pd.Series:
        return pd.Series(self.shock.pds, dtype=float, name="pd")

    @property
    def pd_ratios(self) -> pd.Series:
        """PD at the horizon over PD at the start."""
        return pd.Series(self.shock.pd_ratios, dtype=float, name="pd_ratio")

    def summary(self) -> pd.DataFrame:
        rows = [("market return", "", self.market_return)]
        rows += [("net flow", name, value) for name, value in self.shock.flows.items()]
        rows += [("PD ratio", name, value) for name, value in self.shock.pd_ratios.items()]
        return pd.DataFrame(rows, columns=["shock", "group", "value"]).assign(horizon=self.horizon)


def scenario_shock(
    scenario: Scenario,
    redemptions: RedemptionFit | Mapping[str, Equation] | None = None,
    satellites: SatelliteFit | Mapping[str, Equation] | None = None,
    *,
    horizon: int | None = None,
    band: float = 0.9,
    seed: int = 0,
) -> ScenarioShock:
    """Cumulate the market's return and the flows up to `horizon` periods, and take the PDs there.

    The horizon defaults to the market index's trough. Flows compound, prod(1 + flow) - 1, so the result is
    the share of fund units redeemed, whatever prices do. Fits and their stored equations give the same
    shock; a fit also gives predictive bands, which cover model, parameter and error uncertainty.
    """
    require_count("seed", seed)
    if not 0 < band < 1:
        raise InputError(f"{band} cannot be used.", where="band", fix="Give a probability such as 0.9.")
    market = scenario.market_return
    if market is None:
        raise InputError("The scenario has no market index.", fix="Name its column in `market`.")
    findings = list(scenario.findings)
    horizon = _horizon(market, horizon, findings)
    fits = redemptions.groups if isinstance(redemptions, RedemptionFit) else {}
    flow_models = redemptions.equations if isinstance(redemptions, RedemptionFit) else redemptions or {}
    pd_models = satellites.equations if isinstance(satellites, SatelliteFit) else satellites or {}
    problems = Problems()
    flow_paths, pd_paths = {}, {}
    for name, equation in flow_models.items():
        place = f"fund group '{name}'"
        with problems.collect(), located(place):
            # The errors need a stream of their own: with the fit's seed they would repeat its draws.
            rng = np.random.default_rng([seed, 1])
            projection = project(equation, scenario, fits[name].parameter_draws if fits else None, rng)
            flow_paths[name] = _flow_table(projection, band)
            findings += _placed(projection, place)
            if (total := flow_paths[name]["cumulated"].iloc[horizon - 1]) > 0 > market.iloc[horizon - 1]:
                what = (
                    f"The scenario brings net inflows of {total:.1%} of NAV, which cushion the market's fall."
                )
                action = "Compare with the historical worst flow."
                findings.append(Finding("scenario-inflows", "warning", what, place, action))
    for name, equation in pd_models.items():
        place = f"PD of '{name}'"
        with problems.collect(), located(place):
            projection = project(equation, scenario)
            pd_paths[name] = path = expit([projection.start, *projection.path])
            if not ((path > 0) & (path < 1)).all():
                raise InputError("The scenario drives the PD to 0 or 1.", fix="Check the variables' units.")
            findings += _placed(projection, place)
            if path[horizon] < path[0] and market.iloc[horizon - 1] < 0:
                what = f"The PD falls from {path[0]:.2%} to {path[horizon]:.2%} by the horizon."
                findings.append(
                    Finding("scenario-pd-falls", "warning", what, place, "Check the satellite's signs.")
                )
    problems.raise_any()
    shock = Shock(
        scenario=scenario.name,
        frequency=scenario.frequency,
        horizon=horizon,
        horizon_date=market.index[horizon - 1].date(),
        market_return=market.iloc[horizon - 1],
        flows={name: table["cumulated"].iloc[horizon - 1] for name, table in flow_paths.items()},
        starting_pds={name: path[0] for name, path in pd_paths.items()},
        pds={name: path[horizon] for name, path in pd_paths.items()},
        findings=ranked([*findings, *_later_peak(pd_paths, horizon)]),
    )
    return ScenarioShock(
        shock=shock,
        market_path=market,
        flow_paths=pd.concat(flow_paths, names=["group"]) if flow_paths else pd.DataFrame(),
        pd_paths=pd.DataFrame(pd_paths, scenario.history.index[-1:].append(market.index)),
        findings=shock.findings,
    )


def _horizon(market: pd.Series, horizon: int | None, findings: list[Finding]) -> int:
    if horizon is None:
        if market.min() >= 0:
            what = "The market index never falls below its start, so there is no trough."
            raise InputError(what, where="horizon", fix=f"Give a horizon from 1 to {len(market)}.")
        return int(market.to_numpy().argmin()) + 1
    require_count("horizon", horizon, 1)
    if horizon > len(market):
        raise InputError(
            f"The scenario has only {len(market)} periods.", where="horizon", fix="Give a shorter one."
        )
    if market.iloc[horizon - 1] > market.min():
        what = (
            f"The market return is {market.iloc[horizon - 1]:.1%} here, and {market.min():.1%} at its trough."
        )
        findings.append(Finding("horizon-off-trough", "note", what, "horizon"))
    return int(horizon)


def _flow_table(projection: Projection, band: float) -> pd.DataFrame:
    flows = projection.path
    if not (flows.abs() < 1).all():
        what = f"The scenario gives a flow of {flows[flows.abs().idxmax()]:.0%} of NAV in one period."
        raise InputError(what, fix="Check the variables' units.")
    bands = np.full((4, len(flows)), np.nan)
    if projection.draws is not None:
        tails = [(1 - band) / 2, (1 + band) / 2]
        # No more can be redeemed than there is.
        left = np.cumprod(np.maximum(1 + projection.draws, 0), axis=0)
        bands = np.vstack(
            [np.quantile(projection.draws, tails, axis=1), np.quantile(left - 1, tails, axis=1)]
        )
    columns = ["flow", "lower", "upper", "cumulated", "cumulated_lower", "cumulated_upper"]
    values = [flows, *bands[:2], (1 + flows).cumprod() - 1, *bands[2:]]
    return pd.DataFrame(np.column_stack(values), flows.index, columns)


def _placed(projection: Projection, place: str) -> list[Finding]:
    """A finding on a variable keeps its place, so that equations on one sample report it once."""
    own = [finding for finding in projection.findings if not finding.where]
    return [*placed(own, place), *(finding for finding in projection.findings if finding.where)]


def _later_peak(pd_paths: dict[str, np.ndarray], horizon: int) -> list[Finding]:
    """Credit losses lag markets, so the market's trough can come well before the worst PDs."""
    if not pd_paths:
        return []
    ratios = np.mean([path / path[0] for path in pd_paths.values()], axis=0)
    peak = int(ratios.argmax())
    if peak <= horizon or ratios[peak] < 1.1 * ratios[horizon]:
        return []
    what = (
        f"PDs average {ratios[horizon]:.2f} times their start at the horizon of {horizon} periods, and go on "
        f"rising to {ratios[peak]:.2f} times after {peak}."
    )
    return [Finding("pd-peaks-later", "warning", what, "horizon", "Run the longer horizon too.")]
