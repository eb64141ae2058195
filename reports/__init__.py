"""Results in, HTML, Excel and CSV out. Nothing here computes a statistic, and no name here is public."""
