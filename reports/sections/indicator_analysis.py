"""The systemic risk indicators without hindsight, and their links with the economy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from calibration.regressions.macro_regressions import MacroRegressions
from calibration.regressions.predictive import PredictiveFit
from reports.document import Block, Chart, Table, Text
from reports.sections import indicator_charts
from reports.sections.indicator_names import title
from reports.sections.indicators import key_measures, measure_view
from reports.sections.regressions import macro_regression_blocks, predictive_blocks
from simulate.indicators.outcome import RiskIndicators


def real_time_blocks(
    whole: RiskIndicators, known: RiskIndicators, crises: pd.DataFrame, refit_every: int
) -> list[Block]:
    measures = [name for name in key_measures(known) if name in whole.by_group]
    tables = {
        name: pd.DataFrame({"With hindsight": whole.total[name], "In real time": known.total[name]})
        for name in measures
    }
    table = known.against(whole).reset_index()
    rows = table[table["indicator"].isin([*measures, "co_pd", "co_stability_index", "co_short_pd"])]
    headings = {
        "mean": "Mean",
        "other_mean": "With hindsight",
        "peak": "Peak",
        "peak_date": "On",
        "correlation": "Correlation of the two",
    }
    single = known.by_bank.filter(["equity", *measures, "mes", "co_pd"])
    return [
        Text(
            "In real time each date uses only what came before it. The models and SRISK's crash are "
            f"estimated again every {refit_every} periods, on all data up to then."
        ),
        Chart("With and without hindsight", partial(indicator_charts.histories, tables, crises)),
        Table(
            "real_time_summary",
            "The real-time indicators",
            table,
            measure_view(rows, headings),
            "Over the dates that both have.",
        ),
        Table(
            "real_time_total",
            "Every real-time indicator of the system",
            known.total.join(known.crashes.add_prefix("crash_"))
            .join(known.total_errors.add_suffix("_error"))
            .reset_index(),
        ),
        Table("real_time_banks", "Real-time indicators by firm", single.reset_index()),
    ]


def determinant_blocks(fits: Mapping[str, MacroRegressions]) -> list[Block]:
    """`fits` has the system's under 'total', and the business models' under each measure."""
    blocks: list[Block] = [
        Text(
            "What moves the indicators? Each column is a regression on the indicator's last value and last "
            "period's macro variables, all standardised."
        )
    ]
    for sample, fit in fits.items():
        blocks += _named(macro_regression_blocks(fit, ""), "determinants", sample)
    return blocks if fits else []


def growth_blocks(fits: Mapping[str, PredictiveFit], growth: str) -> list[Block]:
    blocks: list[Block] = [
        Text(
            f"Do the indicators foretell '{growth}', beyond its own past and the controls? The regressions "
            "use the whole sample, so they describe it, and are no test of forecasts."
        )
    ]
    for sample, fit in fits.items():
        parts = _named(predictive_blocks(fit, growth, ""), "growth", sample)
        blocks += [part for part in parts if sample == "total" or isinstance(part, Table)]
    return blocks if fits else []


def _named(blocks: list[Block], prefix: str, sample: str) -> list[Block]:
    subject = "the whole system" if sample == "total" else f"{title(sample)}, by business model"
    return [
        replace(
            block,
            name=f"{prefix}_{sample}"[:31],
            title=f"{block.title}: {subject}",
            folded=block.folded or sample != "total",
        )
        if isinstance(block, Table)
        else block
        for block in blocks
    ]
