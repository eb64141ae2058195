"""Tables and charts of one stress run at both severities, for any kind of shock."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from calibration.parameters.parameter_set import StressLevel
from reports import charts
from reports.document import Block, Chart, Columns, Table, view
from reports.wording import fixed, group_name, number, percent, plain, points
from simulate.system.exercise import by_severity
from simulate.system.outcome import StressResult

Results = Mapping[StressLevel, StressResult]

FUNDS = ("all_funds", "fund_type")
BANKS = ("all_banks", "business_model", "domicile")
STAGES = ("First round", "All rounds, adverse", "All rounds, severely adverse")
STAGE_COLOURS = (charts.GREY, charts.COLOURS[0], charts.COLOURS[1])
# The breakdowns of each side of the system, with its name, unit and number format.
SIDES = ((FUNDS, "Funds", "% of NAV", percent), (BANKS, "Banks", "points of REA", points))


def named(table: pd.DataFrame, breakdowns: tuple[str, ...]) -> pd.DataFrame:
    """The rows of some breakdowns, each with the `name` that readers see."""
    rows = table[table["breakdown"].isin(breakdowns)]
    return rows.assign(name=[group_name(*key) for key in zip(rows["breakdown"], rows["group"], strict=True)])


def side_by_side(table: pd.DataFrame, breakdowns: tuple[str, ...]) -> pd.DataFrame:
    """The adverse rows, with the severely adverse values in columns that end in `_severe`."""
    rows = named(table, breakdowns)
    adverse, severe = (rows[rows["severity"] == level] for level in ("adverse", "severely_adverse"))
    return adverse.merge(severe, on=["breakdown", "group"], suffixes=("", "_severe"))


def loss_blocks(results: Results, prefix: str) -> list[Block]:
    """Losses by group, channel, round and bank. `prefix` starts the names of the data tables."""
    losses = by_severity(results, lambda result: result.losses)
    channels = by_severity(results, lambda result: result.by_channel)
    rounds = by_severity(results, lambda result: result.by_round)
    blocks: list[Block] = [
        Chart("Losses after the first round and after all rounds", partial(_losses, losses)),
        Table(f"{prefix}_losses", "Losses by group", losses),
    ]
    for breakdowns, side, unit, form in SIDES:
        columns: Columns = {
            "name": (side, str),
            "first_round": ("First round", form),
            "total": ("All rounds", form),
            "total_billions": ("In billions", number),
            "amplification": ("Amplification", fixed),
            "total_severe": ("All rounds, severely adverse", form),
            "amplification_severe": ("Its amplification", fixed),
        }
        rows = side_by_side(losses, breakdowns)
        blocks.append(Table("", f"{side}' losses, {unit}", rows, view(rows, columns)))
    blocks += [
        Chart("Losses by channel, adverse", partial(_channels, channels[channels["severity"] == "adverse"])),
        Table(f"{prefix}_by_channel", "Losses by channel", channels),
        Chart(
            "Round by round, adverse",
            partial(_rounds, rounds[rounds["severity"] == "adverse"]),
            "A round is seven days. The chart stops once all returns are below 0.01%.",
        ),
        Table(f"{prefix}_by_round", "Returns and losses by round", rounds),
    ]
    flows = by_severity(results, lambda result: result.flows.to_frame())
    wide = (
        flows.pivot(index="flow", columns="severity", values="billions")
        .loc[flows["flow"].unique()]
        .reset_index()
    )
    columns = {
        "flow": ("Flow", plain),
        "adverse": ("Adverse", number),
        "severely_adverse": ("Severely adverse", number),
    }
    blocks.append(Table(f"{prefix}_flows", "Money that changes hands, billions", flows, view(wide, columns)))
    if len(results["adverse"].banks):
        blocks.append(_banks(results, prefix))
    return blocks


def _banks(results: Results, prefix: str) -> Table:
    banks = by_severity(results, lambda result: result.banks.assign(loss=result.losses.xs("bank")["total"]))
    status = (
        pd.Series("", banks.index)
        .mask(banks["distressed"] > 0, "distress")
        .mask(banks["defaulted"] > 0, "default")
    )
    rows = side_by_side(banks.assign(breakdown="bank", group=banks["bank"], status=status), ("bank",))
    columns: Columns = {
        "bank": ("Bank", str),
        "business_model": ("Business model", str),
        "loss": ("Loss, points of REA", points),
        "capital_ratio": ("Capital ratio", percent),
        "capital_ratio_after": ("After, adverse", percent),
        "status": ("Status", str),
        "capital_ratio_after_severe": ("After, severely adverse", percent),
        "status_severe": ("Its status", str),
    }
    shown = view(rows.sort_values("loss", ascending=False, kind="stable"), columns)
    return Table(
        f"{prefix}_banks",
        "Each bank, the largest loss first",
        banks,
        shown.loc[:, shown.ne("").any()],
        folded=len(rows) > 20,
    )


def _sides(table: pd.DataFrame) -> list[tuple[tuple[str, ...], str]]:
    return [
        (breakdowns, f"{side}, {unit}")
        for breakdowns, side, unit, _ in SIDES
        if table["breakdown"].isin(breakdowns).any()
    ]


def _losses(losses: pd.DataFrame) -> Figure:
    sides = _sides(losses)
    tables = [side_by_side(losses, breakdowns).set_index("name") for breakdowns, _ in sides]
    figure, axes = charts.panels(
        [title for _, title in sides], height=charts.bar_height(max(map(len, tables)))
    )
    for axis, table in zip(axes, tables, strict=True):
        handles = charts.bars(
            axis, 100 * table[["first_round", "total", "total_severe"]], colours=STAGE_COLOURS
        )
    charts.legend(figure, handles, STAGES)
    return figure


def _channels(channels: pd.DataFrame) -> Figure:
    sides = _sides(channels)
    tables = []
    for breakdowns, _ in sides:
        rows = named(channels, breakdowns)
        table = rows.pivot_table("loss", ["breakdown", "name"], "channel", sort=False).droplevel("breakdown")
        tables.append(100 * table.loc[:, table.any()])
    figure, axes = charts.panels(
        [title for _, title in sides], height=charts.bar_height(max(map(len, tables)))
    )
    handles, labels = [], list[str]()
    for axis, table in zip(axes, tables, strict=True):
        handles += charts.bars(axis, table, stacked=True, colours=(charts.COLOURS * 2)[len(labels) :])
        labels += map(plain, table.columns)
    if handles:
        charts.legend(figure, handles, labels)
    return figure


def _rounds(rounds: pd.DataFrame) -> Figure:
    moving = rounds.loc[rounds["return"].abs() > 1e-4, "round"]
    rounds = rounds[rounds["round"] <= max([2, *moving])]
    funds, banks = (rounds[rounds["breakdown"] == name] for name in ("fund_type", "all_banks"))
    parts = {
        "Return in the round, %": (funds, "return"),
        "Funds' loss so far, % of NAV": (funds, "cumulative_loss"),
        "Banks' loss so far, points of REA": (banks, "cumulative_loss"),
    }
    parts = {title: part for title, part in parts.items() if part[0][part[1]].notna().any()}
    figure, axes = charts.panels(list(parts))
    for axis, (rows, column) in zip(axes, parts.values(), strict=True):
        table = 100 * rows.pivot(index="round", columns="group", values=column)
        handles = charts.lines(axis, table, marker=".", **({"color": "black"} if rows is banks else {}))
        axis.set_xlabel("Round")
        if axis is axes[0]:
            charts.legend(figure, handles, list(table.columns))
    return figure
