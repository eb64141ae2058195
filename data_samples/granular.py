"""A synthetic system of banks, funds, firms and securities, of any size. Money is in billions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, require_count

COUNTRIES = ("AA", "BB", "CC", "DD")  # codes that ISO 3166 gives to no country
SECTORS = ("industry", "services", "property")
FUND_TYPES = ("equity", "bond", "mixed")
_EQUITY_SHARE = {"equity": 0.97, "bond": 0.02, "mixed": 0.5}
# The aggregate exposures of a bank: share of its assets, PD and LGD.
_BOOKS = {"households": (0.3, 0.01, 0.2), "companies": (0.2, 0.018, 0.4)}


@dataclass(frozen=True, eq=False)
class SyntheticHoldings:
    """The long tables that `granular_system` takes: `granular_system(**vars(tables))`."""

    entities: pd.DataFrame
    securities: pd.DataFrame
    holdings: pd.DataFrame
    fund_shares: pd.DataFrame
    loans: pd.DataFrame
    exposures: pd.DataFrame
    deposits: pd.DataFrame
    interbank: pd.DataFrame


def synthetic_holdings(
    *,
    funds: int = 120,
    banks: int = 16,
    firms: int = 240,
    securities: int = 500,
    holdings: int = 5000,
    seed: int = 0,
) -> SyntheticHoldings:
    """Sizes are skewed, portfolios overlap in the large issues, and some banks have thin buffers."""
    for name, count, least in (
        ("funds", funds, 0),
        ("banks", banks, 2),
        ("firms", firms, 1),
        ("securities", securities, 10),
        ("holdings", holdings, funds + banks),
        ("seed", seed, 0),
    ):
        require_count(name, count, least)
    if holdings > (funds + banks) * securities / 4:
        raise InputError(
            "Most holders would hold most securities.",
            where="holdings",
            fix="Ask for at most a quarter of holders times securities.",
        )
    rng = np.random.default_rng(seed)
    bank, fund, firm = _roster(rng, "Bank", banks), _roster(rng, "Fund", funds), _roster(rng, "Firm", firms)
    # The funds together are half the size of the banks, as in the euro area.
    bank["size"] *= 150 * banks
    fund["size"] *= 75 * banks
    fund["fund_type"] = np.resize(FUND_TYPES, funds)
    firm["sector"], firm["pd"] = np.resize(SECTORS, firms), np.minimum(rng.lognormal(-5.6, 0.9, firms), 0.2)
    issues = _securities(rng, securities, bank, firm)
    positions = _holdings(rng, holdings, bank, fund, issues)
    held = positions.groupby("security", observed=False)["amount"].sum().to_numpy()
    # Unbounded, selling all that the system holds of an issue would cost 60%, or 6% for a government's.
    depth = np.where(issues["eligible"] == 1, 600, 6000) * rng.lognormal(0, 0.4, securities)
    issues = issues.drop(columns="size").assign(impact_bp=depth / np.maximum(held, 1e-3))
    fund["cash"] = fund["size"] * rng.uniform(0.01, 0.05, funds)
    pledged = (
        positions["amount"]
        * (issues["eligible"] * (1 - issues["haircut"])).to_numpy()[positions["security"].cat.codes]
    )
    liquid = pledged.groupby(positions["holder"], observed=False).sum().to_numpy()[:banks]
    governments = pd.DataFrame(
        {"entity": [f"Government {c}" for c in COUNTRIES], "kind": "government", "country": COUNTRIES}
    )
    entities = pd.concat(
        [_bank_sheets(rng, bank, liquid), *([fund] if funds else []), firm, governments], ignore_index=True
    )
    return SyntheticHoldings(
        entities=entities.drop(columns="size"),
        securities=issues,
        holdings=positions,
        fund_shares=_fund_shares(rng, bank, fund),
        loans=_loans(rng, bank, fund, firm),
        exposures=_exposures(rng, bank),
        deposits=pd.DataFrame(
            {
                "fund": fund["entity"],
                "bank": rng.choice(bank["entity"], funds, p=_weights(bank)),
                "amount": 0.8 * fund["cash"],
            }
        ),
        interbank=_interbank(rng, bank),
    )


def _roster(rng: np.random.Generator, kind: str, count: int) -> pd.DataFrame:
    sizes = rng.lognormal(0, 1, count)
    names = [f"{kind} {number:0{len(str(count))}d}" for number in range(1, count + 1)]
    return pd.DataFrame(
        {
            "entity": np.array(names, object),
            "kind": kind.lower(),
            "country": rng.choice(COUNTRIES, count),
            "size": sizes / (sizes.sum() or 1),
        }
    )


def _weights(table: pd.DataFrame) -> np.ndarray:
    return (table["size"] / table["size"].sum()).to_numpy()


def _securities(rng: np.random.Generator, count: int, bank: pd.DataFrame, firm: pd.DataFrame) -> pd.DataFrame:
    """Four in ten are firms' shares, four their bonds, and one each a government's and a bank's bond."""
    tenth = np.arange(count) % 10
    public, equity = tenth == 8, tenth < 4
    issuer = rng.choice(firm["entity"], count, p=_weights(firm))
    issuer[public] = [f"Government {c}" for c in np.resize(COUNTRIES, public.sum())]
    issuer[tenth == 9] = rng.choice(bank["entity"], (tenth == 9).sum(), p=_weights(bank))
    return pd.DataFrame(
        {
            "security": [f"S{number:0{len(str(count))}d}" for number in range(1, count + 1)],
            "kind": np.where(equity, "equity", "bond"),
            "issuer": issuer,
            "eligible": public.astype(int),
            "haircut": 0.03 * public,
            "risk_weight": np.select([public, equity], [0.0, 1.0], 0.5),
            "bound": np.select([public, equity], [0.04, 0.2], 0.1),
            "size": rng.lognormal(0, 1, count) * np.where(public, 4, 1),
        }
    )


def _holdings(
    rng: np.random.Generator, count: int, bank: pd.DataFrame, fund: pd.DataFrame, issues: pd.DataFrame
) -> pd.DataFrame:
    """Exactly `count` distinct pairs of holder and security, with at least one for each holder."""
    budget = np.concatenate([0.15 * bank["size"], fund["size"]])
    in_equity = np.concatenate([np.full(len(bank), 0.1), [_EQUITY_SHARE[name] for name in fund["fund_type"]]])
    breadth, equity = np.sqrt(budget) / np.sqrt(budget).sum(), (issues["kind"] == "equity").to_numpy()
    keys, holders = np.zeros(0, np.int64), np.arange(len(budget))
    while len(keys) < count:
        shares, bonds = (
            rng.choice(np.flatnonzero(kind), len(holders), p=_weights(issues[kind]))
            for kind in (equity, ~equity)
        )
        drawn = holders * len(issues) + np.where(rng.random(len(holders)) < in_equity[holders], shares, bonds)
        keys = pd.unique(np.append(keys, drawn))[:count]
        holders = rng.choice(len(budget), 2 * (count - len(keys)) + 100, p=breadth)
    holder, security = np.divmod(np.sort(keys), len(issues))
    weights = rng.lognormal(0, 0.7, count)
    return pd.DataFrame(
        {
            "holder": pd.Categorical.from_codes(holder, [*bank["entity"], *fund["entity"]]),
            "security": pd.Categorical.from_codes(security, issues["security"]),
            "amount": budget[holder] * weights / np.bincount(holder, weights)[holder],
        }
    )


def _bank_sheets(rng: np.random.Generator, bank: pd.DataFrame, pledged: np.ndarray) -> pd.DataFrame:
    size, count = bank["size"], len(bank)
    rea, cash = size * rng.uniform(0.3, 0.45, count), size * rng.uniform(0.06, 0.1, count)
    return bank.assign(
        capital=rea * rng.uniform(0.125, 0.2, count),
        rea=rea,
        total_assets=1.1 * size,
        cash=cash,
        net_outflows=(cash + pledged) / rng.uniform(1.01, 1.3, count),
        provisions=0.006 * size,
        income=0.004 * size,
        default_ratio=0.065,
        distress_ratio=0.1,
    )


def _pairs(
    rng: np.random.Generator, names: tuple[str, str], first: pd.DataFrame, second: pd.DataFrame, count: int
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Up to `count` distinct links, likelier between the large, with the size at each end."""
    ends = (
        [rng.choice(len(side), count, p=_weights(side)) for side in (first, second)]
        if len(second)
        else np.zeros((2, 0), int)
    )
    one, other = np.unique(np.array(ends), axis=1)
    apart = first["entity"].to_numpy()[one] != second["entity"].to_numpy()[other]
    left, right = first.iloc[one[apart]], second.iloc[other[apart]]
    links = pd.DataFrame({names[0]: left["entity"].to_numpy(), names[1]: right["entity"].to_numpy()})
    return links, left["size"].to_numpy(), right["size"].to_numpy()


def _split(rng: np.random.Generator, by: pd.Series) -> np.ndarray:
    """Random shares that add up to 1 for each label."""
    weights = pd.Series(rng.lognormal(0, 0.7, len(by)))
    return (weights / weights.groupby(by).transform("sum")).to_numpy()


def _fund_shares(rng: np.random.Generator, bank: pd.DataFrame, fund: pd.DataFrame) -> pd.DataFrame:
    """A quarter of the funds hold other funds, and banks hold a little. They hold up to 20% of a fund."""
    holders = pd.concat([bank.assign(size=bank["size"] / 50), *([fund.iloc[::4]] if len(fund) else [])])
    links, _, size = _pairs(rng, ("holder", "fund"), holders, fund, 3 * len(fund))
    return links.assign(amount=size * _split(rng, links["fund"]) * rng.uniform(0, 0.2, len(links)))


def _loans(
    rng: np.random.Generator, bank: pd.DataFrame, fund: pd.DataFrame, firm: pd.DataFrame
) -> pd.DataFrame:
    to_firms, size, _ = _pairs(rng, ("bank", "borrower"), bank, firm, 4 * len(firm))
    to_firms["amount"] = 0.2 * size * _split(rng, to_firms["bank"])
    to_funds, _, size = _pairs(rng, ("bank", "borrower"), bank, fund, len(fund) // 5)
    to_funds["amount"] = 0.05 * size * _split(rng, to_funds["borrower"])
    loans = pd.concat([to_firms, *([to_funds] if len(to_funds) else [])], ignore_index=True)
    return loans.assign(lgd=rng.uniform(0.25, 0.6, len(loans)))


def _exposures(rng: np.random.Generator, bank: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            name,
            country,
            sector,
            size * share * (0.7 if country == home else 0.1),
            chance * rng.lognormal(0, 0.3),
            lgd,
        )
        for name, home, size in zip(bank["entity"], bank["country"], bank["size"], strict=True)
        for country in COUNTRIES
        for sector, (share, chance, lgd) in _BOOKS.items()
    ]
    return pd.DataFrame(rows, columns=["bank", "country", "sector", "amount", "pd", "lgd"])


def _interbank(rng: np.random.Generator, bank: pd.DataFrame) -> pd.DataFrame:
    links, lender, borrower = _pairs(rng, ("lender", "borrower"), bank, bank, 10 * len(bank))
    amounts = np.minimum(lender * _split(rng, links["lender"]), borrower * _split(rng, links["borrower"]))
    return links.assign(short_term=0.04 * amounts, long_term=0.015 * amounts)
