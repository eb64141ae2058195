"""Bayesian model averaging over the subsets of a linear regression's candidates."""
