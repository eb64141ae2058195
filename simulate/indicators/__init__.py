"""Systemic risk indicators through time: fragility, capital shortfall and solvency (Jin 2024)."""
