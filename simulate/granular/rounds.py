"""One draw: the shocks, then rounds of reactions until nothing moves (Sydow et al. 2021, Figure 10)."""

from __future__ import annotations

import numpy as np

from simulate.banks.state import DEFAULTED
from simulate.granular import liquidity, solvency
from simulate.granular import state as s
from simulate.granular.model import Model
from simulate.granular.state import State, copied, starting_state


def after_scenario(model: Model) -> State:
    """The state after the shocks that are the same in every draw."""
    state = starting_state(model)
    solvency.charge(state, s.INCOME, -model.income)
    state.prices = model.prices.copy()
    solvency.revalue(model, state, s.MARKET)
    solvency.update_collateral(model, state)
    solvency.reprice_funds(model, state)
    solvency.charge(state, s.AGGREGATE, model.aggregate_losses)
    return state


def run_draw(model: Model, start: State, firms: np.ndarray) -> tuple[State, np.ndarray, np.ndarray]:
    """Run from `after_scenario` with the marked firms in default.

    Returns the end; the losses so far, by round, sector and channel; and each holder's loss from the shocks.
    """
    state = copied(start)
    solvency.default_firms(model, state, firms)
    liquidity.redeem_outside(model, state, first=True)
    history, first = [_by_sector(model, state)], state.losses.sum(axis=0)
    while len(history) <= model.rules.max_rounds:
        if not run_round(model, state):
            break
        history.append(_by_sector(model, state))
    else:
        state.events |= s.UNSETTLED * run_round(model, copied(state))
    banks = state.banks[:-1]
    short = (banks["net_outflows"] - banks["liquid_assets"])[banks["status"] != DEFAULTED]
    slack = 100 * max(model.negligible, 1e-10)
    state.events |= s.GAP_LEFT * bool((short > slack).any()) | s.OVERDRAWN * bool((state.cash < -slack).any())
    return state, np.array(history), first


def run_round(model: Model, state: State) -> bool:
    """Returns whether anything happened."""
    failures = solvency.default_funds(model, state)
    failures |= solvency.default_banks(model, state)
    moved = float(np.abs(state.payable).sum())
    liquidity.pay_redemptions(state)
    moved += liquidity.fund_banks(model, state)
    moved += liquidity.raise_cash(model, state)
    moved += liquidity.settle_deposits(model, state)
    if model.rules.flow_performance:
        liquidity.redeem_outside(model, state, first=False)
    # However little has moved, it may have tipped a bank over a threshold.
    failures |= bool((solvency.due_statuses(state) > state.banks["status"][:-1]).any())
    return bool(failures or moved > model.negligible)


def _by_sector(model: Model, state: State) -> np.ndarray:
    return np.array([part.sum(axis=1) for part in np.hsplit(state.losses, [model.bank_count])])
