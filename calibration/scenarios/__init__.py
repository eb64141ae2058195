"""Macro scenarios: read or generated, checked, and turned into one shock."""
