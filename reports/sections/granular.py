"""Security-level contagion between banks and funds (Sydow et al. 2021, §6)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import pandas as pd

from calibration.regressions.asset_processes import AssetProcessFit
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.sections import granular_charts as draw
from reports.sections.granular_charts import label
from reports.sections.granular_details import asset_blocks, entity_blocks, market_blocks
from reports.wording import count, fixed, joined, number, percent, rough_percent
from simulate.granular.stress import GranularStress
from simulate.granular.system import GranularSystem

_BASES = {"banks": "REA", "funds": "NAV"}


def granular_answer(result: GranularStress, currency: str) -> Text:
    losses, random = result.summary(), len(result.by_draw) > 1
    parts = [
        f"{sector} lose {number(losses.loc[(sector, 'total'), 'mean'])} billion{currency} "
        f"({percent(losses.loc[(sector, 'total'), 'mean_share'], 1)} of {_BASES[sector]}; "
        f"{number(losses.loc[(sector, 'contagion'), 'mean'])} billion through contagion)"
        for sector in losses.index.unique("sector")
    ]
    text = f"In the security-level test, {'on average ' * random}{joined(parts)}."
    if len(result.banks):
        distressed, defaulted = (
            fixed(result.defaults.loc[f"banks_{state}", "mean"], int(random))
            for state in ("distressed", "defaulted")
        )
        text += f" Of {len(result.banks):,} banks, {distressed} end in distress and {defaulted} in default"
        if result.banks_only is not None:
            text += (
                "; without funds they would lose "
                f"{number(result.banks_only.loc['banks_total', 'banks_only'])} billion"
            )
        text += "."
    return Text(text)


def granular_section(
    system: GranularSystem,
    result: GranularStress,
    assets: AssetProcessFit | None,
    assumptions: Sequence[str],
    currency: str,
) -> Section:
    unit, draws = f"billion{currency}", len(result.by_draw)
    how = (
        f"Firms' defaults are random, so there are {draws:,} draws. VaR is the loss exceeded in "
        f"{rough_percent(result.tail)} of them, and ES the mean loss in those."
        if draws > 1
        else "Nothing in this run is random."
    )
    blocks: list[Block] = [
        granular_answer(result, currency),
        Text(
            "The shock lowers prices, makes borrowers default and makes investors redeem. Contagion is all "
            "that "
            "follows: banks call in loans and fail, and banks and funds sell securities that others hold "
            "too. "
            "A loss is a fall in a bank's capital, after income, or in a fund's NAV, without redemptions. "
            f"A fund's loss shows again at the banks and funds that hold it. {how}"
        ),
    ]
    if assumptions:
        stated = pd.DataFrame({"assumption": assumptions})
        blocks.append(
            Table(
                "granular_assumptions",
                "What this test assumes",
                stated,
                view(stated, {"assumption": ("Assumed, not observed", str)}),
            )
        )
    blocks += [
        *_input_blocks(system, result, unit),
        *_loss_blocks(result, unit),
        *_event_blocks(result, unit),
    ]
    blocks += [*entity_blocks(result, unit), *market_blocks(result, unit), *asset_blocks(result, assets)]
    return Section("Security-level contagion", tuple(blocks))


def _input_blocks(system: GranularSystem, result: GranularStress, unit: str) -> list[Block]:
    parts = system.summary().reset_index()
    sizes: Columns = {
        "part": ("Part", label),
        "count": ("Number", count),
        "amount": (f"Assets or amount, {unit}", number),
    }
    shocks: Columns = {
        "shock": ("Shock", label),
        "group": ("Fund type", str),
        "usual": ("Usual", percent),
        "stressed": ("Stressed", percent),
    }
    note = "Means over the system. Net flows are shares of what outside investors hold."
    return [
        Table("granular_system", "The system", parts, view(parts[parts["count"] > 0], sizes), folded=True),
        Table("granular_shocks", "The shock", result.shocks, view(result.shocks, shocks), note),
    ]


def _spread(result: GranularStress) -> Columns:
    if len(result.by_draw) == 1:
        return {"mean": ("Amount", number)}
    return {
        "mean": ("Mean", number),
        "mean_error": ("Its error", number),
        "var": ("VaR", number),
        "es": ("ES", number),
        "es_error": ("Error of ES", number),
    }


def _loss_blocks(result: GranularStress, unit: str) -> list[Block]:
    losses, random = result.losses, len(result.by_draw) > 1
    shown = losses[(losses["fund_type"] == "") | (losses["stage"] == "total")]
    columns: Columns = {
        "sector": ("Sector", label),
        "fund_type": ("Fund type", str),
        "stage": ("Stage", label),
        "mean_share": ("Of REA or NAV", percent),
        **_spread(result),
    }
    channels: Columns = {"sector": ("Sector", label), "channel": ("Channel", label), **_spread(result)}
    blocks: list[Block] = [
        Table(
            "granular_losses",
            f"Losses, {unit}",
            losses,
            view(shown, columns),
            "Errors are Monte Carlo standard errors." * random,
        ),
        Table("granular_histograms", "Distributions of losses", result.histogram),
        Table("granular_draws", "Every draw", result.by_draw.reset_index()),
        Table("granular_by_round", "Losses by round", result.by_round),
    ]
    if random:
        blocks.append(
            Chart(
                f"Distribution of losses, {unit}",
                partial(draw.histograms, result.histogram),
                "The share of draws is on a log scale, so that rare losses show.",
            )
        )
    if len(result.by_channel):
        blocks.append(
            Chart(
                f"{'Mean losses' if random else 'Losses'} by channel, {unit}",
                partial(draw.channels, result.by_channel),
                "Income and released provisions are gains.",
            )
        )
    blocks.append(
        Table(
            "granular_by_channel",
            f"Losses by channel, {unit}",
            result.by_channel,
            view(result.by_channel, channels),
            folded=True,
        )
    )
    if result.by_round["round"].max() > 0:
        blocks.append(
            Chart(
                f"Contagion: {'mean ' * random}losses in each round, {unit}",
                partial(draw.rounds, result.by_round),
            )
        )
    return blocks


def _event_blocks(result: GranularStress, unit: str) -> list[Block]:
    defaults, flows, random = (
        result.defaults.reset_index(),
        result.flows.reset_index(),
        len(result.by_draw) > 1,
    )
    counts: Columns = {
        "outcome": ("Outcome", label),
        "mean": ("Mean", fixed) if random else ("Number", count),
    }
    if random:
        counts |= {"worst": ("Most in a draw", count), "share_of_draws": ("Draws with any", percent)}
    moved = view(flows[flows["worst"] != 0], {"outcome": ("Flow", label), **_spread(result)})
    blocks: list[Block] = [
        Table("granular_defaults", "Defaults and distress", defaults, view(defaults, counts)),
        Table("granular_flows", f"Money that changes hands, {unit}", flows, moved),
    ]
    if result.banks_only is not None:
        table = result.banks_only.reset_index()
        columns: Columns = {
            "outcome": ("Outcome", label),
            "banks_only": ("Banks only", number),
            "with_funds": ("With funds", number),
            "added": ("Added by funds", number),
            **({"added_error": ("Its error", number)} if random else {}),
        }
        shown = table if random else table[table["outcome"] != "banks_total_es"]
        note = (
            "The same defaults of firms, without funds: none sells, and banks' claims on them keep their "
            "value."
        )
        blocks.append(
            Table(
                "granular_banks_only",
                f"What funds add to banks' outcomes, {unit} or number",
                table,
                view(shown, columns),
                note,
            )
        )
    if len(result.outflows):
        table = result.outflows.reset_index()
        columns = {
            "fund_type": ("Fund type", str),
            "first": ("From the shock", percent),
            "predicted": ("Predicted, in all", percent),
        }
        if table["observed"].notna().any():
            columns |= {"observed": ("Observed", percent), "error": ("Difference", percent)}
        blocks.append(
            Table(
                "granular_outflows",
                "Net flows of outside investors, over starting NAV",
                table,
                view(table, columns),
            )
        )
    return blocks
