"""Put a system and a parameter set into the arrays that the rounds work on, and say which channels are on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from calibration.errors import InputError, listing, require_choice
from calibration.findings import Finding
from calibration.parameters.kinds import KINDS
from calibration.parameters.parameter_set import LEVELS, ParameterSet, StressLevel
from simulate.arguments import require_between
from simulate.banks.basel import tabled_weight, weight_table
from simulate.banks.capital import solvency
from simulate.banks.state import BANK, SOUND
from simulate.system.funds import FUND
from simulate.system.rounds import State, Terms
from simulate.system.system import System

Accounting = Literal["balanced", "published"]

_BARELY_DAMPED = 0.9


@dataclass(frozen=True, kw_only=True)
class Switches:
    accounting: Accounting = "balanced"
    banks: bool = True
    credit_risk: bool = True
    foreign_lenders: bool = True
    interbank_lgd: float = 1.0

    def __post_init__(self) -> None:
        require_choice("accounting", self.accounting, get_args(Accounting))
        require_between("interbank_lgd", self.interbank_lgd, 0, 1, "a fraction")


@dataclass(frozen=True)
class Model:
    start: State
    terms: Terms
    funds: pd.DataFrame
    banks: pd.DataFrame
    channels: pd.DataFrame  # whether each is `on`, and if not, `why`
    findings: tuple[Finding, ...]

    def with_banks(self, **fields: float) -> Model:
        """The same model with some fields of every bank set to one value."""
        banks = self.start.banks.copy()
        for name, value in fields.items():
            banks[name] = value
        return replace(self, start=self.start._replace(banks=banks))


def by_group(
    parameters: ParameterSet, name: str, severity: StressLevel, labels: pd.Index | pd.Series
) -> np.ndarray | None:
    """A parameter for each of `labels`, or None if the set has it for none of them."""
    values = parameters.values(name, severity).reindex(list(labels))
    if values.isna().all():
        return None
    if values.isna().any():
        missing = list(values.index[values.isna()].unique())
        raise InputError(
            f"There is no {name} for the {KINDS[name].grouped_by} {listing(missing)}.",
            where="parameters",
            fix="Add its history, map it in [preset.labels], or add an [[override]] with parameter = "
            f'"{name}" and group = "{missing[0]}".',
        )
    return values.to_numpy()


def build_model(system: System, parameters: ParameterSet, severity: StressLevel, switches: Switches) -> Model:
    require_choice("severity", severity, LEVELS)
    return _Builder(system, parameters, severity, switches).model()


class _Builder:
    """Fills in one channel after another. What belongs to a channel that is off stays zero."""

    def __init__(
        self, system: System, parameters: ParameterSet, severity: StressLevel, switches: Switches
    ) -> None:
        self.system, self.parameters, self.severity, self.switches = system, parameters, severity, switches
        self.findings = list(system.findings)
        self.why_off: dict[str, str] = {}
        no_banks = pd.DataFrame({"business_model": [], "capital": [], "rea": []})
        self.banks = system.banks if switches.banks and system.banks is not None else no_banks
        self.funds = system.funds if system.funds is not None else self._markets_only()
        if self.banks.empty and system.funds is None:
            raise InputError(
                "With banks switched off and no funds, there is nothing to stress.", fix="Switch them on."
            )

    def _markets_only(self) -> pd.DataFrame:
        what = (
            "There are no funds, so banks' credit risk follows the plain mean of the fund types' shocks, "
            "and no fund sells."
        )
        self.findings.append(
            Finding("funds-absent", "warning", what, "funds", "Add funds' NAVs to get their spiral.")
        )
        types = self.parameters.values("market_beta").index.sort_values()
        return pd.DataFrame(0.0, types, ["nav", "cash", "debt", "tradable"])

    def model(self) -> Model:
        funds = np.zeros(len(self.funds), FUND)
        banks = np.zeros(len(self.banks) + 1, BANK)
        self._fill_funds(funds)
        self._fill_capital(banks[:-1])
        markets = [self._fill_market(banks[:-1], market) for market in ("equities", "bonds")]
        constraint = self._fill_liquidity(banks[:-1])
        short_term, long_term = self._interbank()
        deposits, loans, bank_bonds = self._links(banks[:-1])
        terms = Terms(
            long_term=long_term,
            bank_bonds=bank_bonds,
            weights=weight_table(),
            first_flows=np.full(len(funds), np.nan),
            first_pds=np.full(len(self.banks), np.nan),
            equity_market=markets[0],
            bond_market=markets[1],
            credit_constraint=constraint,
            interbank_lgd=float(self.switches.interbank_lgd),
            published=self.switches.accounting == "published",
        )
        why = pd.Series(self.why_off, name="why").rename_axis("channel")
        for reason, names in why[why != ""].groupby(why, sort=False):
            what = f"Switched off because {reason}: {'; '.join(names.index)}."
            self.findings.append(
                Finding(
                    "channel-off",
                    "note" if "settings" in reason else "warning",
                    what,
                    "stress test",
                    "Losses through them are not counted.",
                )
            )
        channels = pd.DataFrame({"on": why == "", "why": why})
        start = State(banks, funds, short_term, deposits, loans)
        return Model(start, terms, self.funds, self.banks, channels, tuple(self.findings))

    def _on(self, channel: str, *obstacles: str | bool) -> bool:
        self.why_off[channel] = next((str(obstacle) for obstacle in obstacles if obstacle), "")
        return not self.why_off[channel]

    def _lacks(self, *columns: str) -> str:
        if self.banks.empty:
            return "there are no banks" if self.switches.banks else "the settings leave banks out"
        missing = [column for column in columns if column not in self.banks]
        return f"the banks have no {listing(missing)}" if missing else ""

    def _take(
        self, channel: str, name: str, labels: pd.Index | pd.Series, *obstacles: str | bool
    ) -> np.ndarray | None:
        """The channel's parameter, unless an obstacle or its absence switches the channel off."""
        values = None if any(obstacles) else by_group(self.parameters, name, self.severity, labels)
        self._on(channel, *obstacles, values is None and f"no data, preset or override gives a {name}")
        return values

    def _fill_funds(self, funds: np.ndarray) -> None:
        for name in ("nav", "tradable", "cash", "debt"):
            funds[name] = self.funds[name]
        nav = np.where(funds["nav"] > 0, funds["nav"], 1.0)
        funds["cash_ratio"], funds["leverage"], funds["kept"] = funds["cash"] / nav, funds["debt"] / nav, 1.0
        absent = self.system.funds is None and "there are no funds"
        elasticity = self._take("Redemptions", "flow_elasticity", self.funds.index, absent)
        impact = self._take("Price impact of sales", "price_impact_bp", self.funds.index)
        funds["elasticity"] = 0.0 if elasticity is None else elasticity
        funds["impact"] = 0.0 if impact is None else impact / 1e4
        self.findings += _damping_findings(funds, self.funds.index, f", {self.severity.replace('_', ' ')}")

    def _fill_capital(self, banks: np.ndarray) -> None:
        sheets = self.banks
        banks["capital"], banks["rea"], banks["bond_price"] = sheets["capital"], sheets["rea"], 1.0
        off = not self.switches.credit_risk and "the settings leave credit risk out"
        beta = self._take(
            "Credit losses", "credit_beta", sheets["business_model"], off, self._lacks("loans", "pd", "lgd")
        )
        if beta is not None:
            banks["credit_beta"] = beta
            for name in ("loans", "pd", "lgd"):
                banks[name] = sheets[name]
            banks["risk_weight"] = [tabled_weight(weight_table(), bank["pd"], bank["lgd"]) for bank in banks]
        if self._on("Release of provisions", self.why_off["Credit losses"], self._lacks("provisions")):
            banks["provision_ratio"] = (
                sheets["provisions"] / sheets["loans"].where(sheets["loans"] > 0)
            ).fillna(0.0)
        if self._on("Default threshold above zero capital", self._lacks("default_ratio")):
            banks["default_ratio"] = banks["distress_ratio"] = sheets["default_ratio"]
        if self._on("Distress threshold", self._lacks("distress_ratio")):
            banks["distress_ratio"] = sheets["distress_ratio"]
        failing = sheets.index[[solvency(bank) != SOUND for bank in banks]]
        if len(failing):
            what = f"Below a capital threshold before any shock: {listing(failing)}."
            self.findings.append(
                Finding(
                    "troubled-at-start", "warning", what, "banks", "Their contagion counts in the results."
                )
            )

    def _fill_market(self, banks: np.ndarray, market: str) -> int:
        label = getattr(self.parameters.markets, market)
        position = self.funds.index.get_loc(label) if label in self.funds.index else -1
        unpriced = position < 0 and f"no fund type is named as the market for {market} in [markets]"
        channel = f"Repricing and sales of banks' {market}"
        beta = self._take(
            channel, f"{market}_held_beta", self.banks["business_model"], self._lacks(market), unpriced
        )
        if beta is not None:
            banks[market], banks[f"{market}_beta"] = self.banks[market], beta
        return int(position)

    def _fill_liquidity(self, banks: np.ndarray) -> float:
        lacking = self._lacks("liquid_assets", "net_outflows")
        banks["net_outflows"] = -np.inf  # a floor that nothing can breach
        if self._on("Liquidity threshold", lacking):
            banks["liquid_assets"], banks["net_outflows"] = (
                self.banks["liquid_assets"],
                self.banks["net_outflows"],
            )
            short = self.banks.index[banks["liquid_assets"] < banks["net_outflows"]]
            if len(short):
                what = f"Below an LCR of 100% before any shock: {listing(short)}."
                self.findings.append(
                    Finding(
                        "illiquid-at-start",
                        "warning",
                        what,
                        "banks",
                        "They seek liquidity in the first round.",
                    )
                )
        constraint = self._take("Unsecured borrowing", "credit_constraint", pd.Index([""]), lacking)
        return 0.0 if constraint is None else float(constraint[0])

    def _interbank(self) -> tuple[np.ndarray, np.ndarray]:
        table, nodes = self.system.interbank, pd.Index([*self.banks.index, self.system.foreign])
        on = self._on(
            "Interbank run-offs and defaults", self._lacks(), table is None and "there is no interbank table"
        )
        short_term, long_term = (
            _matrix(table if on else None, term, nodes, nodes) for term in ("short_term", "long_term")
        )
        off = not self.switches.foreign_lenders and "the settings leave foreign lenders out"
        if not self._on("Run-offs with foreign banks", self.why_off["Interbank run-offs and defaults"], off):
            short_term[-1, :] = short_term[:, -1] = 0.0
        return short_term, long_term

    def _links(self, banks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        table = self.system.fund_links
        on = self._on(
            "Funds' deposits, loans and bank bonds",
            self._lacks(),
            table is None and "there is no fund_links table",
        )
        nodes = pd.Index([*self.banks.index, None])
        deposits, loans, bonds = (
            _matrix(table if on else None, name, self.funds.index, nodes)
            for name in ("deposits", "loans", "bonds")
        )
        issuers = bonds[:, :-1].any(axis=0)
        if issuers.any():
            beta = self._take(
                "Repricing of bank bonds", "bonds_issued_beta", self.banks["business_model"][issuers]
            )
            banks["issued_beta"][issuers] = 0.0 if beta is None else beta
        return _shares(deposits, self.funds["cash"]), _shares(loans, self.funds["debt"]), bonds


def _damping_findings(funds: np.ndarray, names: pd.Index, context: str) -> list[Finding]:
    """Each round's return is about impact x elasticity x NAV times the last one's."""
    findings = []
    for name, gain in zip(names, funds["impact"] * funds["elasticity"] * funds["nav"], strict=True):
        if abs(gain) >= _BARELY_DAMPED:
            what = (
                f"Price impact x elasticity x NAV is {gain:.2f}, so the spiral "
                f"{'does not damp' if abs(gain) >= 1 else 'hardly damps'} until the fund has shrunk."
            )
            action = "Check that the price impact fits a market of this size."
            findings.append(
                Finding(
                    "spiral-undamped",
                    "critical" if abs(gain) >= 1 else "warning",
                    what,
                    f"fund type '{name}'{context}",
                    action,
                )
            )
    return findings


def _matrix(table: pd.DataFrame | None, column: str, rows: pd.Index, columns: pd.Index) -> np.ndarray:
    matrix = np.zeros((len(rows), len(columns)))
    if table is not None:
        first, second = (table.index.get_level_values(level) for level in (0, 1))
        matrix[rows.get_indexer(first), columns.get_indexer(second)] = table[column]
    return matrix


def _shares(amounts: np.ndarray, totals: pd.Series) -> np.ndarray:
    """Each bank's share of the totals. The outside world has the rest."""
    amounts[:, -1] = np.where(totals > 0, np.maximum(totals - amounts.sum(axis=1), 0), 1.0)
    return amounts / amounts.sum(axis=1, keepdims=True)
