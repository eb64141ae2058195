"""The order of the report: answers and findings, parameters, results, then the models behind them."""

from __future__ import annotations

import pandas as pd

from calibration.inputs.frames import span
from calibration.parameters.parameter_set import ParameterSet
from calibration.version import __version__
from reports.document import Block, Document
from reports.sections.front import answer_section, attention_section, record_section
from reports.sections.parameters import parameters_answer, parameters_section
from stresscal.assemble import input_files
from stresscal.context import Context
from stresscal.step import Outcome, Progress


def _results_first(done: Progress) -> list[Outcome]:
    return [done.outcomes[key] for key in sorted(done.outcomes, key=done.calibrated.__contains__)]


def answers(done: Progress) -> tuple[Block, ...]:
    return (
        *(block for outcome in _results_first(done) for block in outcome.answer),
        parameters_answer(done.parameters),
    )


def document(context: Context, done: Progress) -> Document:
    truth = context.tables["true_values"].frame if "true_values" in context.tables else None
    sections = (
        answer_section(answers(done), done.findings),
        attention_section(done.findings),
        *([parameters_section(done.parameters, truth)] if done.parameters.parameters else []),
        *(section for outcome in _results_first(done) for section in outcome.sections),
        record_section(inputs_table(context), done.findings),
    )
    header = context.study.study
    return Document(
        header.name,
        subtitle(context, done.parameters),
        header.synthetic or done.parameters.synthetic,
        sections,
    )


def subtitle(context: Context, parameters: ParameterSet) -> str:
    parts = [
        parameters.as_of and f"Parameters as of {parameters.as_of}",
        f"stresscal {__version__}",
        f"seed {context.study.study.seed}",
    ]
    return " · ".join(filter(None, parts))


def inputs_table(context: Context) -> pd.DataFrame:
    rows = []
    for file in input_files(context):
        frame = context.tables[file.table].frame if file.table in context.tables else None
        dates = span(pd.Index(frame["date"])) if frame is not None and "date" in frame else None
        rows.append(file.model_dump() | {"rows": None if frame is None else len(frame), "dates": dates})
    return pd.DataFrame(rows).astype({"rows": "Int64"})
