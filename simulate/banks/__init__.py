"""Bank steps that every engine shares: capital, thresholds, run-offs and borrowing."""
