"""Every number of a parameter set as rows of a table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from calibration.parameters.parameter_set import ParameterSet

Row = tuple[str, str, float | None]


def headline_numbers(parameters: ParameterSet) -> pd.DataFrame:
    """The parameters, then the main numbers of the stored models, by `name` and `group`."""
    rows = [
        {
            "name": p.name,
            "group": p.group or "",
            "value": p.adverse,
            "severely_adverse": p.severely_adverse,
            "std_error": p.std_error,
            "source": p.source,
            "end": p.sample and p.sample.end,
        }
        for p in parameters.parameters
    ]
    law, copula, macro = parameters.innovations, parameters.copula, parameters.macro
    models: list[tuple[Any, str, list[Row]]] = []
    if law:
        pairs = [(i, j) for i in range(len(law.fund_types)) for j in range(i)]
        numbers: list[Row] = [("innovation_dof", "", law.dof)]
        numbers += [
            ("innovation_correlation", f"{law.fund_types[j]} / {law.fund_types[i]}", law.correlation[i][j])
            for i, j in pairs
        ]
        for name, marginal in zip(law.fund_types, law.marginals, strict=True):
            numbers += [
                (f"innovation_tail_{field}", f"{name} / {side}", getattr(getattr(marginal, side), field))
                for side in ("lower", "upper")
                for field in ("threshold", "shape", "scale")
            ]
        models.append((law.sample, "estimated", numbers))
    if copula:
        numbers = [
            (f"copula_{field}", "", getattr(copula, field))
            for field in ("decay", "alpha", "beta", "dof", "asset_decay")
        ]
        models.append((copula.sample, copula.source, numbers))
    for kind, equations in (
        (("redemption", macro.redemptions), ("satellite", macro.satellites)) if macro else ()
    ):
        for group, equation in equations.items():
            numbers = [
                (f"{kind}_coefficient_sum", f"{group} / {name}", sum(term.coefficients.values()))
                for name, term in equation.regressors.items()
            ]
            models.append(
                (
                    equation.sample,
                    "estimated",
                    [(f"{kind}_persistence", group, sum(equation.own_lags)), *numbers],
                )
            )
    for sample, source, numbers in models:
        rows += [
            {"name": name, "group": group, "value": value, "source": source, "end": sample and sample.end}
            for name, group, value in numbers
            if value is not None
        ]
    columns = ["name", "group", "value", "severely_adverse", "std_error", "source", "end"]
    return pd.DataFrame(rows, columns=columns).astype(
        dict.fromkeys(["value", "severely_adverse", "std_error"], float)
    )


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
