"""The study's sections [backtests] and [validation]."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import Field, model_validator

from calibration.errors import Problems
from calibration.findings import placed
from calibration.validation import Strict
from reports.document import Block, Document, Section, Text
from reports.html import render_html
from reports.sections.backtests import backtest_blocks, backtest_tables, challenger_blocks
from reports.sections.validation import Dossier, validation_sections
from reports.sections.verdicts import validation_answer, verdict_table
from reports.word import render_word
from simulate.backtests.review import Backtested, ModelReview
from simulate.backtests.risk import LEAST_IN_TAIL
from simulate.backtests.schedule import Schedule
from simulate.backtests.verdicts import Thresholds, judge
from stresscal.context import Context
from stresscal.episodes import EpisodeSettings, episode_inputs, run_episodes
from stresscal.layout import inputs_table, subtitle
from stresscal.reviewed import STRESS, Reviewed, reviewed_models
from stresscal.step import Outcome, Plan, Progress, Review

_BORROWED = ("uncertainty", "previous", STRESS)


class Backtests(Strict):
    run: bool = True
    dates: int = Field(Schedule.dates, ge=1)
    refits: int = Field(Schedule.refits, ge=1)
    training: int | None = Field(None, ge=24)
    window: int | None = Field(None, ge=24)
    level: float = Field(0.05, gt=0, lt=0.5)
    interval: float = Field(0.9, gt=0, lt=1)
    draws: int = Field(4000, le=1_000_000)
    episodes: list[EpisodeSettings] = []

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.draws * self.level < LEAST_IN_TAIL:
            raise ValueError(f"Raise `draws` until it leaves {LEAST_IN_TAIL} in the tail.")
        if len({episode.name for episode in self.episodes}) < len(self.episodes):
            raise ValueError("Give each episode a name of its own.")
        return self

    def procedure(self) -> str:
        if not self.run:
            return "The backtests were turned off, so no model can pass. Set run = true under [backtests]."
        window = f"a rolling window of {self.window} dates" if self.window else "an expanding window"
        sentences = [
            f"Each model forecasts up to its last {self.dates} dates, one period ahead, from {window}.",
            "Equations are given their regressors' true values, as in a stress test. The shock model is",
            "given the market's return, and forecasts the rest of each fund type's.",
        ]
        if self.refits < self.dates:
            sentences.append(
                f"To save time a model is fitted at most {self.refits} times, and held in between;"
            )
            sentences.append("refits under [backtests] raises that.")
        return " ".join(sentences)


class Validation(Strict):
    run: bool = True
    word: bool = True
    fail: float = Field(Thresholds.fail, gt=0, lt=1)
    watch: float = Field(Thresholds.watch, gt=0, lt=1)
    unit_root: float = Field(Thresholds.unit_root, gt=0, le=1)
    max_vif: float = Field(Thresholds.max_vif, gt=1)
    episode_miss: float = Field(Thresholds.episode_miss, gt=0, lt=1)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.fail > self.watch:
            raise ValueError("`fail` must not be above `watch`.")
        return self


@dataclass(frozen=True)
class StudyBacktests:
    models: list[Reviewed]
    results: dict[str, Backtested]  # by the model's title


def plan_backtests(context: Context, settings: Backtests, progress: Callable[[], Progress]) -> Plan | None:
    if not settings.run:
        return None
    problems = Problems()
    for episode in settings.episodes:
        with problems.collect():
            episode_inputs(context, episode)
    problems.raise_any()
    schedule = Schedule(**settings.model_dump(include={"dates", "refits", "training", "window"}))
    common: dict[str, Any] = {"schedule": schedule, "workers": context.workers}

    def backtest(model: Reviewed) -> Backtested:
        if model.kind == STRESS and settings.episodes:
            return Backtested(episodes=run_episodes(context, settings.episodes, progress()))
        seed = context.study.study.seed
        return Backtested(
            model.risk(level=settings.level, draws=settings.draws, seed=seed, **common)
            if model.risk
            else None,
            model.equations.backtest(interval=settings.interval, **common) if model.equations else None,
        )

    def run() -> Outcome:
        models = reviewed_models(context, progress())
        results = {model.title: backtest(model) for model in models}
        tables = backtest_tables(results)
        blocks: list[Block]
        if vars(context.study)["validation"].run:
            blocks = [Text(f"{settings.procedure()} The results are in validation.html."), *tables]
        else:
            blocks = [
                Text(settings.procedure()),
                *backtest_blocks(results),
                *challenger_blocks(results),
                *tables,
            ]
        return Outcome(
            result=StudyBacktests(models, results),
            sections=(Section("Backtests", tuple(blocks)),) if tables else (),
            findings=tuple(
                f for title, b in results.items() for f in placed(b.findings, f"{title}, backtest")
            ),
        )

    return Plan("Backtests", run)


def plan_validation(context: Context, settings: Validation, progress: Callable[[], Progress]) -> Plan | None:
    if not settings.run:
        return None
    limits = Thresholds(**settings.model_dump(exclude={"run", "word"}))

    def run() -> Outcome:
        done = progress()
        reviews = _reviews(context, done, limits)
        if not reviews:
            return Outcome()
        header = context.study.study
        document = Document(
            f"Validation report: {header.name}",
            subtitle(context, done.parameters),
            header.synthetic or done.parameters.synthetic,
            validation_sections(_dossier(context, done, reviews, limits)),
        )
        files = {"validation.html": render_html(document).encode()}
        files |= {"validation.docx": render_word(document)} if settings.word else {}
        verdicts = verdict_table(reviews)
        data = [t for t in document.tables() if t.name.startswith("validation_") and t.name != verdicts.name]
        pointer = Text(f"The tests behind these verdicts are in {' and '.join(files)}.")
        return Outcome(
            result={review.title: review for review in reviews},
            sections=(Section("Validation", (verdicts, pointer, *(replace(t, view=None) for t in data))),),
            answer=(validation_answer(reviews),),
            files=files,
            failures=tuple(review.title for review in reviews if review.verdict.grade == "fail"),
        )

    return Plan("Validation", run)


def _reviews(context: Context, done: Progress, limits: Thresholds) -> list[ModelReview]:
    tested = done.outcomes["backtests"].result if "backtests" in done.outcomes else None
    reviews = []
    for model in tested.models if tested else reviewed_models(context, done):
        if model.kind != STRESS and not (model.equations or model.risk):
            untested = "There is no test for this model."
        elif tested is None:
            untested = "The backtests were turned off."
        elif model.kind == STRESS:
            untested = "No crisis was replayed. Add one under [[backtests.episodes]]."
        else:
            untested = "Its history is too short for a backtest, or no refit succeeded."
        results = tested.results[model.title] if tested else Backtested()
        verdict = judge([*model.diagnose(), *results.evidence], limits, untested)
        reviews.append(ModelReview(model.kind, model.title, verdict, results, model.estimates))
    return reviews


def _dossier(context: Context, done: Progress, reviews: list[ModelReview], limits: Thresholds) -> Dossier:
    covered = {*done.calibrated, *_BORROWED, "backtests", *(review.kind for review in reviews)}
    origins = {
        f: o.sections[0].title
        for o in reversed(list(done.outcomes.values()))
        if o.sections
        for f in o.findings
    }
    vague = {f for f, title in origins.items() if title.casefold()[:5] not in f.where.casefold()}
    vague -= {f for f in vague if f.where.startswith("stress test")}
    return Dossier(
        reviews=reviews,
        thresholds=limits,
        parameters=done.parameters,
        findings=[placed([f], origins[f])[0] if f in vague else f for f in done.findings],
        inputs=inputs_table(context),
        procedure=vars(context.study)["backtests"].procedure(),
        exercise=done.outcomes[STRESS].result if STRESS in done.outcomes else None,
        borrowed={key: done.outcomes[key].sections for key in _BORROWED if key in done.outcomes},
        unjudged=[
            o.sections[0].title for key, o in done.outcomes.items() if key not in covered and o.sections
        ],
    )


STEPS = (
    Review(key="backtests", order=30, settings=Backtests, plan=plan_backtests),
    Review(key="validation", order=90, settings=Validation, plan=plan_validation),
)
