"""Each model's backtests, and its comparison with challengers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from reports import charts
from reports.document import Block, Chart, Columns, Table, Text, view
from reports.wording import count, fixed, number, percent, rough_percent
from simulate.backtests.episodes import OUTFLOW
from simulate.backtests.equations import EquationBacktest
from simulate.backtests.review import Backtested
from simulate.backtests.risk import ALL_SERIES, RiskBacktest
from simulate.backtests.walk_forward import MODEL, PORTFOLIO

_LONG = 25  # a table of more rows is folded on the screen
_tenth = partial(percent, digits=1)


def pvalue(value: float) -> str:
    return fixed(value, 3)


def backtest_tables(models: Mapping[str, Backtested]) -> list[Table]:
    """The data of all the models, by title. The blocks below are views of these."""
    parts: dict[tuple[str, str], Callable[[Backtested], pd.DataFrame | None]] = {
        ("backtest_var", "Breaches and tests of VaR, ES and density"): lambda b: (
            b.risk and b.risk.coverage.reset_index()
        ),
        ("backtest_var_forecasts", "Forecasts of VaR and ES"): lambda b: b.risk and b.risk.forecasts,
        ("backtest_challengers", "Losses of each forecaster"): lambda b: b.risk and b.risk.comparison,
        ("backtest_accuracy", "Accuracy of the equations"): lambda b: (
            b.equations and b.equations.accuracy.reset_index()
        ),
        ("backtest_errors", "Forecast errors of the equations"): lambda b: (
            b.equations and b.equations.forecasts
        ),
        ("backtest_episodes", "Predicted and observed losses in episodes"): lambda b: (
            b.episodes and b.episodes.table
        ),
    }
    tables = [
        Table(name, title, by_model({t: part(b) for t, b in models.items()}))
        for (name, title), part in parts.items()
    ]
    return [table for table in tables if len(table.data)]


def by_model(tables: Mapping[str, pd.DataFrame | None]) -> pd.DataFrame:
    found = {title: table for title, table in tables.items() if table is not None and len(table)}
    if not found:
        return pd.DataFrame()
    return pd.concat(found, names=["model", None]).reset_index("model").reset_index(drop=True)


def backtest_blocks(models: Mapping[str, Backtested]) -> list[Block]:
    blocks: list[Block] = []
    for title, tested in models.items():
        if tested.equations and len(tested.equations.accuracy):
            blocks.append(_accuracy(title, tested.equations))
        if tested.risk and len(tested.risk.coverage):
            blocks += _risk(title, tested.risk)
        if tested.episodes:
            blocks += _episodes(tested.episodes.table)
    return blocks


def _period(table: pd.DataFrame, refits: int) -> str:
    first, last = table["first"].min(), table["last"].max()
    dates = (
        f"{first:%Y-%m-%d} to {last:%Y-%m-%d}" if isinstance(first, pd.Timestamp) else f"{first} to {last}"
    )
    return f"{dates}, with {refits} {'fit' if refits == 1 else 'refits'}."


def _accuracy(title: str, result: EquationBacktest) -> Table:
    table = result.accuracy.reset_index()
    columns: Columns = {
        "group": ("Group", str),
        "dates": ("Dates", count),
        "rmse": ("RMSE", number),
        "bias": ("Bias", number),
        "coverage": (f"Inside the {rough_percent(result.interval)} interval", _tenth),
        "coverage_pvalue": ("p", pvalue),
    }
    note = f"{_period(table, result.refits)} Bias is the forecast less the outcome."
    return Table("", f"{title}: forecasts one period ahead", table, view(table, columns), note)


def _risk(title: str, result: RiskBacktest) -> list[Block]:
    table, level = result.coverage.reset_index(), rough_percent(result.level)
    columns: Columns = {
        "series": ("Series", str),
        "dates": ("Dates", count),
        "breaches": ("Breaches", count),
        "expected": ("Expected", partial(fixed, digits=1)),
        "zone": ("Zone", str),
        "breaches_pvalue": ("Kupiec", pvalue),
        "independence_pvalue": ("Clustering", pvalue),
        "dynamic_quantile_pvalue": ("DQ", pvalue),
        "shortfall_pvalue": ("ES", pvalue),
        "berkowitz_pvalue": ("Berkowitz", pvalue),
        "pit_pvalue": ("PIT", pvalue),
    }
    note = (
        f"{_period(table, result.refits)} The zone is Basel's traffic light at this sample size. The last "
        "six "
        "columns are p-values that allow for the error of the estimates, but not for the number of tests. "
        "The portfolio weighs its series alike."
    )
    name = table["series"].iloc[0]
    rows = result.forecasts[(result.forecasts["forecaster"] == MODEL) & (result.forecasts["series"] == name)]
    return [
        Table(
            "",
            f"{title}: tests of the {level} tail and the density",
            table,
            view(table, columns),
            note,
            len(table) > _LONG,
        ),
        Chart(
            f"{title}: {name.strip('()')} against its forecasts",
            partial(_path, rows),
            "A true forecast spreads the outcomes evenly over its quantiles, along the grey line.",
        ),
    ]


def _path(rows: pd.DataFrame) -> Figure:
    figure, (left, right) = charts.panels(
        ["Return, %", "Outcomes by forecast quantile"], width_ratios=[2.4, 1]
    )
    dates, breached = rows["date"], rows["outcome"] < -rows["var"]
    handles = [
        left.plot(dates, 100 * rows["outcome"], color=charts.GREY, linewidth=0.8)[0],
        left.plot(dates, -100 * rows["var"], color=charts.COLOURS[0])[0],
        left.plot(dates, -100 * rows["es"], color=charts.COLOURS[0], linestyle=":")[0],
        left.scatter(
            dates[breached], 100 * rows["outcome"][breached], s=14, color=charts.COLOURS[1], zorder=3
        ),
    ]
    right.hist(rows["pit"], bins=10, range=(0, 1), color=charts.COLOURS[5], edgecolor="white")
    right.axhline(len(rows) / 10, color=charts.GREY)
    charts.legend(figure, handles, ["Outcome", "VaR", "Expected shortfall", "Breach"])
    return figure


def _episodes(table: pd.DataFrame) -> list[Block]:
    columns: Columns = {
        "group": ("Group", str),
        "measure": ("Loss", str),
        "observed": ("Observed", percent),
        "adverse": ("Adverse", percent),
        "severely_adverse": ("Severely adverse", percent),
        "miss": ("Observed less adverse", percent),
        "elasticity_alone": ("Elasticity × observed fall", percent),
    }
    blocks: list[Block] = []
    for name, rows in table.groupby("episode", sort=False):
        first = rows.iloc[0]
        note = (
            f"Calibrated to {first['calibrated']:%Y-%m-%d}, and given the market's return of "
            f"{_tenth(first['market_return'])} from {first['start']:%Y-%m} to {first['end']:%Y-%m}. Funds "
            "in % of "
            "starting NAV, banks in % of starting REA; a negative loss is a gain. Valuation losses are not "
            "judged."
        )
        blocks.append(Table("", f"Episode: {name}", rows, view(rows, columns), note))
    return [
        *blocks,
        Chart("Outflows in the episodes, % of NAV", partial(_outflows, table[table["measure"] == OUTFLOW])),
    ]


def _outflows(table: pd.DataFrame) -> Figure:
    episodes = dict(list(table.groupby("episode", sort=False)))
    figure, axes = charts.panels(list(episodes), height=charts.bar_height(2 * table["group"].nunique()) * 0.8)
    for axis, rows in zip(axes, episodes.values(), strict=True):
        shown = 100 * rows.set_index("group")[["observed", "adverse", "severely_adverse"]]
        handles = charts.bars(axis, shown, colours=[charts.COLOURS[i] for i in (1, 5, 0)])
    charts.legend(figure, handles, ["Observed", "Predicted, adverse", "Predicted, severely adverse"])
    return figure


def challenger_blocks(models: Mapping[str, Backtested]) -> list[Block]:
    blocks: list[Block] = []
    accuracy = by_model(
        {title: b.equations and b.equations.accuracy.reset_index() for title, b in models.items()}
    )
    if len(accuracy):
        columns: Columns = {
            "model": ("Model", str),
            "group": ("Group", str),
            "rmse_over_mean": ("RMSE over the mean's", fixed),
            "mean_pvalue": ("p, mean", pvalue),
            "rmse_over_ar1": ("RMSE over the AR(1)'s", fixed),
            "ar1_pvalue": ("p, AR(1)", pvalue),
        }
        note = "Below 1 the model is the more accurate. A small p-value says that it is the less accurate."
        blocks.append(Table("", "Equations against naive forecasts", accuracy, view(accuracy, columns), note))
    losses: Columns = {
        "series": ("Series", str),
        "forecaster": ("Forecaster", str),
        "breach_rate": ("Breach rate", _tenth),
        "pinball": ("Pinball loss, bp", lambda loss: number(1e4 * loss)),
        "pinball_pvalue": ("p, pinball", pvalue),
        "fissler_ziegel": ("FZ loss", partial(fixed, digits=3)),
        "fissler_ziegel_pvalue": ("p, FZ", pvalue),
        "confidence_set_pvalue": ("Confidence set", pvalue),
    }
    note = (
        "Lower losses are better. A small p-value says that the challenger beats the model. The 90% model "
        "confidence set, on the Fissler-Ziegel (FZ) loss, holds those above 0.10 in the last column."
    )
    for title, tested in models.items():
        if tested.risk and len(table := tested.risk.comparison):
            rows = table[table["series"].isin([PORTFOLIO, ALL_SERIES])]
            blocks.append(Table("", f"{title} against simpler risk models", rows, view(rows, losses), note))
    return blocks or [Text("No model was set against a challenger.")]
