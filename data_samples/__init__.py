"""A seeded synthetic system of banks and funds, with its true parameters. None of it is real."""

from data_samples.granular import synthetic_holdings
from data_samples.listed_firms import listed_firms
from data_samples.system import synthetic_system

__all__ = ["listed_firms", "synthetic_holdings", "synthetic_system"]
