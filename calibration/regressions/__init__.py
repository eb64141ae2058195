"""Regression estimators."""
