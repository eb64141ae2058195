"""The draws of a granular stress test, summed up as tables. Money is in billions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from simulate.banks.state import DEFAULTED, DISTRESSED
from simulate.granular.draws import Draws
from simulate.granular.state import CHANNELS, FLOWS
from simulate.granular.system import GranularSystem
from simulate.tails import mean_error, tail_risk

SECTORS = ("banks", "funds")
STAGES = ("shock", "contagion", "total")
_BINS = 30


def described(values: np.ndarray, tail: float) -> dict[str, float]:
    """The distribution of an outcome. One draw is a run without chance, which has no Monte Carlo error."""
    values = np.repeat(values, 2) if len(values) == 1 else values
    risk = tail_risk(values.astype(float), tail)
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    return {
        "mean": float(values.mean()),
        "mean_error": mean_error(values),
        "lower_quartile": lower,
        "median": median,
        "upper_quartile": upper,
        "var": risk.var,
        "var_error": risk.var_error,
        "es": risk.es,
        "es_error": risk.es_error,
        "worst": float(values.max()),
    }


def sectors_in(system: GranularSystem) -> dict[str, int]:
    return {name: i for i, name in enumerate(SECTORS) if len((system.banks, system.funds)[i])}


def draw_table(system: GranularSystem, draws: Draws) -> pd.DataFrame:
    paths = draws.paths
    columns: dict[str, np.ndarray] = {}
    for name, i in sectors_in(system).items():
        shock, later = paths.by_round[:, 0, i], paths.by_round[:, 1:, i].sum(axis=1)
        columns |= dict(
            zip((f"{name}_{stage}" for stage in STAGES), (shock, later, shock + later), strict=True)
        )
    columns |= {
        "firms_defaulted": paths.defaults[:, 0],
        "banks_distressed": (paths.status == DISTRESSED).sum(axis=1),
        "banks_defaulted": (paths.status == DEFAULTED).sum(axis=1),
        "banks_illiquid": paths.defaults[:, 2],
        "funds_defaulted": paths.defaults[:, 1],
        **dict(zip(FLOWS, paths.flows.T, strict=True)),
        "rounds": paths.rounds,
    }
    return pd.DataFrame(columns).rename_axis("draw")


def loss_table(system: GranularSystem, draws: Draws, by_draw: pd.DataFrame, tail: float) -> pd.DataFrame:
    """By sector and fund type, and by stage. Shares are of banks' REA and of funds' NAV at the start."""
    navs = system.funds.groupby("fund_type")["nav"].sum()
    bases = {"banks": system.banks["rea"].sum(), "funds": navs.sum()}
    groups: list[tuple[Any, ...]] = [
        (name, "", bases[name], *(by_draw[f"{name}_{stage}"].to_numpy() for stage in STAGES))
        for name in sectors_in(system)
    ]
    for (name, nav), (shock, total) in zip(navs.items(), draws.paths.by_type.transpose(1, 2, 0), strict=True):
        groups.append(("funds", name, nav, shock, total - shock, total))
    table = pd.DataFrame(
        {"sector": sector, "fund_type": name, "stage": stage, "base": base, **described(values, tail)}
        for sector, name, base, *stages in groups
        for stage, values in zip(STAGES, stages, strict=True)
    )
    return table.assign(**{f"{name}_share": table[name] / table["base"] for name in ("mean", "var", "es")})


def histogram_table(system: GranularSystem, by_draw: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for sector in sectors_in(system):
        for stage in STAGES:
            values = by_draw[f"{sector}_{stage}"].to_numpy()
            margin = max(1e-6 * np.abs(values).max(), 1e-9)
            counts, edges = np.histogram(values, _BINS, (values.min() - margin, values.max() + margin))
            parts.append(
                pd.DataFrame(
                    {
                        "sector": sector,
                        "stage": stage,
                        "from": edges[:-1],
                        "to": edges[1:],
                        "share": counts / len(values),
                    }
                )
            )
    return pd.concat(parts, ignore_index=True)


def round_table(system: GranularSystem, draws: Draws, tail: float) -> pd.DataFrame:
    """Each round's own loss: its distribution, and its mean by channel. Round 0 is the shock."""
    paths = draws.paths
    return pd.DataFrame(
        {"sector": name, "round": number, **described(paths.by_round[:, number, i], tail)}
        | dict(zip(CHANNELS, draws.sums.by_round[number, i] / len(paths.rounds), strict=True))
        for name, i in sectors_in(system).items()
        for number in range(paths.by_round.shape[1])
    )


def channel_table(system: GranularSystem, draws: Draws, tail: float) -> pd.DataFrame:
    paths = draws.paths
    return pd.DataFrame(
        {"sector": name, "channel": channel, **described(paths.by_channel[:, i, c], tail)}
        for name, i in sectors_in(system).items()
        for c, channel in enumerate(CHANNELS)
        if paths.by_channel[:, i, c].any()
    ).reindex(columns=["sector", "channel", *described(np.zeros(1), tail)])


def holder_tables(
    system: GranularSystem, draws: Draws, tracked: np.ndarray, tail: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each bank, and one for each fund. VaR and ES are NaN for holders that were not tracked."""
    (paths, sums, spread), count = draws, len(system.banks)
    table = pd.DataFrame(
        {
            "mean": spread.mean,
            "std": np.sqrt(spread.squares / max(spread.draws - 1, 1)),
            "worst": spread.worst,
        }
    )
    risks = [tail_risk(losses, tail) for losses in paths.by_holder.T]
    table["var"] = pd.Series([risk.var for risk in risks], tracked, float)
    table["es"] = pd.Series([risk.es for risk in risks], tracked, float)
    table[list(CHANNELS)] = sums.losses.T / spread.draws
    banks = system.banks[["country", "capital", "rea"]].join(table[:count].set_axis(system.banks.index))
    rea = sums.rea / spread.draws
    banks = banks.assign(
        depletion=banks["mean"] / banks["rea"],
        starting_ratio=banks["capital"] / banks["rea"],
        final_ratio=(banks["capital"] - banks["mean"]) / np.where(rea > 0, rea, math.nan),
        distressed=(paths.status == DISTRESSED).mean(axis=0),
        defaulted=(paths.status == DEFAULTED).mean(axis=0),
    )
    funds = system.funds[["fund_type", "country", "nav"]].join(table[count:].set_axis(system.funds.index))
    funds = funds.assign(
        loss_ratio=funds["mean"] / funds["nav"],
        first_outflow=sums.outflows[0] / spread.draws,
        outflow=sums.outflows.sum(axis=0) / spread.draws,
        defaulted=sums.failed / spread.draws,
    )
    return banks.rename_axis("bank"), funds.rename_axis("fund")


def security_table(system: GranularSystem, shocked: np.ndarray, draws: Draws) -> pd.DataFrame:
    """Mean prices, which start at 1, and the mean quantity sold, valued at the starting price."""
    count = draws.spread.draws
    return system.securities[["kind", "country", "market"]].assign(
        held=system.holdings.sum(axis=0),
        sold=draws.sums.sold / count,
        shocked_price=shocked,
        final_price=draws.sums.prices / count,
    )


def counterfactual_table(by_draw: pd.DataFrame, alone: pd.DataFrame, tail: float) -> pd.DataFrame:
    """Banks' outcomes with and without funds. The draws are the same, so the difference has a small error."""
    rows = {}
    for name in ("banks_total", "banks_distressed", "banks_defaulted", "bank_sales"):
        added = described((by_draw[name] - alone[name]).to_numpy(), tail)
        rows[name] = (by_draw[name].mean(), alone[name].mean(), added["mean"], added["mean_error"])
    both, banks = (described(table["banks_total"].to_numpy(), tail)["es"] for table in (by_draw, alone))
    rows["banks_total_es"] = (both, banks, both - banks, math.nan)
    columns = ["with_funds", "banks_only", "added", "added_error"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("outcome")
