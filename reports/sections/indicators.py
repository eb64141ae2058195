"""Systemic risk through time: fragility, capital shortfall and solvency."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import pandas as pd

from calibration.dependence.screening import label as day
from calibration.inputs.calendars import Frequency
from reports.document import Block, Chart, Columns, Format, Section, Table, Text, view
from reports.sections import indicator_charts
from reports.sections.indicator_names import form, title
from reports.wording import count, fixed, number, percent, plain, rough_percent
from simulate.indicators.outcome import RiskIndicators

_PERIODS = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "half-yearly": "half-year",
    "yearly": "year",
}
_NOT_IN_ITS_UNIT: dict[str, Format] = {"peak_date": day, "sample": str, "correlation": fixed}
_MODELS = ("merton_", "short_", "forward_")


def key_measures(result: RiskIndicators) -> list[str]:
    """One of each kind, as far as the data gave them."""
    return _present(result, [result.rules.headline, "co_es_money", "co_short_expected_loss"])


def _present(result: RiskIndicators, measures: Sequence[str]) -> list[str]:
    return [name for name in measures if name in result.by_group and result.total[name].notna().any()]


def indicators_answer(result: RiskIndicators) -> Text:
    name, date = key_measures(result)[0], result.total.index[-1]
    row, parts = result.summary().loc[name], result.by_bank.loc[date, name]
    what = "their worst losses of equity would average"
    if name == result.rules.headline:
        what = f"their shortfall against equity of {name.removeprefix('srisk_')}% of assets would be"
    largest = f", most of all at {parts.idxmax()}" if parts.max() > 0 else ""
    return Text(
        f"Systemic risk: for the {len(parts)} firms of {day(date)}, in a market crash {what} "
        f"{number(row['last'])} billion{largest}. The peak was {number(row['peak'])} billion on "
        f"{day(row['peak_date'])}."
    )


def indicators_section(
    result: RiskIndicators, crises: pd.DataFrame, frequency: Frequency, equity: str, refits: bool
) -> Section:
    """`frequency` is that of the returns. `refits` says whether the study also asks for further fits."""
    period, rules = _PERIODS[frequency], result.rules
    text = (
        f"Each value is a forecast made at its date, with equity at {equity} value and amounts in billions. "
        "The models' parameters come from the whole sample, so past values use hindsight."
    )
    if refits:
        text += (
            " Real-time values and regressions need new fits: `stresscal run` gives them, and `stresscal "
            "stress` does not."
        )
    if len(crises):
        text += f" Shaded: {', '.join(crises['crisis'])}."
    blocks: list[Block] = [
        indicators_answer(result),
        Text(text),
        _summary(result),
        Text(
            f"Fragility looks one {period} ahead. ES is a firm's mean loss in its worst "
            f"{rough_percent(rules.tail)} of outcomes, and "
            f"PD its probability of a log return below {rough_percent(rules.distress)}; both are weighted "
            "by equity. The stability "
            "index is the number in distress if any is, so higher is worse. A cascade is the probability "
            "that "
            "so many are in distress at once. A crash is the market's worst "
            f"{rough_percent(rules.crash_probability)}."
        ),
        _history(
            "Fragility", result, ["es", "es_money", "pd", "stability_index", *_cascades(result, "")], crises
        ),
        *_capital(result, crises, period),
        *_solvency(result, crises),
        *_groups(result, crises),
        *_banks(result),
        *_survivors(result, crises),
        Table("indicator_groups", "Every indicator by date and group", result.by_group.reset_index()),
        Table("indicator_errors", "Monte Carlo errors", result.errors.reset_index()),
        Table("indicator_crashes", "SRISK's crash and its probability", result.crashes.reset_index()),
    ]
    return Section("Systemic risk indicators", tuple(blocks))


def _cascades(result: RiskIndicators, model: str) -> list[str]:
    """The widest by number of banks, and by value."""
    names = [model + name for name in result.rules.cascades]
    return [name for kind in ("banks", "value") for name in [n for n in names if n.endswith(kind)][-1:]]


def _history(heading: str, result: RiskIndicators, measures: Sequence[str], crises: pd.DataFrame) -> Chart:
    total = result.total
    tables = {
        name: total[[name, f"co_{name}"]].set_axis(["In any market", "In a crash"], axis="columns")
        for name in measures
    }
    return Chart(heading, partial(indicator_charts.histories, tables, crises))


def measure_view(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """A row for each `indicator`, whose values are in its own unit."""
    shown = {"Indicator": [title(name) for name in table["indicator"]]}
    for column, heading in headings.items():
        kind = _NOT_IN_ITS_UNIT.get(column)
        cells = zip(table["indicator"], table[column], strict=True)
        shown[heading] = ["" if pd.isna(value) else (kind or form(name))(value) for name, value in cells]
    return pd.DataFrame(shown, dtype=object)


def _summary(result: RiskIndicators) -> Table:
    table = result.summary().reset_index()
    main = [
        "es",
        "co_es",
        "co_var",
        "mes",
        "co_es_money",
        "pd",
        "co_pd",
        "stability_index",
        "co_stability_index",
    ]
    main += [*_cascades(result, "co_"), *(f"srisk_{suffix}" for suffix in result.rules.ratios)]
    main += [f"{crash}{model}pd" for model in _MODELS for crash in ("", "co_")] + ["co_short_expected_loss"]
    rows = table.set_index("indicator").loc[_present(result, main)].reset_index()
    headings = {
        "last": day(result.total.index[-1]),
        "error": "Monte Carlo error",
        "mean": "Mean",
        "peak": "Peak",
        "peak_date": "On",
    }
    note = (
        "ES and VaR are losses in log returns, which can pass 100%. A value without an error is worked out, "
        f"not simulated. The others take {count(result.rules.draws)} draws."
    )
    return Table("indicator_summary", "The whole system", table, measure_view(rows, headings), note)


def _capital(result: RiskIndicators, crises: pd.DataFrame, period: str) -> list[Block]:
    rules, total = result.rules, result.total
    if rules.headline not in total:
        return []
    tables = {
        f"srisk_{suffix}": total[[f"shortfall_{suffix}", f"srisk_{suffix}"]].set_axis(
            ["Shortfall without a crash", "SRISK"], axis="columns"
        )
        for suffix in rules.ratios
    }
    horizon = f"one {period}" if rules.horizon == 1 else f"{rules.horizon} {period}s"
    return [
        Text(
            "SRISK is the capital that firms would lack after a crash, against a required share of assets. "
            "No "
            "surplus offsets it. Its crash is a log return of the market below "
            f"{percent(result.crashes['threshold'].iloc[-1], 1)} over "
            f"{horizon}, at every date."
        ),
        Chart(
            "Capital shortfall",
            partial(indicator_charts.histories, tables, crises, 2 if len(tables) == 4 else 3),
        ),
    ]


def _solvency(result: RiskIndicators, crises: pd.DataFrame) -> list[Block]:
    if "merton_pd" not in result.by_group:
        return []
    measures = [model + name for name in ("pd", "expected_loss", "stability_index") for model in _MODELS]
    return [
        Text(
            "Solvency asks whether assets fall below debt within a year. Merton's barrier is short-term debt "
            "plus half the rest. The short-term one is all debt, discounted. Forward values are for the "
            "second "
            "year, given survival of the first. The probabilities are risk-neutral and weighted by assets. "
            "Book assets also move with mergers and growth, so read the changes rather than the level."
        ),
        _history("Solvency", result, measures, crises),
    ]


def _groups(result: RiskIndicators, crises: pd.DataFrame) -> list[Block]:
    measures, date = key_measures(result), result.total.index[-1]
    breakdowns = [name for name in result.groups if name not in ("total", "survival", "labels")]
    if not breakdowns:
        return []
    shares = [*measures, *_present(result, ["es", "co_es", "pd", "co_pd", "co_short_pd"])]
    parts = {b: {name: result.contributions(name, b) for name in shares} for b in breakdowns}
    long = {
        b: pd.DataFrame(
            {name: table.to_numpy().ravel() for name, table in own.items()},
            pd.MultiIndex.from_product(own[measures[0]].axes, names=["date", "group"]),
        )
        for b, own in parts.items()
    }
    stacked = pd.concat(long, names=["breakdown"])
    today = result.by_group.loc[date].loc[breakdowns].reset_index()
    columns: Columns = {"breakdown": ("By", plain), "group": ("Group", str), "banks": ("Firms", count)}
    columns |= {name: (title(name), form(name)) for name in [*measures, "co_pd", "co_stability_index"]}
    return [
        *(
            Chart(
                f"Contributions by {plain(b).lower()}",
                partial(indicator_charts.stacks, {m: parts[b][m] for m in measures}, crises),
            )
            for b in breakdowns[:2]
        ),
        Table("", f"The groups on {day(date)}", today, view(today, columns), folded=len(today) > 25),
        Table("indicator_contributions", "Groups' contributions to the total", stacked.reset_index()),
    ]


def _banks(result: RiskIndicators) -> list[Block]:
    measures, date = key_measures(result), result.total.index[-1]
    today = result.by_bank.loc[date].sort_values(measures, ascending=False)
    columns: Columns = {"bank": ("Firm", str)}
    columns |= {name: (title(name), form(name)) for name in ["equity", *measures, "mes", "co_var", "co_pd"]}
    exits: Columns = {
        "bank": ("Firm", str),
        "date": ("Gone by", day),
        "reason": ("Reason", str),
        "last_equity": ("Last equity", number),
    }
    return [
        Chart(
            f"The firms that matter most on {day(date)}", partial(indicator_charts.ranking, today[measures])
        ),
        Table(
            "indicator_banks",
            f"The firms on {day(date)}",
            result.by_bank.reset_index(),
            view(today.reset_index(), columns),
            folded=len(today) > 25,
        ),
        *(
            [
                Table(
                    "indicator_exits",
                    "Exits",
                    result.exits,
                    view(result.exits, exits),
                    folded=len(result.exits) > 25,
                )
            ]
            if len(result.exits)
            else []
        ),
    ]


def _survivors(result: RiskIndicators, crises: pd.DataFrame) -> list[Block]:
    measures = _present(
        result,
        [result.rules.headline, "co_es_money", "co_stability_index", "co_pd", "co_short_expected_loss"],
    )
    samples = result.samples(measures)
    if samples.index.unique("sample").size < 2:
        return []
    table = result.survivor_bias(measures).reset_index()
    tables = {name: samples[name].unstack("sample").rename(columns=plain) for name in measures[:3]}
    headings = {
        "sample": "Sample",
        "mean": "Mean",
        "peak": "Peak",
        "peak_date": "On",
        "largest_gap": "Largest gap",
    }
    return [
        Text(
            "Survivor bias: a study of today's firms alone would miss those that left. Both samples use the "
            "same fitted models and the same draws."
        ),
        Chart("All firms, and narrower samples", partial(indicator_charts.histories, tables, crises)),
        Table(
            "indicator_survivor_bias",
            "Survivor bias",
            table,
            measure_view(table, headings),
            "The gap is the sample's value less that of all firms.",
        ),
    ]
