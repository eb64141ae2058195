"""The study's sections [uncertainty] and [previous]."""

from __future__ import annotations

from collections.abc import Callable

from pydantic import Field

from calibration.errors import InputError, located
from calibration.regressions.joint_bootstrap import joint_bootstrap
from calibration.validation import Strict
from reports.sections.comparison import comparison_answer, comparison_section
from reports.sections.uncertainty import uncertainty_answer, uncertainty_section
from simulate.system.headlines import Case
from simulate.system.stress import LEAST_IN_TAIL
from simulate.system.uncertainty import loss_uncertainty
from stresscal.context import Context
from stresscal.snapshots import balance_sheets
from stresscal.step import Outcome, Plan, Progress, Review
from stresscal.year_on_year import Year, change_between, open_year

_FITS = {
    "flows": "flows",
    "market": "market_shocks",
    "credit": "credit_betas",
    "securities": "securities_betas",
}


class Uncertainty(Strict):
    run: bool = True
    replications: int = Field(200, ge=20, le=100_000)
    draws: int = Field(1000, ge=100, le=100_000)


class Previous(Strict):
    path: str | None = None
    material_errors: float = Field(2.0, gt=0)
    material_share: float = Field(0.1, gt=0)


def plan_uncertainty(
    context: Context, settings: Uncertainty, progress: Callable[[], Progress]
) -> Plan | None:
    stress = getattr(context.study, "stress")  # noqa: B009
    if not (settings.run and stress.run and balance_sheets(context)):
        return None
    if stress.draws and settings.draws * stress.tail < LEAST_IN_TAIL:
        what = f"{settings.draws} draws leave fewer than {LEAST_IN_TAIL} in the tail."
        raise InputError(what, where=context.key("uncertainty.draws"), fix="Raise them.")

    def run() -> Outcome:
        done = progress()
        results = {key: outcome.result for key, outcome in done.outcomes.items()}
        exercise, fits = results.get("stress"), {name: results.get(key) for name, key in _FITS.items()}
        if exercise is None:
            return Outcome()
        bootstrap = None
        if any(fits.values()):
            bootstrap = joint_bootstrap(
                **fits,
                replications=settings.replications,
                seed=exercise.seed,
                with_innovations=bool(exercise.stochastic),
                workers=context.workers,
            )
        result = loss_uncertainty(
            exercise, done.parameters, bootstrap, draws=settings.draws, workers=context.workers
        )
        return Outcome(
            result=result,
            sections=(uncertainty_section(result, exercise.tail),),
            answer=uncertainty_answer(result),
            findings=result.findings,
        )

    return Plan("Parameter uncertainty", run)


def plan_previous(context: Context, settings: Previous, progress: Callable[[], Progress]) -> Plan | None:
    if settings.path is None:
        return None
    with located(context.key("previous.path")):
        old = open_year(context.path.parent / settings.path)

    def run() -> Outcome:
        done = progress()
        exercise = done.outcomes["stress"].result if "stress" in done.outcomes else None
        new = Year(
            done.parameters, exercise and Case(exercise.system, exercise.market_shock, exercise.switches)
        )
        change = change_between(old, new, errors=settings.material_errors, share=settings.material_share)
        section = comparison_section(
            change.comparison,
            change.attribution,
            f"Change since {old.parameters.as_of or 'the previous set'}",
        )
        return Outcome(
            result=change,
            sections=(section,),
            answer=comparison_answer(change.comparison, change.attribution),
            findings=change.findings,
        )

    return Plan("Change since last year", run)


STEPS = (
    Review(key="uncertainty", order=10, settings=Uncertainty, plan=plan_uncertainty),
    Review(key="previous", order=20, settings=Previous, plan=plan_previous),
)
