"""A seeded synthetic system of banks and funds, with its true parameters. None of it is real."""

from data_samples.granular import synthetic_holdings
from data_samples.listed_firms import listed_firms
from data_samples.macro import macro_tables
from data_samples.system import synthetic_system

__all__ = ["listed_firms", "macro_tables", "synthetic_holdings", "synthetic_system"]
