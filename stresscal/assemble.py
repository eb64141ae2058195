"""Make one parameter set: an override beats an estimate, and an estimate beats the preset."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from calibration.errors import InputError, Problems, listing, located, suggest
from calibration.findings import Finding, ranked
from calibration.inputs.fingerprints import monthly_hashes
from calibration.inputs.names import folded
from calibration.parameters.kinds import KINDS, SEVERITY_MULTIPLIER
from calibration.parameters.parameter_set import InputFile, Parameter, ParameterSet
from stresscal.context import Context
from stresscal.settings import Override
from stresscal.step import Outcome

Key = tuple[str, str | None]


def assemble(context: Context, outcomes: Sequence[Outcome], *, final: bool = True) -> ParameterSet:
    header = context.study.study
    with located(str(context.path)):
        preset = (
            ParameterSet()
            if context.study.preset.name == "none"
            else ParameterSet.preset(context.study.preset.name)
        )
    groups = _groups(context, preset)
    chosen = {(p.name, p.group): p for p in _from_preset(context, preset, groups)}
    chosen |= {(p.name, p.group): p for outcome in outcomes for p in outcome.parameters}
    for (name, group), override in _overrides(context, groups).items():
        chosen[name, group] = _overridden(override, group, chosen.get((name, group)))
    order = list(KINDS)
    parameters = sorted(chosen.values(), key=lambda p: (order.index(p.name), p.group or ""))
    findings = [*context.findings, *(f for table in context.tables.values() for f in table.findings)]
    findings += [finding for outcome in outcomes for finding in outcome.findings]
    findings += _source_findings(parameters, preset, header.currency)
    own = {finding for parameter in parameters for finding in parameter.findings}
    ends = [p.sample.end for p in parameters if p.sample and p.sample.end]
    return ParameterSet(
        name=header.name,
        as_of=max(ends, default=None) if context.as_of is None else f"{context.as_of:%Y-%m-%d}",
        currency=header.currency,
        synthetic=header.synthetic,
        inputs=input_files(context),
        data={name: monthly_hashes(table.frame, context.as_of) for name, table in context.tables.items()}
        if final
        else {},
        markets=context.markets,
        parameters=tuple(parameters),
        findings=ranked(finding for finding in findings if finding not in own),
        **_stored(outcomes),
    )


def _stored(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Where several steps store one model, each adds the fields that it sets."""
    models: dict[str, Any] = {}
    for outcome in outcomes:
        for name, model in outcome.stored.items():
            if models.get(name) is not None:
                model = models[name].model_copy(update={f: getattr(model, f) for f in model.model_fields_set})
            models[name] = model
    return models


def input_files(context: Context) -> tuple[InputFile, ...]:
    files = [
        InputFile(table=name, path=path, sha256=digest)
        for name, table in context.tables.items()
        for path, digest in table.hashes.items()
    ]
    return (InputFile(table="study", path=context.path.name, sha256=context.sha256), *files)


def _groups(context: Context, preset: ParameterSet) -> dict[str | None, list[str | None]]:
    """The labels that need parameters. Banks without funds are shocked through the preset's fund types."""
    models, types = context.labels("business_model"), context.labels("fund_type")
    if models and not types:
        named = {o.group for o in context.study.override if o.group and o.parameter == "market_beta"}
        types = sorted({*preset.values("market_beta").index, *named})
    return {"business_model": [*models], "fund_type": [*types], None: [None] if models else []}


def _from_preset(
    context: Context, preset: ParameterSet, groups: dict[str | None, list[str | None]]
) -> Iterator[Parameter]:
    mapping = context.study.preset.labels
    theirs = {p.group for p in preset.parameters if p.group}
    ours = [label for labels in groups.values() for label in labels if label]
    for own, other in mapping.items():
        for label, known, owner in (
            (own, ours, "No table has"),
            (other, sorted(theirs), "The preset has no"),
        ):
            if label not in known:
                raise InputError(
                    f"{owner} label '{label}'.", where=context.key("preset.labels"), fix=suggest(label, known)
                )
    for parameter in preset.parameters:
        for group in groups[KINDS[parameter.name].grouped_by]:
            if folded(mapping.get(group or "", group or "")) == folded(parameter.group or ""):
                source = f"preset {preset.name}" + (
                    f", '{parameter.group}'" if group != parameter.group else ""
                )
                yield parameter.model_copy(update={"group": group, "method": f"{source}: {parameter.method}"})


def _overrides(context: Context, groups: dict[str | None, list[str | None]]) -> dict[Key, Override]:
    """An override without a group covers all groups that have none of their own."""
    problems = Problems()
    seen: set[Key] = set()
    chosen: dict[Key, Override] = {}
    for number, override in enumerate(context.study.override, 1):
        name, where = override.parameter, context.key(f"override[{number}]")
        grouped_by = KINDS[name].grouped_by
        known = groups[grouped_by] if grouped_by else [None]
        if (name, override.group) in seen:
            problems.add("This parameter and group are overridden twice.", where=where, fix="Keep one.")
        seen.add((name, override.group))
        if not known or (override.group is not None and override.group not in known):
            what = (
                "No table has "
                f"{f'the {grouped_by} {override.group!r}' if override.group else f'a {grouped_by}'}."
            )
            problems.add(what, where=where, fix=suggest(override.group, known))
        everyone = {(name, group): override for group in known}
        chosen = everyone | chosen if override.group is None else chosen | {(name, override.group): override}
    problems.raise_any()
    return chosen


def _overridden(override: Override, group: str | None, replaced: Parameter | None) -> Parameter:
    kind = KINDS[override.parameter]
    by_rule = override.adverse * (SEVERITY_MULTIPLIER if kind.scaled else 1)
    return Parameter(
        name=kind.name,
        group=group,
        adverse=override.adverse,
        severely_adverse=by_rule if override.severely_adverse is None else override.severely_adverse,
        unit=kind.unit,
        source="override",
        method="set in the study"
        + (f", in place of the {replaced.source} value {replaced.adverse:.4g}" if replaced else ""),
        reason=override.reason,
        details={replaced.source: replaced.adverse} if replaced else {},
    )


def _source_findings(
    parameters: list[Parameter], preset: ParameterSet, currency: str | None
) -> list[Finding]:
    findings = []
    for source, what, action in (
        (
            "preset",
            f"Not estimated here, but taken from the preset {preset.name}",
            "Check that they fit this system, or override them.",
        ),
        ("override", "Set by override", "The section on parameters gives the reasons."),
    ):
        names = dict.fromkeys(KINDS[p.name].title.lower() for p in parameters if p.source == source)
        if names:
            findings.append(
                Finding(
                    f"{source}-used",
                    "warning",
                    f"{what}: values of {', '.join(names)}.",
                    "parameters",
                    action,
                )
            )
    borrowed = [p.group for p in parameters if p.source == "preset" and p.name == "price_impact_bp"]
    if borrowed and currency and currency.upper() not in (preset.currency, "€"):
        what = (
            f"The preset's price impacts for {listing(borrowed)} are per billion {preset.currency}, but the "
            f"study is in {currency}."
        )
        findings.append(Finding("preset-currency", "critical", what, "parameters", "Override them."))
    return findings


def mismatches(context: Context, given: ParameterSet) -> list[Finding]:
    """Where the study says one thing and a parameter file another, the file is used."""
    findings = []
    currency = context.study.study.currency
    if currency and given.currency and currency != given.currency:
        what = f"The parameters are in {given.currency}, but the study is in {currency}."
        findings.append(
            Finding("currency-mismatch", "critical", what, "parameters", "Price impacts depend on it.")
        )
    overridden = [p for p in given.parameters if p.source == "override"]
    for o in context.study.override:
        same = [
            p
            for p in overridden
            if (p.name, p.adverse) == (o.parameter, o.adverse) and o.group in (None, p.group)
        ]
        if not any(o.severely_adverse in (None, p.severely_adverse) for p in same):
            name = o.parameter + (f" for '{o.group}'" if o.group else "")
            what = f"The study's override of {name} is not in the parameter file, and was not applied."
            findings.append(
                Finding("override-not-applied", "warning", what, "parameters", "Calibrate again to apply it.")
            )
    return findings
