"""Loss distributions, with VaR and expected shortfall (Fique and Jin 2025, §5.3)."""

from __future__ import annotations

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from reports import charts
from reports.document import Block, Chart, Columns, Format, Section, Table, Text, view
from reports.sections.losses import BANKS, FUNDS, STAGE_COLOURS, STAGES, named, side_by_side
from reports.wording import fixed, number, percent, points, rough_percent
from simulate.system.exercise import Exercise, by_severity

_BOTH = ("domicile_and_business_model",)


def stochastic_section(exercise: Exercise) -> Section:
    results, level = exercise.stochastic, rough_percent(exercise.tail)
    losses = by_severity(results, lambda result: result.losses)
    histograms = by_severity(results, lambda result: result.histogram())
    blocks: list[Block] = [
        Text(
            f"Each of {len(results['adverse'].shocks):,} draws adds a random innovation to the "
            "deterministic shock. VaR is the loss "
            f"exceeded in {level} of draws, and ES the mean loss in those. Amplification is ES after all "
            "rounds over ES after the first, "
            "at the same severity. The figure after ± is one Monte Carlo standard error."
        ),
        Table("stochastic_losses", "VaR, ES and amplification, with Monte Carlo errors", losses),
        Table("stochastic_histograms", "Distributions of losses", histograms),
    ]
    for breakdowns, title, unit, form in (
        (FUNDS, "Funds", "% of NAV", percent),
        (BANKS, "Banks", "points of REA", points),
        (_BOTH, "Banks by domicile and business model", "points of REA", points),
    ):
        rows = side_by_side(losses, breakdowns)
        if rows.empty:
            continue
        if histograms["breakdown"].isin(breakdowns).any():
            blocks.append(
                Chart(
                    f"{title}: distribution of losses, {unit}",
                    partial(_histograms, named(histograms, breakdowns)),
                )
            )
        blocks.append(Table("", f"{title}: VaR and ES at {level}, {unit}", rows, _risk_view(rows, form)))
    blocks += [
        Table(
            "stochastic_by_channel",
            "Mean losses by channel",
            by_severity(results, lambda result: result.by_channel),
        ),
        Table(
            "stochastic_by_round",
            "Mean returns and losses by round",
            by_severity(results, lambda result: result.by_round),
        ),
        Table(
            "stochastic_flows",
            "Mean sums that change hands",
            by_severity(results, lambda result: result.flows.to_frame()),
        ),
    ]
    if len(results["adverse"].banks):
        banks = by_severity(results, lambda result: result.banks)
        rows = side_by_side(banks.assign(breakdown="bank", group=banks["bank"]), ("bank",))
        shares = {
            "distressed": "Distress",
            "defaulted": "Default",
            "distressed_severe": "Distress, severely adverse",
            "defaulted_severe": "Default, severely adverse",
        }
        columns: Columns = {
            "bank": ("Bank", str),
            **{name: (heading, percent) for name, heading in shares.items()},
        }
        failing = rows[rows[list(shares)].any(axis="columns")].sort_values(
            ["defaulted", "distressed"], ascending=False
        )
        blocks.append(
            Table(
                "stochastic_banks",
                "Share of draws in which a bank ends in distress or default",
                banks,
                view(failing, columns),
            )
        )
        if failing.empty:
            blocks.append(Text("No bank falls below a capital threshold in any draw."))
    return Section("Stochastic shocks", tuple(blocks))


def _risk_view(rows: pd.DataFrame, form: Format) -> pd.DataFrame:
    for end in ("", "_severe"):
        pairs = zip(rows[f"es{end}"], rows[f"es_error{end}"], strict=True)
        rows = rows.assign(**{f"es{end}": [f"{form(es)} ± {number(100 * error)}" for es, error in pairs]})
    columns: Columns = {
        "name": ("Group", str),
        "first_round_var": ("First round VaR", form),
        "first_round_es": ("First round ES", form),
        "var": ("Adverse VaR", form),
        "es": ("Adverse ES", str),
        "amplification": ("Ampli­fication", fixed),
        "var_severe": ("Severely adverse VaR", form),
        "es_severe": ("Severely adverse ES", str),
        "amplification_severe": ("Its ampli­fication", fixed),
    }
    return view(rows, columns)


def _histograms(table: pd.DataFrame) -> Figure:
    groups = dict(list(table.groupby(["breakdown", "name"], sort=False)))
    figure, axes = charts.panels(
        [name for _, name in groups], columns=3 if len(groups) in (3, 5, 6, 9) else 4, height=1.5
    )
    stages = (("adverse", "first_round"), ("adverse", "total"), ("severely_adverse", "total"))
    handles = {}
    for axis, rows in zip(axes, groups.values(), strict=True):
        for (severity, stage), label, colour in zip(stages, STAGES, STAGE_COLOURS, strict=True):
            bins = rows[(rows["severity"] == severity) & (rows["stage"] == stage)]
            if len(bins):
                edges = 100 * pd.concat([bins["from"], bins["to"].iloc[-1:]]).to_numpy()
                handles[label] = axis.stairs(
                    bins["share"] / (bins["to"] - bins["from"]), edges, fill=True, alpha=0.6, color=colour
                )
        axis.set_yticks([])
        axis.locator_params(axis="x", nbins=4)
        axis.spines["left"].set_visible(False)
    charts.legend(figure, list(handles.values()), list(handles))
    return figure
