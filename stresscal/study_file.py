"""Read a study file and the tables that it lists."""

from __future__ import annotations

import hashlib
import re
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import create_model

from calibration.errors import InputError, Problems, listing, suggest
from calibration.findings import Finding
from calibration.inputs.loading import load_table
from calibration.inputs.text import decode, read_bytes
from calibration.validation import validated
from stresscal.context import Context
from stresscal.schemas import CORE
from stresscal.settings import Header, Study
from stresscal.steps import STEPS

SCHEMAS = {schema.name: schema for schema in (*CORE, *(schema for step in STEPS for schema in step.tables))}

_FIELDS: dict[str, Any] = {step.key: (step.settings, step.settings()) for step in STEPS}
FullStudy = create_model("FullStudy", __base__=Study, **_FIELDS)


def open_study(path: Path, workers: int | None, problems: Problems, as_of: str | None = None) -> Context:
    """Faults of the study file are raised. Those of its tables go to `problems`, and the rest is read."""
    path = path / "study.toml" if path.is_dir() else path
    data = read_bytes(path)
    text, findings = decode(data, str(path))
    try:
        parsed = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except tomllib.TOMLDecodeError as error:
        fix = "Put text in quotes, write decimals with a point, and use / in paths."
        raise InputError(f"This is not valid TOML: {error}.", where=str(path), fix=fix) from None
    study = validated(FullStudy, parsed, str(path))
    if as_of is not None:
        header = validated(Header, study.study.model_dump() | {"as_of": as_of}, "--as-of")
        study = study.model_copy(update={"study": header})
    if not study.tables:
        raise InputError(
            "The study lists no table.",
            where=str(path),
            fix="Add one, such as [tables.funds] with its `path`.",
        )
    tables = {}
    for name, sources in study.tables.items():
        with problems.collect():
            where = f"{path}, key tables.{name}"
            if name not in SCHEMAS:
                raise InputError("This table is not known.", where=where, fix=suggest(name, SCHEMAS))
            if not sources:
                raise InputError("The table has no file.", where=where, fix="Give its `path`.")
            for source in sources:
                source.check_against(SCHEMAS[name], where)
            with_money = [
                source.model_copy(update={"money": source.money or study.study.money}) for source in sources
            ]
            tables[name] = load_table(SCHEMAS[name], with_money, path.parent, study.study.frequency)
    if as_of is not None and (
        undated := [name for name, table in tables.items() if "date" not in table.frame]
    ):
        what = f"These tables have no dates, so --as-of does not change them: {listing(undated)}."
        findings.append(
            Finding("undated-tables", "warning", what, "--as-of", "Check that they hold at that date.")
        )
    date = None if study.study.as_of is None else pd.Timestamp(study.study.as_of) + pd.offsets.MonthEnd(0)
    return Context(study, path, hashlib.sha256(data).hexdigest(), tables, date, workers, tuple(findings))
