"""The LCR, the NSFR and the cash-flow ladder."""

from __future__ import annotations

from functools import partial

from reports.document import Block, Chart, Columns, Section, Text
from reports.sections.supervisory import (
    data_only,
    defined,
    dot_chart,
    money,
    share,
    some_of,
    table,
    whole,
)
from reports.wording import count, number, rough_percent
from simulate.ratios.ladder import CashFlowLadder
from simulate.ratios.lcr import LiquidityCoverage
from simulate.ratios.nsfr import StableFunding

_NOTE = "Amounts are in billions. One bank's surplus does not cover another's shortfall."
_COLUMNS: Columns = {
    "scenario": ("Scenario", str),
    "currency": ("Currency", str),
    "bank": ("Bank", str),
    "liquid_assets": ("Liquid assets", number),
    "lost_to_caps": ("Lost to the caps", number),
    "net_outflows": ("Net outflows", number),
    "available": ("Available funding", number),
    "required": ("Required funding", number),
    "ratio": ("Ratio", share),
    "lowest": ("Lowest bank", share),
    "banks_below": ("Banks below the hurdle", count),
    "shortfall": ("Shortfall", number),
}
_ratios = partial(table, columns=_COLUMNS, ratios=("ratio",))


def lcr_answer(result: LiquidityCoverage, currency: str | None) -> Text:
    system = result.system
    first, worst = system.iloc[0], system.sort_values(["shortfall", "net_outflows"]).iloc[-1]
    other = "" if worst.name == first.name else f", and {defined(worst['ratio'])} under '{worst.name}'"
    lack = f", short of {money(worst['shortfall'], currency)}" if worst["banks_below"] else ""
    return Text(
        f"Banks' liquidity coverage ratio is {defined(first['ratio'])} under the '{first.name}' "
        f"rates{other}. "
        f"{'The latter' if other else 'That'} leaves "
        f"{some_of(worst['banks_below'], worst['banks'], 'banks')} below "
        f"{rough_percent(result.hurdle)}{lack}."
    )


def lcr_section(result: LiquidityCoverage, currency: str | None) -> Section:
    groups = {str(name): rows["ratio"] for name, rows in result.by_bank.groupby("scenario", sort=False)}
    blocks: list[Block] = [
        lcr_answer(result, currency),
        Text(
            "The ratio sets liquid assets, after haircuts, against 30 days of stressed net outflows. Level "
            "2 assets "
            "count for at most 40% of them and level 2B for 15%, and inflows offset at most 75% of outflows."
        ),
        _ratios("lcr_system", "The system's LCR", result.system, note=_NOTE),
        Chart("Each bank's LCR", partial(dot_chart, groups, result.hurdle, "LCR, %; the line is the hurdle")),
        _ratios(
            "lcr_banks",
            "LCR by bank, the lowest first",
            result.by_bank,
            shown=result.by_bank.sort_values("ratio"),
            folded=True,
        ),
    ]
    if not result.by_currency.empty:
        note = (
            "Each currency stands alone, as if none could be swapped. Basel monitors this ratio, and sets "
            "no minimum."
        )
        blocks += [
            _ratios("lcr_currencies", "LCR by currency", result.system_by_currency, note=note),
            data_only("lcr_bank_currencies", "LCR by bank and currency", result.by_currency),
        ]
    return Section("Liquidity coverage ratio", tuple(blocks))


def nsfr_answer(result: StableFunding, currency: str | None) -> Text:
    system = result.system.iloc[0]
    lack = f", short of {money(system['shortfall'], currency)}" if system["banks_below"] else ""
    return Text(
        f"Banks' net stable funding ratio is {defined(system['ratio'])}, with "
        f"{some_of(system['banks_below'], system['banks'], 'banks')} below "
        f"{rough_percent(result.hurdle)}{lack}."
    )


def nsfr_section(result: StableFunding, currency: str | None) -> Section:
    banks = result.by_bank
    blocks = (
        nsfr_answer(result, currency),
        Text("The ratio sets the funding that can be relied on for a year against the assets that need it."),
        _ratios("nsfr_system", "The system's NSFR", result.system.reset_index(drop=True), note=_NOTE),
        _ratios(
            "nsfr_banks",
            "NSFR by bank, the lowest first",
            banks,
            shown=banks.sort_values("ratio"),
            folded=True,
        ),
    )
    return Section("Net stable funding ratio", blocks)


def ladder_answer(result: CashFlowLadder, currency: str | None) -> Text:
    failed = result.system["banks_failed"]
    start = (
        "On the cash-flow ladder, liquid assets run out at "
        f"{some_of(failed.iloc[-1], len(result.by_bank), 'banks')}"
    )
    if not failed.any():
        return Text(f"{start}.")
    lack = money(result.system["shortfall"].max(), currency)
    return Text(
        f"{start}, the earliest in the bucket '{failed.index[failed > 0][0]}'. The shortfall peaks at {lack}."
    )


def ladder_section(result: CashFlowLadder, currency: str | None) -> Section:
    buckets: Columns = {
        "bucket": ("Bucket", str),
        "outflow": ("Outflows", number),
        "inflow": ("Inflows", number),
        "cumulated_gap": ("Cumulated gap", number),
        "capacity": ("Liquid assets", number),
        "position": ("Left over", number),
        "banks_failed": ("Banks out of cash so far", count),
        "shortfall": ("Shortfall", number),
    }
    banks: Columns = {
        "bank": ("Bank", str),
        "first_deficit": ("First deficit", str),
        "survival_days": ("Days survived", whole),
        "capacity": ("Liquid assets", number),
        "shortfall": ("Largest shortfall", number),
    }
    failing = result.by_bank.dropna(subset="first_deficit").sort_values("survival_days", kind="stable")
    blocks = (
        ladder_answer(result, currency),
        Text(
            "In each maturity bucket a share of the funding that falls due is withdrawn, and a share of "
            "the loans "
            "is repaid. The bank sells liquid assets, at a haircut, to fill the gap."
        ),
        table("ladder_system", "The system's ladder", result.system, buckets, _NOTE),
        table(
            "ladder_banks",
            "Banks that run out of liquid assets",
            result.by_bank,
            banks,
            shown=failing,
            folded=True,
        ),
        data_only("ladder_buckets", "Each bank's ladder", result.by_bucket),
    )
    return Section("Cash-flow ladder", blocks)
