"""One draw of the granular model as the paper writes it, in plain scipy.sparse.

Holdings are matrices of market values, rescaled at every step. This is the baseline of the benchmark and the
twin that the tests compare the engine with. It shares the engine's resolved inputs, and none of its steps.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from simulate.granular.model import Model
from simulate.granular.system import GranularSystem


def scaled(matrix, rows=None, columns=None):
    if rows is not None:
        matrix = sparse.diags_array(rows) @ matrix
    return matrix if columns is None else matrix @ sparse.diags_array(columns)


def ratio(top, bottom, otherwise=0.0):
    return np.divide(top, bottom, out=np.full(len(top), otherwise), where=bottom > 0)


class PlainDraw:
    def __init__(self, system: GranularSystem, model: Model, firms: np.ndarray) -> None:
        self.system, self.model, self.rules = system, model, model.rules
        banks, funds, securities = system.banks, system.funds, system.securities
        self.n = n = len(banks)
        self.held, self.shares = system.holdings.copy(), system.fund_shares.copy()
        self.prices, self.bought = np.ones(len(securities)), np.zeros(len(securities))
        self.eligible = securities["eligible"].to_numpy() * (not self.rules.sell_eligible)
        self.collateral = self.eligible * (1 - securities["haircut"].to_numpy())
        self.weights = securities["risk_weight"].to_numpy()
        self.capital, self.reserves, self.provisions = (
            banks[name].to_numpy().copy() for name in ("capital", "cash", "provisions")
        )
        self.other_rea = banks["rea"].to_numpy() - self.held[:n] @ self.weights
        self.cash, self.outside = funds["cash"].to_numpy().copy(), funds["outside"].to_numpy().copy()
        self.payable, self.performance = np.zeros(len(funds)), np.ones(len(funds))
        self.failed, self.illiquid = np.zeros(len(funds), bool), np.zeros(n, bool)
        self.status, self.borrowed = np.zeros(n, int), np.zeros(n)
        self.short, self.deposits = system.short_term.copy(), system.deposits.sum(axis=0)
        self.losses, self.rounds = np.zeros(n + len(funds)), 0
        self.lose(model.aggregate_losses - model.income)
        self.reprice(model.prices)
        borrowers = np.append(self.failed, firms).astype(float)
        self.lose(system.loan_losses @ borrowers)
        self.release(system.loans @ borrowers + model.aggregate_defaults)
        self.write_down(np.append(np.zeros(n, bool), firms))
        self.redeem(model.flows)
        while self.rounds < self.rules.max_rounds and self.one_round():
            self.rounds += 1

    def lose(self, losses):
        self.losses[: len(losses)] += losses
        self.capital -= losses[: self.n]

    def release(self, defaulted):
        released = self.provisions * ratio(defaulted, self.model.gross_loans)
        self.provisions -= released
        self.lose(-released)

    def own_assets(self):
        return self.held.sum(axis=1)[self.n :] + self.cash - self.payable - self.model.debt

    def nav(self):
        return self.own_assets() + self.shares.sum(axis=1)[self.n :]

    def liquid(self):
        return self.reserves + self.held[: self.n] @ self.collateral

    def rea(self):
        return np.maximum(self.other_rea + self.held[: self.n] @ self.weights, 0)

    def reprice(self, moves):
        before = self.held.sum(axis=1)
        self.held = scaled(self.held, columns=moves)
        self.prices *= moves
        self.lose(before - self.held.sum(axis=1))
        worth, own, among = self.outside + self.shares.sum(axis=0), self.own_assets(), self.shares[self.n :]
        worth = worth * (worth > 1e-12 * self.model.nav)
        change = np.ones(len(worth))
        for _ in range(100_000):
            last, change = change, ratio(np.maximum(own + among @ change, 0), worth, 1.0)
            if np.abs(change - last).max(initial=0) <= 1e-14:
                break
        self.lose(self.shares @ (1 - change))
        self.shares, self.outside = scaled(self.shares, columns=change), self.outside * change
        self.performance *= change

    def write_down(self, issuers):
        hit = np.append(issuers, False)[self.model.issuer]
        if hit.any():
            self.reprice(np.where(hit, self.model.recovery, 1.0))

    def redeem(self, given):
        flows = np.where(
            np.isnan(given), np.maximum(self.model.elasticity * (self.performance - 1), -1), given
        )
        self.payable = self.payable - flows * self.outside
        self.outside = self.outside * (1 + flows)
        self.performance[:] = 1

    def lend(self, amounts):
        self.short += amounts
        self.reserves += (amounts.sum(axis=0) - amounts.sum(axis=1))[:-1]
        self.other_rea += 0.2 * amounts.sum(axis=1)[:-1]
        return np.abs(amounts).sum()

    def due(self):
        banks, rea = self.system.banks, self.rea()
        default = self.illiquid | (self.capital < banks["default_ratio"].to_numpy() * rea)
        return np.maximum(
            self.status, np.where(default, 2, self.capital < banks["distress_ratio"].to_numpy() * rea)
        )

    def defaults(self):
        system, failing = self.system, ~self.failed & (self.nav() < -1e-12 * self.model.nav)
        self.failed |= failing
        borrowers = np.append(failing, np.zeros(len(system.firms)))
        self.lose(system.loan_losses @ borrowers)
        self.release(system.loans @ borrowers)
        before, self.status = self.status, self.due()
        troubled, failed = np.append(self.status > 0, False), (self.status == 2) & (before < 2)
        self.lend(-self.short * (troubled[:, None] | troubled))
        self.reserves -= self.deposits * troubled[:-1]
        self.deposits = self.deposits * ~troubled[:-1]
        exposed = system.long_term[:-1, :-1] @ failed
        self.lose(self.rules.interbank_lgd * exposed)
        self.other_rea -= 0.2 * self.rules.interbank_lgd * exposed
        self.release(exposed)
        self.write_down(np.append(failed, np.zeros(len(system.firms), bool)))
        return failing.any() or (before != self.status).any()

    def interbank(self):
        moved, banks = 0.0, self.system.banks
        needed = banks["net_outflows"].to_numpy() - self.held[: self.n] @ self.collateral
        for _ in range(100_000):
            gaps = np.append((needed - self.reserves) * (self.status == 0), 0)
            called = np.minimum(ratio(gaps * (gaps > 1e-10), self.short.sum(axis=1)), 1)
            if not called.any():
                break
            moved += self.lend(-self.short * called[:, None])
        room = self.capital - banks["distress_ratio"].to_numpy() * self.rea()
        room = self.model.credit_constraint * room - self.borrowed
        need, spare = np.minimum(gaps[:-1], room), -gaps[:-1]
        while self.n and min(need.max(), spare.max()) > 1e-10:
            lender, borrower, loan = spare.argmax(), need.argmax(), np.zeros(self.short.shape)
            loan[lender, borrower] = amount = min(need.max(), spare.max())
            moved += self.lend(loan)
            need[borrower] -= amount
            spare[lender] -= amount
            self.borrowed[borrower] += amount
        return moved

    def sellable(self):
        return sparse.vstack(
            [scaled(self.held[: self.n], columns=1 - self.eligible), self.held[self.n :]], "csr"
        )

    def sales(self, sellable, wanted):
        if self.rules.liquidation == "pro-rata":
            return scaled(sellable, rows=np.minimum(ratio(wanted, sellable.sum(axis=1)), 1))
        impact, sales = self.model.markets.impact[self.model.markets.of], sellable.copy()
        for holder, short in enumerate(wanted):
            row = slice(*sales.indptr[holder : holder + 2])
            values, own = sales.data[row], impact[sales.indices[row]]
            for level in np.unique(own):
                there = values[own == level].sum()
                values[own == level] *= min(short / there, 1) if there > 0 else 0
                short = max(short - there, 0)
        return sales

    def raise_cash(self):
        n, model, sellable, liquid = self.n, self.model, self.sellable(), self.liquid()
        tradable, redeemable = sellable.sum(axis=1), self.shares.sum(axis=1)
        self.illiquid |= (
            (liquid < -1e-10) & ((tradable + redeemable)[:n] <= model.negligible) & (self.status < 2)
        )
        of_banks = (self.system.banks["net_outflows"].to_numpy() - liquid) * (self.status < 2)
        gaps = np.append(
            of_banks * (of_banks > 1e-10), model.cash_ratio * np.maximum(self.nav(), 0) - self.cash
        )
        share = np.clip(ratio(gaps, tradable + redeemable), 0, 1)
        if (sought := share @ (tradable + redeemable)) <= model.negligible:
            return sought
        self.payable += share @ self.shares
        self.shares = scaled(self.shares, rows=1 - share)
        self.receive(share * redeemable)
        of, impact, bound = model.markets
        supply = np.bincount(of, self.sales(sellable, share * tradable).sum(axis=0), len(impact))
        self.reprice(1 - (bound * (1 - np.exp(-supply * impact / bound)))[of])
        sales = self.sales(self.sellable(), share * tradable)
        self.held = self.held - sales
        self.bought += ratio(sales.sum(axis=0), self.prices)
        self.receive(sales.sum(axis=1))
        return sought

    def receive(self, amounts):
        self.reserves += amounts[: self.n]
        self.cash += amounts[self.n :]

    def one_round(self):
        failures, moved = self.defaults(), np.abs(self.payable).sum()
        self.cash, self.payable = self.cash - self.payable, 0 * self.payable
        moved += self.interbank() + self.raise_cash()
        deposits = (ratio(np.maximum(self.cash, 0), self.model.cash) @ self.system.deposits) * (
            self.status == 0
        )
        self.reserves += deposits - self.deposits
        moved, self.deposits = moved + np.abs(deposits - self.deposits).sum(), deposits
        self.redeem(np.full(len(self.cash), np.nan))
        return failures or moved > self.model.negligible or (self.due() > self.status).any()
