"""Banks' capital under a macro scenario, and under single shocks."""
