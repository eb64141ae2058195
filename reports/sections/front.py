"""The first and last pages: the answer, the findings, and where the data came from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from calibration.findings import Finding, findings_table, placed
from reports.document import Block, Columns, Section, Table, Text, view
from reports.wording import count


def answer_section(answers: Sequence[Block], findings: Iterable[Finding]) -> Section:
    critical = int((findings_table(findings)["severity"] == "critical").sum())
    caution = (
        f"Read the findings before using these numbers: {critical} of them "
        f"{'is' if critical == 1 else 'are'} critical."
    )
    return Section("The answer", (*([Text(caution)] if critical else []), *answers))


def brief_section(answers: Mapping[str, Sequence[Block]]) -> Section:
    """`answers` has each other test's own, under the title of its section."""
    texts = [
        " ".join(block.text for block in blocks if isinstance(block, Text)) for blocks in answers.values()
    ]
    table = pd.DataFrame({"Test": list(answers), "Result": texts})
    return Section("Other results in brief", (Table("", "Each has its own section", table, table),))


def attention_section(findings: Iterable[Finding], origins: Mapping[Finding, str] | None = None) -> Section:
    """`origins` names the part of the study that a finding comes from."""
    table = findings_table(_placed(finding, (origins or {}).get(finding, "")) for finding in findings)
    urgent = table[table["severity"] != "note"]
    notes = (
        f"The last section has notes for the record ({len(table) - len(urgent)})."
        if len(table) > len(urgent)
        else ""
    )
    if urgent.empty:
        return Section("Findings that need attention", (Text(f"There are none. {notes}"),))
    return Section(
        "Findings that need attention",
        (Table("", "Critical findings and warnings", urgent, _view(urgent), notes),),
    )


def record_section(inputs: pd.DataFrame, findings: Iterable[Finding]) -> Section:
    columns: Columns = {
        "table": ("Table", str),
        "path": ("File", str),
        "rows": ("Rows in the table", count),
        "dates": ("Dates", str),
        "sha256": ("SHA-256", lambda digest: f"{digest[:12]}…"),
    }
    return Section(
        "Data and notes",
        (
            Table("inputs", "Input files", inputs, view(inputs, columns)),
            *notes_section(findings).blocks[:1],
            Text("Every number behind these tables and charts is in results.xlsx and in the folder tables."),
        ),
    )


def notes_section(findings: Iterable[Finding]) -> Section:
    table = findings_table(findings)
    notes = table[table["severity"] == "note"]
    listed = Table("findings", "Notes on what was aligned, left out or assumed", table, _view(notes))
    return Section("Notes", (listed, Text("There are none.")) if notes.empty else (listed,))


def _placed(finding: Finding, origin: str) -> Finding:
    evident = origin.casefold()[:6] in finding.where.casefold() or finding.where.startswith("stress test")
    return finding if evident else placed([finding], origin)[0]


def _view(table: pd.DataFrame) -> pd.DataFrame:
    """The same finding in several places takes one row."""
    places = table.groupby(["severity", "what", "action"], sort=False)["where"].agg(
        lambda where: "; ".join(filter(None, where))
    )
    rows = places.reset_index().assign(what=lambda rows: rows["what"] + " " + rows["action"])
    return view(rows, {"severity": ("Severity", str), "where": ("Where", str), "what": ("Finding", str)})
