"""What the granular tables are refused for, and how they are completed and consolidated."""

import pandas as pd
import pytest

from calibration.errors import InputError
from simulate.granular.model import GranularRules
from simulate.granular.shocks import stressed_exposures


@pytest.fixture
def build(small):
    def system(more=(), securities=None, **links):
        entities = [
            small.bank("B"),
            small.fund("F", cash=10),
            small.fund("G", cash=10),
            small.firm("X"),
            *more,
        ]
        return small.system(entities, securities or [small.security("S", country="AA")], **links)

    return system


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ({"holdings": [("FF", "S", 1)]}, "No bank or fund is called 'FF'.*Did you mean 'F'"),
        ({"holdings": [("F", "T", 1), ("X", "S", 1)]}, "(?s)called 'X'.*No security is called 'T'"),
        ({"holdings": [("F", "S", -1)]}, "holder 'F', security 'S': 'amount' is negative"),
        ({"holdings": [("F", "S", None), ("G", "S", 1)]}, "'amount' is empty"),
        ({"holdings": [("F", "S", 1), ("F", "S", 2)]}, "more than one row"),
        ({"fund_shares": [("F", "F", 1)]}, "holds its own shares"),
        ({"fund_shares": [("B", "F", 11)]}, "shares held exceed the NAV for 'F'"),
        ({"loans": [("B", "F", 10, 0.5)]}, "NAV is not positive for 'F'"),
        ({"loans": [("B", "X", 10, 45)]}, "'lgd' is not between 0 and 1"),
        ({"loans": [("B", "B", 10, 0.5)]}, "No firm or fund is called 'B'"),
        ({"deposits": [("F", "B", 11)]}, "deposits exceed the cash for 'F'"),
        ({"interbank": [("B", "B", 1, 1)]}, "lends to itself"),
        ({"interbank": [("B", "Q", 1, 1)]}, "No bank is called 'Q'"),
        ({"securities": [{"security": "S", "kind": "bonds", "impact_bp": 1}]}, "Did you mean 'bond'"),
        ({"securities": [{"security": "S", "kind": "bond"}]}, "no price impact"),
        ({"securities": [{"security": "S", "kind": "bond", "impact_bp": 1, "issuer": "Z"}]}, "called 'Z'"),
        ({"more": [{"entity": "Y", "kind": "firm"}]}, "entity 'Y': 'pd' is empty"),
        ({"more": [{"entity": "C", "kind": "bank"}]}, "entity 'C': 'capital' is empty"),
        ({"more": [{"entity": "B", "kind": "government"}]}, "more than one row"),
        ({"consolidate": True}, "No bank or firm has a 'group'"),
        ({"totals": ["rest"]}, "No holding is of the security 'rest'"),
    ],
)
def test_bad_tables_are_refused_by_name(build, links, message):
    with pytest.raises(InputError, match=message):
        build(**links)


def test_funds_that_own_each_other_wholly_are_refused_by_name(small):
    funds = [small.fund(name) for name in "PQR"] + [small.fund("master", cash=50), small.fund("feeder")]
    shares = [("P", "Q", 70), ("Q", "R", 70), ("R", "P", 70), ("feeder", "master", 50)]
    with pytest.raises(InputError, match=r": 'P', 'Q', 'R' are owned wholly by each other"):
        small.system(funds, fund_shares=shares)


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"equity_returns": -25}, "from -1 to 1"),
        ({"equity_returns": {"A": -0.2}}, "No equity has the country 'A'"),
        ({"flows": {"H": -0.2}}, "No fund is in the group 'H'"),
        ({"flows": {"F": float("nan")}}, "cannot be used"),
        (
            {"credit": pd.DataFrame([{"country": "all", "sector": "cars", "pd_multiplier": 2}])},
            "called 'cars'",
        ),
        ({"credit": pd.DataFrame([{"country": "all", "sector": "all", "multiplier": 2}])}, "has no shock"),
        ({"rules": {"flow_performance": True}}, "no flow elasticity for 'F', 'G'"),
    ],
)
def test_bad_shocks_are_refused(small, build, shock, message):
    with pytest.raises(InputError, match=message):
        small.stress(build(), **shock)


def test_bad_rules_and_markets_are_refused(small, build):
    with pytest.raises(InputError, match="Did you mean 'pro-rata'"):
        GranularRules(liquidation="prorata")
    with pytest.raises(InputError, match=r"market 'equities'.*Did you mean 'equity'"):
        small.stress(build(securities=[{"security": "S", "kind": "equity", "market": "equities"}]))
    with pytest.raises(InputError, match="differ in 'impact_bp'"):
        small.stress(
            build(securities=[small.security("S", market="M"), small.security("T", market="M", impact_bp=2)])
        )


def test_gaps_in_the_securities_are_findings(small, build):
    system = build(securities=[small.security("S", issuer="X", eligible=1), small.security("T")])
    assert [(f.code, f.severity, "'T'" in f.what) for f in system.findings] == [
        ("value-filled", "note", True),
        ("issuer-missing", "warning", True),
    ]


def test_numbers_as_names_match_across_tables(small):
    system = small.system(
        [small.fund(1), small.firm(2)],
        [small.security(7, issuer=2), small.security(8)],
        holdings=[("1", 7.0, 5), (1, 8, 5)],
    )
    assert 1e9 * small.stress(system).funds.loc["1", "mean"] == pytest.approx(5)


def test_groups_merge_by_kind_and_cancel_their_own_claims(small):
    entities = [
        small.bank("P"),
        small.bank("sub", group="P", rea=3e6, capital=6e5, default_ratio=0.08),
        small.bank("other"),
        small.firm("X", group="P", pd=0.1),
        small.firm("Y", group="P", pd=0.3),
        small.fund("F", group="P"),
    ]
    system = small.system(
        entities,
        [small.security("bond", issuer="sub")],
        holdings=[("P", "bond", 7), ("F", "bond", 5)],
        loans=[("P", "X", 100, 0.2), ("sub", "Y", 300, 0.6)],
        interbank=[("P", "sub", 9, 9), ("other", "P", 1, 0), ("other", "sub", 2, 0)],
        consolidate=True,
    )
    assert system.banks.index.tolist() == ["P (bank)", "other"]
    assert system.banks.loc["P (bank)", ["capital", "rea", "default_ratio"]].tolist() == pytest.approx(
        [8e-4, 4e-3, 0.075]
    )
    assert system.firms["pd"].to_dict() == pytest.approx({"P (firm)": 0.2})
    assert system.securities["issuer"].tolist() == ["P (bank)"]
    sums = [
        system.holdings.sum(),
        system.loan_losses[0, 1],
        system.short_term[1, 0],
        system.short_term.sum(),
        system.long_term.sum(),
    ]
    assert [1e9 * value for value in sums] == pytest.approx([5, 200, 3, 3, 0])


def test_totals_keep_their_remainder_and_lending_is_spread_by_rea(small):
    system = small.system(
        [small.bank("A", short_term_lent=40), small.bank("B", rea=3e6, capital=5e5), small.bank("C")],
        [small.security("DE", kind="bond"), small.security("rest", kind="bond"), small.security("share")],
        holdings=[("A", "DE", 30), ("A", "rest", 100), ("A", "share", 50)],
        exposures=[("A", "DE", "s", 60, 0, 0), ("A", "rest", "s", 50, 0, 0), ("A", "rest", "t", 20, 0, 0)],
        totals=["rest"],
    )
    assert 1e9 * system.holdings.toarray()[0] == pytest.approx([30, 70, 50])
    assert (1e9 * system.exposures["amount"]).tolist() == pytest.approx([60, 0, 20])
    assert 1e9 * system.short_term[0] == pytest.approx([0, 30, 10, 0])
    assert {finding.code for finding in system.findings} >= {"remainder-negative", "interbank-spread"}


def test_an_exposure_takes_the_shock_of_its_pair_then_its_sector_then_its_country(build):
    pairs = [("AA", "firms"), ("AA", "homes"), ("AA", "other"), ("BB", "other")]
    system = build(exposures=[("B", *pair, 100, 0.01, 0.5) for pair in pairs])
    rows = [("all", "all", 2), ("AA", "all", 3), ("all", "homes", 4), ("all", "firms", 5), ("AA", "firms", 6)]
    credit = pd.DataFrame(rows, columns=["country", "sector", "pd_multiplier"])
    stressed = stressed_exposures(system, credit, [])
    assert stressed["stressed_pd"].tolist() == pytest.approx([0.06, 0.04, 0.03, 0.02])
