"""The granular test's tables on single banks, funds, markets and firms."""

from __future__ import annotations

from functools import partial

import pandas as pd

from calibration.regressions.asset_processes import AssetProcessFit
from reports.document import Block, Chart, Columns, Table, view
from reports.sections.granular_charts import heat_map, label
from reports.wording import count, fixed, number, percent
from simulate.granular.stress import GranularStress

_SHOWN = 15


def entity_blocks(result: GranularStress, unit: str) -> list[Block]:
    random, blocks = len(result.by_draw) > 1, list[Block]()
    loss: Columns = (
        {"mean": ("Mean loss", number), "es": ("ES", number)} if random else {"mean": ("Loss", number)}
    )
    happens = partial(percent, digits=1) if random else lambda share: "yes" * bool(share)
    if len(result.banks):
        banks = result.banks.reset_index()
        columns: Columns = {
            "bank": ("Bank", str),
            **loss,
            "starting_ratio": ("Capital ratio before", percent),
            "final_ratio": ("After", percent),
            "distressed": ("Distress", happens),
            "defaulted": ("Default", happens),
        }
        worst = banks.sort_values(["defaulted", "distressed", "depletion"], ascending=False)[:_SHOWN]
        blocks.append(
            Table(
                "granular_banks",
                f"The banks hit hardest, {unit}",
                banks,
                view(worst, columns),
                "Distress and default are shares of draws." * random,
            )
        )
    if len(result.funds):
        funds = result.funds.reset_index()
        columns = {
            "fund": ("Fund", str),
            "fund_type": ("Type", str),
            "nav": ("NAV", number),
            **loss,
            "loss_ratio": ("Of NAV", percent),
            "defaulted": ("Default", happens),
        }
        blocks.append(
            Table(
                "granular_funds",
                f"The funds that lose most, {unit}",
                funds,
                view(funds.nlargest(_SHOWN, "mean"), columns),
                folded=True,
            )
        )
    return blocks


def market_blocks(result: GranularStress, unit: str) -> list[Block]:
    if not result.securities["held"].any():
        return []
    prices, means = result.prices().reset_index(), result.mean_similarity().reset_index()
    columns: Columns = {
        "kind": ("Kind", label),
        "country": ("Country", str),
        "held": ("Held", number),
        "sold": ("Sold", number),
        "shocked_price": ("Price after the market shock", percent),
        "final_price": ("Final price", percent),
    }
    note = "Amounts are at starting prices, which are 100%. Final prices include issuers' defaults."
    blocks: list[Block] = [
        Table(
            "granular_prices",
            f"The largest holdings and their prices, {unit}",
            prices,
            view(prices[:_SHOWN], columns),
            note,
        ),
        Table("granular_securities", "Every security", result.securities.reset_index()),
    ]
    if len(means):
        columns = {
            "pair": ("Between", label),
            "mean": ("Mean", fixed),
            "median": ("Median", fixed),
            "max": ("Highest", fixed),
        }
        note = (
            "1 is the same portfolio and 0 nothing in common. The more alike, the more one's sales hurt "
            "the other. The largest come first."
        )
        blocks += [
            Chart("How alike the largest portfolios are", partial(heat_map, result.similarity), note),
            Table(
                "granular_similarity", "Cosine similarity of those portfolios", means, view(means, columns)
            ),
            Table("granular_similar_pairs", "Each pair", result.similar_pairs()),
        ]
    return blocks


def asset_blocks(result: GranularStress, fit: AssetProcessFit | None) -> list[Block]:
    firms = (
        result.firm_pds
        if fit is None
        else result.firm_pds.join(fit.firms.drop(columns="sector")).join(fit.loadings)
    )
    blocks: list[Block] = [Table("granular_firms", "Every firm", firms.reset_index())] if len(firms) else []
    if fit is None:
        return blocks
    sectors = fit.summary().reset_index()
    columns: Columns = {
        "sector": ("Sector", str),
        "firms": ("Firms with a history", count),
        "drift": ("Drift a year", percent),
        "volatility": ("Volatility a year", percent),
        "systematic": ("Variance from common factors", percent),
    }
    blocks.append(
        Table(
            "granular_asset_processes", "Firms' asset values, as estimated", sectors, view(sectors, columns)
        )
    )
    if fit.models:
        links = pd.concat(
            {key: model.long_run for key, model in fit.models.items()}, names=["sector", "term", "variable"]
        ).reset_index()
        columns = {
            "sector": ("Sector", str),
            "term": ("Of assets'", label),
            "variable": ("Variable", str),
            "inclusion": ("Inclusion probability", fixed),
            "multiplier": ("Long-run multiplier", number),
            "std": ("Its deviation", number),
        }
        note = "Drift is in standard deviations a year, and volatility in logs."
        blocks.append(
            Table(
                "granular_asset_models",
                "How the economy moves asset values",
                links,
                view(links, columns),
                note,
                folded=True,
            )
        )
    return blocks
