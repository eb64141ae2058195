"""Steps that change capital and NAV: losses, revaluation and defaults (Sydow et al. 2021, §5.1 and §5.2)."""

from __future__ import annotations

import numpy as np

from simulate.banks.capital import write_off
from simulate.banks.liquidity import cut_off
from simulate.banks.state import DEFAULTED, SOUND
from simulate.granular import state as s
from simulate.granular.books import value_books
from simulate.granular.model import Model
from simulate.granular.ownership import solve_prices
from simulate.granular.state import State, bank_sums, navs
from simulate.granular.thresholds import capital_statuses


def charge(state: State, channel: int, losses: np.ndarray) -> None:
    """Book a loss for each bank, or for each holder. A fund's NAV has already moved with its assets."""
    state.losses[channel, : len(losses)] += losses
    state.banks["capital"][:-1] -= losses[: len(state.banks) - 1]


def release_provisions(model: Model, state: State, defaulted: np.ndarray) -> None:
    """The defaulted share of a bank's loans frees that share of its provisions (eqs. 11 to 13)."""
    released = state.provisions * defaulted / np.where(model.gross_loans > 0, model.gross_loans, 1.0)
    state.provisions -= released
    charge(state, s.RELEASED, -released)


def revalue(model: Model, state: State, channel: int) -> None:
    """Mark securities to `state.prices` (eqs. 17, 18 and 34)."""
    before = state.sellable + state.pledged
    state.sellable, state.pledged = value_books(model.books, state.progress, state.prices)
    charge(state, channel, before - (state.sellable + state.pledged))


def update_collateral(model: Model, state: State) -> None:
    """Move banks' central bank credit and their REA with the securities that they hold."""
    credit, rea = bank_sums(model, state.progress, state.prices)
    state.banks["liquid_assets"][:-1] += credit - state.central_bank_credit
    state.banks["rea"][:-1] += rea - state.securities_rea
    state.central_bank_credit, state.securities_rea = credit, rea


def reprice_funds(model: Model, state: State) -> None:
    """Find the NAVs at which funds' holdings of each other agree, and mark all fund shares to them."""
    count = model.bank_count
    own = state.sellable[count:] + state.cash - state.payable - model.debt
    # A failed fund's shares stay worthless, and a fund that has paid out all its investors has none.
    units = np.where(state.failed | (state.units <= 1e-12 * model.nav), 0.0, state.units)
    values = np.empty(len(state.redeemable))
    if not solve_prices(
        model.owners, own, state.shares_left[count:], units, state.unit_prices, values[count:]
    ):
        state.events |= s.NAV_UNSETTLED
    values[:count] = state.shares_left[:count] * (model.bank_shares @ state.unit_prices)
    charge(state, s.FUND_SHARES, state.redeemable - values)
    state.redeemable = values


def default_firms(model: Model, state: State, firms: np.ndarray) -> None:
    """The marked firms default on their loans and securities, with the aggregate exposures (eqs. 10, 12)."""
    defaulted, losses = np.split(model.firm_loans @ firms.astype(float), 2)
    charge(state, s.FIRM_LOANS, losses)
    release_provisions(model, state, defaulted + model.aggregate_defaults)
    _write_down(model, state, s.FIRM_SECURITIES, np.append(np.zeros(model.bank_count, bool), firms))


def default_funds(model: Model, state: State) -> bool:
    """Funds whose NAV is below zero default on their bank loans (eq. 5). Returns whether any did."""
    failing = ~state.failed & (navs(model, state) < -1e-12 * model.nav)
    if not failing.any():
        return False
    state.failed |= failing
    defaulted, losses = np.split(model.fund_loans @ failing.astype(float), 2)
    charge(state, s.FUND_DEFAULTS, losses)
    release_provisions(model, state, defaulted)
    return True


def default_banks(model: Model, state: State) -> bool:
    """Mark all banks below a threshold at once, so that their order cannot matter, and cut them off (eq. 20).

    Returns whether any bank's status changed.
    """
    banks = state.banks
    before, after = banks["status"][:-1].copy(), due_statuses(state)
    if (after == before).all():
        return False
    banks["status"][:-1] = after
    for bank in np.flatnonzero((after != SOUND) & (before == SOUND)).tolist():
        state.flows[s.RUN_OFF] += cut_off(banks, state.short_term, bank)
        state.flows[s.MOVED] += state.deposits[bank]
        banks["liquid_assets"][bank] -= state.deposits[bank]
        state.deposits[bank] = 0.0
    failed = (after == DEFAULTED) & (before != DEFAULTED)
    if failed.any():
        capital = banks["capital"][:-1].copy()
        for bank in np.flatnonzero(failed).tolist():
            write_off(banks, model.long_term, bank, model.rules.interbank_lgd)
        state.losses[s.BANK_DEFAULTS, : len(capital)] += capital - banks["capital"][:-1]
        release_provisions(model, state, model.long_term[:-1, :-1][:, failed].sum(axis=1))
        _write_down(model, state, s.BANK_DEFAULTS, np.append(failed, np.zeros(len(model.law.own), bool)))
    return True


def _write_down(model: Model, state: State, channel: int, issuers: np.ndarray) -> None:
    hit = np.flatnonzero(np.append(issuers, False)[model.issuer])
    if len(hit):
        state.prices[hit] *= model.recovery[hit]
        revalue(model, state, channel)
        update_collateral(model, state)
        reprice_funds(model, state)


def due_statuses(state: State) -> np.ndarray:
    """The status that each bank's capital and liquidity call for."""
    return np.where(state.illiquid, DEFAULTED, capital_statuses(state.banks))
