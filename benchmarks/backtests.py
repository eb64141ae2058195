"""A walk forward of the 83-series copula, refitted at each date, with its three challengers and all tests.

Run as `python -m benchmarks.backtests [DATES]`. The target is 240 s for 120 dates on two cores.
"""

from __future__ import annotations

import sys
import time

from benchmarks import copula_data
from benchmarks.measure import peak_megabytes, show
from simulate.backtests.risk import backtest_copula
from simulate.backtests.schedule import Schedule
from simulate.backtests.verdicts import judge


def main(dates: int = 120) -> None:
    whole = copula_data.returns(copula_data.uniforms())
    ragged = copula_data.ragged(whole)
    backtest_copula(ragged.iloc[:, :5], "market", schedule=Schedule(1, 1))  # compiles and imports
    for name, returns in (("whole", whole), ("ragged", ragged)):
        wall, cpu = time.perf_counter(), time.process_time()
        result = backtest_copula(returns, "market", schedule=Schedule(dates, dates), workers=2)
        show(f"Walk forward, {name} panel, {result.refits} refits", time.perf_counter() - wall)
        verdict = judge(result.evidence)
        print(
            f"  {time.process_time() - cpu:.0f} CPU s, {peak_megabytes():.0f} MB; {verdict.grade}: "
            f"{verdict.reason}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
