"""The command line. It imports the rest only once a command runs, so that `--help` answers at once."""

from __future__ import annotations

import logging
import os
import signal
import sys
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

app = typer.Typer(
    help="Calibrate and run system-wide stress tests of banks and investment funds.",
    epilog="Exit status: 0 done, 2 bad input, 3 a failed validation under --strict or a failed verify.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)

Study = Annotated[
    Path, typer.Argument(metavar="STUDY", help="The study file, or the folder of a study.toml.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write. By default, a folder beside the study.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Cores to use; all by default. The numbers are the same.")
]
AsOf = Annotated[str | None, typer.Option(metavar="DATE", help="Use this date instead of the study's.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with status 3 if a model fails validation.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run draws and refits on this Dask cluster.")
]
Checkpoint = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep finished work here, and resume from it.")
]


def _commands() -> ModuleType:
    if not os.environ.get("MPLCONFIGDIR"):
        from calibration.kernels import cache_folder

        # Without a home folder, matplotlib would list the fonts again on every run, and complain.
        if (cache := cache_folder()) is not None:
            os.environ["MPLCONFIGDIR"] = str(cache / "matplotlib")
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from stresscal import commands

    return commands


def _version(asked: bool) -> None:
    if asked:
        from calibration.version import __version__

        typer.echo(f"stresscal {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("demo"),
    fragile: Annotated[bool, typer.Option("--fragile", help="Use the variant in which banks fail.")] = False,
    workers: Workers = None,
) -> None:
    """Do the whole job on a built-in synthetic system."""
    _commands().demo(out, fragile, workers=workers)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    full: Annotated[bool, typer.Option("--all", help="Include every model, as the demo does.")] = False,
) -> None:
    """Write a commented study and example tables, to run and edit."""
    _commands().init(folder, full)


@app.command()
def check(study: Study, as_of: AsOf = None) -> None:
    """List every problem in the inputs, without fitting."""
    _commands().check(study, as_of)


@app.command()
def run(
    study: Study,
    out: Out = None,
    as_of: AsOf = None,
    strict: Strict = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Calibrate, stress, backtest and report."""
    _commands().run(
        "run", study, out, strict, as_of=as_of, workers=workers, scheduler=scheduler, checkpoint=checkpoint
    )


@app.command()
def calibrate(
    study: Study,
    out: Out = None,
    as_of: AsOf = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Estimate the parameters, without stressing."""
    _commands().run(
        "calibrate", study, out, as_of=as_of, workers=workers, scheduler=scheduler, checkpoint=checkpoint
    )


@app.command()
def stress(
    study: Study,
    parameters: Annotated[Path, typer.Option(metavar="FILE", help="The parameters.json to use.")],
    out: Out = None,
    as_of: AsOf = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Stress the study's balance sheets with stored parameters."""
    _commands().run(
        "stress",
        study,
        out,
        parameters=parameters,
        as_of=as_of,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )


@app.command()
def backtest(
    study: Study,
    out: Out = None,
    as_of: AsOf = None,
    strict: Strict = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Calibrate, backtest and write the validation report."""
    _commands().run(
        "backtest",
        study,
        out,
        strict,
        as_of=as_of,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )


@app.command()
def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="A run's folder, or a parameter file.")],
    new: Annotated[Path, typer.Argument(metavar="NEW")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a report here.")] = None,
    errors: Annotated[
        float, typer.Option(min=0, help="The standard errors that make a change material.")
    ] = 2.0,
    share: Annotated[
        float, typer.Option(min=0, help="The same as a share of the old value, without one.")
    ] = 0.1,
) -> None:
    """Show what changed between two years, and why."""
    _commands().compare(old, new, out, errors, share)


@app.command()
def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    study: Annotated[Path | None, typer.Option(metavar="FILE", help="The study, if it has moved.")] = None,
    workers: Workers = None,
) -> None:
    """Check a run's files, and run it again to confirm its numbers."""
    _commands().verify(folder, study, workers)


@app.command()
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A parameter file, or a run's folder.")],
    to: Annotated[
        str, typer.Option(metavar="FORMAT", help="json, csv, xlsx or mat; for scenarios, parquet or csv.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A file or folder; by default beside FILE.")
    ] = None,
    draws: Annotated[
        int | None, typer.Option(min=1, max=10_000_000, help="Write this many scenarios instead.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    market_shock: float = -0.2,
    model: Annotated[
        str, typer.Option(help="Draw the shocks of the 'funds', or returns from the 'copula'.")
    ] = "funds",
) -> None:
    """Hand parameters, or scenarios drawn from them, to another engine."""
    _commands().export(file, kind=to, out=out, draws=draws, seed=seed, market_shock=market_shock, model=model)


@app.command()
def read(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, Excel or Parquet file.")],
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
    header_row: Annotated[int | None, typer.Option(help="The row of the column titles.")] = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Annotated[str | None, typer.Option(help="'.' or ','")] = None,
    date_order: Annotated[str | None, typer.Option(help="day-first or month-first")] = None,
    text: Annotated[list[str] | None, typer.Option(help="A column to keep as text. May be repeated.")] = None,
) -> None:
    """Print a table as it is understood, as clean CSV."""
    _commands().read(
        file,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_order=date_order,
        text=text or (),
    )


def main() -> None:
    # Stop as on Ctrl-C, which lets a write that is under way undo itself.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app()
