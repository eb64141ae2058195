"""What a macro scenario costs funds and banks."""

from __future__ import annotations

from functools import partial

import pandas as pd

from calibration.regressions.allocation import FundFlows
from reports.document import Columns, Section, Table, Text, view
from reports.sections.losses import loss_blocks, named
from reports.sections.scenario import horizon_words
from reports.sections.stress_answer import banks_sentence, funds_sentence
from reports.wording import number, percent, plain
from simulate.system.scenario import HISTORICAL, STEEP_REA, ScenarioStress


def scenario_answer(stress: ScenarioStress, currency: str) -> Text:
    shock, result = stress.shock, stress.results["adverse"]
    sentences = [
        f"In the scenario '{shock.scenario}', the market {'falls' if shock.market_return <= 0 else 'rises'} "
        "by "
        f"{percent(abs(shock.market_return), 1)} over {horizon_words(shock)}."
    ]
    if "all_funds" in result.losses.index:
        sentences.append(f"Then {funds_sentence(result, currency)}")
    if len(result.banks):
        sentences.append(f"Before any income, the {banks_sentence(result, currency)}")
        sentences += [f"{f.what} {f.action}" for f in stress.findings if f.code == STEEP_REA]
    return Text(" ".join(sentences))


def scenario_stress_section(stress: ScenarioStress, currency: str) -> Section:
    rows = named(stress.variants, ("all_funds", "fund_type", "all_banks"))
    wide = rows.pivot_table("total", ["breakdown", "name"], "variant", sort=False).reset_index()
    columns: Columns = {"name": ("Loss of", str)}
    columns |= {variant: (plain(variant), percent) for variant in rows["variant"].unique()}
    note = (
        "Funds in % of NAV and banks in % of REA, after all rounds, adverse. With the market fall alone, "
        "flows follow the elasticity and PDs the credit beta."
    )
    if HISTORICAL in columns:
        note += " The challenger keeps the scenario's PDs, and takes one period's tail flow from history."
    return Section(
        "Losses in the macro scenario",
        (
            scenario_answer(stress, currency),
            Text(
                "The scenario sets the first round: the market's fall, the redemptions and the PDs. The "
                "later "
                "rounds are those of the system-wide stress test, and the two severities differ only in its "
                f"parameters. The flows of {horizon_words(stress.shock)} are sold within one round, which "
                "overstates their price impact. The tables count every outflow after the first round, so "
                "funds' "
                "amplification includes the scenario's own redemptions."
            ),
            Table(
                "scenario_variants",
                "The scenario beside its challengers",
                stress.variants,
                view(wide, columns),
                note,
            ),
            *loss_blocks(stress.results, "scenario"),
        ),
    )


def allocation_section(flows: FundFlows) -> Section:
    table: pd.DataFrame = flows.summary().rename_axis("fund").reset_index()
    columns: Columns = {
        "fund": ("Fund", str),
        "flow": ("Net flow, % of NAV", partial(percent, digits=2)),
        "net_flow": ("In billions", number),
    }
    text = (
        "Each fund gets the scenario's flows of the fund types that it resembles, weighted by its holdings. "
        "Amounts are at the prices before the shock."
    )
    shown = view(table.sort_values("flow", kind="stable"), columns)
    title = "Net flows up to the horizon, the largest outflow first"
    return Section(
        "Single funds in the macro scenario",
        (Text(text), Table("scenario_fund_flows", title, table, shown, folded=len(table) > 15)),
    )
