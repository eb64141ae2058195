"""The security-level stress test of banks and funds (Sydow et al. 2021)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from calibration.errors import InputError, listing, require_count, suggest
from calibration.findings import Finding, Severity, ranked
from calibration.parameters.parameter_set import ParameterSet, StressLevel
from calibration.results import Result
from simulate.arguments import require_between
from simulate.banks.state import SOUND
from simulate.granular import outcome
from simulate.granular import state as s
from simulate.granular.applied import shock_table
from simulate.granular.draws import run_draws
from simulate.granular.liquidity import gaps
from simulate.granular.model import GranularRules, Model, build_model
from simulate.granular.shocks import GranularShock
from simulate.granular.similarity import portfolio_similarity, similar_pairs
from simulate.granular.solvency import due_statuses
from simulate.granular.system import GranularSystem

_TRACKED_FUNDS = 500
_COMPARED = 50
_FEW_IN_TAIL = 10
_COUNTED = ["firms_defaulted", "banks_distressed", "banks_defaulted", "banks_illiquid", "funds_defaulted"]
_EVENTS: tuple[tuple[int, str, Severity, str, str], ...] = (
    (
        s.UNSETTLED,
        "round-limit",
        "critical",
        "The round limit was reached before the system settled, so losses are understated",
        "Raise `max_rounds`.",
    ),
    (
        s.NAV_UNSETTLED,
        "nav-unsettled",
        "critical",
        "The NAVs of funds that hold each other did not settle",
        "Look for funds that are almost wholly each other's.",
    ),
    (
        s.RUN_OFF_UNSETTLED,
        "run-off-unsettled",
        "warning",
        "The interbank run-offs did not settle within a round",
        "",
    ),
    (
        s.GAP_LEFT,
        "liquidity-gap-left",
        "warning",
        "A bank ends with less liquidity than its 30-day outflows",
        "",
    ),
    (
        s.OVERDRAWN,
        "fund-overdrawn",
        "warning",
        "A fund could not raise all that it paid to investors, and the shortfall is charged to no one",
        "",
    ),
)


@dataclass(frozen=True, repr=False, eq=False)
class GranularStress(Result):
    """Money is in billions. A loss is a fall in capital, or in NAV other than by redemptions."""

    shocks: pd.DataFrame  # as they fall on this system
    losses: pd.DataFrame  # by sector, fund type and stage: the shock, contagion, and their total
    by_round: pd.DataFrame
    by_channel: pd.DataFrame
    by_draw: pd.DataFrame
    histogram: pd.DataFrame
    banks: pd.DataFrame
    funds: pd.DataFrame
    securities: pd.DataFrame
    defaults: pd.DataFrame
    flows: pd.DataFrame
    outflows: pd.DataFrame  # by fund type: predicted net flows over NAV, beside any observed
    banks_only: pd.DataFrame | None  # None unless there are both banks and funds
    similarity: pd.DataFrame
    firm_pds: pd.DataFrame  # before and under the scenario
    tail: float

    def summary(self) -> pd.DataFrame:
        shown = ["mean", "var", "es", "mean_share"]
        return self.losses[self.losses["fund_type"] == ""].set_index(["sector", "stage"])[shown]

    def prices(self) -> pd.DataFrame:
        """By kind and country of security: what is held and sold, and the mean price of those holdings."""
        table = self.securities[self.securities["held"] > 0].fillna({"country": ""})
        values = table[["shocked_price", "final_price"]].mul(table["held"], axis="index")
        sums = table[["held", "sold"]].join(values).groupby([table["kind"], table["country"]]).sum()
        prices = sums[list(values)].div(sums["held"], axis="index")
        return sums[["held", "sold"]].join(prices).sort_values("held", ascending=False, kind="stable")

    def similar_pairs(self) -> pd.DataFrame:
        return similar_pairs(self.similarity)

    def mean_similarity(self) -> pd.DataFrame:
        """Among banks, among funds and between the two."""
        return self.similar_pairs().groupby("pair")["similarity"].agg(["mean", "median", "max"])


def granular_stress(
    system: GranularSystem,
    shock: GranularShock,
    parameters: ParameterSet | None = None,
    *,
    rules: GranularRules | None = None,
    markets: pd.DataFrame | None = None,
    severity: StressLevel = "adverse",
    observed_flows: Mapping[str, float] | None = None,
    banks_only: bool = True,
    draws: int = 1000,
    tail: float = 0.05,
    seed: int = 0,
    workers: int | None = None,
) -> GranularStress:
    """Shock the system, draw firms' defaults, and run each draw's rounds of contagion until they settle.

    `parameters` give the credit constraint, flow elasticities, and price impacts for markets that are named
    after a fund type. `markets` gives `impact_bp` and `bound` by market, and comes before them.
    `banks_only` runs the same draws again without the funds. If no default is random, one draw is run.
    """
    require_count("draws", draws, 2)
    require_count("seed", seed)
    require_between("tail", tail, 1e-6, 0.5)
    rules, parameters = rules or GranularRules(), parameters or ParameterSet()
    findings = list(system.findings)
    observed = checked_flows(system, observed_flows or {})
    model = build_model(system, shock, rules, parameters, severity, markets, findings)
    findings += _starting_findings(system, model)
    if not np.isfinite(model.law.thresholds).any():
        draws = 1
        findings.append(
            Finding(
                "no-random-shock",
                "note",
                "No firm can default at random, so one draw was run.",
                "granular test",
            )
        )
    elif draws * tail < _FEW_IN_TAIL:
        what = f"VaR and ES rest on fewer than {_FEW_IN_TAIL} draws."
        findings.append(Finding("tail-thin", "warning", what, "granular test", "Raise `draws`."))
    count = len(system.banks)
    largest = np.argsort(-model.nav, kind="stable")[:_TRACKED_FUNDS]
    tracked = np.concatenate([np.arange(count), count + largest])
    run = run_draws(
        model, pd.factorize(system.funds["fund_type"], sort=True)[0], tracked, draws, seed, workers
    )
    findings += _event_findings(run.paths.events, "granular test")
    by_draw = outcome.draw_table(system, run)
    banks, funds = outcome.holder_tables(system, run, tracked, tail)
    counterfactual = None
    if banks_only and count and len(funds):
        alone = system.without_funds()
        model_alone = build_model(alone, replace(shock, flows={}), rules, parameters, severity, markets, [])
        again = run_draws(model_alone, np.zeros(0, np.int64), np.zeros(0, np.int64), draws, seed, workers)
        findings += _event_findings(
            again.paths.events & (s.UNSETTLED | s.RUN_OFF_UNSETTLED), "granular test, banks only"
        )
        counterfactual = outcome.counterfactual_table(by_draw, outcome.draw_table(alone, again), tail)
        banks["depletion_without_funds"] = again.spread.mean / banks["rea"]
    return GranularStress(
        shocks=shock_table(system, model),
        losses=outcome.loss_table(system, run, by_draw, tail),
        by_round=outcome.round_table(system, run, tail),
        by_channel=outcome.channel_table(system, run, tail),
        by_draw=by_draw,
        histogram=outcome.histogram_table(system, by_draw),
        banks=banks,
        funds=funds,
        securities=outcome.security_table(system, model.prices, run),
        defaults=_described(by_draw[_COUNTED], tail).assign(share_of_draws=(by_draw[_COUNTED] > 0).mean()),
        flows=_described(by_draw[list(s.FLOWS)], tail),
        outflows=_outflows(funds, observed),
        banks_only=counterfactual,
        similarity=portfolio_similarity(system, _COMPARED),
        firm_pds=system.firms.assign(stressed_pd=ndtr(model.law.thresholds)),
        tail=tail,
        findings=ranked(findings),
    )


def checked_flows(system: GranularSystem, observed: Mapping[str, float]) -> pd.Series:
    types = system.funds["fund_type"].unique()
    for name, value in observed.items():
        require_between(f"observed_flows, '{name}'", value, -1, 1)
        if name not in types:
            raise InputError(
                f"No fund has the type '{name}'.", where="observed_flows", fix=suggest(name, types)
            )
    return pd.Series(dict(observed), dtype=float)


def _described(outcomes: pd.DataFrame, tail: float) -> pd.DataFrame:
    rows = {name: outcome.described(values.to_numpy(), tail) for name, values in outcomes.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("outcome")


def _outflows(funds: pd.DataFrame, observed: pd.Series) -> pd.DataFrame:
    """The paper's Table 1: net flows of outside investors over starting NAV."""
    sums = funds.groupby("fund_type")[["nav", "first_outflow", "outflow"]].sum()
    table = sums[["nav"]].assign(
        first=-sums["first_outflow"] / sums["nav"],
        predicted=-sums["outflow"] / sums["nav"],
        observed=observed.reindex(sums.index),
    )
    return table.assign(error=table["predicted"] - table["observed"])


def _starting_findings(system: GranularSystem, model: Model) -> list[Finding]:
    """What happens without any shock must not be read as its effect."""
    state, findings = s.starting_state(model), []
    for wrong, code, what in (
        (due_statuses(state) != SOUND, "starts-below-threshold", "are below a capital threshold"),
        (
            gaps(model, state)[: model.bank_count] > model.negligible,
            "starts-with-gap",
            "have less liquidity than their outflows",
        ),
    ):
        if wrong.any():
            what = (
                f"Before any shock, {listing(system.banks.index[wrong], 4)} {what}. What follows from that "
                "counts as contagion."
            )
            findings.append(Finding(code, "warning", what, "granular test"))
    return findings


def _event_findings(events: np.ndarray, where: str) -> list[Finding]:
    findings = []
    for flag, code, severity, what, action in _EVENTS:
        if hits := np.count_nonzero(events & flag):
            share = f", in {hits:,} of {len(events):,} draws" if len(events) > 1 else ""
            findings.append(Finding(code, severity, f"{what}{share}.", where, action))
    return findings
