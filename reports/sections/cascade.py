"""Who would fail after whom, through credit and funding losses."""

from __future__ import annotations

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.sections.network_charts import MOST_ARROWS, MOST_NODES, network, pairs
from reports.wording import count, number, percent, rough_percent
from simulate.network.cascade import Cascade

_SHOWN = 15
_percent = partial(percent, digits=1)


def cascade_answer(result: Cascade, assumed_capital: bool) -> Text:
    banks = result.by_bank.sort_values(["induced_failures", "contagion_index"], ascending=False)
    worst, spreading = banks.iloc[0], int((banks["induced_failures"] > 0).sum())
    start = "Default cascade, on assumed capital" if assumed_capital else "Default cascade"
    cost = f"causes losses that average {_percent(worst['contagion_index'])} of the others' capital"
    if not spreading:
        return Text(
            f"{start}: no single failure among the {len(banks):,} brings down another. The costliest, "
            f"{worst.name}, {cost}."
        )
    return Text(
        f"{start}: {spreading:,} of the {len(banks):,} possible first failures would spread. The worst, "
        f"{worst.name}, brings down {count(worst['induced_failures'])} more and {cost}."
    )


def cascade_section(
    result: Cascade, lgd: float, funding_loss: float, discount: float, assumed_capital: bool
) -> Section:
    banks = result.by_bank.sort_values(["induced_failures", "contagion_index"], ascending=False)
    columns: Columns = {
        "bank": ("Bank", str),
        "capital": ("Assumed capital, billions" if assumed_capital else "Capital, billions", number),
        "induced_failures": ("Failures it causes", count),
        "rounds": ("Rounds", count),
        "contagion_index": ("Contagion index", _percent),
        "vulnerability_level": ("Times it fails", count),
        "vulnerability_index": ("Vulnerability index", _percent),
    }
    sweep: Columns = {
        "lgd": ("Loss given default", rough_percent),
        "contagious_banks": ("First failures that spread", count),
        "most_induced_failures": ("Most failures caused by one", count),
        "vulnerable_banks": ("Banks ever brought down", count),
        "mean_contagion_index": ("Mean contagion index", _percent),
    }
    links = pairs(result.losses, "first_failure", "bank", "loss_over_capital").assign(
        direct_loss_over_capital=result.direct_losses.to_numpy().ravel(),
        failure_round=result.failure_round.to_numpy().ravel(),
        lowest_lgd=result.lowest_lgd.to_numpy().ravel(),
    )
    links = links[(links["loss_over_capital"] > 0) | links["lowest_lgd"].notna()]
    fragile = links.dropna(subset="lowest_lgd").sort_values(
        ["lowest_lgd", "loss_over_capital"], ascending=[True, False]
    )
    failures: Columns = {
        "first_failure": ("First failure", str),
        "bank": ("Brings down", str),
        "lowest_lgd": ("From a loss given default of", rough_percent),
        "loss_over_capital": (f"Loss over capital at {rough_percent(lgd)}", _percent),
    }
    table = banks.reset_index()
    blocks: list[Block] = [
        cascade_answer(result, assumed_capital),
        Text(
            f"Each bank is made to fail in turn. Its lenders lose {rough_percent(lgd)} of their claims. Its "
            f"borrowers cannot replace {rough_percent(funding_loss)} of its funding, and lose {discount:g} "
            "for each unit that they raise by selling assets. A bank whose losses exceed its capital fails "
            "too. The contagion index is the others' mean loss over capital when a bank fails first; the "
            "vulnerability index is its own mean loss when another does. Both can exceed 100%."
        ),
        Chart("The highest indices, % of capital", partial(_indices, result.by_bank)),
        Chart(
            "Direct losses over capital, from the bank that fails to the bank that is hit",
            partial(
                network,
                result.direct_losses,
                result.contagion_index,
                result.induced_failures > 0,
                ("Its failure spreads", "It brings down no other"),
            ),
            f"Nodes are sized by contagion index. At most {MOST_NODES} nodes and the {MOST_ARROWS} largest "
            "losses are drawn.",
        ),
        Table(
            "cascade_banks",
            "Contagion and vulnerability by bank",
            table,
            view(table, columns),
            folded=len(table) > 25,
        ),
        Table(
            "cascade_lgd_sweep",
            "Sensitivity to the loss given default",
            result.sweep.reset_index(),
            view(result.sweep.reset_index(), sweep),
        ),
        Table(
            "cascade_losses",
            "The failures that follow most easily",
            links,
            view(fragile.head(_SHOWN), failures),
        ),
    ]
    return Section("Default cascade", tuple(blocks))


def _indices(banks: pd.DataFrame) -> Figure:
    figure, axes = charts.panels(
        ["Contagion", "Vulnerability"], height=charts.bar_height(min(len(banks), _SHOWN)) * 0.8
    )
    for axis, index in zip(axes, ("contagion", "vulnerability"), strict=True):
        top = banks.nlargest(_SHOWN, f"{index}_index")
        handles = charts.bars(axis, 100 * top[[f"{index}_credit", f"{index}_funding"]], stacked=True)
    charts.legend(figure, handles, ["Credit losses", "Funding losses"])
    return figure
