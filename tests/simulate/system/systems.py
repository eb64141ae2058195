"""Systems and parameter sets for the tests."""

import functools

from calibration.parameters.kinds import KINDS
from calibration.parameters.parameter_set import Markets, Parameter, ParameterSet
from data_samples import synthetic_system
from simulate import System


@functools.cache
def demo_system(fragile=False, seed=0):
    data = synthetic_system(seed, fragile=fragile)
    last = data.banks["date"].max()
    return System(
        **{
            name: getattr(data, name)[lambda rows: rows["date"] == last]
            for name in ("funds", "banks", "interbank", "fund_links")
        }
    )


def parameter_set(**values):
    """From `name={group: value}`, with the same value at both severities."""
    parameters = [
        Parameter(
            name=name,
            group=group,
            adverse=value,
            severely_adverse=value,
            unit=KINDS[name].unit,
            source="override",
            method="given",
        )
        for name, groups in values.items()
        for group, value in groups.items()
    ]
    return ParameterSet(parameters=tuple(parameters), markets=Markets(equities="equity", bonds="bond"))
