"""The stress test for one draw in plain Python, with the paper's equations and every amount in money.

It is the twin of the compiled rounds in the tests, and the baseline in the benchmark.
"""

import math
from statistics import NormalDist
from types import SimpleNamespace

NORMAL = NormalDist()
OUTSIDE = "foreign"


def basel_weight(pd, lgd):
    share = (1 - math.exp(-50 * pd)) / (1 - math.exp(-50))
    r = 0.12 * share + 0.24 * (1 - share)
    b = (0.11852 - 0.05478 * math.log(pd)) ** 2
    stressed = NORMAL.cdf(
        NORMAL.inv_cdf(pd) / math.sqrt(1 - r) + math.sqrt(r / (1 - r)) * NORMAL.inv_cdf(0.999)
    )
    return 12.5 * (lgd * stressed - pd * lgd) / (1 - 1.5 * b)


class PlainSystem:
    """Needs a system with every table and column."""

    def __init__(self, system, parameters, severity="adverse", accounting="balanced"):
        self.value = {(p.name, p.group): getattr(p, severity) for p in parameters.parameters}
        self.markets, self.published = parameters.markets, accounting == "published"
        self.start = [
            table.to_dict("index")
            for table in (system.banks, system.funds, system.interbank, system.fund_links)
        ]

    def run(self, shocks):
        """Returns each bank's loss of capital, each fund type's loss of NAV, and each bank's status."""
        self.reset()
        returns = dict(shocks)
        for _ in range(500):
            self.hit_banks(returns)
            self.fail_banks()
            bought = {name: self.hit_fund(fund, returns[name]) for name, fund in self.funds.items()}
            self.run_offs()
            self.borrow()
            for bank in self.sound():
                held = bank.equities + bank.bonds
                share = min(max(self.gap(bank), 0) / held, 1) if held else 0
                bought[self.markets.equities] -= share * bank.equities
                bought[self.markets.bonds] -= share * bank.bonds
                bank.liquid_assets += share * held
                bank.equities *= 1 - share
                bank.bonds *= 1 - share
            returns = {
                name: max(self.value["price_impact_bp", name] / 1e4 * (x if x < 0 else x / 3), -1)
                for name, x in bought.items()
            }
            if max(map(abs, returns.values())) < 1e-8 and all(
                self.status(b) == b.status for b in self.banks.values()
            ):
                break
        return (
            [row["capital"] - self.banks[name].capital for name, row in self.start[0].items()],
            [row["nav"] - self.funds[name].nav for name, row in self.start[1].items()],
            [bank.status for bank in self.banks.values()],
        )

    def reset(self):
        banks, funds, interbank, links = self.start
        self.banks = {
            name: SimpleNamespace(
                **row,
                name=name,
                status=0,
                borrowed=0.0,
                start_loans=row["loans"],
                weight=basel_weight(row["pd"], row["lgd"]),
            )
            for name, row in banks.items()
        }
        self.outside = SimpleNamespace(liquid_assets=0.0, rea=0.0)
        self.short = {pair: row["short_term"] for pair, row in interbank.items()}
        self.long = {pair: row["long_term"] for pair, row in interbank.items()}
        self.funds = {}
        for name, row in funds.items():
            fund = self.funds[name] = SimpleNamespace(
                **row, name=name, m=row["cash"] / row["nav"], b=row["debt"] / row["nav"]
            )
            for link in ("deposits", "loans", "bonds"):
                setattr(
                    fund,
                    link,
                    {bank: amounts[link] for (owner, bank), amounts in links.items() if owner == name},
                )
            fund.deposits[OUTSIDE] = fund.cash - sum(fund.deposits.values())
            fund.loans[OUTSIDE] = fund.debt - sum(fund.loans.values())

    def node(self, name):
        return self.banks.get(name, self.outside)

    def sound(self):
        return [bank for bank in self.banks.values() if bank.status == 0]

    def gap(self, bank):
        return bank.net_outflows - bank.liquid_assets

    def status(self, bank):
        now = (
            2
            if bank.capital < bank.default_ratio * bank.rea
            else int(bank.capital < bank.distress_ratio * bank.rea)
        )
        return max(now, bank.status)

    def hit_banks(self, returns):
        factor = sum(f.nav * returns[name] for name, f in self.funds.items()) / sum(
            f.nav for f in self.funds.values()
        )
        for bank in self.banks.values():
            model = bank.business_model
            pd = min(max(bank.pd * (1 + self.value["credit_beta", model] * factor), 0.0003), 0.9999)
            loss = (pd - bank.pd) * bank.lgd * bank.loans
            bank.capital -= loss - loss / bank.start_loans * bank.provisions
            bank.rea -= bank.weight * bank.loans
            bank.pd, bank.loans, bank.weight = pd, bank.loans - loss, basel_weight(pd, bank.lgd)
            bank.rea += bank.weight * bank.loans
            equities = (
                bank.equities * self.value["equities_held_beta", model] * returns[self.markets.equities]
            )
            bonds = bank.bonds * self.value["bonds_held_beta", model] * returns[self.markets.bonds]
            bank.equities += equities
            bank.bonds += bonds
            bank.capital += equities + bonds
            for fund in self.funds.values():
                if fund.bonds.get(bank.name):
                    fund.bonds[bank.name] *= (
                        1 + self.value["bonds_issued_beta", model] * returns[self.markets.bonds]
                    )

    def fail_banks(self):
        changed = [
            (bank, self.status(bank)) for bank in self.banks.values() if self.status(bank) != bank.status
        ]
        for bank, status in changed:
            bank.status = status
        for bank, status in changed:
            for (lender, borrower), amount in self.long.items():
                if status == 2 and borrower == bank.name and lender in self.banks:
                    self.banks[lender].capital -= amount
                    self.banks[lender].rea -= 0.2 * amount
            for pair, amount in list(self.short.items()):
                if bank.name in pair:
                    self.lend(*pair, -amount)
            for fund in self.funds.values():
                loss = fund.bonds.get(bank.name, 0) * (
                    1 if status == 2 else 1 - bank.default_ratio / bank.distress_ratio
                )
                fund.bonds[bank.name] = fund.bonds.get(bank.name, 0) - loss
                fund.nav -= loss
                fund.tradable -= loss
        for fund in self.funds.values() if changed else ():
            for book in (fund.deposits, fund.loans):
                leaving = {
                    name: book.pop(name) for name in list(book) if getattr(self.node(name), "status", 0)
                }
                for name, amount in leaving.items():
                    self.book(fund, book, name, -amount)
                self.allocate(fund, book, sum(leaving.values()))

    def book(self, fund, book, name, amount):
        bank = self.node(name)
        bank.liquid_assets += amount if book is fund.deposits else -amount
        bank.rea += 0 if book is fund.deposits else amount

    def allocate(self, fund, book, change):
        total = sum(book.values())
        for name, amount in book.items():
            book[name] += change * amount / total
            self.book(fund, book, name, change * amount / total)

    def hit_fund(self, fund, r):
        a1 = fund.tradable * (1 + r) + fund.cash
        e1 = fund.nav + fund.tradable * r
        e2 = e1 * (1 + self.value["flow_elasticity", fund.name] * r)
        a2 = a1 + (e2 - e1)
        d3, target = e2 * fund.b, e2 * fund.m
        c3 = max(target, target + min(e2 - e1 + d3 - fund.debt, 0) + max(fund.cash - target, 0))
        phi = (e2 - e1) + (d3 - fund.debt) - (c3 - fund.cash)
        a3 = a2 + phi if self.published else a2 + (d3 - fund.debt)
        if phi < 0:
            fund.bonds = {name: value * (1 + phi / (a1 - fund.cash)) for name, value in fund.bonds.items()}
        self.allocate(fund, fund.deposits, c3 - fund.cash)
        self.allocate(fund, fund.loans, d3 - fund.debt)
        fund.nav, fund.debt, fund.cash, fund.tradable = a3 - d3, d3, c3, a3 - c3
        return phi

    def lend(self, lender, borrower, amount):
        self.short[lender, borrower] = self.short.get((lender, borrower), 0) + amount
        self.node(lender).liquid_assets -= amount
        self.node(lender).rea += 0.2 * amount
        self.node(borrower).liquid_assets += amount

    def run_offs(self):
        while True:
            calls = []
            for bank in self.sound():
                if self.gap(bank) > 1e-11:
                    loans = {
                        pair: amount
                        for pair, amount in self.short.items()
                        if pair[0] == bank.name and amount > 0
                    }
                    calls += [
                        (pair, amount * min(self.gap(bank) / sum(loans.values()), 1))
                        for pair, amount in loans.items()
                    ]
            if not calls:
                return
            for pair, amount in calls:
                self.lend(*pair, -amount)

    def borrow(self):
        beta = self.value["credit_constraint", None]
        while self.sound():
            needs = {
                b.name: min(self.gap(b), beta * (b.capital - b.distress_ratio * b.rea) - b.borrowed)
                for b in self.sound()
            }
            borrower, lender = max(needs, key=needs.get), min(self.sound(), key=self.gap)
            amount = min(needs[borrower], -self.gap(lender))
            if amount <= 1e-10:
                return
            self.lend(lender.name, borrower, amount)
            self.banks[borrower].borrowed += amount
