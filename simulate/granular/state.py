"""What changes within a draw. Money is in billions, and every price is 1 at the start."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from simulate.granular.books import Progress, unsold, value_books
from simulate.granular.model import Model

# What capital and NAV can be lost to. Income and released provisions are negative losses.
CHANNELS = (
    "market_shock",
    "firm_securities",
    "firm_loans",
    "aggregate_loans",
    "provisions_released",
    "income",
    "fund_shares",
    "fire_sales",
    "bank_defaults",
    "fund_defaults",
)
(
    MARKET,
    FIRM_SECURITIES,
    FIRM_LOANS,
    AGGREGATE,
    RELEASED,
    INCOME,
    FUND_SHARES,
    FIRE_SALES,
    BANK_DEFAULTS,
    FUND_DEFAULTS,
) = range(len(CHANNELS))

FLOWS = (
    "shock_redemptions",
    "performance_redemptions",
    "redemptions_by_banks",
    "redemptions_by_funds",
    "interbank_run_off",
    "deposits_moved",
    "unsecured_borrowing",
    "bank_sales",
    "fund_sales",
)
SHOCK_FLOW, PERFORMANCE_FLOW, BY_BANKS, BY_FUNDS, RUN_OFF, MOVED, BORROWED, BANK_SALES, FUND_SALES = range(
    len(FLOWS)
)

UNSETTLED, NAV_UNSETTLED, RUN_OFF_UNSETTLED, GAP_LEFT, OVERDRAWN = (1 << bit for bit in range(5))


@dataclass(eq=False)
class State:
    # Banks. Their records' liquid assets include what the central bank lends against pledged securities.
    banks: np.ndarray
    short_term: np.ndarray
    provisions: np.ndarray
    central_bank_credit: np.ndarray
    securities_rea: np.ndarray
    deposits: np.ndarray  # of funds
    illiquid: np.ndarray
    # Funds
    cash: np.ndarray
    payable: np.ndarray  # redemptions, to be paid in the next round
    units: np.ndarray
    outside: np.ndarray  # the units that neither banks nor funds hold
    unit_prices: np.ndarray
    seen_prices: np.ndarray  # those to which outside investors last reacted
    failed: np.ndarray
    # Holders: banks, then funds
    progress: Progress
    sellable: np.ndarray  # the value of securities, as is the next
    pledged: np.ndarray
    redeemable: np.ndarray
    shares_left: np.ndarray  # the part of its fund shares that a holder has not redeemed
    losses: np.ndarray  # channels by holders
    # Securities
    prices: np.ndarray
    # Tallies
    flows: np.ndarray
    outflows: np.ndarray  # from each fund to outside investors: by the shock, and later
    outside_cash: float = 0.0  # net receipts of investors and buyers outside the system
    events: int = 0


def starting_state(model: Model) -> State:
    """The system before any shock."""
    banks, funds, books = model.bank_count, len(model.nav), model.books
    prices, progress = np.ones(len(model.prices)), unsold(books)
    sellable, pledged = value_books(books, progress, prices)
    credit, rea = bank_sums(model, progress, prices)
    records = model.banks.copy()
    records["liquid_assets"][:-1] += credit
    return State(
        banks=records,
        short_term=model.short_term.copy(),
        provisions=model.provisions.copy(),
        central_bank_credit=credit,
        securities_rea=rea,
        deposits=model.deposit_shares @ model.cash,
        illiquid=np.zeros(banks, bool),
        cash=model.cash.copy(),
        payable=np.zeros(funds),
        units=model.nav.copy(),
        outside=model.outside.copy(),
        unit_prices=np.ones(funds),
        seen_prices=np.ones(funds),
        failed=np.zeros(funds, bool),
        progress=progress,
        sellable=sellable,
        pledged=pledged,
        redeemable=model.fund_shares @ np.ones(funds),
        shares_left=np.ones(banks + funds),
        losses=np.zeros((len(CHANNELS), banks + funds)),
        prices=prices,
        flows=np.zeros(len(FLOWS)),
        outflows=np.zeros((2, funds)),
    )


def copied(state: State) -> State:
    parts = {name: part.copy() for name, part in vars(state).items() if isinstance(part, np.ndarray)}
    return replace(state, progress=Progress(*map(np.copy, state.progress)), **parts)  # type: ignore[arg-type]


def bank_sums(model: Model, progress: Progress, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each bank can borrow against its securities, and their risk-weighted value."""
    progress = progress._replace(value=np.empty(model.bank_count))
    sellable, pledged = value_books(model.risk_weighted, progress, prices)
    return value_books(model.collateral, progress, prices)[1], sellable + pledged


def navs(model: Model, state: State) -> np.ndarray:
    """Eq. 4, less the redemptions that are still to be paid."""
    funds = slice(model.bank_count, None)
    return state.sellable[funds] + state.redeemable[funds] + state.cash - state.payable - model.debt
