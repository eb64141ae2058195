"""Every number of a parameter set as rows of a table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from calibration.parameters.innovations import Innovations
from calibration.parameters.macro import Equation
from calibration.parameters.parameter_set import ParameterSet
from calibration.results import Sample


class Number(NamedTuple):
    name: str
    group: str
    value: float | None
    std_error: float | None = None


def headline_numbers(parameters: ParameterSet) -> pd.DataFrame:
    """The parameters, then the main numbers of the stored models, by `name` and `group`."""
    rows: list[tuple[Any, ...]] = [
        (
            p.name,
            p.group or "",
            p.adverse,
            p.std_error,
            p.severely_adverse,
            p.source,
            p.sample and p.sample.end,
        )
        for p in parameters.parameters
    ]
    law, copula, macro = parameters.innovations, parameters.copula, parameters.macro
    models: list[tuple[Sample | None, str, Iterable[Number]]] = []
    if law:
        models.append((law.sample, "estimated", _innovations(law)))
    if copula:
        fields = ("decay", "alpha", "beta", "dof", "asset_decay")
        models.append(
            (copula.sample, copula.source, [Number(f"copula_{f}", "", getattr(copula, f)) for f in fields])
        )
    for kind, equations in (
        (("redemption", macro.redemptions), ("satellite", macro.satellites)) if macro else ()
    ):
        # A panel's members share their slopes, which are then listed once.
        shared = (
            len(equations) > 1 and len({tuple(_slopes(kind, "", one)) for one in equations.values()}) == 1
        )
        listed = {"all": next(iter(equations.values()))} if shared else equations
        models += [(one.sample, "estimated", _slopes(kind, group, one)) for group, one in listed.items()]
    for sample, source, numbers in models:
        rows += [
            (*number, None, source, sample and sample.end) for number in numbers if number.value is not None
        ]
    table = pd.DataFrame(rows, columns=[*Number._fields, "severely_adverse", "source", "end"])
    return table.astype(dict.fromkeys(["value", "severely_adverse", "std_error"], float))


def _innovations(law: Innovations) -> Iterator[Number]:
    """The errors are asymptotic: a normal correlation's, and the tails' by Smith (1985)."""
    yield Number("innovation_dof", "", law.dof)
    for (i, first), (j, second) in itertools.combinations(enumerate(law.fund_types), 2):
        rho = law.correlation[i][j]
        error = (1 - rho**2) / math.sqrt(law.sample.observations) if law.sample else None
        yield Number("innovation_correlation", f"{first} / {second}", rho, error)
    for name, marginal in zip(law.fund_types, law.marginals, strict=True):
        for side, tail in (("lower", marginal.lower), ("upper", marginal.upper)):
            group, factor, count = f"{name} / {side}", abs(1 + tail.shape), max(tail.excesses, 1)
            yield Number("innovation_tail_threshold", group, tail.threshold)
            yield Number("innovation_tail_shape", group, tail.shape, factor / math.sqrt(count))
            yield Number(
                "innovation_tail_scale", group, tail.scale, tail.scale * math.sqrt(2 * factor / count)
            )


def _slopes(kind: str, group: str, equation: Equation) -> Iterator[Number]:
    yield Number(f"{kind}_persistence", group, sum(equation.own_lags))
    for name, term in equation.regressors.items():
        yield Number(f"{kind}_coefficient_sum", f"{group} / {name}", sum(term.coefficients.values()))


def stored_values(parameters: ParameterSet) -> pd.DataFrame:
    """All of the file but its list of parameters, with each value's place as a JSON Pointer."""
    leaves = _leaves(parameters.model_dump(mode="json", exclude={"parameters", "data"}), "")
    rows = [
        (path, value, None)
        if isinstance(value, int | float) and not isinstance(value, bool)
        else (path, None, str(value))
        for path, value in leaves
    ]
    return pd.DataFrame(rows, columns=["path", "number", "text"]).astype({"number": float})


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, f"{path}/{str(key).replace('~', '~0').replace('/', '~1')}")
    elif value is not None:
        yield path, value
