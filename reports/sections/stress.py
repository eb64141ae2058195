"""The stress test's sections: the system, the runs, the sweeps, other dates and variants."""

from __future__ import annotations

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.sections.losses import BANKS, FUNDS, SIDES, loss_blocks, named, side_by_side
from reports.sections.stochastic import stochastic_section
from reports.wording import count, fixed, joined, number, percent, plain, rough_percent
from simulate.system.exercise import BASE, Exercise, by_severity


def stress_sections(exercise: Exercise) -> tuple[Section, ...]:
    sections = [_system(exercise), _deterministic(exercise)]
    sections += [stochastic_section(exercise)] if exercise.stochastic else []
    sections.append(_sweeps(exercise))
    sections += [] if exercise.over_time is None else [_over_time(exercise, exercise.over_time)]
    return (*sections, _variants(exercise))


def _system(exercise: Exercise) -> Section:
    table = exercise.system.summary().reset_index()
    funds: Columns = {
        "name": ("Fund type", str),
        "nav": ("NAV", number),
        "cash": ("Cash", number),
        "debt": ("Debt", number),
    }
    banks: Columns = {
        "name": ("Group", str),
        "banks": ("Banks", count),
        "capital": ("Capital", number),
        "rea": ("REA", number),
        "capital_ratio": ("Capital ratio", percent),
    }
    channels = exercise.deterministic["adverse"].channels.reset_index()
    columns: Columns = {
        "channel": ("Channel", str),
        "on": ("State", lambda on: "on" if on else "off"),
        "why": ("Because", str),
    }
    when = f" on {exercise.date}" if exercise.date else ""
    return Section(
        "The system",
        (
            Table("system", f"Funds{when}, billions", table, view(named(table, FUNDS), funds)),
            Table("", f"Banks{when}, billions", table, view(named(table, BANKS), banks)),
            Table(
                "channels",
                "Channels of the model",
                channels,
                view(channels if channels["why"].any() else channels.drop(columns="why"), columns),
            ),
        ),
    )


def _deterministic(exercise: Exercise) -> Section:
    shocks = exercise.deterministic["adverse"].shocks.iloc[0]
    returns = joined(f"{percent(shock, 1)} for {name}" for name, shock in shocks.items())
    table = by_severity(
        exercise.deterministic,
        lambda result: result.shocks.iloc[0].rename_axis("fund_type").to_frame("shock"),
    )
    text = (
        f"A market return of {rough_percent(exercise.market_shock)} gives fund returns of {returns}. "
        "Investors redeem, funds and banks sell, "
        "and the sales move prices again. “All rounds” includes the first, and amplification is the ratio "
        "of the two."
    )
    return Section(
        "Deterministic shock",
        (
            Text(text),
            Table("deterministic_shocks", "First-round returns", table),
            *loss_blocks(exercise.deterministic, "deterministic"),
        ),
    )


def _sweeps(exercise: Exercise) -> Section:
    market, sensitivity = exercise.sweep.market, exercise.sweep.sensitivity
    blocks: list[Block] = [
        Chart(
            "Losses after all rounds by size of the market's fall, adverse", partial(_market_sweep, market)
        ),
        Table("sweep_market", "Losses by size of the market shock, adverse", market),
    ]
    if len(sensitivity):
        note = (
            "Each row shocks one channel alone: bond funds' return, equity funds' return, or all funds' "
            "return for credit."
        )
        blocks.append(
            Chart(
                "Banks' first-round loss by size of the funds' fall, points of REA, adverse",
                partial(_sensitivity, sensitivity),
                note,
            )
        )
        blocks.append(
            Table("sweep_sensitivity", "Banks' first-round loss by channel and shock, adverse", sensitivity)
        )
    return Section("Shock sweeps", tuple(blocks))


def _by_group(axis: charts.Axes, rows: pd.DataFrame, x: str, y: str, **style: str) -> None:
    table = 100 * rows.pivot_table(y, x, ["breakdown", "name"], sort=False).sort_index()
    # The total is black and comes last, so that each group has the same colour in every chart.
    groups, total = table.drop(columns="all_banks", level=0, errors="ignore"), table.filter(like="all_banks")
    handles = charts.lines(axis, groups, **style) + charts.lines(axis, total, color="black", **style)
    charts.legend(axis, handles, [name for _, name in (*groups.columns, *total.columns)])


def _panels_of_groups(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    parts = {
        "Funds, % of NAV": named(table, ("fund_type",)),
        "Banks by business model, points of REA": named(table, ("all_banks", "business_model")),
        "Banks by domicile, points of REA": named(table, ("domicile",)),
    }
    return {title: rows for title, rows in parts.items() if len(rows)}


def _market_sweep(market: pd.DataFrame) -> Figure:
    parts = _panels_of_groups(market.assign(fall=-100 * market["shock"]))
    figure, axes = charts.panels(list(parts), height=2.8)
    for axis, rows in zip(axes, parts.values(), strict=True):
        _by_group(axis, rows, "fall", "total")
        axis.set_xlabel("Market's fall, %")
    return figure


def _sensitivity(table: pd.DataFrame) -> Figure:
    table = named(table.assign(fall=-100 * table["shock"]), ("business_model", "domicile"))
    parts = dict(list(table.groupby(["channel", "breakdown"], sort=False)))
    titles = [f"{plain(channel)}, by {plain(breakdown).lower()}" for channel, breakdown in parts]
    figure, axes = charts.panels(titles, columns=2 if table["breakdown"].nunique() > 1 else 3, height=2.3)
    for axis, rows in zip(axes, parts.values(), strict=True):
        _by_group(axis, rows, "fall", "first_round")
        axis.set_xlabel("Funds' fall, %")
    return figure


def _over_time(exercise: Exercise, table: pd.DataFrame) -> Section:
    measure, title = (
        ("es", f"ES at {rough_percent(exercise.tail)}")
        if exercise.stochastic
        else ("total", "Deterministic loss")
    )
    base = table[table["variant"] == BASE]
    blocks: list[Block] = [
        Text(
            "The same parameters and shocks meet each date's balance sheets, so differences come from the "
            "balance sheets alone."
        ),
        Chart(f"{title} by date, adverse", partial(_dates, base[base["severity"] == "adverse"], measure)),
        Table("over_time", "Losses by date", table),
    ]
    for breakdowns, side, unit, form in SIDES:
        whole = named(
            table[(table["variant"] == BASE) | (table["breakdown"] == "all_banks")],
            (*breakdowns, *(("cohort",) if side == "Banks" else ())),
        )
        whole = whole.assign(
            group=whole["group"] + whole["variant"],
            name=whole["name"].where(whole["variant"] == BASE, whole["name"] + ", " + whole["variant"]),
        )
        if whole.empty:
            continue
        for severity, rows in whole.groupby("severity"):
            wide = rows.pivot_table(measure, ["breakdown", "name"], "date", sort=False).reset_index()
            columns: Columns = {
                "name": (side, str),
                **{date: (date, form) for date in sorted(rows["date"].unique())},
            }
            blocks.append(
                Table(
                    "",
                    f"{side}: {title}, {unit}, {plain(severity).lower()}",
                    wide,
                    view(wide, columns),
                    folded=severity != "adverse",
                )
            )
    if exercise.stochastic:
        dated = pd.concat(
            side_by_side(rows, (*FUNDS, *BANKS, "domicile_and_business_model"))
            for _, rows in base.groupby("date")
        )
        dated = dated.sort_index(kind="stable")
        risk: Columns = {"name": ("Group", str), "date": ("Date", str)}
        for end, words in (("", "adverse"), ("_severe", "severely adverse")):
            risk |= {
                f"var{end}": (f"VaR, {words}", percent),
                f"es{end}": (f"ES, {words}", percent),
                f"amplification{end}": (f"Amplification, {words}", fixed),
            }
        blocks.append(
            Table(
                "", "VaR, ES and amplification of every group and date", dated, view(dated, risk), folded=True
            )
        )
    return Section("Over time", tuple(blocks))


def _dates(table: pd.DataFrame, measure: str) -> Figure:
    parts = _panels_of_groups(table.assign(month=table["date"].str[:7]))
    figure, axes = charts.panels(list(parts), height=2.8)
    for axis, rows in zip(axes, parts.values(), strict=True):
        _by_group(axis, rows, "month", measure, marker="o")
        axis.set_ylim(min(0, axis.get_ylim()[0]))
        axis.tick_params(axis="x", rotation=30)
    return figure


def _variants(exercise: Exercise) -> Section:
    table = exercise.variants
    totals = named(table, ("fund_type", "all_funds", "all_banks"))
    wide = totals.pivot_table("total", ["severity", "variant"], ["breakdown", "name"], sort=False)
    shown = (
        wide.map(lambda loss: percent(loss, 2), na_action="ignore")
        .fillna("")
        .droplevel("breakdown", axis="columns")
        .reset_index(drop=True)
    )
    for level in ("variant", "severity"):
        shown.insert(
            0,
            "Run" if level == "variant" else "Parameters",
            [plain(name) for name in wide.index.get_level_values(level)],
            allow_duplicates=True,
        )
    note = "Funds in % of starting NAV, banks in % of starting REA."
    return Section(
        "Variants",
        (
            Table(
                "variants",
                "Deterministic loss after all rounds, with one setting changed",
                table,
                shown,
                note,
            ),
        ),
    )
