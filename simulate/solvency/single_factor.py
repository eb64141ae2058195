"""One shock at a time, at once and with the REA unchanged (IMF 2017, §49 to §58)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.results import Result
from calibration.validation import Strict, validated
from simulate.solvency.books import BankBooks
from simulate.solvency.credit import starting_rates, stressed_lgd
from simulate.solvency.earnings import bond_gain, repriced_gap
from simulate.solvency.rules import Hurdles, Share, SharedRules, added_up, with_ratios
from simulate.supervisory.checks import source

Rise = Annotated[float, Field(ge=0, le=0.3)]
Gains = Iterator[tuple[str, np.ndarray]]
BEFORE = "Before stress"


class ShockSizes(Strict):
    yield_rise: Rise = 0.05
    rate_shift: Rise = 0.05  # tried up and down, as is the next
    currency_move: Share = 0.3
    equity_fall: Share = 0.5
    house_price_fall: Share = 0.3
    largest: tuple[Annotated[int, Field(ge=1)], ...] = (1, 5, 10)
    exposure_lgd: Share = 1.0  # of what mitigation does not cover


class SingleShocks(ShockSizes, SharedRules):
    pass


@dataclass(frozen=True, repr=False, eq=False)
class SingleFactorTests(Result):
    by_bank: pd.DataFrame  # by test and bank, from "Before stress" on: the loss, ratios and shortfalls
    system: pd.DataFrame  # the same by test
    hurdles: Hurdles

    def summary(self) -> pd.DataFrame:
        return self.system[["loss", "cet1_change", "cet1_ratio", "banks_below", "shortfall"]]


def single_factor_tests(books: BankBooks, **shocks: Any) -> SingleFactorTests:
    """Run each test that the books have positions for. Losses come off capital, with no tax relief.

    The keywords are `yield_rise`, `rate_shift`, `currency_move`, `equity_fall`, `house_price_fall`,
    `largest`, `exposure_lgd`, `hurdles`, `pit_factor` and `sale_discount`.
    """
    chosen = validated(SingleShocks, shocks, "single_factor_tests")
    markets, defaults = dict(_markets(books, chosen)), dict(_defaults(books, chosen))
    gains = markets | defaults
    if not gains:
        fix = "Give bonds, repricing gaps, currencies, equities, loans with an 'ltv', or large exposures."
        raise InputError("There is no position to shock.", where="single_factor_tests", fix=fix)
    start = books.banks[["capital", "additional_tier1", "tier2", "rea", "total_assets"]]
    after = {
        name: start.assign(loss=0.0 - gain, capital=start["capital"] + gain)
        for name, gain in ({BEFORE: np.zeros(len(start))} | gains).items()
    }
    by_bank = with_ratios(pd.concat(after, names=["test"]), chosen.hurdles)
    by_bank, system = (
        table.assign(cet1_change=0.0 - table["loss"] / table["rea"])
        for table in (by_bank, added_up(by_bank, ["test"]))
    )
    system["worst_change"] = by_bank["cet1_change"].groupby("test").min()
    system["kind"] = pd.Series(dict.fromkeys(markets, "market") | dict.fromkeys(defaults, "default"))
    return SingleFactorTests(
        by_bank, system, chosen.hurdles, findings=(*books.findings, *_short_lists(books, chosen))
    )


def _short_lists(books: BankBooks, shocks: SingleShocks) -> list[Finding]:
    if books.large_exposures is None:
        return []
    listed, most = books.large_exposures["bank"].value_counts(sort=False), max(shocks.largest, default=0)
    few = listed.index[listed < most]
    what = f"Fewer than {most} large exposures are listed for {listing(few)}, so only those default."
    return [Finding("exposures-few", "note", what, source(books.large_exposures))] if len(few) else []


def has_positions(books: BankBooks) -> bool:
    return any(True for tests in (_markets, _defaults) for _ in tests(books, SingleShocks()))


def _markets(books: BankBooks, shocks: SingleShocks) -> Gains:
    if books.bonds is not None:
        yield (
            f"Bond yields up {1e4 * shocks.yield_rise:g} bp",
            bond_gain(books, books.bonds, shocks.yield_rise),
        )
    ways = (("up", 1), ("down", -1))
    if books.gaps is not None:
        for way, sign in ways:
            name = f"Rates {way} {1e4 * shocks.rate_shift:g} bp, a year's interest"
            yield name, sign * shocks.rate_shift * repriced_gap(books, books.gaps, 1)
    if books.currencies is not None:
        position = books.by_bank(books.currencies, books.currencies["position"])
        for way, sign in ways:
            yield (
                f"Foreign currencies {way} {100 * shocks.currency_move:g}%",
                sign * shocks.currency_move * position,
            )
    if "equities" in books.banks:
        yield (
            f"Equities down {100 * shocks.equity_fall:g}%",
            -shocks.equity_fall * books.banks["equities"].to_numpy(),
        )
    if (loans := books.loans) is not None and loans["ltv"].notna().any():
        extra = stressed_lgd(loans, -shocks.house_price_fall, shocks) - loans["lgd"]
        rates = starting_rates(loans, shocks)
        # The exposure is the performing part, so a non-performing ratio n stands for n / (1 - n) of it.
        defaulted = loans["exposure"] * np.where(loans["pd"].notna(), rates, rates / (1 - rates))
        yield (
            f"House prices down {100 * shocks.house_price_fall:g}%",
            -books.by_bank(loans, extra * defaulted),
        )


def _defaults(books: BankBooks, shocks: SingleShocks) -> Gains:
    """Each variant ranks the exposures by what it would lose on them."""
    if (rows := books.large_exposures) is None:
        return
    covers = {"net": rows["mitigation"] + rows["property_collateral"]}
    if rows["property_collateral"].any():
        cut = rows["mitigation"] + (1 - shocks.house_price_fall) * rows["property_collateral"]
        covers[f"net, property down {100 * shocks.house_price_fall:g}%"] = cut
    for variant, cover in (covers | {"gross": 0.0}).items():
        loss = shocks.exposure_lgd * (rows["exposure"] - cover).clip(lower=0)
        rank = loss.groupby(rows["bank"]).rank(method="first", ascending=False)
        for count in shocks.largest:
            name = "Largest exposure defaults" if count == 1 else f"{count} largest exposures default"
            yield f"{name}, {variant}", -books.by_bank(rows, loss * (rank <= count))
