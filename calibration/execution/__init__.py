"""Where tasks run, and how finished ones are kept. `calibration.parallel` is the way in."""
