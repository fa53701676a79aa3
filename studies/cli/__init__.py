"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys
import warnings
from typing import Any

import typer

from metals.problems.errors import InputError, InputWarning, MetalsError
from metals.studies.cli import catalogue, choosing, simulating, solving, studying
from metals.studies.cli.terminal import printable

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
    solving.export,
    choosing.choose,
    choosing.explore,
    simulating.simulate,
    simulating.releases,
    studying.study,
    studying.runs,
    studying.report,
    studying.tune,
    catalogue.engines,
    catalogue.instances,
    catalogue.generate,
):
    app.command()(command)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    print(f"{'note' if category is InputWarning else 'warning'}: {printable(str(message))}", file=sys.stderr)


def main() -> None:
    # One core unless --jobs says more: BLAS would start a thread on each.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the console cannot show is no failure
    # Imports make many objects and no garbage; looking them over, then and at exit, is a sixth of start-up.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", InputWarning)
    try:
        app(prog_name="metals")
    except MetalsError as error:
        print(f"metals: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
