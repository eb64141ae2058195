"""Parameters and balance sheets in, losses out. The names here are public; the modules below are not."""

from simulate.system.spiral import fund_spiral
from simulate.system.stress import stress_test
from simulate.system.sweeps import shock_sweep
from simulate.system.system import System

__all__ = ["System", "fund_spiral", "shock_sweep", "stress_test"]
