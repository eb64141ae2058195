"""Security-level contagion between banks and funds (Sydow et al. 2021)."""
