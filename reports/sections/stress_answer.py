"""The stress test's result in plain words."""

from __future__ import annotations

import pandas as pd

from reports.document import Block, Columns, Table, Text
from reports.wording import fixed, group_name, joined, number, percent, rough_percent
from simulate.system.exercise import BASE, Exercise
from simulate.system.outcome import ALL, StressResult

_MOST_NAMED = 3


def stress_answer(exercise: Exercise, currency: str) -> tuple[Block, ...]:
    adverse, severe = exercise.deterministic["adverse"], exercise.deterministic["severely_adverse"]
    move = "falls" if exercise.market_shock <= 0 else "rises"
    opening = f"If the market {move} by {rough_percent(abs(exercise.market_shock))}"
    sentences = []
    if "all_funds" in adverse.losses.index:
        sentences.append(
            f"{opening}, {funds_sentence(adverse, currency)} Under severely adverse parameters they lose "
            f"{percent(severe.losses.loc[('all_funds', ALL), 'total'], 1)}."
        )
    if len(adverse.banks):
        also = (
            ", with the same outcome"
            if failures(severe) == failures(adverse)
            else f", and {failures(severe)}"
        )
        start = "The" if sentences else f"{opening}, the"
        worse = fixed(100 * severe.losses.loc[("all_banks", ALL), "total"])
        sentences.append(
            f"{start} {banks_sentence(adverse, currency)} Under severely adverse parameters they lose "
            f"{worse} points{also}."
        )
    if exercise.stochastic:
        sentences.append(_tail(exercise))
    sentences.append(_accounting(exercise))
    off = adverse.channels.index[~adverse.channels["on"]]
    if len(off):
        sentences.append(
            f"{len(off)} of the model's {len(adverse.channels)} channels are off, so losses through them "
            "are not counted. The section on the system lists them."
        )
    return (*(Text(sentence) for sentence in sentences if sentence), _headline(exercise))


def funds_sentence(result: StressResult, currency: str) -> str:
    total = result.losses.loc["all_funds", ALL]
    outflows = result.by_channel["loss"].xs("all_funds").xs(ALL)[["outflows", "outflows_again"]].sum()
    split = (
        f"{percent(outflows, 1)} to outflows, and the rest to falling prices"
        if outflows >= 0
        else f"all to falling prices, after inflows of {percent(-outflows, 1)}"
    )
    return (
        f"funds lose {percent(total['total'], 1)} of their net asset value "
        f"({number(total['total_billions'])} billion{currency}): "
        f"{split}. "
        f"The shock alone, before anyone reacts, costs {percent(total['first_round'], 1)}."
    )


def banks_sentence(result: StressResult, currency: str) -> str:
    total, banks = result.losses.loc["all_banks", ALL], result.banks
    before, after = (
        banks["capital"].sum() / banks["rea"].sum(),
        banks["capital_after"].sum() / banks["rea_after"].sum(),
    )
    return (
        f"{f'{len(banks)} banks lose' if len(banks) > 1 else 'bank loses'} "
        f"{number(total['total_billions'])} billion{currency} of capital, "
        f"or {fixed(100 * total['total'])} points of starting risk exposure (REA). With the change in REA, "
        "the capital ratio goes from "
        f"{percent(before)} to {percent(after)}, and {failures(result)}."
    )


def failures(result: StressResult) -> str:
    parts = []
    for column, one, many in (
        ("defaulted", "defaults", "default"),
        ("distressed", "is in distress", "are in distress"),
    ):
        names = list(result.banks.index[result.banks[column] > 0])
        if names:
            named = f" ({joined(names)})" if len(names) <= _MOST_NAMED else ""
            parts.append(f"{len(names)} {f'bank {one}' if len(names) == 1 else f'banks {many}'}{named}")
    if parts:
        return joined(parts)
    return (
        "no bank reaches distress" if result.banks["distress_ratio"].any() else "no bank runs out of capital"
    )


def _tail(exercise: Exercise) -> str:
    result = exercise.stochastic["adverse"]
    parts = []
    if "all_funds" in result.losses.index:
        parts.append(f"funds lose {percent(result.losses.loc[('all_funds', ALL), 'es'], 1)}")
    if len(result.banks):
        parts.append(f"banks lose {fixed(100 * result.losses.loc[('all_banks', ALL), 'es'])} points")
    return (
        f"In the worst {rough_percent(exercise.tail)} of {len(result.shocks):,} random shocks around this "
        f"one, {joined(parts)} on average."
    )


def _accounting(exercise: Exercise) -> str:
    table = exercise.variants.query("severity == 'adverse' and breakdown == 'all_funds'").set_index(
        "variant"
    )["total"]
    other = next((name for name in table.index if name.endswith("accounting")), None)
    if other is None:
        return ""
    how = {
        "balanced": "takes redemptions off assets once",
        "published": "follows the paper and takes redemptions off assets twice",
    }
    used = exercise.switches.accounting
    return (
        f"These figures use the {used} accounting, which {how[used]}. Under the {other}, funds lose "
        f"{percent(table[other])} instead of {percent(table[BASE])}."
    )


def _headline(exercise: Exercise) -> Table:
    adverse = exercise.deterministic["adverse"].losses
    keys = [key for key in adverse.index if key[0] in ("all_funds", "fund_type", "all_banks")]
    columns: Columns = {
        "First round": adverse["first_round"],
        "All rounds": adverse["total"],
        "All rounds, severely adverse": exercise.deterministic["severely_adverse"].losses["total"],
    }
    for level, result in exercise.stochastic.items():
        columns[f"ES {rough_percent(exercise.tail)}{'' if level == 'adverse' else ', severely adverse'}"] = (
            result.losses["es"]
        )
    shown = pd.DataFrame(columns).loc[keys].map(percent).reset_index(drop=True)
    shown.insert(0, "Loss of", [group_name(*key) for key in keys])
    note = (
        "Funds in % of starting NAV, outflows included; banks in % of starting REA. ES is the expected "
        "shortfall."
    )
    return Table("", "Headline losses", shown, shown, note)
