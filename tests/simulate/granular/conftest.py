import pandas as pd
import pytest

from calibration.parameters.parameter_set import ParameterSet
from simulate.granular.model import GranularRules
from simulate.granular.shocks import GranularShock
from simulate.granular.stress import granular_stress
from simulate.granular.system import granular_system

MONEY = (
    "amount",
    "capital",
    "rea",
    "cash",
    "net_outflows",
    "provisions",
    "income",
    "short_term",
    "long_term",
    "short_term_lent",
    "total_assets",
)
LINKS = {
    "holdings": ["holder", "security", "amount"],
    "fund_shares": ["holder", "fund", "amount"],
    "loans": ["bank", "borrower", "amount", "lgd"],
    "exposures": ["bank", "country", "sector", "amount", "pd", "lgd"],
    "deposits": ["fund", "bank", "amount"],
    "interbank": ["lender", "borrower", "short_term", "long_term"],
}


class Small:
    """Systems written in euros. By default a bank is sound and liquid, and a sale has no impact."""

    @staticmethod
    def bank(name, **values):
        sound = {
            "capital": 2e5,
            "rea": 1e6,
            "cash": 1e5,
            "net_outflows": 0,
            "default_ratio": 0.06,
            "distress_ratio": 0.1,
        }
        return {"entity": name, "kind": "bank", **sound, **values}

    @staticmethod
    def fund(name, **values):
        return {"entity": name, "kind": "fund", "fund_type": name, "cash": 0, **values}

    @staticmethod
    def firm(name, **values):
        return {"entity": name, "kind": "firm", "pd": 1.0, **values}

    @staticmethod
    def security(name, **values):
        return {"security": name, "kind": "equity", "impact_bp": 0, "bound": 0.05, **values}

    @staticmethod
    def system(entities, securities=None, **links):
        tables = {"entities": pd.DataFrame(entities), "securities": securities and pd.DataFrame(securities)}
        tables |= {
            name: pd.DataFrame(links.pop(name), columns=LINKS[name]) for name in LINKS if name in links
        }
        for table in (table for table in tables.values() if table is not None):
            table[money] = table[money := list(table.columns.intersection(MONEY))] / 1e9
        return granular_system(**tables, **links)

    @staticmethod
    def stress(system, rules=None, draws=2, **shock):
        rules = GranularRules(**{"tolerance": 1e-13} | (rules or {}))
        return granular_stress(
            system, GranularShock(**shock), ParameterSet.preset("bcl-2025"), rules=rules, draws=draws
        )


@pytest.fixture
def small():
    return Small
