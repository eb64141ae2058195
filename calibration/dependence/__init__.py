"""Marginal distributions and the dependence between them."""
