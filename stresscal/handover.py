"""Export a parameter set, or scenarios drawn from it."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from calibration.errors import InputError, require_choice
from calibration.parameters.parameter_set import ParameterSet
from reports.export import FORMATS, scenarios_file
from simulate.system.stress import checked_shock
from stresscal.output import replace_files
from stresscal.year_on_year import parameter_file

DEFAULT_DRAWS = 10_000
_OTHER_NAMES = {"excel": "xlsx", "matlab": "mat"}


def export(
    file: Path, kind: str, out: Path | None, draws: int | None, seed: int, market_shock: float, model: str
) -> list[Path]:
    """Returns the files written. With `draws`, or as Parquet, they hold scenarios."""
    kind = _OTHER_NAMES.get(kind.casefold(), kind.casefold())
    require_choice("--to", kind, [*FORMATS, "parquet"])
    file = parameter_file(file)
    parameters = ParameterSet.load(file)
    if draws is None and kind != "parquet":
        name, parts = f"{file.stem}-export.{kind}", FORMATS[kind](parameters)
    else:
        require_choice("--to, with --draws", kind, ["csv", "parquet"])
        scenarios = _scenarios(parameters, str(file), model, draws or DEFAULT_DRAWS, seed, market_shock)
        name, parts = (
            f"{'synthetic-' * parameters.synthetic}scenarios.{kind}",
            {"": scenarios_file(scenarios, kind)},
        )
    out = file.parent / name if out is None else out / name if out.is_dir() or not out.suffix else out
    files = {out.stem + ending if ending else out.name: data for ending, data in parts.items()}
    if file.resolve() in [(out.parent / name).resolve() for name in files]:
        raise InputError(
            "The export would overwrite its own source.", where=str(file), fix="Choose another --out."
        )
    replace_files(out.parent, files)
    return [out.parent / name for name in files]


def _scenarios(
    parameters: ParameterSet, file: str, model: str, draws: int, seed: int, market_shock: float
) -> pd.DataFrame:
    require_choice("--model", model, ["funds", "copula"])
    if model == "copula" and parameters.copula is not None:
        return parameters.copula.rebuild().simulate(draws, seed=seed)
    if model == "copula" or parameters.innovations is None:
        raise InputError(
            f"The set has no fitted model of the {model} to draw from.",
            where=file,
            fix="Choose another --model, or calibrate with its data.",
        )
    centre = parameters.values("market_beta") * checked_shock(market_shock, "--market-shock")
    drawn = parameters.innovations.draw(draws, seed=seed).reindex(columns=list(centre.index), fill_value=0.0)
    return (drawn + centre).clip(lower=-1).rename_axis(columns=None)
