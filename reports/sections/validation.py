"""The validation report, for a reader who did not build the models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import PurePath
from typing import get_args

import pandas as pd

from calibration.findings import Finding, Severity, findings_table
from calibration.parameters.parameter_set import ParameterSet
from reports.document import Block, Columns, Section, Table, Text, view
from reports.sections.backtests import backtest_blocks, by_model, challenger_blocks
from reports.sections.front import record_section
from reports.sections.losses import named
from reports.sections.model_cards import CARDS
from reports.sections.parameters import parameters_section
from reports.sections.verdicts import diagnostic_tables, flagged, glossary, verdict_section
from reports.wording import joined, number, percent, rough_percent
from simulate.backtests.review import ModelReview
from simulate.backtests.verdicts import Thresholds
from simulate.system.exercise import Exercise

_LONG = 30
_ON_FIRST_PAGE = 3
_LEAST_INCLUSION = 0.1


@dataclass(frozen=True, kw_only=True)
class Dossier:
    """What the report is made from. `borrowed` sections are those of the main report, by their step's key."""

    reviews: Sequence[ModelReview]
    thresholds: Thresholds
    parameters: ParameterSet
    findings: Sequence[Finding]
    inputs: pd.DataFrame
    procedure: str  # how the backtests were run, or why they were not
    exercise: Exercise | None
    borrowed: dict[str, Sequence[Section]]
    unjudged: Sequence[str]  # the titles of the results that no test covers


def validation_sections(dossier: Dossier) -> tuple[Section, ...]:
    reviews = dossier.reviews
    tested = {review.title: review.backtests for review in reviews}
    diagnostics = (
        "These tests are on the sample of the fit. The tables give unadjusted p-values, and the VIF itself. "
        "One star marks a test on watch and two a failure. A blank means that the test does not apply, or "
        "has too little data."
    )
    return (
        *_opening(dossier),
        _lineage(dossier),
        _methods(reviews),
        _estimates(dossier),
        Section(
            "Diagnostics",
            (
                Text(diagnostics),
                glossary(reviews, "diagnostic"),
                flagged(reviews, "diagnostic"),
                *diagnostic_tables(reviews),
            ),
        ),
        Section(
            "Backtests",
            (
                Text(dossier.procedure),
                glossary(reviews, "backtest"),
                flagged(reviews, "backtest"),
                *backtest_blocks(tested),
            ),
        ),
        Section(
            "Challengers",
            (glossary(reviews, "challenger"), flagged(reviews, "challenger"), *challenger_blocks(tested)),
        ),
        _sensitivity(dossier),
        Section(
            "Change since last year",
            _blocks(dossier, "previous")
            or (Text("There is no earlier parameter set to compare with. Give its path under [previous]."),),
        ),
        _overrides(dossier.parameters),
        _limits(dossier),
        _sign_off(),
    )


def _blocks(dossier: Dossier, key: str) -> tuple[Block, ...]:
    return tuple(block for section in dossier.borrowed.get(key, ()) for block in section.blocks)


def _opening(dossier: Dossier) -> tuple[Section, ...]:
    """The verdicts and the gravest findings share the first page. Any further findings follow it."""
    first, table = verdict_section(dossier.reviews, dossier.thresholds), findings_table(dossier.findings)
    tally = table["severity"].value_counts().reindex(get_args(Severity), fill_value=0)
    text = f"Open findings by severity: critical {tally['critical']}, warning {tally['warning']}. "
    text += f"The main report has the notes for the record ({tally['note']})."
    rows = table[table["severity"] != "note"]
    rows = rows.assign(text=[str(Finding(**row)).split("] ", 1)[1] for row in rows.to_dict("records")])
    columns: Columns = {"severity": ("Severity", str), "text": ("Finding", str)}
    gravest, rest = rows[:_ON_FIRST_PAGE], rows[_ON_FIRST_PAGE:]
    note = "The next section has the others." if len(rest) else ""
    first = replace(
        first,
        blocks=(
            *first.blocks,
            Text(text),
            Table("", "Open findings, critical ones first", gravest, view(gravest, columns), note),
        ),
    )
    further = Section("Further open findings", (Table("", "By severity", rest, view(rest, columns)),))
    return (first, further) if len(rest) else (first,)


def _lineage(dossier: Dossier) -> Section:
    parameters, inputs = dossier.parameters, dossier.inputs
    cut = f"No estimate uses data after {parameters.as_of}. " if parameters.as_of else ""
    text = (
        f"{cut}The manifest beside this report has the path and hash of every input and output, and "
        "'stresscal verify' reruns the study to confirm them. This report's numbers are in results.xlsx."
    )
    files = inputs.assign(path=[PurePath(path).name for path in inputs["path"]])
    return Section("Data and lineage", (Text(text), record_section(files, ()).blocks[0]))


def _cards(reviews: Sequence[ModelReview]) -> pd.DataFrame:
    """Models of one kind share a row."""
    titles = {review.kind: review.title for review in reversed(reviews)}
    kinds = dict.fromkeys(review.kind for review in reviews if review.kind in CARDS)
    return pd.DataFrame([{"model": titles[kind], **asdict(CARDS[kind])} for kind in kinds])


def _methods(reviews: Sequence[ModelReview]) -> Section:
    table = _cards(reviews)
    columns: Columns = {
        "model": ("Model", str),
        "method": ("Method", str),
        "assumptions": ("Assumptions", str),
        "departures": ("Departures and choices", str),
    }
    blocks: list[Block] = [Table("", "How each model works", table, view(table, columns))]
    if others := [review.title for review in reviews if review.kind not in CARDS]:
        blocks.append(Text(f"The main report describes the others: {joined(others)}."))
    return Section("Method, assumptions and departures from the papers", tuple(blocks))


def _estimates(dossier: Dossier) -> Section:
    own = parameters_section(dossier.parameters).blocks
    blocks: list[Block] = [
        block for block in own if isinstance(block, Table) and (block.name or block.folded)
    ]
    table = by_model({review.title: review.estimates for review in dossier.reviews})
    if len(table):
        columns: Columns = {
            "model": ("Model", str),
            "group": ("Group", str),
            "term": ("Term", str),
            "estimate": ("Estimate", number),
            "std_error": ("Standard error", number),
            "inclusion": ("Inclusion probability", partial(percent, digits=0)),
        }
        title = "Estimates of the laws and the macro equations"
        shown = table[~(table["inclusion"] < _LEAST_INCLUSION)] if "inclusion" in table else table
        note = f"Terms with an inclusion probability below {_LEAST_INCLUSION:.0%} are only in results.xlsx."
        note = note if len(shown) < len(table) else ""
        blocks.append(
            Table("validation_estimates", title, table, view(shown, columns), note, len(shown) > _LONG)
        )
    return Section("Estimates", tuple(blocks))


def _sensitivity(dossier: Dossier) -> Section:
    if dossier.exercise is None:
        text = (
            "No stress test was run, so there is no loss to vary. Use 'stresscal run' on a study with "
            "balance sheets."
        )
        return Section("Sensitivity", (Text(text),))
    blocks = list(_blocks(dossier, "uncertainty")) or [
        Text(
            "Parameter uncertainty was not carried through to the losses. Set run = true under [uncertainty]."
        )
    ]
    rows = named(dossier.exercise.sweep.market, ("fund_type", "all_funds", "all_banks"))
    wide = rows.pivot_table("total", "shock", ["breakdown", "name"], sort=False).droplevel(0, axis="columns")
    shown = wide.map(percent).reset_index(drop=True)
    shown.insert(0, "Market return", [rough_percent(shock) for shock in wide.index], allow_duplicates=True)
    note = "Funds in % of starting NAV, banks in % of starting REA."
    blocks.append(Table("", "Adverse loss after all rounds, by size of the market shock", rows, shown, note))
    blocks += [b for b in _blocks(dossier, "stress") if isinstance(b, Table) and b.name == "variants"]
    return Section("Sensitivity", tuple(blocks))


def _overrides(parameters: ParameterSet) -> Section:
    table = parameters.summary()
    columns: Columns = {
        "name": ("Parameter", str),
        "group": ("Group", str),
        "adverse": ("Adverse", number),
        "severely_adverse": ("Severely adverse", number),
        "reason": ("Reason", str),
    }
    rows, borrowed = table[table["source"] == "override"], table.loc[table["source"] == "preset", "name"]
    text = (
        "The verdicts are on the estimates. An override replaces one, and only an episode tests it."
        if len(rows)
        else "No parameter is overridden."
    )
    if len(borrowed):
        text += f" Taken from a preset, and not validated on this data: {joined(borrowed.unique())}."
    return Section(
        "Overrides", (Text(text), Table("", "Overrides and their reasons", rows, view(rows, columns)))
    )


def _limits(dossier: Dossier) -> Section:
    table = _cards(dossier.reviews)
    general = (
        "A pass means that these tests found nothing, on this history. A few crises cannot confirm a tail, "
        "and "
        "the data is today's, with its revisions. The allowance for chance is within each model: among many "
        "models, one may still fail by chance."
    )
    blocks: list[Block] = [
        Text(general),
        Table(
            "",
            "Limits of each model and its tests",
            table,
            view(table, {"model": ("Model", str), "limits": ("Limit", str)}),
        ),
    ]
    if dossier.unjudged:
        blocks.append(
            Text(f"These results of the study have no test of their own: {'; '.join(dossier.unjudged)}.")
        )
    return Section("Limits", tuple(blocks))


def _sign_off() -> Section:
    line = "_" * 18
    roles = ["Model owner", "Independent validator", "Approver"]
    form = pd.DataFrame(
        {"Role": roles, "Name": line, "Decision": line, "Date": line, "Signature": line}, dtype=object
    )
    note = "The decision is to approve, to approve with conditions, or to reject."
    return Section("Sign-off", (Table("", "To be completed by hand", form, form, note),))
