"""Steps that move cash: redemptions, run-offs, borrowing and sales (Sydow et al. 2021, §4.3 and §5)."""

from __future__ import annotations

import numpy as np

from simulate.banks.liquidity import NEGLIGIBLE, any_gap, borrow, run_off
from simulate.banks.state import DEFAULTED, SOUND
from simulate.granular import state as s
from simulate.granular.books import Progress, sell_down
from simulate.granular.markets import depress
from simulate.granular.model import Model
from simulate.granular.solvency import reprice_funds, revalue, update_collateral
from simulate.granular.state import State, navs


def redeem_outside(model: Model, state: State, first: bool) -> None:
    """Outside investors redeem a share of their units (eq. 8): the shock's, or else one by the elasticity."""
    returns = state.unit_prices / np.where(state.seen_prices > 0, state.seen_prices, 1.0) - 1
    flows = np.maximum(model.elasticity * returns, -1.0)
    given = first & ~np.isnan(model.flows)
    units = -np.where(given, model.flows, flows) * state.outside * (state.unit_prices > 0)
    amounts = units * state.unit_prices
    state.outside -= units
    state.units -= units
    state.payable += amounts
    state.outside_cash += amounts.sum()
    state.outflows[0 if first else 1] += amounts
    state.flows[s.SHOCK_FLOW] += amounts[given].sum()
    state.flows[s.PERFORMANCE_FLOW] += amounts[~given].sum()
    state.seen_prices = state.unit_prices.copy()


def pay_redemptions(state: State) -> None:
    """A fund that lacks the cash is overdrawn until it has sold."""
    state.cash -= state.payable
    state.payable = np.zeros(len(state.cash))


def fund_banks(model: Model, state: State) -> float:
    """Banks with a gap call in short-term loans and then borrow (eqs. 21 to 27). Returns the sum moved."""
    if not any_gap(state.banks):
        return 0.0
    called, settled = run_off(state.banks, state.short_term)
    state.events |= s.RUN_OFF_UNSETTLED * (not settled)
    before = state.banks["borrowed"].sum()
    borrow(state.banks, state.short_term, model.credit_constraint)
    borrowed = state.banks["borrowed"].sum() - before
    state.flows[s.RUN_OFF] += called
    state.flows[s.BORROWED] += borrowed
    return float(called + borrowed)


def gaps(model: Model, state: State) -> np.ndarray:
    """What each bank lacks to cover its outflows, and each fund to restore its cash ratio (eqs. 28, 29)."""
    banks = state.banks[:-1]
    of_banks = banks["net_outflows"] - banks["liquid_assets"]
    of_banks *= (banks["status"] != DEFAULTED) & (of_banks > NEGLIGIBLE)
    of_funds = model.cash_ratio * np.maximum(navs(model, state), 0.0) - state.cash
    return np.maximum(np.concatenate([of_banks, of_funds]), 0.0)


def raise_cash(model: Model, state: State) -> float:
    """Close the gaps by redeeming fund shares and selling securities, in proportion to what is held of each.

    A bank that stays below zero with nothing left to sell is marked as illiquid. Returns the sum sought.
    """
    count = model.bank_count
    available = state.sellable + state.redeemable
    state.illiquid |= (
        (state.banks["liquid_assets"][:-1] < -NEGLIGIBLE)
        & (available[:count] <= model.negligible)
        & (state.banks["status"][:-1] != DEFAULTED)
    )
    share = np.minimum(gaps(model, state), available) / np.where(available > 0, available, 1.0)
    sought = float((share * available).sum())
    if sought > model.negligible:
        redeem_shares(model, state, share)
        # Whoever needs all that it has sells it all, so that rounding leaves no crumb.
        sell(model, state, np.where(share == 1, np.inf, share * state.sellable))
    return sought


def redeem_shares(model: Model, state: State, share: np.ndarray) -> None:
    """Each holder redeems `share` of its fund shares. It is paid now; the fund pays next round (eq. 30)."""
    amounts = share * state.redeemable
    units = model.investors @ (share * state.shares_left)
    state.units -= units
    state.payable += units * state.unit_prices
    state.shares_left *= 1 - share
    state.redeemable -= amounts
    _receive(state, amounts, s.BY_BANKS, s.BY_FUNDS)


def sell(model: Model, state: State, wanted: np.ndarray) -> None:
    """The supply lowers prices for all holders, and the sellers are paid the lower price (eqs. 32 to 38)."""
    offered = np.zeros(len(state.prices))
    sell_down(model.books, Progress(*map(np.copy, state.progress)), state.prices, wanted, offered)
    depress(model.markets, offered, state.prices)
    revalue(model, state, s.FIRE_SALES)
    proceeds = sell_down(model.books, state.progress, state.prices, wanted, np.zeros(0))
    state.sellable = np.where(state.progress.tier < model.books.stop, state.sellable - proceeds, 0.0)
    state.outside_cash -= proceeds.sum()
    _receive(state, proceeds, s.BANK_SALES, s.FUND_SALES)
    update_collateral(model, state)
    reprice_funds(model, state)


def settle_deposits(model: Model, state: State) -> float:
    """Book the change in funds' cash at the sound banks that keep it. Returns the sum moved."""
    deposits = (model.deposit_shares @ np.maximum(state.cash, 0.0)) * (state.banks["status"][:-1] == SOUND)
    change, state.deposits = deposits - state.deposits, deposits
    state.banks["liquid_assets"][:-1] += change
    return float(np.abs(change).sum())


def _receive(state: State, amounts: np.ndarray, by_banks: int, by_funds: int) -> None:
    count = len(state.banks) - 1
    state.banks["liquid_assets"][:-1] += amounts[:count]
    state.cash += amounts[count:]
    state.flows[by_banks] += amounts[:count].sum()
    state.flows[by_funds] += amounts[count:].sum()
