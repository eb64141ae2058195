"""The order of the report: a summary and the findings, then parameters, results, checks and models."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from calibration.inputs.frames import span
from calibration.parameters.parameter_set import ParameterSet
from calibration.version import __version__
from reports.document import Block, Document, Section
from reports.sections.front import answer_section, attention_section, brief_section, record_section
from reports.sections.parameters import parameters_answer, parameters_section
from stresscal.assemble import input_files
from stresscal.context import Context
from stresscal.step import Calibration, Progress, Review, Simulation

_PARTS = {Simulation: "Results", Review: "Checks", Calibration: "Models"}
# The steps whose answers open the report. Up to so many others join them; more get a section of their own.
_LEADING = ("stress", "uncertainty", "scenario_stress", "previous", "validation")
_ROOM_FOR_OTHERS = 3


def _in_order(done: Progress) -> list[str]:
    return sorted(done.outcomes, key=lambda key: list(_PARTS).index(done.stages[key]))


def _beyond_the_first_page(done: Progress) -> list[str]:
    others = [key for key in _in_order(done) if key not in _LEADING and done.outcomes[key].answer]
    room = 0 if "stress" in done.outcomes and len(others) > _ROOM_FOR_OTHERS else _ROOM_FOR_OTHERS
    return others[room:]


def answers(done: Progress) -> tuple[Block, ...]:
    keys = dict.fromkeys([*(key for key in _LEADING if key in done.outcomes), *_in_order(done)])
    later = _beyond_the_first_page(done)
    blocks = [block for key in keys if key not in later for block in done.outcomes[key].answer]
    return (
        *blocks,
        *([parameters_answer(done.parameters)] if done.parameters.parameters or not blocks else []),
    )


def document(context: Context, done: Progress) -> Document:
    truth = context.tables["true_values"].frame if "true_values" in context.tables else None
    titles = {key: outcome.sections[0].title for key, outcome in done.outcomes.items() if outcome.sections}
    origins = {finding: titles[key] for key in reversed(titles) for finding in done.outcomes[key].findings}
    brief = {titles.get(key, key): done.outcomes[key].answer for key in _beyond_the_first_page(done)}
    sections: list[tuple[str, Section]] = [("Summary", answer_section(answers(done), done.findings))]
    sections += [("Summary", brief_section(brief))] if brief else []
    sections.append(("Summary", attention_section(done.findings, origins)))
    sections += (
        [("Summary", parameters_section(done.parameters, truth))] if done.parameters.parameters else []
    )
    sections += [
        (_PARTS[done.stages[key]], section)
        for key in _in_order(done)
        for section in done.outcomes[key].sections
    ]
    sections.append(("Record", record_section(inputs_table(context), done.findings)))
    header = context.study.study
    synthetic = header.synthetic or done.parameters.synthetic
    return Document(
        header.name,
        subtitle(context, done.parameters),
        synthetic,
        tuple(replace(section, part=part) for part, section in sections),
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
