"""Stress tests of funds, money-market funds, households and insurers."""
