"""From the paths of all draws to the tables that people read."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.findings import Finding
from calibration.results import Result
from simulate.banks.state import BANK_CHANNELS, DEFAULTED, DISTRESSED
from simulate.system import rounds
from simulate.system.draws import MAX_ROUNDS, Paths, Sums
from simulate.system.funds import FUND_CHANNELS
from simulate.system.model import Model
from simulate.tails import es_ratio, mean_error, tail_risk

ALL = "all"
_EVENTS = {
    rounds.UNSETTLED: Finding(
        "round-limit",
        "critical",
        f"Prices had not settled after {MAX_ROUNDS} rounds",
        action="The losses are those reached by then.",
    ),
    rounds.EXPLODED: Finding(
        "spiral-explodes",
        "critical",
        "Inflows drove a round's return above 100%, and the rounds were stopped",
        action="Check the price impact.",
    ),
    rounds.PRICE_FLOOR: Finding(
        "price-floor",
        "critical",
        "Sales would have moved a price by more than -100%, and it stopped at zero",
        action="Check the price impact.",
    ),
    rounds.WIPED_OUT: Finding(
        "fund-wiped-out", "critical", "A fund type lost all its NAV and stopped at zero"
    ),
    rounds.RUN_OFF_UNSETTLED: Finding(
        "run-off-limit", "warning", "Interbank run-offs had not settled within a round"
    ),
    rounds.ILLIQUID: Finding(
        "liquidity-gap-open",
        "warning",
        "A sound bank ends below an LCR of 100% with nothing left to call in, borrow or sell",
    ),
    rounds.PD_BOUND: Finding("pd-bounded", "note", "A PD was held at its floor or cap"),
}


@dataclass(frozen=True, repr=False, eq=False)
class StressResult(Result):
    """Fund losses are shares of starting NAV, and bank losses shares of starting REA.

    `losses` is indexed by `breakdown` and `group`. Its `total` includes its `first_round`. In a
    stochastic run these and the tables by round and channel are means, and `losses` has the tails too.
    """

    losses: pd.DataFrame
    by_round: pd.DataFrame
    by_channel: pd.DataFrame
    banks: pd.DataFrame  # capital ratios before and after, and the share of draws in distress or default
    flows: pd.Series  # billions that change hands
    channels: pd.DataFrame
    shocks: pd.DataFrame  # first-round returns, a row for each draw
    first_round_draws: pd.DataFrame  # a column for each row of `losses`, single banks aside
    total_draws: pd.DataFrame
    setup_findings: tuple[Finding, ...]  # those of `findings` that were known before any shock

    @property
    def run_findings(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding not in self.setup_findings)

    def summary(self) -> pd.DataFrame:
        return self.losses.drop(index="bank", level="breakdown", errors="ignore")

    def histogram(self, bins: int = 50) -> pd.DataFrame:
        """The share of draws in each bin, for each group. Its two outer bins take in the last 0.05%."""
        parts = {}
        for key, total in self.total_draws.items():
            for stage, values in (("first_round", self.first_round_draws[key]), ("total", total)):
                low, high = np.quantile(values, [0.0005, 0.9995])
                if high - low > 1e-12:
                    counts, edges = np.histogram(values.clip(low, high), bins)
                    parts[*key, stage] = pd.DataFrame(
                        {"from": edges[:-1], "to": edges[1:], "share": counts / len(values)}
                    )
        names = ["breakdown", "group", "stage"]
        if not parts:
            return pd.DataFrame(columns=[*names, "from", "to", "share"])
        return pd.concat(parts, names=[*names, None]).reset_index(names).reset_index(drop=True)


def bank_groups(banks: pd.DataFrame) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
    """Every group of banks that results are broken down by, with its members."""
    labels = {"all_banks": pd.Series(ALL, banks.index), "business_model": banks["business_model"]}
    if "domicile" in banks:
        labels["domicile"] = banks["domicile"]
        labels["domicile_and_business_model"] = banks["domicile"] + " / " + banks["business_model"]
    if "cohort" in banks:
        labels["cohort"] = banks["cohort"]
    for breakdown, values in labels.items():
        for group in sorted(values.unique()):
            yield (breakdown, group), (values == group).to_numpy()


def fund_groups(funds: pd.DataFrame) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
    if funds["nav"].any():
        yield ("all_funds", ALL), np.ones(len(funds), bool)
        yield from ((("fund_type", name), np.asarray(funds.index == name)) for name in funds.index)


def group_losses(
    model: Model, paths: Paths
) -> Iterator[tuple[tuple[str, str], float, np.ndarray, np.ndarray]]:
    """Each group's key, its NAV or REA, and its first-round and total loss ratio in every draw."""
    for groups, sizes, first, total in (
        (fund_groups(model.funds), model.funds["nav"], paths.fund_first, paths.fund_losses.sum(axis=2)),
        (bank_groups(model.banks), model.banks["rea"], paths.bank_first, paths.bank_total),
    ):
        for key, members in groups:
            base = float(sizes[members].sum())
            yield (
                key,
                base,
                np.einsum("db,b->d", first, members / base),
                np.einsum("db,b->d", total, members / base),
            )


def stress_result(
    model: Model, shocks: pd.DataFrame, paths: Paths, sums: Sums, tail: float, findings: list[Finding]
) -> StressResult:
    draws = len(shocks)
    groups = list(group_losses(model, paths))
    rows = {key: _statistics(base, first, total, tail) for key, base, first, total in groups}
    for b, (name, rea) in enumerate(model.banks["rea"].items()):
        rows["bank", name] = _statistics(
            rea, paths.bank_first[:, b] / rea, paths.bank_total[:, b] / rea, tail
        )
    names = ["breakdown", "group"]
    return StressResult(
        losses=pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=names)),
        by_round=_by_round(model, sums, draws, paths.rounds.max()),
        by_channel=_by_channel(model, paths, sums),
        banks=_banks(model, paths, sums),
        flows=pd.Series(paths.flows.mean(axis=0), pd.Index(rounds.FLOWS, name="flow"), name="billions"),
        channels=model.channels,
        shocks=shocks,
        first_round_draws=pd.DataFrame({key: first for key, _, first, _ in groups}).rename_axis(
            columns=names
        ),
        total_draws=pd.DataFrame({key: total for key, _, _, total in groups}).rename_axis(columns=names),
        setup_findings=model.findings,
        findings=(*model.findings, *findings, *event_findings(paths.events)),
    )


def event_findings(events: np.ndarray) -> list[Finding]:
    findings = []
    for bit, event in _EVENTS.items():
        if count := np.count_nonzero(events & bit):
            share = f" in {count:,} of {len(events):,} draws" if len(events) > 1 else ""
            findings.append(Finding(event.code, event.severity, f"{event.what}{share}.", action=event.action))
    return findings


def _statistics(base: float, first: np.ndarray, total: np.ndarray, tail: float) -> dict[str, float]:
    row = {
        "base": base,
        "first_round": first.mean(),
        "total": total.mean(),
        "total_billions": total.mean() * base,
    }
    if len(total) == 1:
        return row | {"amplification": total[0] / first[0] if first[0] > 0 else np.nan}
    start, end = tail_risk(first, tail), tail_risk(total, tail)
    amplification, amplification_error = es_ratio(end, start)
    return row | {
        "first_round_var": start.var,
        "first_round_es": start.es,
        "var": end.var,
        "es": end.es,
        "amplification": amplification,
        "total_error": mean_error(total),
        "first_round_var_error": start.var_error,
        "first_round_es_error": start.es_error,
        "var_error": end.var_error,
        "es_error": end.es_error,
        "amplification_error": amplification_error,
    }


def _by_round(model: Model, sums: Sums, draws: int, last: int) -> pd.DataFrame:
    index = pd.RangeIndex(1, last + 1, name="round")
    parts = {}
    for f, (name, nav) in enumerate(model.funds["nav"].items()):
        loss = sums.fund_losses[:last, f] / nav if nav > 0 else np.nan
        parts["fund_type", name] = (
            pd.DataFrame({"return": sums.returns[:last, f], "loss": loss}, index) / draws
        )
    if len(model.banks):
        parts["all_banks", ALL] = (
            pd.DataFrame({"loss": sums.bank_losses[:last] / model.banks["rea"].sum()}, index) / draws
        )
    table = pd.concat(parts, names=["breakdown", "group"])
    return table.assign(cumulative_loss=table.groupby(["breakdown", "group"])["loss"].cumsum())


def _by_channel(model: Model, paths: Paths, sums: Sums) -> pd.DataFrame:
    singles = [(("bank", name), np.asarray(model.banks.index == name)) for name in model.banks.index]
    rows = {}
    for groups, sizes, losses, channels in (
        (fund_groups(model.funds), model.funds["nav"], paths.fund_losses.mean(axis=0), FUND_CHANNELS),
        (
            [*bank_groups(model.banks), *singles],
            model.banks["rea"],
            sums.bank_channels / len(paths.rounds),
            BANK_CHANNELS,
        ),
    ):
        for key, members in groups:
            for channel, loss in zip(channels, losses[members].sum(axis=0), strict=True):
                rows[*key, channel] = loss / sizes[members].sum(), loss
    index = pd.MultiIndex.from_tuples(rows, names=["breakdown", "group", "channel"])
    return pd.DataFrame(rows.values(), index, ["loss", "billions"])


def _banks(model: Model, paths: Paths, sums: Sums) -> pd.DataFrame:
    banks = model.banks.filter(["business_model", "domicile", "capital", "rea"]).rename_axis("bank")
    rea_after = pd.Series(sums.bank_rea / len(paths.rounds), banks.index)
    capital_after = banks["capital"] - paths.bank_total.mean(axis=0)
    return banks.assign(
        capital_ratio=banks["capital"] / banks["rea"],
        capital_after=capital_after,
        rea_after=rea_after,
        capital_ratio_after=capital_after / rea_after.where(rea_after > 0),
        distress_ratio=model.start.banks["distress_ratio"][:-1],
        default_ratio=model.start.banks["default_ratio"][:-1],
        distressed=(paths.status == DISTRESSED).mean(axis=0),
        defaulted=(paths.status == DEFAULTED).mean(axis=0),
    )
