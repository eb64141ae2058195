"""Contagion through exposures, and joint distress implied by market prices."""
