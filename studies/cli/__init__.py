"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import os
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from metals.problems.errors import InputError, InputWarning, MetalsError, note
from metals.problems.records.display import printable
from metals.studies.cli import catalogue, choosing, compiling, reading, simulating, solving, studying
from metals.studies.cli.process import tolerant_streams


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Of an option that takes one value the last counts, as is usual, but not in silence."""
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option in dict.fromkeys(given):
            if given.count(option) > 1 and not option.multiple and not getattr(option, "is_flag", False):
                note(f"{option.opts[0]} was given {given.count(option)} times, and only the last counts")
        return super().parse_args(ctx, args)


app = typer.Typer(
    help="Metaheuristics for lot streaming.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    reading.check,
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
    compiling.compile,
):
    app.command(cls=_Command)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"metals {metadata.version('metals-opt')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Those that come before any command."""


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    print(f"{'note' if category is InputWarning else 'warning'}: {printable(str(message))}", file=sys.stderr)


def main() -> None:
    # One core unless --jobs says more: BLAS would start a thread on each.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage; looking them over, then and at exit, is a sixth of start-up.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", InputWarning)
    try:
        with tolerant_streams():
            status = _run()
    except MetalsError as error:
        status = _failed(error)
    sys.exit(status)


def _run() -> int | str | None:
    # On Windows, Click would expand ~ for us, but also turn a pattern such as --instance "*" into names of files.
    words = list(map(os.path.expanduser, sys.argv[1:])) if sys.platform == "win32" else sys.argv[1:]
    try:
        app(words, prog_name="metals", windows_expand_args=False)
    except SystemExit as ending:
        return ending.code
    except MetalsError as error:
        return _failed(error)
    except MemoryError:
        return _failed(MetalsError("ran out of memory; fewer sublots, or a smaller population or front, take less"))
    return 0


def _failed(error: MetalsError) -> int:
    print(f"metals: {printable(str(error))}", file=sys.stderr)
    return 2 if isinstance(error, InputError) else 1
