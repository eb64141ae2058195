"""Stochastic stress tests of banks' liquidity buffers."""
