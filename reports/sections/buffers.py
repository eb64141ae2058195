"""Banks' liquidity buffers under random haircuts and run-off rates."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from calibration.regressions.reaction_threshold import ReactionThreshold
from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.wording import count, fixed, number, percent, plain, rough_percent
from simulate.liquidity.backtest import BufferBacktest
from simulate.liquidity.outcome import STAGES, LiquidityStress

Results = Mapping[str, LiquidityStress]  # by the shock's title
_SHOWN = 12
_percent = partial(percent, digits=1)
_CHANGES: Columns = {
    "mean_change": ("Mean change", _percent),
    "tail_5_change": ("5% tail", _percent),
    "tail_1_change": ("1% tail", _percent),
}
_SHORTFALLS: Columns = {
    "banks_ever_short": ("Banks that ever run out", count),
    "shortfall_probability": ("Shortfall probability", percent),
    "systemic_risk": ("Systemic risk", partial(percent, digits=3)),
}


def _stacked(results: Results, table: Callable[[LiquidityStress], pd.DataFrame]) -> pd.DataFrame:
    return pd.concat({name: table(result) for name, result in results.items()}, names=["shock"]).reset_index()


def _worst(results: Results) -> str:
    return min(results, key=lambda name: results[name].total["mean"].iloc[-1])


def buffers_answer(results: Results) -> Text:
    name = _worst(results)
    result = results[name]
    row = result.sensitivity.loc[result.market_stress]
    short = pd.concat([each.by_bank["shortfall_probability"] > 0 for each in results.values()], axis=1).any(
        axis=1
    )
    return Text(
        f"Liquidity buffers: the costliest shock, '{name}', takes {_percent(-row['mean_change'])} of the "
        f"banks' buffer on average and at least {_percent(-row['tail_1_change'])} in the worst 1% of draws. "
        f"Banks that run out in at least one draw of any shock: {short.sum():,} of {len(short):,}."
    )


def buffers_section(results: Results, backtest: tuple[str, BufferBacktest] | None) -> Section:
    name = _worst(results)
    worst = results[name]
    totals = _stacked(results, lambda result: result.total).assign(initial=worst.initial)
    sensitivity = _stacked(results, lambda result: result.sensitivity)
    banks = _stacked(results, lambda result: result.by_bank)
    histograms = _stacked(results, lambda result: result.histogram().rename_axis("bin"))
    weakest = banks[banks["shock"] == name].sort_values(
        ["shortfall_probability", "after_second_round_change"], ascending=[False, True]
    )
    shock: Columns = {"shock": ("Shock", str)}
    by_stage: Columns = {
        **shock,
        "stage": ("Stage", plain),
        "mean": ("Mean buffer, billions", number),
        **_CHANGES,
    }
    by_bank: Columns = {
        "bank": ("Bank", str),
        "initial": ("Buffer, billions", number),
        **{f"{stage}_change": (plain(stage), _percent) for stage in STAGES},
        "after_second_round_tail_1_change": ("Its 1% tail", _percent),
        "reaction_probability": ("Reacts", _percent),
        "shortfall_probability": ("Runs out", _percent),
    }
    headline = sensitivity[sensitivity["market_stress"] == worst.market_stress]
    blocks: list[Block] = [
        buffers_answer(results),
        Text(
            f"The banks start with a buffer of {number(worst.initial)} billion. In each of "
            f"{len(worst.total_draws):,} draws a shock cuts the value of assets or drains funding. A bank "
            "that "
            f"loses more than {rough_percent(worst.threshold)} of its buffer raises cash in the markets that "
            "are still open. In the second round those reactions raise haircuts and run-off rates for all, "
            f"the more so the higher the market stress, which is set to {worst.market_stress:g}."
        ),
        Table(
            "",
            "The system's buffer after the second round",
            headline,
            view(
                headline,
                {
                    **shock,
                    **_CHANGES,
                    "reacting_banks": ("Banks that react", partial(fixed, digits=1)),
                    **_SHORTFALLS,
                },
            ),
            "The shortfall probability is the banks' probability of a negative buffer, weighted by initial "
            "buffer. Systemic risk is the expected sum of negative buffers over the system's initial buffer.",
        ),
        Chart(
            "Distribution of the system's buffer, % of its initial value", partial(_distributions, histograms)
        ),
        Table("buffer_histograms", "Distribution of the system's buffer", histograms),
        Table(
            "buffer_stages", "The system's buffer at each stage", totals, view(totals, by_stage), folded=True
        ),
        Table(
            "buffer_banks",
            f"The weakest banks under '{name}': change of the buffer",
            banks,
            view(weakest.head(_SHOWN), by_bank),
        ),
    ]
    if len(worst.sensitivity) > 1:
        blocks.append(Chart("Sensitivity to market stress", partial(_sensitivity, sensitivity)))
    by_stress: Columns = {**shock, "market_stress": ("Market stress", fixed), **_CHANGES, **_SHORTFALLS}
    blocks.append(
        Table(
            "buffer_sensitivity",
            "Results by market stress",
            sensitivity,
            view(sensitivity, by_stress),
            folded=True,
        )
    )
    return Section("Liquidity buffers", (*blocks, *(_backtest(*backtest) if backtest else ())))


def _backtest(setting: str, result: BufferBacktest) -> list[Block]:
    table = result.by_date.rename_axis("date").reset_index()
    columns: Columns = {
        "date": ("Date", lambda date: f"{date:%Y-%m-%d}"),
        "banks": ("Banks", count),
        "observed_change": ("Observed", _percent),
        "after_shock_change": ("Model, after the shock", _percent),
        **_CHANGES,
        "mean_change": ("Model, after the second round", _percent),
        "share_of_draws_below": ("Draws worse than observed", _percent),
    }
    note = (
        "One episode cannot confirm or reject the model, and observed buffers include any central bank "
        "support."
    )
    return [
        Table(
            "buffer_backtest", f"Backtest: change of the buffer {setting}", table, view(table, columns), note
        )
    ]


def _distributions(table: pd.DataFrame) -> Figure:
    groups = dict(list(table.groupby("shock", sort=False)))
    figure, axes = charts.panels(list(groups), columns=2, height=1.7)
    for axis, bins in zip(axes, groups.values(), strict=True):
        edges = [*100 * bins["from"], 100 * bins["to"].iloc[-1]]
        handles = [
            axis.stairs(bins[stage], edges, fill=True, alpha=0.6, color=charts.COLOURS[colour])
            for stage, colour in zip(STAGES, (0, 2, 1), strict=True)
        ]
        axis.set_yticks([])
        axis.spines["left"].set_visible(False)
    charts.legend(figure, handles, [plain(stage) for stage in STAGES])
    return figure


def _sensitivity(table: pd.DataFrame) -> Figure:
    titles = {
        "mean_change": "Mean change of the buffer, %",
        "shortfall_probability": "Shortfall probability, %",
    }
    figure, axes = charts.panels(list(titles.values()), height=2.3)
    shocks = table["shock"].unique()
    for axis, column in zip(axes, titles, strict=True):
        lines = table.pivot(index="market_stress", columns="shock", values=column)[shocks]
        handles = charts.lines(axis, 100 * lines, marker="o", markersize=3)
        axis.set_xlabel("Market stress")
    charts.legend(figure, handles, list(shocks))
    return figure


def threshold_section(fit: ReactionThreshold) -> Section:
    if pd.isna(fit.threshold):
        words = (
            "The data shows no fall of the liquidity buffer beyond which banks reshuffle their balance "
            "sheets."
        )
    else:
        words = (
            f"Banks reshuffle their balance sheets after losing more than {rough_percent(fit.threshold)} of "
            "their liquidity buffer in a period. At that threshold the rank correlation between the fall "
            f"and the next period's turnover is highest, at {fixed(fit.correlation)} (p ≤ {fit.pvalue:.3f})."
        )
    blocks: list[Block] = [
        Text(f"{words} The sample is {fit.sample}."),
        Table(
            "reaction_threshold", "The reaction threshold", fit.summary().rename_axis("measure").reset_index()
        ),
    ]
    if len(fit.profile):
        title = "Rank correlation of fall and turnover, by candidate threshold"
        blocks += [
            Chart(title, partial(_profile, fit)),
            Table("reaction_threshold_profile", title, fit.profile.reset_index()),
        ]
    return Section("When banks react to a liquidity shock", tuple(blocks))


def _profile(fit: ReactionThreshold) -> Figure:
    figure, (axis,) = charts.panels([""], height=1.7)
    axis.plot(100 * fit.profile.index, fit.profile["correlation"])
    if pd.notna(fit.threshold):
        axis.axvline(100 * fit.threshold, color=charts.GREY)
    axis.set_xlabel("Fall of the buffer, %")
    return figure
