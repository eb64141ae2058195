"""Write the reference pages and the JSON Schema from the code: python docs/build_reference.py"""

from __future__ import annotations

import ast
import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import calibration
import data_samples
import simulate
from reports.export import json_schema
from stresscal.study_file import SCHEMAS, FullStudy

DOCS = Path(__file__).parent
PACKAGES = ("calibration", "simulate", "stresscal")
NOTICE = "<!-- Written by docs/build_reference.py. Change the code, and run that. -->"


def table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def tables_page() -> Iterator[str]:
    yield "# Input tables"
    yield (
        "Keys say what a row is about. A model may need more columns than its table does: see its page. "
        "[The study file](../study-file.md) says how to describe a file."
    )
    for schema in SCHEMAS.values():
        columns = [*schema.columns, *([schema.others] if schema.others else [])]
        rows = [
            [
                "any other" if column is schema.others else f"`{column.name}`",
                ", ".join([column.kind, *["key"] * column.key, *["required"] * column.required]),
                column.rule if column.numeric and "date" in schema.names else "",
                column.meaning,
            ]
            for column in columns
        ]
        yield from (
            f"## `{schema.name}`",
            f"{schema.meaning}.",
            table(["Column", "Kind", "Aligned by", "Meaning"], rows),
        )


def settings_page() -> Iterator[str]:
    yield "# Study settings"
    yield "Every key, with what it takes and its default. The page on each model says what its keys do."
    schema = FullStudy.model_json_schema()
    for name, section in schema["properties"].items():
        yield from (
            f"## `[{name}]`",
            table(["Key", "Takes", "Default"], list(keys(section, schema["$defs"], ""))),
        )


def keys(node: dict[str, Any], definitions: dict[str, Any], prefix: str) -> Iterator[list[str]]:
    """The keys of the record that `node` is or holds."""
    if "$ref" in node:
        record = definitions[node["$ref"].rpartition("/")[2]]
        for name, field in record.get("properties", {}).items():
            inner = list(keys(field, definitions, f"{prefix}{name}."))
            default = (
                "required"
                if name in record.get("required", ())
                else ""
                if field.get("default") is None
                else f"`{json.dumps(field['default'])}`"
            )
            yield from inner or [[f"`{prefix}{name}`", takes(field), default]]
    elif isinstance(node.get("additionalProperties"), dict):
        yield from keys(node["additionalProperties"], definitions, f"{prefix}NAME.")
    else:
        for option in [*node.get("anyOf", ()), *([node["items"]] if "items" in node else ())]:
            yield from keys(option, definitions, prefix)


def takes(node: dict[str, Any]) -> str:
    if "anyOf" in node:
        return " or ".join(takes(option) for option in node["anyOf"] if option.get("type") != "null")
    if "enum" in node or "const" in node:
        return ", ".join(f"`{choice}`" for choice in node.get("enum") or [node["const"]])
    if node.get("type") in ("array", "object"):
        inner = node.get("items") or node.get("additionalProperties")
        kind = "list" if node["type"] == "array" else "table"
        return f"{kind} of {takes(inner)}" if isinstance(inner, dict) else kind
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    bounds = ", ".join(f"{sign} {node[key]:,.10g}" for key, sign in signs.items() if key in node)
    return f"{node.get('format') or node.get('type', 'value')} {bounds}".strip()


def findings_page() -> Iterator[str]:
    yield "# Findings"
    yield (
        "A finding records what was dropped, filled, clipped or assumed, or is in doubt. It has a `code`, "
        "a `severity`, "
        "`what` happened, `where`, and an `action`. A `critical` one puts a result in doubt, a `warning` "
        "needs a "
        "decision, and a `note` is for the record. Below is one wording of each code; … stands for the "
        "particulars."
    )
    found: dict[str, tuple[set[str], str]] = {}
    for path in sorted(path for package in PACKAGES for path in (DOCS.parent / package).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        for call in nodes:
            if (
                isinstance(call, ast.Call)
                and getattr(call.func, "id", "") == "Finding"
                and len(call.args) > 2
            ):
                code, severity, what = (wording(argument, nodes) for argument in call.args[:3])
                levels, text = found.get(code, (set(), what))
                found[code] = (
                    levels | set(re.findall("critical|warning|note", ast.unparse(call.args[1]) + severity)),
                    max(text, what, key=lambda t: len(t) > 9),
                )
    rows = [
        [f"`{code}`", ", ".join(sorted(levels)), text]
        for code, (levels, text) in sorted(found.items())
        if code != "…"
    ]
    yield table(["Code", "Severity", "Says"], rows)


def wording(node: ast.expr, module: list[ast.AST]) -> str:
    """A string's fixed parts. A name stands for what was last assigned to it."""
    if isinstance(node, ast.Constant):
        return str(node.value)
    if isinstance(node, ast.JoinedStr):
        return re.sub(
            "…+", "…", "".join(part.value if isinstance(part, ast.Constant) else "…" for part in node.values)
        )
    if isinstance(node, ast.Name):
        earlier = [
            a
            for a in module
            if isinstance(a, ast.Assign)
            and getattr(a.targets[0], "id", "") == node.id
            and node.lineno - 15 < a.lineno < node.lineno
        ]
        return wording(max(earlier, key=lambda a: a.lineno).value, module) if earlier else "…"
    return "…"


def api_page() -> Iterator[str]:
    yield "# Python API"
    yield (
        "These names are public, and later releases keep them working. The modules below them are not. "
        "Inputs are pandas "
        "objects, in which NaN means not observed. Bad input raises `calibration.InputError`. A result has "
        "`.findings`, "
        "`.summary()` and a notebook display, and `help()` gives each function's full description."
    )
    for package in (calibration, simulate, data_samples):
        yield f"## `{package.__name__}`"
        for name in package.__all__:
            item = getattr(package, name)
            arguments = ""
            if inspect.isfunction(item) or name == "System":
                signature = inspect.signature(item)
                bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
                arguments = re.sub(
                    r"=\([^()]{40,}\)|=<[^>]*>",
                    "=…",
                    str(signature.replace(parameters=bare, return_annotation=signature.empty)),
                )
            summary = " ".join(inspect.getdoc(item).split("\n\n")[0].split()).replace(" * ", " × ")
            yield f"**`{name}{arguments}`**\\\n{summary}"


def pages() -> dict[Path, str]:
    written = {"tables": tables_page, "settings": settings_page, "findings": findings_page, "api": api_page}
    texts = {
        DOCS / "reference" / f"{name}.md": "\n\n".join([NOTICE, *page()]) + "\n"
        for name, page in written.items()
    }
    return texts | {DOCS / "parameters.schema.json": json_schema().decode()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_bytes(text.encode())
