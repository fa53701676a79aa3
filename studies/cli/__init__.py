"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import os
import sys

import typer

from metals.problems.errors import InputError, MetalsError
from metals.studies.cli import catalogue, solving, studying

app = typer.Typer(
    help="Metaheuristics for lot streaming.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    solving.solve,
    solving.evaluate,
    studying.study,
    studying.runs,
    studying.report,
    studying.tune,
    catalogue.engines,
    catalogue.instances,
    catalogue.generate,
):
    app.command()(command)


def main() -> None:
    # One core unless --jobs says more: BLAS would start a thread on each.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="metals")
    except MetalsError as error:
        print(f"metals: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
